"""Builds the rulebook: the built-in terms and series, with a user's TOML on top."""

import tomllib
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

import msgspec

from schemas.events import Instrument
from schemas.listing import complete
from schemas.numbers import parse_rate
from schemas.parse import FIELDS, parse_event, parse_symbol
from schemas.refusal import Refusal, SetupError
from schemas.terms import Clearing, Rulebook, Terms, Timeline
from schemas.text import fold, quoted
from schemas.times import parse_day

SECTIONS = ("products", "series", "calendar", "clearing")
_FIXED = ("exchange", "kind", "underlying")
_NAMES = ("underlying", "symbol_prefix", "grade", "alternative_grade")  # which can be any word
_NEEDED = (*_FIXED, "size", "minimum_margin", "unknown")
_SERIES_KEYS = {field.name for field in FIELDS["instrument"]} - {"time", "with_next"}
_Layer = list[tuple[int, dict[str, Any]]]  # keys to set, each from its day on
T = TypeVar("T")


def read_toml(text: str) -> dict[str, Any]:
    return tomllib.loads(text, parse_float=Decimal)


def load_rulebook(user: Mapping[str, Any] | None = None) -> Rulebook:
    """`user` is a parsed TOML document, of which only SECTIONS are read. Raises SetupError."""
    documents = [_built_in(), user or {}]
    layers: dict[str, list[_Layer]] = {}
    for document in documents:
        for name, table in _convert(document.get("products", {}), dict, "products").items():
            _add_layer(layers, name, _convert(table, dict, f"products.{name}"))
    products = {name: _timeline(name, stack) for name, stack in layers.items()}
    series: dict[str, Instrument] = {}
    for document in documents:
        for table in _convert(document.get("series", []), list, "series"):
            listed = _series(_convert(table, dict, "series"), products)
            series[fold(listed.symbol)] = listed
    return Rulebook(
        products,
        tuple(series.values()),
        _dates(_convert(documents[1].get("calendar", {}), dict, "calendar")),
        _convert(documents[1].get("clearing", {}), Clearing, "clearing"),
    )


@cache
def _built_in() -> dict[str, Any]:
    return read_toml(files("schemas").joinpath("builtin.toml").read_text(encoding="utf-8"))


def _add_layer(layers: dict[str, list[_Layer]], name: str, table: dict[str, Any]) -> None:
    where = f"products.{name}"
    try:
        name = parse_symbol(name).lower()
    except Refusal as refusal:
        raise SetupError(f"{where}: {refusal}") from None
    base = dict(table)
    like = base.pop("like", None)
    if like is not None:
        if not isinstance(like, str) or like not in layers:
            raise SetupError(f"{where}.like: {quoted(like)} is not one of {', '.join(layers)}")
        layers[name] = list(layers[like])
    layer: _Layer = []
    for change in _convert(base.pop("changes", []), list, f"{where}.changes"):
        keys = dict(_convert(change, dict, f"{where}.changes"))
        if "from" not in keys:
            raise SetupError(f"{where}.changes: each change needs a date in `from`")
        if any(key in keys for key in _FIXED):
            raise SetupError(f"{where}.changes: {', '.join(_FIXED)} cannot change with time")
        layer.append((_day(keys.pop("from"), f"{where}.changes.from"), keys))
    layers.setdefault(name, []).append([(0, base), *sorted(layer, key=lambda change: change[0])])


def _timeline(name: str, stack: list[_Layer]) -> Timeline:
    days = sorted({day for layer in stack for day, _ in layer})
    terms = []
    for day in days:
        merged: dict[str, Any] = {}
        for layer in stack:
            for start, keys in layer:
                if start <= day:
                    merged |= keys
        terms.append(_terms(merged, f"products.{name}"))
    return Timeline(tuple(days[1:]), tuple(terms))


def _terms(table: dict[str, Any], where: str) -> Terms:
    """A term that is unknown has its default, and is named in `unknown`."""
    unknown = {key for key, value in table.items() if value == "unknown" and key not in _NAMES}
    unknown |= set(_convert(table.get("unknown", []), list[str], f"{where}.unknown"))
    for key in sorted(unknown):
        if key not in Terms.__struct_fields__ or key in _NEEDED:
            raise SetupError(f"{where}: `{key}` is not a term that can be unknown")
    plain = {key: _hour(value) for key, value in table.items() if key not in unknown}
    plain |= {key: 1 for key in ("margin_a", "margin_c") if key in unknown}  # and never used
    return _convert(plain | {"unknown": sorted(unknown)}, Terms, where)


def _hour(value: object) -> object:
    return value.strftime("%H:%M") if isinstance(value, time) and not value.second else value


def _series(table: dict[str, Any], products: dict[str, Timeline]) -> Instrument:
    where = f"series {quoted(table.get('symbol', ''))}"
    if unknown := sorted(set(table) - _SERIES_KEYS):
        raise SetupError(f"{where}: unknown key `{unknown[0]}`")
    try:
        raw = msgspec.json.encode({**table, "time": "2000-01-01"})
        event = parse_event(raw, "instrument")
        assert isinstance(event, Instrument)
        return complete(msgspec.structs.replace(event, time=0), products)
    except Refusal as refusal:
        raise SetupError(f"{where}: {refusal}") from None


def _dates(table: dict[str, Any]) -> dict[int, bool]:
    dates: dict[int, bool] = {}
    for key, values in table.items():
        if key not in ("open", "closed"):
            raise SetupError(f"calendar: unknown key `{key}`; use `open` or `closed`")
        for value in _convert(values, list, f"calendar.{key}"):
            if dates.setdefault(_day(value, f"calendar.{key}"), key == "open") != (key == "open"):
                raise SetupError(f"calendar: {quoted(value)} is both open and closed")
    return dates


def _day(value: object, where: str) -> int:
    try:
        return parse_day(value.isoformat() if isinstance(value, date) else value)
    except Refusal as refusal:
        raise SetupError(f"{where}: {refusal}") from None


def _convert(value: object, kind: type[T], where: str) -> T:
    try:
        return msgspec.convert(value, kind, dec_hook=read_fraction)
    except msgspec.ValidationError as error:
        raise SetupError(f"{where}: {error}".replace("`$.", "`")) from None


def read_fraction(kind: type, value: object) -> Fraction:
    """`parse_rate`, as msgspec calls it."""
    try:
        return parse_rate(value)
    except Refusal as refusal:
        raise ValueError(refusal.message) from None
