"""What changed each account, and when, back to the horizon. A statement is placed among these.

A trade is its own entry, so only the other changes have rows here.
"""

from processors.market.state.clock import MarketClock
from processors.market.state.day_log import DayLogs
from processors.market.state.listings import Listings
from processors.market.state.trades import Trades
from processors.table import Store
from schemas.stored import Entry, TradeRow


def _account(entry: Entry) -> list[object]:
    return [entry.account]


class Entries:
    def __init__(
        self, store: Store, since: int, clock: MarketClock, listings: Listings, trades: Trades
    ) -> None:
        self.since = since  # none was kept before this time
        self._clock = clock
        self._listings = listings
        self._trades = trades
        self._logs: DayLogs[Entry] = DayLogs(
            store, "entries", clock, list[Entry], _account, compressed=True
        )

    def start(self) -> None:
        """For a state from a release that kept none."""
        self.since = self._clock.now

    def add(self, entry: Entry) -> None:
        self._logs.add(self._clock.day(entry.time), entry)

    def without_trades(self, account: str, since: int) -> list[Entry]:
        found = [one for day in self._logs.days(since) for one in self._logs.find(day, account)]
        return [entry for entry in found if entry.time >= since]

    def of(self, account: str, since: int) -> list[Entry]:
        """Those timed from then on, in the order of their times."""
        found = self.without_trades(account, since)
        for trade in self._trades.of_account(account, since):
            series = self._listings.by_id.get(trade.series)
            # Release ac0dbd1 kept no entry for a cancel, so its trade must not have one either.
            if series is not None and (trade.cancelled_at or not trade.cancelled):
                sides = entries_of(trade, series.is_future)
                found += [entry for entry in sides if entry.account == account]
        return sorted(found, key=_time)

    def forget_old(self) -> None:
        self._logs.forget_old()


def _time(entry: Entry) -> int:
    return entry.time


def entries_of(trade: TradeRow, is_future: bool) -> list[Entry]:
    """Each side that it names pays the fee, and an option's premium moves at once."""
    premium = 0 if is_future else trade.price * trade.quantity * trade.size
    return [
        Entry(
            account=account,
            time=trade.time,
            cash=-sign * premium - trade.fee,
            series=trade.series,
            quantity=sign * trade.quantity,
            price=trade.price,
        )
        for account, sign in ((trade.buyer, 1), (trade.seller, -1))
        if account is not None
    ]
