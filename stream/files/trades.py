"""A trade list made clean: each trade once, in the tape's order, with its cancellation."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec.structs import replace

from schemas.events import Cancel, Trade
from schemas.records import Record
from schemas.refusal import Refusal, SetupError
from schemas.text import fold, quoted
from schemas.times import day_of, jalali
from stream.files.notes import Notes

MOST_TRADES = 5_000_000  # they are sorted in memory
Key = tuple[str, int, str]  # symbol, day and id


@dataclass
class TradeList:
    trades: dict[Key, Trade] = field(default_factory=dict)
    cancelled: set[Key] = field(default_factory=set)
    repeats: int = 0
    refused: int = 0

    def in_order(self) -> list[tuple[Trade, bool]]:
        """Each trade, and whether it was cancelled: by time, then sequence, then arrival."""
        rows = [(trade, key in self.cancelled) for key, trade in self.trades.items()]
        times = [trade.time for trade, _ in rows]
        if times[:1] > times[-1:] and all(a >= b for a, b in pairwise(times)):
            rows.reverse()  # a list that is newest first has the last arrival on top
        return sorted(rows, key=lambda row: (row[0].time, row[0].sequence))

    def add(self, trade: Trade) -> None:
        key = (fold(trade.symbol), day_of(trade.time), trade.id)
        known = self.trades.setdefault(key, trade)
        if len(self.trades) > MOST_TRADES:
            raise SetupError(f"the list has more than {MOST_TRADES:,} trades; split it by day")
        if known is trade:
            return
        for name in ("price", "quantity", "buyer", "seller"):
            was, now = getattr(known, name), getattr(trade, name)
            if was is not None and now is not None and was != now:
                cause = f"trade {quoted(trade.id)} has {quoted(was)} already, not {quoted(now)}"
                raise Refusal("conflict", cause, name)
        sides = {"buyer": known.buyer or trade.buyer, "seller": known.seller or trade.seller}
        self.trades[key] = replace(known, **sides)
        self.repeats += 1


def collect(
    records: Iterable[Record], notes: Notes, symbol: str | None = None, day: int | None = None
) -> TradeList:
    """The trades among the records, or only those of one symbol and day."""
    found, days = TradeList(), set[int]()
    cancels: list[Cancel] = []
    for record in records:
        event = record.event
        try:
            if record.refusal is not None:
                raise record.refusal
            if not isinstance(event, (Trade, Cancel)):
                continue
            if symbol is not None and fold(event.symbol) != fold(symbol):
                continue
            if isinstance(event, Cancel):
                cancels.append(event)
            elif day in (None, traded := day_of(event.time)):
                days.add(traded)
                found.add(event)
        except Refusal as refusal:
            found.refused += 1
            notes.say(notes.describe(record, refusal))
    for cancel in cancels:
        on = day_of(cancel.time)
        earlier = sorted((one for one in days if one <= on), reverse=True)
        if day is not None and not cancel.trade_date and on != day:
            continue  # it may mean a trade of its own day with the same number
        dates = [cancel.trade_date] if cancel.trade_date else earlier
        keys = [(fold(cancel.symbol), date, cancel.id) for date in dates]
        found.cancelled.update([key for key in keys if key in found.trades][:1])
    return found


def check_one_tape(found: TradeList, name: str) -> None:
    symbols = sorted({key[0]: trade.symbol for key, trade in found.trades.items()}.values())
    days = [jalali(day) for day in sorted({key[1] for key in found.trades})]
    for values, what, flag in ((symbols, "symbols", "--symbol"), (days, "days", "--date")):
        if len(values) > 1:
            shown = ", ".join(values[:8]) + (", ..." if len(values) > 8 else "")
            raise SetupError(f"{name} has {len(values)} {what} ({shown}); choose one with {flag}")
