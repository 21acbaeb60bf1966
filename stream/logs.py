"""Structured logs on standard error: JSON lines, or plain lines on a terminal."""

import logging
import sys

import orjson
import structlog
from structlog.typing import EventDict, Processor

from schemas.text import printable
from stream.settings import Settings

log: structlog.stdlib.BoundLogger = structlog.stdlib.get_logger("tazmin")


def configure_logs(settings: Settings) -> None:
    secrets = settings.secrets()
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )

    def scrub(_logger: object, _method: str, entry: EventDict) -> EventDict:
        """Libraries' errors and users' text pass through here too."""
        for name, value in entry.items():
            if not isinstance(value, int | float | None):
                text = str(value)
                for secret in secrets:
                    text = text.replace(secret, "***")
                entry[name] = "\n".join(map(printable, text.split("\n")))
                if name != "exception":
                    entry[name] = printable(entry[name])
        return entry

    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="timestamp"),
        structlog.processors.format_exc_info,
    ]
    render: Processor = (
        structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
        if as_text
        else structlog.processors.JSONRenderer(lambda entry, **_: orjson.dumps(entry).decode())
    )
    wrapper = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        [structlog.stdlib.filter_by_level, *shared, wrapper.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        wrapper(
            foreign_pre_chain=shared, processors=[wrapper.remove_processors_meta, scrub, render]
        )
    )
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    # aiokafka logs every retry as an error, and at DEBUG whole requests, credentials and all.
    verbose = settings.log_level == "debug"
    logging.getLogger("aiokafka").setLevel(logging.INFO if verbose else logging.CRITICAL + 1)
