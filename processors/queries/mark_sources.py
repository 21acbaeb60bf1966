"""Each series' mark, and where it came from, in the order of `Rates.follow_mark`.

Marks and tapes are not stored. The latest messages say what a tape holds, so its trades are read
only where those may be wrong.
"""

from collections.abc import Mapping
from typing import Final, Literal, NamedTuple

from processors.queries.snapshot import Rows, Work
from processors.queries.tapes import read_tapes, read_trades, settle_times
from processors.tape import Window
from schemas.messages import Rate, Settlement
from schemas.stored import MarketHead, MarkRow, SeriesRow, TradeRow, decode
from schemas.terms import Rulebook
from schemas.times import at, day_of, parse_time

_SLICE: Final = 100  # series between two yields
_FLAG: Final = b"true"  # in each page that has a cancelled trade or a copy


class SourcedMark(NamedTuple):
    """A price of 0 is none. `volume` is the tape's."""

    price: int
    source: Literal["exchange", "tape", "daily", "official"] | None
    time: int
    volume: int


_NO_TAPE: Final = SourcedMark(0, None, 0, 0)


def sourced_marks(
    market: Rows, listed: list[SeriesRow], rates: Mapping[str, Rate], live: Mapping[str, Settlement]
) -> Work[dict[int, SourcedMark]]:
    """Of open series, by their ids."""
    clock, settled_at = decode(market["head"]["market"], MarketHead).clock, settle_times(market)
    marks, doubted = {}, {}
    for count, row in enumerate(listed, 1):
        ours = _reported_tape(live.get(row.symbol), max(settled_at[row.product], row.symbol_since))
        mark = marks[row.id] = _in_force(market, row, ours)
        rate = rates.get(row.symbol)
        if rate and (rate.mark or 0) != mark.price and mark.time <= parse_time(rate.time) <= clock:
            doubted[row.id] = row
        if count % _SLICE == 0:
            yield
    traded = {row.id: row for row in listed if marks[row.id].volume}

    def doubt_if_emptied(trade: TradeRow) -> None:
        """No message follows the cancel of a tape's only trade."""
        is_gone = (trade.cancelled or trade.is_copy) and trade.series in traded
        if is_gone and trade.quantity == marks[trade.series].volume:
            doubted[trade.series] = traded[trade.series]

    if traded:
        since = min(settled_at[row.product] for row in traded.values())
        yield from read_trades(market["trades"], since, [_FLAG], doubt_if_emptied)
    if doubted:
        marks |= yield from _from_trades(market, doubted, day_of(clock))
    return marks


def _reported_tape(last: Settlement | None, since: int) -> SourcedMark:
    if last is None or last.kind != "live" or (time := parse_time(last.time)) < since:
        return _NO_TAPE
    return SourcedMark(last.price, "tape", time, last.volume)


def _from_trades(
    market: Rows, listed: dict[int, SeriesRow], today: int
) -> Work[dict[int, SourcedMark]]:
    products, marks = decode(market["rules"]["rulebook"], Rulebook).products, {}
    for id, tape in (yield from read_tapes(market, listed.values())).items():
        ours = _NO_TAPE
        if tape.volume:
            price = tape.price(Window(products[listed[id].product].on(today), live=True))
            ours = SourcedMark(price, "tape", tape.prints[-1].time, tape.volume)
        marks[id] = _in_force(market, listed[id], ours)
        yield
    return marks


def _in_force(market: Rows, row: SeriesRow, ours: SourcedMark) -> SourcedMark:
    if raw := market["marks"].get(str(row.id)):
        mark = decode(raw, MarkRow)
        if mark.volume is None or mark.volume >= ours.volume:
            return SourcedMark(mark.price, "exchange", mark.time, ours.volume)
    if ours.volume or not row.daily:
        return ours
    time = row.priced_at or row.daily_at
    # An official price that waits for the settle time is not the daily price yet.
    is_official = row.official_day and not row.official and time < at(row.official_day + 1)
    return SourcedMark(row.daily, "official" if is_official else "daily", time, 0)
