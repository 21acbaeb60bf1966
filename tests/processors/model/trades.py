from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime


@dataclass
class Trade:
    symbol: str
    time: datetime
    sequence: int
    arrival: int
    price: int
    quantity: int
    size: int
    sides: dict
    cancelled: datetime | None = None


@dataclass(frozen=True)
class Cancel:
    time: datetime
    day: date | None

    def may_mean(self, trade):
        return self.day in (None, trade.time.date())


@dataclass
class Number:
    """All that has been said under one symbol and id."""

    reports: list = field(default_factory=list)
    cancels: list = field(default_factory=list)
    refused: list = field(default_factory=list)  # events that may have overtaken a cancel

    def booking_of(self, report):
        """A trade that is timed after a cancel is booked anew, as is one on another day."""
        before = [c for c in self.cancels if c.time < report.time and c.may_mean(report)]
        return report.time.date(), len(before)

    def trades(self):
        by_booking = defaultdict(list)
        for report in self.reports:
            by_booking[self.booking_of(report)].append(report)
        trades = []
        for _, reports in sorted(by_booking.items()):
            sides = {side: name for one in reversed(reports) for side, name in one.sides.items()}
            trades.append(Trade(**vars(reports[0]) | {"sides": sides}))
        for cancel in self.cancels:
            dated = [trade for trade in trades if cancel.may_mean(trade)]
            meant = [trade for trade in dated if trade.time <= cancel.time][-1:]
            for trade in meant or (dated[:1] if cancel.day else []):
                when = max(cancel.time, trade.time)
                trade.cancelled = min(when, trade.cancelled or when)
        return trades
