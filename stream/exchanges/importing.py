"""Turns an exchange's file into events. Only a trade list gives trades: none is ever made up."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from processors.calendar import Calendar
from schemas.events import Instrument
from schemas.listing import complete
from schemas.refusal import Refusal, SetupError
from schemas.text import fold
from schemas.times import SECOND, Stamp, at, day_of, iso_date, jalali
from stream.exchanges.board import read_board
from stream.exchanges.board_day import BoardDay
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.products import advice
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.tse import Chain, read_chain, read_market_watch
from stream.exchanges.writing import Event, event_of, snapshot
from stream.files.parts import records_of
from stream.files.trades import collect


def events_of(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    if found.format == "trades":
        return _of_trades(found, context)
    if found.format == "board":
        return _of_board(found, context)
    if found.format == "chain":
        return _of_chain(read_chain(found, context), context)
    if found.format == "market watch":
        return _of_chain(read_market_watch(found, context), context)
    if found.format == "margins":
        raise SetupError(f"{found.part.name} is a table of margins, for `tazmin reconcile`")
    raise SetupError(
        f"{found.part.name} is not a trade list, an option chain, TSETMC's option market watch or "
        "IME's board. `tazmin replay` reads balances, positions and events as they are"
    )


def _of_trades(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    context.check_prices(set())
    options = replace(context.options, type="trade")
    listed = collect(records_of(found.part, options, context.notes), context.notes)
    context.refused += listed.refused
    stamp = Stamp()
    for trade, is_cancelled in listed.in_order():
        key: Event = {"time": stamp.write(trade.time), "id": trade.id, "symbol": trade.symbol}
        rest = ("price", "quantity", "buyer", "seller", "sequence")
        yield {"type": "trade"} | key | {f: value for f in rest if (value := getattr(trade, f))}
        if is_cancelled:  # a daemon may have had the trade from an earlier copy of the list
            yield {"type": "cancel"} | key


def _of_chain(chain: Chain, context: ImportContext) -> Iterator[Event]:
    calendar = Calendar(context.rulebook, {})
    quotes = _listable(chain.quotes, chain.time, calendar, context)
    context.check_prices({quote.underlying or "" for quote in quotes})
    time = chain.time
    for product in {quote.product or "" for quote in quotes}:
        session = calendar.session(product, day_of(time))
        if session and session.last_close <= time < session.settle:
            time = session.last_close - SECOND  # from the close, official prices wait to settle
    spots: dict[str, tuple[str, int]] = {}
    for quote in quotes:
        name = quote.underlying or ""
        price = context.prices.get(fold(name), quote.underlying_price)
        if price and (first := spots.setdefault(fold(name), (name, price))[1]) != price:
            context.notes.say(f"{name} has several prices in the file; the first is {first:,}")
    events = [
        event_of("price", time, underlying=name, price=price) for name, price in spots.values()
    ]
    for quote in quotes:
        events += [_listing(quote, time), *_prices_in_chain(quote, time, calendar)]
    yield from snapshot(events)
    yield from _open_interest(quotes, time)


def _prices_in_chain(quote: PublishedQuote, time: int, calendar: Calendar) -> Iterator[Event]:
    """While a day's trading goes on, the close of a series that has traded is only a mark."""
    session = calendar.session(quote.product or "", day_of(time))
    is_trading = session is not None and session.open <= time < session.settle
    is_whole_day = session is not None and time == at(session.day)  # it has only a date
    volume = quote.trades if quote.volume is None else quote.volume  # each trade has a contract
    is_mark = (is_trading and volume != 0) or (is_whole_day and bool(volume))
    official = quote.previous_price if is_mark else quote.price
    if is_mark and is_whole_day and quote.volume is None:
        official = official or quote.price
    if official and not (is_mark and official == 1):  # 1 stood there before the first trade
        yield event_of("official_price", time, symbol=quote.symbol, price=official)
    if is_mark and quote.price:
        yield event_of("mark", time, symbol=quote.symbol, price=quote.price, volume=volume)


