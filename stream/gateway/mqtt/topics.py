"""Which MQTT topic each message goes to. Users' text is always exactly one level of it."""

import re
from typing import Final
from urllib.parse import quote

from msgspec import Struct
from msgspec.json import Decoder

from schemas.messages import AlertKind, Message, Severity, Status
from schemas.refusal import SetupError
from schemas.text import quoted
from stream.settings import Settings

# Beside MQTT's own signs: control characters and non-characters, for which a broker hangs up.
_REFUSED: Final = "\x00-\x1f\x7f-\x9f\ufdd0-\ufdef" + "".join(
    chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF)
)
_ESCAPED: Final = re.compile(f"[%/+#{_REFUSED}]")
_BAD_PREFIX: Final = re.compile(f"^[$]|[+#\ud800-\udfff{_REFUSED}]")

# By the Kafka topic that they come from. Each follows the prefix.
FACTS: Final = {
    "calls": "calls/{account}",
    "alerts": "alerts/{severity}/{kind}/{subject}",
    "obligations": "obligations/{account}",
}
RETAINED: Final = {"rates": "prices/{symbol}", "margins": "accounts/{account}"}


class AccountStatus(Message, frozen=True, tag="account_status"):
    """Sent when an account's status changes, and again after a reconnection."""

    account: str
    status: Status


class _AlertLevels(Struct, gc=False):
    severity: Severity
    kind: AlertKind


_alert: Final = Decoder(_AlertLevels).decode


def level(text: str) -> str:
    """Percent-encoded where it must be, so any URL decoder gives the text back."""
    return _ESCAPED.sub(lambda found: quote(found[0], safe=""), text)


class MqttTopics:
    def __init__(self, settings: Settings) -> None:
        self.prefix = (settings.mqtt_prefix or "").rstrip("/") or settings.prefix
        if _BAD_PREFIX.search(self.prefix) or len(self.prefix) > 200:
            raise SetupError(
                f"mqtt_prefix: {quoted(self.prefix)} will not do: "
                "use up to 200 printable characters, without + or # or a leading $"
            )

    def of(self, source: str, key: bytes, value: bytes = b"") -> str:
        """Raises DecodeError for an alert that is none."""
        text = level(key.decode(errors="replace"))
        if source == "alerts":
            alert = _alert(value)
            rest = FACTS[source].format(severity=alert.severity, kind=alert.kind, subject=text)
        else:
            rest = (FACTS.get(source) or RETAINED[source]).format(account=text, symbol=text)
        return f"{self.prefix}/{rest}"
