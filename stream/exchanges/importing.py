"""Turns an exchange's file into events. Only a trade list gives trades: none is ever made up."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from processors.calendar import Calendar
from schemas.events import Instrument
from schemas.listing import complete
from schemas.refusal import Refusal, SetupError
from schemas.text import fold
from schemas.times import SECOND, Stamp, at, day_of, iso, iso_date, jalali
from stream.exchanges.board import ImeBoard, read_board
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.products import advice
from stream.exchanges.quotes import PublishedQuote
from stream.exchanges.tse import Chain, read_chain, read_market_watch
from stream.files.reading import records_of
from stream.files.trades import collect

Event = dict[str, object]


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


def _event(kind: str, time: int, **fields: object) -> Event:
    return {"type": kind, "time": iso(time)} | {k: v for k, v in fields.items() if v}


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
    for name, price in spots.values():
        yield _event("price", time, underlying=name, price=price)
    yield from _listings(quotes, time)
    yield from _open_interest(quotes, time)


def _of_board(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    """The board's settlement prices and margins hold from before the open, so they start the day.

    Its volumes and live prices sum up trades that it does not show, and become nothing.
    """
    products = context.rulebook.products
    options = [t.terms[-1] for t in products.values() if t.terms[-1].kind == "option"]
    underlyings = {t.underlying: t.symbol_prefix for t in options if t.underlying}
    context.check_prices(set(underlyings))
    calendar, lacking = Calendar(context.rulebook, {}), dict[str, PublishedQuote]()
    for _, states in groupby(read_board(found, context), key=lambda board: board.day):
        board, moves = _follow(states, underlyings, context)
        start = at(board.day)
        lacking |= {key: quote for key, (_, quote) in board.quotes.items() if not quote.product}
        known = [(place, quote) for place, quote in board.quotes.values() if quote.product]
        quotes = _listable(known, start, calendar, context)
        yield from _futures_margins(quotes, start, context)
        for name in underlyings:
            # With no price to start the day, a position would be judged on an estimate.
            first = next((price for _, moved, price in moves if moved == name), 0)
            before = board.funds.get(fold(name), (0, 0))[1] or first
            if price := context.prices.get(fold(name), before):
                yield _event("price", start, underlying=name, price=price)
        yield from _listings(quotes, start)
        for time, name, price in moves:
            yield _event("price", time, underlying=name, price=price)
        still_open = [quote for quote in quotes if not _has_expired(quote, board.time, calendar)]
        yield from _open_interest(still_open, board.time)
    for line in advice(lacking.values()):
        context.notes.write(line)


def _follow(
    states: Iterable[ImeBoard], underlyings: dict[str, str], context: ImportContext
) -> tuple[ImeBoard, list[tuple[int, str, int]]]:
    """The day's last board, and each move of an underlying on the way."""
    moves, last = [], dict[str, int]()
    for board in states:
        for name, prefix in underlyings.items():
            price = 0 if fold(name) in context.prices else board.spot(name, prefix)
            if price and price != last.get(name):
                last[name] = price
                moves.append((board.time, name, price))
    return board, moves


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
        yield _event("official_margin", time, product=product, initial=max(margins))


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


def _listings(quotes: list[PublishedQuote], time: int) -> Iterator[Event]:
    for quote in quotes:
        yield _event(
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
        if quote.price:
            yield _event("official_price", time, symbol=quote.symbol, price=quote.price)


def _open_interest(quotes: list[PublishedQuote], time: int) -> Iterator[Event]:
    for quote in quotes:
        if quote.open_interest:
            yield _event("open_interest", time, symbol=quote.symbol, quantity=quote.open_interest)
