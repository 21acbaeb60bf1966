"""IME's daily report of futures or options: one row for each series and day, and no trades."""

import re
from collections.abc import Iterator
from operator import itemgetter

from processors.calendar import Calendar, Session
from schemas import limits
from schemas.events import Right
from schemas.numbers import parse_whole, round_up
from schemas.refusal import Refusal
from schemas.text import fold
from schemas.times import at, day_of, iso_date, jalali
from stream.exchanges.context import ImportContext
from stream.exchanges.drafts import advice
from stream.exchanges.fitting import fit_size
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.listings import listable, listing, open_interest
from stream.exchanges.products import product_of
from stream.exchanges.quotes import FieldReader, PublishedQuote
from stream.exchanges.writing import Event, event_of, snapshot

_OPTION = re.compile(r"\d\d([CP])\d+$", re.IGNORECASE)
_STRIKE = re.compile(r"قیمت اعمال\s*(\d[\d,،٬]*)\s*ریال")
_RIGHTS: dict[str, Right] = {"C": "call", "P": "put"}


def _quote(row: FieldReader, context: ImportContext) -> PublishedQuote:
    symbol, given = row.text("ContractCode", needed=True), context.options.date
    row.require("TodaySettlementPrice")
    context.expect(row, "OpenInterest")
    option, description = _OPTION.search(symbol), row.words("ContractDescription")
    strike = _STRIKE.search(description) if option else None
    product = product_of(symbol, "option" if option else "future", context.rulebook)
    unknown = context.rulebook.products[product].terms[-1].unknown if product else ()
    if option and not strike and "strike_unit" in unknown:
        raise Refusal("missing_field", f"{symbol} states no strike, and `strike_unit` is unknown")
    return PublishedQuote(
        symbol,
        product,
        is_future=not option,
        right=_RIGHTS[option[1].upper()] if option else None,
        strike=parse_whole(strike[1]) if strike else 0,
        expiry=row.day("DeliveryDate", needed=True),
        price=row.whole("TodaySettlementPrice"),
        price_day=row.day("DT", needed=given is None) or day_of(given or 0),
        previous_price=row.whole("LastSettlementPrice"),
        open_interest=row.whole("OpenInterest"),
        description=description,
        sizes=_sizes(row),
    )


def _sizes(row: FieldReader) -> tuple[int, int]:
    """The value traded is volume x size x a price between the day's lowest and highest."""
    value, volume = row.rounded("TradesValue", most=limits.AMOUNT), row.whole("TradesVolume")
    low, high = row.whole("MinPrice"), row.whole("MaxPrice")
    if not (value and volume and low and high):
        return 0, 0
    return value // (volume * high), round_up(value, volume * low)


def report_events(parts: list[RecognisedPart], context: ImportContext) -> Iterator[Event]:
    context.check_prices(set())
    published: list[tuple[str, PublishedQuote]] = []
    for found in parts:
        for place, _, row in found.published_rows(context):
            with context.row(place):
                published.append((place, _quote(row, context)))
    days: dict[int, list[tuple[str, PublishedQuote]]] = {}
    for place, quote in published:
        if quote.product:
            days.setdefault(quote.price_day, []).append((place, quote))
    calendar, listed = Calendar(context.rulebook, {}), dict[str, tuple[int, int, int]]()
    for day in sorted(days):
        quotes = listable(days[day], at(day), calendar, context)
        _check_terms(quotes, day, context)
        yield from snapshot(list(_opening(quotes, day, listed, calendar)))
        yield from _closing(quotes, day, calendar, context)
    for line in advice((quote.price_day, quote) for _, quote in published):
        context.notes.write(line)


def _check_terms(quotes: list[PublishedQuote], day: int, context: ImportContext) -> None:
    """The product's size holds, unless the values traded show that the series had another."""
    say = context.notes.say
    for quote in quotes:
        terms = context.rulebook.products[quote.product or ""].on(day)
        least, most = quote.sizes
        if most and not least <= terms.size <= most:
            quote.size = fit_size([quote])
            taken = f"{quote.size:,} is taken" if quote.size else "check its `size`"
            say(f"{quote.symbol}: the value traded does not fit a size of {terms.size:,}; {taken}")
        if not terms.has_formula:
            say(
                "The report has no margins, so a series with no formula has no rate until IME's "
                "board or an `official_margin` gives one"
            )
        elif not quote.is_future:
            say("The report has no underlying prices, so options' margins need a `price` event")


def _opening(
    quotes: list[PublishedQuote],
    day: int,
    listed: dict[str, tuple[int, int, int]],
    calendar: Calendar,
) -> Iterator[Event]:
    """A series starts the day on which it is first seen at the settlement price before it."""
    new = [quote for quote in quotes if fold(quote.symbol) not in listed]
    for quote in quotes:
        was = listed.get(fold(quote.symbol))
        terms = quote.expiry, quote.strike, quote.size or (was[2] if was else 0)
        if terms != was:
            listed[fold(quote.symbol)], quote.size = terms, terms[2]
            yield listing(quote, at(day))
    for quote in new:
        if quote.previous_price:
            yield _price(
                quote, at(day), quote.previous_price, calendar.before(quote.product or "", day).day
            )


def _closing(
    quotes: list[PublishedQuote], day: int, calendar: Calendar, context: ImportContext
) -> Iterator[Event]:
    """A price timed at the close becomes the day's at the settle time, which a `clock` reaches."""
    closing: dict[int, list[PublishedQuote]] = {}
    end = 0
    for quote in quotes:
        session = calendar.session(quote.product or "", day)
        if session is None:
            context.notes.say(
                f"The report has {jalali(day)}, which is closed in the calendar, so its prices "
                "count for the day before; list it in `open` under [calendar] if it was open"
            )
            session = Session(day, context.rulebook.products[quote.product or ""].on(day))
        is_last = quote.expiry <= day
        closing.setdefault(session.last_close if is_last else session.close, []).append(quote)
        end = max(end, session.last_settle if is_last else session.settle)
    for time, same in sorted(closing.items(), key=itemgetter(0)):
        yield from snapshot([_price(one, time, one.price, day) for one in same if one.price])
        yield from open_interest(same, time)
    if end:
        yield event_of("clock", end)


def _price(quote: PublishedQuote, time: int, price: int, day: int) -> Event:
    return event_of("official_price", time, symbol=quote.symbol, price=price, date=iso_date(day))
