"""TSE and Farabourse options, from an option-chain table or TSETMC's option watch."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from schemas import limits
from schemas.events import Right
from schemas.refusal import Refusal, SetupError
from schemas.times import at, day_of, jalali
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.quotes import FieldReader, PublishedQuote

PRODUCT = "tse-option"
_VOLUMES = ("day_volume", "volume", "quantity")
_SIDES: tuple[tuple[str, Right], ...] = (("_C", "call"), ("_P", "put"))


@dataclass
class Chain:
    time: int = 0
    quotes: list[tuple[str, PublishedQuote]] = field(
        default_factory=list
    )  # each with where it stood
    has_clock: bool = False  # the file itself gives the time of day


def real_price(close: int, *, open_interest: int, trades: int) -> int:
    """A series that has never traded shows a close of 1, which is no price."""
    return 0 if close == 1 and not open_interest and not trades else close


def read_chain(found: RecognisedPart, context: ImportContext) -> Chain:
    chain, days = Chain(), set[int]()
    for place, header, row in found.rows(context):
        if not header.columns.keys() & {"close_price", "price"}:
            raise header.error("no column has the series' closes; see --column HEADER=close_price")
        if "size" not in header.columns:  # a fifth of real series have been adjusted
            raise header.error("no column has the contract sizes; see --column HEADER=size")
        with context.row(place):
            cells = FieldReader.of_row(header, row, context.options.date_order)
            close = cells.whole("close_price" if "close_price" in header.columns else "price")
            open_interest = cells.whole("open_interest")
            quote = PublishedQuote(
                cells.text("symbol", needed=True),
                cells.text("product") or PRODUCT,
                right=cells.right("right"),
                strike=cells.whole("strike", needed=True),
                size=cells.whole("size", needed=True, most=limits.SIZE),
                expiry=cells.day("expiry", needed=True),
                first_day=cells.day("first_day"),
                underlying=cells.text("underlying", needed=True),
                underlying_price=cells.whole("underlying_price"),
                price=real_price(
                    close, open_interest=open_interest, trades=cells.whole("trade_count")
                ),
                previous_price=cells.whole("previous_price"),
                volume=cells.count(next((f for f in _VOLUMES if f in header.columns), "volume")),
                trades=cells.count("trade_count"),
                open_interest=open_interest,
            )
            if cells.has("date"):
                days.add(cells.day("date"))
            elif cells.has("days_to_maturity"):
                days.add(quote.expiry - cells.whole("days_to_maturity", most=36_500))
            chain.quotes.append((place, quote))
    chain.time = _time(found.part.name, days, context.options.date)
    return chain


def read_option_watch(found: RecognisedPart, context: ImportContext) -> Chain:
    chain, days = Chain(), set[tuple[bool, int]]()
    for place, _, row in found.published_rows(context):
        chain.quotes += _watch_row(row, place, context)
        with suppress(Refusal):
            if (left := row.count("remainedDay")) is not None:
                days.add((left > 0, row.day("endDate", needed=True) - left))
    # A series that has expired may stay at 0 days.
    stated = {day for is_sure, day in days if is_sure} or {day for _, day in days}
    given = context.options.date
    if given is not None and len(stated) == 1 and day_of(given) not in stated:
        # On a closed day the watch counts from that day, and shows the last session's figures.
        counted = f"{found.part.name} counts its days from {jalali(min(stated))}"
        context.notes.say(f"{counted}, and is read as of {jalali(day_of(given))}")
    chain.time = _time(found.part.name, stated, None) if given is None else given
    return chain


def watch_quotes(
    rows: Iterable[Mapping[str, object]], context: ImportContext, source: str
) -> list[tuple[str, PublishedQuote]]:
    """The series in the rows of `instrumentOptMarketWatch`, each with where it stood."""
    quotes = []
    for number, data in enumerate(rows, 1):
        quotes += _watch_row(FieldReader.of_object(data), f"{source}, row {number}", context)
    return quotes


def _watch_row(
    row: FieldReader, place: str, context: ImportContext
) -> list[tuple[str, PublishedQuote]]:
    quotes = []
    for side, right in _SIDES:
        with context.row(place):
            context.expect(row, "lVal18AFC" + side)
            if row.has("lVal18AFC" + side):
                quotes.append((place, _watch_quote(row, side, right, context)))
    return quotes


def _watch_quote(
    row: FieldReader, side: str, right: Right, context: ImportContext
) -> PublishedQuote:
    row.require("pClosing" + side)
    context.expect(row, *(key + side for key in ("priceYesterday", "qTotTran5J", "zTotTran", "oP")))
    context.expect(row, "pClosing_UA")
    open_interest, trades = row.whole("oP" + side), row.count("zTotTran" + side)
    return PublishedQuote(
        row.text("lVal18AFC" + side),
        PRODUCT,
        right=right,
        strike=row.whole("strikePrice", needed=True),
        size=row.whole("contractSize", needed=True, most=limits.SIZE),
        expiry=row.day("endDate", needed=True),
        first_day=row.day("beginDate"),
        underlying=row.text("lval30_UA", needed=True),
        underlying_price=row.whole("pClosing_UA"),
        underlying_previous=row.whole("priceYesterday_UA"),
        price=real_price(
            row.whole("pClosing" + side), open_interest=open_interest, trades=trades or 0
        ),
        previous_price=row.whole("priceYesterday" + side),
        volume=row.count("qTotTran5J" + side),
        trades=trades,
        open_interest=open_interest,
        code=row.words("insCode" + side),
    )


def _time(name: str, days: set[int], given: int | None) -> int:
    """The start of the snapshot's day, so that all of that day's events can follow it."""
    if len(days) == 1 and given is not None and day_of(given) not in days:
        stated = f"{name} is of {jalali(min(days))} by its own columns"
        raise SetupError(f"{stated}, and --date says {jalali(day_of(given))}")
    if given is not None:
        return given
    if len(days) != 1:
        raise SetupError(f"{name} does not say which day it is of; give --date")
    return at(min(days))
