"""Reads a what-if, with the same spellings as input events."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, Final, TypeVar

import msgspec

from schemas import limits, queries
from schemas.numbers import parse_whole
from schemas.parse import load_object, parse_flag, parse_name, parse_symbol
from schemas.queries import ProposedTrade, Shock, WhatIf
from schemas.refusal import Refusal, inside
from schemas.text import clean, quoted

T = TypeVar("T")
Reader = Callable[[object], Any]

_PERCENT: Final = re.compile(r"([+-]?[0-9]{1,6}(?:\.[0-9]{1,6})?) ?%?")
_PERSIAN_SIGNS: Final = str.maketrans("٫٪−", ".%-")
_EXACT: Final = msgspec.json.Decoder(float_hook=Decimal)


def parse_what_if(raw: bytes) -> WhatIf:
    """Raises Refusal."""
    load_object(raw)
    try:
        data = _EXACT.decode(raw.removeprefix(b"\xef\xbb\xbf"))
    except (msgspec.MsgspecError, ArithmeticError, RecursionError):
        raise Refusal("invalid_json", "a value in it is too long to read exactly") from None
    return read_what_if(data)


def read_what_if(data: object) -> WhatIf:
    readers = {
        "account": parse_name,
        "trades": _list_of(_trade, queries.TRADES),
        "shocks": _list_of(_shock, queries.SHOCKS),
        "limit": _within(0, queries.LISTED_CALLS),
        "reprice": parse_flag,
        "interest_rate": _interest_rate,
    }
    fields = read_fields(data, readers)
    question = WhatIf(**fields)
    if "interest_rate" in fields and not question.reprice:
        raise Refusal("invalid_field", "is used only with `reprice`", "interest_rate")
    if not question.trades and not question.shocks:
        raise Refusal("missing_field", "give at least one of `trades` and `shocks`")
    if question.trades and question.account is None:
        raise Refusal("missing_field", "is needed to propose a trade", "account")
    return question


def _trade(data: object) -> ProposedTrade:
    readers = {
        "symbol": parse_symbol,
        "quantity": _within(-limits.QUANTITY, limits.QUANTITY),
        "price": _within(1, limits.PRICE),
    }
    trade = ProposedTrade(**read_fields(data, readers, "symbol", "quantity"))
    if not trade.quantity:
        raise Refusal("out_of_range", "is 0; buy with more, and sell with less", "quantity")
    return trade


def _shock(data: object) -> Shock:
    readers = {"name": parse_symbol, "price": _within(1, limits.PRICE), "percent": _percent}
    shock = Shock(**read_fields(data, readers, "name"))
    if (shock.price is None) == (shock.percent is None):
        raise Refusal("invalid_field", "give either `price` or `percent`")
    return shock


def _percent(value: object) -> str:
    percent = _percentage(value, "a change such as -7.5")
    if Decimal(percent) <= -100:
        raise Refusal("out_of_range", f"{quoted(value)} would leave no price")
    return percent


def _interest_rate(value: object) -> str:
    percent = _percentage(value, "a percentage such as 32.5")
    if not 0 <= Decimal(percent) <= 100:
        raise Refusal("out_of_range", f"{quoted(value)} is not in the range 0 to 100")
    return percent


def _percentage(value: object, expected: str) -> str:
    match = _PERCENT.fullmatch(clean(str(value)).translate(_PERSIAN_SIGNS))
    if match is None:
        raise Refusal("invalid_field", f"expected {expected}, got {quoted(value)}")
    return match[1]


def _within(low: int, high: int) -> Reader:
    def read(value: object) -> int:
        number = parse_whole(value)
        if not low <= number <= high:
            raise Refusal(
                "out_of_range", f"{quoted(value)} is not in the range {low:,} to {high:,}"
            )
        return number

    return read


def _list_of(read_item: Reader, longest: int) -> Reader:
    def read(value: object) -> tuple[object, ...]:
        if not isinstance(value, list):
            raise Refusal("invalid_field", f"expected a list, got {quoted(value)}")
        if len(value) > longest:
            raise Refusal("limit_exceeded", f"has {len(value):,} items; the limit is {longest:,}")
        return tuple(_read(f"[{index}]", read_item, item) for index, item in enumerate(value))

    return read


def read_fields(data: object, readers: Mapping[str, Reader], *required: str) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise Refusal("invalid_field", f"expected an object, got {quoted(data)}")
    for name in data:
        if name not in readers:
            raise Refusal("invalid_field", f"{quoted(name)} is not one of {', '.join(readers)}")
    for name in required:
        if data.get(name) is None:
            raise Refusal("missing_field", "is missing", name)
    return {
        name: _read(name, readers[name], value) for name, value in data.items() if value is not None
    }


def _read(where: str, read: Callable[[object], T], value: object) -> T:
    try:
        return read(value)
    except Refusal as refusal:
        raise inside(where, refusal) from None
