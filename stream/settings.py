"""Settings, from flags, `TAZMIN_*` variables and a TOML file, in that order of precedence.

`make generate` copies the `#:` comments into docs/settings.md, in a table for each `# Section:`.
"""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from schemas.parse import parse_name
from schemas.refusal import Refusal, SetupError
from schemas.rulebook import SECTIONS, load_rulebook, read_toml
from schemas.terms import Rulebook
from schemas.text import printable, quoted

TopicName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,200}$")]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]*):([0-9]{1,5})")
_SHORTEST_SECRET = 12
_SECRETS = ("sasl_password", "tls_key_password", "http_token", "mqtt_password")


class Settings(Struct, frozen=True, kw_only=True):
    """Each has the same name in TOML, in `--set` and, in capitals after TAZMIN_, as a variable."""

    # Section: Kafka and the role
    #: The Kafka brokers to start from, as `HOST:PORT` with commas between.
    kafka: str = "127.0.0.1:9092"
    #: The start of the name of every topic, consumer group and transactional id. Processes with the
    #: same prefix share one book of accounts.
    prefix: TopicName = "tazmin"
    #: Which part of the work this process does.
    role: Literal["all", "market", "ledger", "gateway"] = "all"
    trades_topic: TopicName | None = None  #: A topic to read in place of `<prefix>.trades`.
    prices_topic: TopicName | None = None  #: A topic to read in place of `<prefix>.prices`.
    backoffice_topic: TopicName | None = None  #: A topic to read in place of `<prefix>.backoffice`.
    #: How many partitions the accounts are divided over when the topics are first created. Unset,
    #: it is 4. To raise it later, use `tazmin repartition`.
    partitions: Annotated[int, Meta(ge=1, le=256)] | None = None
    #: How many copies Kafka keeps of the topics that Tazmin creates. Unset, it is 3, or the size of
    #: the cluster if that is less. Kafka brokers that are down count too. A topic with fewer copies
    #: gets a warning.
    replication_factor: Annotated[int, Meta(ge=1, le=16)] | None = None

    # Section: Kafka security
    #: Whether to use TLS, a login, or both.
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    #: The kind of login.
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None  #: The user to log in as.
    sasl_password: str | None = None  #: That user's password.
    #: A PEM file of the certificate authorities to trust. Unset, the system's are used. The Kafka
    #: broker's name is always checked.
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None  #: A client certificate, in PEM.
    tls_key_file: str | None = None  #: The certificate's private key, in PEM.
    tls_key_password: str | None = None  #: The key's password.

    # Section: Timing and recovery
    #: When no event comes, let real time carry the clock to the next settle time or deadline. Turn
    #: it off if your feed sends its own `clock` events.
    quiet_clock: bool = True
    #: How long input may be silent during a session before a `feed_silent` alert. 0 turns the alert
    #: off.
    feed_silent_seconds: Seconds = 300
    #: The most `margin` messages a second, over all accounts, that are sent only because a price
    #: moved. Above 20,000 accounts, a busy ledger sends fewer. Calls, changes of status and an
    #: account's own events do not count against it.
    margins_per_second: Annotated[int, Meta(ge=1)] = 20_000
    #: How long a silent process keeps its work before another takes over. Most of a failover is
    #: this wait. By default, Kafka brokers allow no less than 6.
    failover_seconds: Annotated[float, Meta(ge=1, le=1800)] = 8
    #: The time allowed for each Kafka request and transaction. If a process crashes and none takes
    #: over, subscribers are held up for this long.
    timeout_seconds: Annotated[float, Meta(ge=1, le=900)] = 15
    #: A worker that has input waiting and takes none for this long is restarted.
    watchdog_seconds: Annotated[float, Meta(ge=1, le=86_400)] = 120
    #: Go on although Kafka deleted input that Tazmin had not read, or an input topic is compacted.
    accept_input_loss: bool = False

    # Section: Logging
    #: The least severe entries to log.
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    #: The form of the log, which goes to standard error. `auto` is text on a terminal and JSON
    #: elsewhere.
    log_format: Literal["auto", "json", "text"] = "auto"

    # Section: HTTP and MQTT
    #: The `HOST:PORT` for metrics, health checks and queries. Unset, it is `127.0.0.1:9464`. Port 0
    #: picks a free port.
    http: str | None = None
    #: The bearer token for all that names an account. Without one, accounts are served only if
    #: `http` is a loopback address.
    http_token: str | None = None
    #: Who may act in the [console](console.md#operators): each name with a secret of its own, of at
    #: least 12 characters. Outside TOML, write `NAME=SECRET` with commas between.
    operators: dict[str, str] = {}
    mqtt: str | None = None  #: The `HOST:PORT` of an MQTT broker. Setting it turns MQTT on.
    #: The start of every MQTT topic, which may have several levels. Unset, it is `prefix`.
    mqtt_prefix: str | None = None
    mqtt_username: str | None = None  #: A user who may write to `<mqtt_prefix>/#`.
    mqtt_password: str | None = None  #: That user's password.
    mqtt_tls: bool = False  #: Use TLS, and check the MQTT broker's certificate and name.
    #: A PEM file of the certificate authorities to trust. Unset, the system's are used.
    mqtt_ca_file: str | None = None

    # Section: Feeds
    #: The pause between two snapshots of TSETMC, and the first pause after any feed's failure.
    feed_poll_seconds: Annotated[float, Meta(ge=0.01, le=60)] = 5
    #: The pause between two requests for TSE series' own terms. 0 means that none are asked for.
    feed_terms_seconds: Seconds = 0.5
    #: The time allowed for each request to an exchange.
    feed_timeout_seconds: Annotated[float, Meta(ge=0.1, le=300)] = 20
    #: The `HOST:PORT` for a feed's metrics. Unset, it is `127.0.0.1:9465` for TSE and
    #: `127.0.0.1:9466` for IME.
    feed_http: str | None = None

    def __repr__(self) -> str:
        return f"Settings(kafka={self.kafka!r}, prefix={self.prefix!r}, ...)"

    def secrets(self) -> list[str]:
        named = [secret for name in _SECRETS if (secret := getattr(self, name))]
        return [*named, *self.operators.values()]