def _of_board(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    """The board's settlement prices and margins hold from before the open, so they start the day.

    What each frame then changes is one snapshot, of the underlyings' prices and the series' marks.
    """
    products = context.rulebook.products
    options = [t.terms[-1] for t in products.values() if t.terms[-1].kind == "option"]
    underlyings = {t.underlying: t.symbol_prefix for t in options if t.underlying}
    context.check_prices(set(underlyings))
    calendar, lacking = Calendar(context.rulebook, {}), dict[str, PublishedQuote]()
    for _, states in groupby(read_board(found, context), key=lambda board: board.day):
        followed = BoardDay(underlyings, calendar, context)
        for board in states:
            followed.take(board)
        start = at(board.day)
        lacking |= {key: quote for key, (_, quote) in board.quotes.items() if not quote.product}
        known = [(place, quote) for place, quote in board.quotes.values() if quote.product]
        quotes = _listable(known, start, calendar, context)
        events = list(_futures_margins(quotes, start, context))
        for name in underlyings:
            # With no price to start the day, a position would be judged on an estimate.
            before = board.funds.get(fold(name), (0, 0))[1] or followed.first_spots.get(name, 0)
            if price := context.prices.get(fold(name), before):
                events.append(event_of("price", start, underlying=name, price=price))
        for quote in quotes:
            events.append(_listing(quote, start))
            if price := followed.settled_before.get(quote.symbol, 0):
                events.append(event_of("official_price", start, symbol=quote.symbol, price=price))
        yield from snapshot(events)
        listed = {None, *(quote.symbol for quote in quotes)}
        moves = [move for move in followed.moves if move[2].get("symbol") in listed]
        for _, same in groupby(sorted(moves, key=itemgetter(0, 1)), key=itemgetter(0, 1)):
            yield from snapshot([event for _, _, event in same])
        still_open = [quote for quote in quotes if not _has_expired(quote, board.time, calendar)]
        yield from _open_interest(still_open, board.time)
    for line in advice(lacking.values()):
        context.notes.write(line)


def _futures_margins(
    quotes: list[PublishedQuote], time: int, context: ImportContext
) -> Iterator[Event]:
    """The formula needs the prices of two days before, so only the board's own figure is right."""
    published: dict[str, set[int]] = {}
    for quote in quotes:
        if quote.is_future and quote.product and quote.initial:
            published.setdefault(quote.product, set()).add(quote.initial)
    for product, margins in published.items():
        if len(margins) > 1:
            context.notes.say(f"{product} has several margins on the board; the highest is taken")
        yield event_of("official_margin", time, product=product, initial=max(margins))


def _has_expired(quote: PublishedQuote, time: int, calendar: Calendar) -> bool:
    return calendar.on_or_after(quote.product or "", quote.expiry).last_settle <= time


def _listable(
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
            listing = Instrument(
                time,
                symbol=quote.symbol,
                product=quote.product or "",
                expiry=quote.expiry,
                right=quote.right,
                strike=quote.strike or None,
                size=quote.size,
                underlying=quote.underlying,
                first_day=quote.first_day or None,
            )
            quote.product = complete(listing, context.rulebook.products).product
            if _has_expired(quote, time, calendar):
                expired += 1
            elif quotes.setdefault(fold(quote.symbol), quote) != quote:
                raise Refusal("conflict", f"{quote.symbol} is above too, with other figures")
    if expired:
        context.notes.say(f"Left out {expired:,} series that had expired by {jalali(day_of(time))}")
    return list(quotes.values())


def _listing(quote: PublishedQuote, time: int) -> Event:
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


def _open_interest(quotes: list[PublishedQuote], time: int) -> Iterator[Event]:
    for quote in quotes:
        if quote.open_interest:
            yield event_of("open_interest", time, symbol=quote.symbol, quantity=quote.open_interest)
