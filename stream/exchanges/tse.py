"""TSE and Farabourse options, from an option-chain table or TSETMC's option market watch."""

from dataclasses import dataclass, field

from schemas import limits
from schemas.events import Right
from schemas.refusal import SetupError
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


def _price(close: int, *, open_interest: int, trades: int) -> int:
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
                price=_price(close, open_interest=open_interest, trades=cells.whole("trade_count")),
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


def read_market_watch(found: RecognisedPart, context: ImportContext) -> Chain:
    chain = Chain(_time(found.part.name, set(), context.options.date))
    for place, data in found.objects(context):
        row = FieldReader.of_object(data)
        for side, right in _SIDES:
            with context.row(place):
                if not row.has("lVal18AFC" + side):
                    continue
                open_interest, trades = row.whole("oP" + side), row.whole("zTotTran" + side)
                quote = PublishedQuote(
                    row.text("lVal18AFC" + side),
                    PRODUCT,
                    right=right,
                    strike=row.whole("strikePrice", needed=True),
                    size=row.whole("contractSize", needed=True, most=limits.SIZE),
                    expiry=row.day("endDate", needed=True),
                    first_day=row.day("beginDate"),
                    underlying=row.text("lval30_UA", needed=True),
                    underlying_price=row.whole("pClosing_UA"),
                    price=_price(
                        row.whole("pClosing" + side), open_interest=open_interest, trades=trades
                    ),
                    previous_price=row.whole("priceYesterday" + side),
                    volume=row.count("qTotTran5J" + side),
                    trades=row.count("zTotTran" + side),
                    open_interest=open_interest,
                )
                chain.quotes.append((place, quote))
    return chain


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