class Config(Struct, frozen=True):
    settings: Settings
    rulebook: Rulebook
    has_file: bool = False


def load_config(file: Path | None = None, flags: Mapping[str, object] | None = None) -> Config:
    """Flags that are None were not given. Raises SetupError."""
    if file is None and os.environ.get("TAZMIN_CONFIG"):
        file = Path(os.environ["TAZMIN_CONFIG"])
    document = _read(file) if file else {}
    values: dict[str, Any] = {}
    for name, value in document.items():
        if name not in SECTIONS:
            values[name] = _checked(name, value, f"{file}: {name}")
    for name in Settings.__struct_fields__:
        variable = f"TAZMIN_{name.upper()}"
        if os.environ.get(variable):
            values[name] = _checked(name, os.environ[variable], variable)
    for name, value in (flags or {}).items():
        if value is not None:
            values[name] = _checked(name, value, name)
    settings = Settings(**values)
    if (settings.http_token or "").strip() in settings.operators.values():
        raise SetupError("operators: a secret is the same as `http_token`, which all readers know")
    for address in settings.kafka.split(","):
        split_address(address.strip(), "kafka")
    try:
        return Config(settings, load_rulebook(document), file is not None)
    except SetupError as error:
        raise SetupError(f"{file}: {error}") from None


def _read(file: Path) -> dict[str, Any]:
    try:
        data = file.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return read_toml(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SetupError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SetupError(f"{file} is not in UTF-8; save it again as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"{file} is not valid TOML: {error}") from None


def _checked(name: str, value: object, where: str) -> object:
    kinds = {field.name: field.type for field in msgspec.structs.fields(Settings)}
    if name not in kinds:
        close = get_close_matches(name, [*kinds, *SECTIONS], 1)
        hint = f"; did you mean `{close[0]}`?" if close else ""
        raise SetupError(f"{printable(where)}: there is no such setting{hint}")
    if name == "operators":
        return _operators(value, where)
    try:
        plain = str(value) if isinstance(value, Decimal) else value
        return msgspec.convert(plain, kinds[name], strict=False)
    except msgspec.ValidationError as error:
        shown = "the value" if name in _SECRETS else quoted(value)
        choices = getattr(kinds[name], "__args__", ())
        listed = choices and all(isinstance(choice, str) for choice in choices)
        why = f"use one of {', '.join(choices)}" if listed else str(error)
        raise SetupError(f"{where}: {shown} will not do: {why}") from None


def _operators(value: object, where: str) -> dict[str, str]:
    """No error shows a name either, since it may be a part of a mistyped secret."""
    if isinstance(value, str):
        pairs: list[tuple[str, object]] = [one.partition("=")[::2] for one in value.split(",")]
    elif isinstance(value, dict):
        pairs = list(value.items())
    else:
        raise SetupError(f"{where}: expected a table of names and their secrets")
    operators: dict[str, str] = {}
    for number, (stated, secret) in enumerate(pairs, 1):
        fault = f"{where}: operator {number}"
        try:
            name = parse_name(stated)
        except Refusal:
            raise SetupError(f"{fault} needs a name of printable text") from None
        if not isinstance(secret, str) or len(secret.strip()) < _SHORTEST_SECRET:
            raise SetupError(f"{fault} needs a secret of {_SHORTEST_SECRET} characters or more")
        if name in operators or secret.strip() in operators.values():
            raise SetupError(f"{fault} has the name or the secret of an earlier one")
        operators[name] = secret.strip()
    return operators


def split_address(address: str, setting: str) -> tuple[str, int]:
    """HOST:PORT. An empty host is loopback."""
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match[2]) > 65_535:
        shown = quoted(address.rpartition("@")[2])  # never echo a password typed into a URL
        raise SetupError(f"{setting}: expected HOST:PORT, got {shown}")
    try:
        match[1].encode("idna")
    except UnicodeError:
        raise SetupError(f"{setting}: {quoted(match[1])} is no host name") from None
    return match[1].strip("[]") or "127.0.0.1", int(match[2])
