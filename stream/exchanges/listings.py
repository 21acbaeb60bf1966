"""Which published series can be listed, and the events that list them."""

from collections.abc import Iterable, Iterator

from processors.calendar import Calendar
from schemas.events import Instrument
from schemas.listing import complete
from schemas.refusal import Refusal
from schemas.text import fold
from schemas.times import day_of, iso_date, jalali
from stream.exchanges.context import ImportContext
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.writing import Event, event_of


def has_expired(quote: PublishedQuote, time: int, calendar: Calendar) -> bool:
    return calendar.on_or_after(quote.product or "", quote.expiry).last_settle <= time


def listable(
    rows: Iterable[tuple[str, PublishedQuote]],
    time: int,
    calendar: Calendar,
    context: ImportContext,
) -> list[PublishedQuote]:
    """Each series once, without those that the engine would refuse."""
    quotes: dict[str, PublishedQuote] = {}
    expired = 0
    for place, quote in rows:
        with context.row(place):
            stated = Instrument(
                time,
                symbol=quote.symbol,
                product=quote.product or "",
                expiry=quote.expiry,
                right=quote.right,
                strike=quote.strike or None,
                size=quote.size or None,
                underlying=quote.underlying,
                first_day=quote.first_day or None,
            )
            quote.product = complete(stated, context.rulebook.products).product
            if has_expired(quote, time, calendar):
                expired += 1
            elif quotes.setdefault(fold(quote.symbol), quote) != quote:
                raise Refusal("conflict", f"{quote.symbol} is above too, with other figures")
    if expired:
        context.notes.say(f"Left out {expired:,} series that had expired by {jalali(day_of(time))}")
    return list(quotes.values())


def listing(quote: PublishedQuote, time: int) -> Event:
    return event_of(
        "instrument",
        time,
        symbol=quote.symbol,
        product=quote.product,
        expiry=iso_date(quote.expiry),
        right=quote.right,
        strike=quote.strike,
        size=quote.size,
        underlying=quote.underlying,
        first_day=quote.first_day and iso_date(quote.first_day),
    )


def open_interest(quotes: list[PublishedQuote], time: int) -> Iterator[Event]:
    for quote in quotes:
        if quote.open_interest:
            yield event_of("open_interest", time, symbol=quote.symbol, quantity=quote.open_interest)
