"""A snapshot of TSE options as events: listings first, so that prices are judged on new terms."""

from collections.abc import Iterator

from processors.calendar import Calendar
from schemas.text import fold
from schemas.times import SECOND, at, day_of
from stream.exchanges.context import ImportContext
from stream.exchanges.listings import has_expired, listable, listing, open_interest
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.tse import Chain
from stream.exchanges.writing import Event, event_of, snapshot


def chain_events(chain: Chain, context: ImportContext) -> Iterator[Event]:
    calendar = Calendar(context.rulebook, {})
    listed_at = at(day_of(chain.time)) if chain.has_clock else chain.time
    quotes = listable(chain.quotes, listed_at, calendar, context)
    context.check_prices({quote.underlying or "" for quote in quotes})
    time = chain.time
    for product in {quote.product or "" for quote in quotes}:
        session = calendar.session(product, day_of(time))
        if session and session.last_close <= time < session.settle:
            time = session.last_close - SECOND  # from the close, official prices wait to settle
    if listed_at < time:
        yield from snapshot(_day_before(quotes, listed_at, context))
        quotes, events = [one for one in quotes if not has_expired(one, time, calendar)], []
    else:
        events = [listing(quote, time) for quote in quotes]
    events += _spots([(quote, quote.underlying_price) for quote in quotes], time, context)
    for quote in quotes:
        events += _prices(quote, time, calendar, has_previous=listed_at < time)
    yield from snapshot(events)
    yield from open_interest(quotes, time)


def _day_before(quotes: list[PublishedQuote], time: int, context: ImportContext) -> list[Event]:
    """The listings and the previous closes start the day, so that all of its events can follow."""
    events = [listing(quote, time) for quote in quotes]
    events += _spots([(quote, quote.underlying_previous) for quote in quotes], time, context)
    return events + [
        event_of("official_price", time, symbol=quote.symbol, price=quote.previous_price)
        for quote in quotes
        if quote.previous_price > 1
    ]


def _spots(
    prices: list[tuple[PublishedQuote, int]], time: int, context: ImportContext
) -> list[Event]:
    spots: dict[str, tuple[str, int]] = {}
    for quote, shown in prices:
        name = quote.underlying or ""
        price = context.price_given(name) or shown
        if price and (first := spots.setdefault(fold(name), (name, price))[1]) != price:
            context.notes.say(f"{name} has several prices in the file; the first is {first:,}")
    return [event_of("price", time, underlying=name, price=price) for name, price in spots.values()]


def _prices(
    quote: PublishedQuote, time: int, calendar: Calendar, *, has_previous: bool
) -> Iterator[Event]:
    """While a day's trading goes on, the close of a series that has traded is only a mark."""
    session = calendar.session(quote.product or "", day_of(time))
    is_trading = session is not None and session.open <= time < session.settle
    is_whole_day = session is not None and time == at(session.day)  # it has only a date
    volume = quote.trades if quote.volume is None else quote.volume  # each trade has a contract
    is_mark = (is_trading and volume != 0) or (is_whole_day and bool(volume))
    official = quote.previous_price if is_mark else quote.price
    if is_mark and is_whole_day and quote.volume is None:
        official = official or quote.price
    if official and not (is_mark and (has_previous or official == 1)):  # 1 is a placeholder
        yield event_of("official_price", time, symbol=quote.symbol, price=official)
    if is_mark and quote.price:
        yield event_of("mark", time, symbol=quote.symbol, price=quote.price, volume=volume)
