"""A series' tape, with the settlement price as it ran."""

from typing import Final

from processors.queries.scratch import series_rows
from processors.queries.snapshot import Rows, Work
from processors.queries.tapes import read_tapes
from processors.tape import Print, Tape, Window
from schemas.console import TapePoint, TapeView
from schemas.refusal import Refusal
from schemas.stored import MarketHead, decode
from schemas.terms import Rulebook
from schemas.text import fold, quoted
from schemas.times import day_of, iso

POINTS: Final = 600
_SLICE: Final = 1_000  # trades between two yields


def tape_view(market: Rows, symbol: str) -> Work[TapeView]:
    key = fold(symbol)
    listed = yield from series_rows(market, lambda row: fold(row.symbol) == key)
    if not listed:
        raise Refusal("unknown_symbol", f"{quoted(symbol)} is not listed", "symbol")
    row = max(listed, key=lambda one: one.id)
    today = day_of(decode(market["head"]["market"], MarketHead).clock)
    terms = decode(market["rules"]["rulebook"], Rulebook).products[row.product].on(today)
    tape, window = (yield from read_tapes(market, [row]))[row.id], Window(terms, live=True)
    start = tape.volume * window.parts - window.span(tape.volume)  # in parts of a contract
    points, first = yield from _replay(tape.prints, window, start)
    return TapeView(
        symbol=row.symbol,
        trades=len(tape.prints),
        volume=tape.volume,
        live_price=points[-1].live_price if points else None,
        window_share=float(terms.window_share),
        window_volume=start / window.parts,
        window_from=iso(first.time) if first else None,
        points=points,
    )


def _replay(
    prints: list[Print], window: Window, start: int
) -> Work[tuple[list[TapePoint], Print | None]]:
    """The points, and the trade in which the whole tape's window begins."""
    shown = {(len(prints) - 1) * step // (POINTS - 1) for step in range(POINTS)}
    tape, points, first = Tape(), [], None
    for index, trade in enumerate(prints):
        tape.add(trade)
        if first is None and tape.volume * window.parts > start:
            first = trade
        if index in shown:
            time, price = iso(trade.time), tape.price(window)
            points.append(
                TapePoint(time=time, price=trade.price, volume=tape.volume, live_price=price)
            )
        if index % _SLICE == 0 or (index in shown and len(points) % 100 == 0):
            yield
    return points, first
