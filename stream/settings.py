"""Settings, from flags, `TAZMIN_*` variables and a TOML file, in that order of precedence."""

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

from schemas.refusal import SetupError
from schemas.rulebook import SECTIONS, load_rulebook, read_toml
from schemas.terms import Rulebook
from schemas.text import printable, quoted

TopicName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,200}$")]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]*):([0-9]{1,5})")
_SECRETS = ("sasl_password", "tls_key_password", "http_token", "mqtt_password")


class Settings(Struct, frozen=True, kw_only=True):
    """Each has the same name in TOML, in `--set` and, in capitals after TAZMIN_, as a variable."""

    kafka: str = "127.0.0.1:9092"
    prefix: TopicName = "tazmin"
    role: Literal["all", "market", "ledger", "gateway"] = "all"
    trades_topic: TopicName | None = None
    prices_topic: TopicName | None = None
    backoffice_topic: TopicName | None = None
    partitions: Annotated[int, Meta(ge=1, le=256)] | None = None
    replication_factor: Annotated[int, Meta(ge=1, le=16)] | None = None

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = None
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None
    tls_key_password: str | None = None

    quiet_clock: bool = True
    feed_silent_seconds: Seconds = 300
    margins_per_second: Annotated[int, Meta(ge=1)] = 20_000
    failover_seconds: Annotated[float, Meta(ge=1, le=1800)] = 8
    timeout_seconds: Annotated[float, Meta(ge=1, le=900)] = 15
    watchdog_seconds: Annotated[float, Meta(ge=1, le=86_400)] = 120
    accept_input_loss: bool = False

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    http: str | None = None
    http_token: str | None = None
    mqtt: str | None = None
    mqtt_prefix: str | None = None
    mqtt_username: str | None = None
    mqtt_password: str | None = None
    mqtt_tls: bool = False
    mqtt_ca_file: str | None = None

    def __repr__(self) -> str:
        return f"Settings(kafka={self.kafka!r}, prefix={self.prefix!r}, ...)"

    def secrets(self) -> list[str]:
        return [secret for name in _SECRETS if (secret := getattr(self, name))]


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
    try:
        plain = str(value) if isinstance(value, Decimal) else value
        return msgspec.convert(plain, kinds[name], strict=False)
    except msgspec.ValidationError as error:
        shown = "the value" if name in _SECRETS else quoted(value)
        choices = getattr(kinds[name], "__args__", ())
        listed = choices and all(isinstance(choice, str) for choice in choices)
        why = f"use one of {', '.join(choices)}" if listed else str(error)
        raise SetupError(f"{where}: {shown} will not do: {why}") from None


def split_address(address: str, setting: str) -> tuple[str, int]:
    """HOST:PORT. An empty host is loopback."""
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match[2]) > 65_535:
        shown = quoted(address.rpartition("@")[2])  # never echo a password typed into a URL
        raise SetupError(f"{setting}: expected HOST:PORT, got {shown}")
    return match[1].strip("[]") or "127.0.0.1", int(match[2])
