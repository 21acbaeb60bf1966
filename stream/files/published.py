"""Tells an exchange's own rows by their field names, so that none is taken for a user's table."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal

import msgspec

from schemas.refusal import SetupError
from stream.files.decoding import BAD_BYTES, has_bad_bytes
from stream.files.documents import LARGEST_VALUE, Item
from stream.files.vocabulary import word

Published = Literal[
    "options", "futures", "certificates", "spots", "daily report", "option watch", "market text"
]
MARKET_TEXT = "MarketWatchInit"
# Each kind has several signs, so that a file with one field renamed is still known.
_SIGNS: dict[Published, tuple[str, ...]] = {
    "options": ("CallContractCode", "PutContractCode"),
    "daily report": ("ContractCode TodaySettlementPrice", "ContractCode DT DeliveryDate"),
    "futures": (
        "ContractCode LastTradingDate LastSettlementPrice",
        "ContractCode ContractSize TodayLiveSettlement",
    ),
    "certificates": (
        "ContractCode LastTradingPersianDate LastSettlementPrice",
        "ContractCode CommodityName TotalAsset",
    ),
    "spots": ("Code Symbol FinalPrice YesterdayPrice",),
    "option watch": ("lval30_UA", "lVal18AFC_C", "lVal18AFC_P"),
    "market text": (MARKET_TEXT,),
}
_WORDS = [(kind, {*map(word, sign.split())}) for kind, signs in _SIGNS.items() for sign in signs]
_MARKET_TEXT = re.compile(r'\s*"?[\d,]*@[^@]*@\s*\d+,IR[0-9A-Z]{10},')


def kind_of(titles: Iterable[str]) -> Published | None:
    words = {word(title) for title in titles}
    return next((kind for kind, sign in _WORDS if sign <= words), None)


def for_import(name: str) -> SetupError:
    return SetupError(f"{name} is an exchange's own format, for `tazmin import`")


def is_market_text(head: list[str]) -> bool:
    return _MARKET_TEXT.match("".join(head)) is not None


def market_text(lines: Iterator[str], name: str) -> Iterator[Item]:
    """TSETMC's `MarketWatchInit` is neither a table nor JSON. It goes on as one object's text."""
    pieces, size = [], 0
    for line in lines:
        pieces.append(line)
        if (size := size + len(line)) > LARGEST_VALUE:
            raise SetupError(f"{name} is over {LARGEST_VALUE // 2**20} MiB")
        if has_bad_bytes(line):
            raise SetupError(f"{name} {BAD_BYTES}")
    yield Item(1, msgspec.json.encode({MARKET_TEXT: "".join(pieces)}))
