"""TSETMC's `MarketWatchInit`: the whole market as one text, of which the options are read.

Its parts are split by `@`. The second starts with the date and time, and the third has a row for
each instrument, split by `;`. An option's terms stand only in its name.
"""

import re
from dataclasses import dataclass, field

from schemas import limits
from schemas.refusal import Refusal, SetupError
from schemas.text import clean, fold, quoted
from schemas.times import day_of, jalali, parse_day, parse_time
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.quotes import FieldReader, PublishedQuote
from stream.exchanges.tse import PRODUCT, Chain, real_price
from stream.files.published import MARKET_TEXT

_FIELDS = {
    "id": 0,
    "ISIN": 1,
    "ticker": 2,
    "name": 3,
    "close": 6,
    "last": 7,
    "trades": 8,
    "volume": 9,
    "yesterday": 13,
    "size": 21,
    "type": 22,
}
_OPTION_TYPES = {"311", "312", "320", "321"}  # TSE's calls and puts, then Farabourse's
# The dash before the strike is sometimes left out.
_NAME = re.compile(r"اختیار\s*([خف])\s*(.+?)\s*-?\s*([\d,]+)\s*-\s*([\d/]{6,10})")
_SHORT_YEAR = re.compile(r"\d\d/.*|\d{6}")
# A share, a fund or a bond, and not its rights or its market for blocks.
_MAIN_LISTING = re.compile(r"IR[OT][1357]\w{4}000[^2-4]|IRB\w{8}1")
_PARTS = 5


@dataclass
class _Underlyings:
    """The rows that are no options. Four letters of an option's ISIN are its underlying's."""

    by_ticker: dict[str, FieldReader] = field(default_factory=dict)
    by_isin: dict[str, list[FieldReader]] = field(default_factory=dict)

    def add(self, row: FieldReader) -> None:
        isin = row.words("ISIN")
        self.by_ticker[fold(row.words("ticker"))] = row
        if _MAIN_LISTING.fullmatch(isin):
            self.by_isin.setdefault(isin[4:8], []).append(row)

    def find(self, name: str, isin: str) -> FieldReader | None:
        """An option's name may shorten its underlying's ticker."""
        same = self.by_isin.get(isin[4:8], [])
        return self.by_ticker.get(fold(name)) or (same[0] if len(same) == 1 else None)


def read_market_text(found: RecognisedPart, context: ImportContext) -> Chain:
    name = found.part.name
    _, data = next(found.objects(context))
    parts = str(data[MARKET_TEXT]).split("@")
    if len(parts) < _PARTS - 1:  # the last two, the order books and a counter, are not used
        raise SetupError(f"{name} is cut short: it has {len(parts)} of its {_PARTS} parts")
    if len(parts) > _PARTS:
        raise SetupError(f"{name} has more than {_PARTS} parts; import one snapshot at a time")
    chain = _timed(name, parts[1].partition(",")[0].strip(), context.options.date)
    options, underlyings = list[tuple[str, FieldReader]](), _Underlyings()
    for number, text in enumerate(parts[2].split(";"), 1):
        cells = [cell.strip() for cell in text.split(",")]
        row = FieldReader.of_object({k: cells[i] for k, i in _FIELDS.items() if i < len(cells)})
        is_named = row.words("ticker")[:1] in ("ض", "ط") and row.words("name").startswith("اختیار")
        if is_named or row.words("type") in _OPTION_TYPES:
            options.append((f"{name}, row {number}, {row.words('ticker')}", row))
        else:
            underlyings.add(row)
    if not options:
        raise SetupError(f"{name} has no options")
    for place, row in options:
        with context.row(place):
            chain.quotes.append((place, _quote(row, underlyings)))
    quotes = [quote for _, quote in chain.quotes]
    unpriced = {one.underlying or "" for one in quotes if not one.underlying_price}
    if lacking := sorted(one for one in unpriced if not context.price_given(one)):
        context.notes.say(f"{name} has no price for {', '.join(lacking)}; see --price")
    return chain


def _timed(name: str, stamp: str, given: int | None) -> Chain:
    try:
        time = parse_time(_with_century(stamp))
    except Refusal:
        if given is None:
            raise SetupError(f"{name} does not say which day it is of; give --date") from None
        return Chain(given)
    if given is not None and day_of(given) != day_of(time):
        stated = f"{name} is of {jalali(day_of(time))} by its own clock"
        raise SetupError(f"{stated}, and --date says {jalali(day_of(given))}")
    return Chain(time, has_clock=True)


def _with_century(date: str) -> str:
    if not _SHORT_YEAR.fullmatch(date):
        return date
    return ("13" if date[:2] >= "70" else "14") + date


def _quote(row: FieldReader, underlyings: _Underlyings) -> PublishedQuote:
    row.require("type")
    name = clean(row.words("name"))
    if not (match := _NAME.fullmatch(name)):
        raise Refusal("invalid_field", f"{quoted(name)} is not like اختیارخ اهرم-20000-1403/08/30")
    terms = FieldReader.of_object({"strike": match[3]})
    share = underlyings.find(match[2], row.words("ISIN")) or FieldReader.of_object({})
    trades = row.whole("trades")
    return PublishedQuote(
        row.text("ticker", needed=True),
        PRODUCT,
        right="call" if match[1] == "خ" else "put",
        strike=terms.whole("strike", needed=True),
        size=row.whole("size", needed=True, most=limits.SIZE),
        expiry=parse_day(_with_century(match[4])),
        underlying=share.text("ticker") or match[2],
        underlying_price=share.whole("close"),
        underlying_previous=share.whole("yesterday"),
        price=real_price(row.whole("close"), open_interest=0, trades=trades),
        previous_price=row.whole("yesterday"),
        volume=row.whole("volume"),
        trades=trades,
        code=row.words("id"),
    )
