"""A cancel, or a trade whose id is known: a repeat, its other side, or a new booking.

It is added to what is kept under that id, and the difference that it makes is posted.
"""

from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from processors.market.alerts.rejects import Rejects
from processors.market.booking.bookings import Bookings, undone
from processors.market.pricing.rates import Rates
from processors.market.state.cancels import Cancels
from processors.market.state.clock import MarketClock
from processors.market.state.entries import Entries, entries_of
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.positions import check_value
from processors.market.state.trades import KnownTrade, Trades
from processors.market.trading import standing
from processors.market.trading.sides import Sides
from processors.market.trading.tapes import Tapes, new_row
from schemas.events import Cancel, Trade
from schemas.refusal import Refusal
from schemas.stored import CancelRow, Entry, Origin, TradeRow
from schemas.text import fold, quoted

_NEW: Final = -1  # the arrival of a row that is not stored yet
_COPIES: Final = 32  # of one trade that are kept. More are repeats, and nothing else.

Changes = list[tuple[KnownTrade, TradeRow]]


@dataclass
class TradeCorrections:
    clock: MarketClock
    listings: Listings
    trades: Trades
    cancels: Cancels
    entries: Entries
    bookings: Bookings
    rates: Rates
    tapes: Tapes
    sides: Sides
    rejects: Rejects

    def on_trade(self, event: Trade) -> None:
        key, id, time, day = fold(event.symbol), event.id, event.time, self.clock.day(event.time)
        cancels = self.cancels.of(key, id)
        rows = self._rows(key, id, cancels, time, day)
        cuts = self._with_forgotten(cancels, rows)
        blank = _bare_row(key, event)
        new = KnownTrade(blank, day, _NEW)
        [others] = [one[:-1] for one in standing.group([*rows, new], cuts) if one[-1] is new]
        if others:
            first = others[0].row
            _check_agrees(event, first)
            has_side = (event.buyer and not first.buyer) or (event.seller and not first.seller)
            is_kept = any(_has_all_of(known.row, blank) for known in others)
            if is_kept or (len(others) > _COPIES and not has_side):
                return
            row = replace(blank, series=first.series, size=first.size, fee=first.fee)
        else:
            series = self.bookings.series_at(event.symbol, time)
            check_value(price=event.price, quantity=event.quantity, size=series.size)
            row = replace(new_row(series, event, time), is_copy=True)
        trades = standing.group([*rows, KnownTrade(row, day, _NEW)], cuts)
        changes = standing.changes(trades, cuts)
        self._accept(time, changes)
        arrival = self.trades.add(day, key, id, row)
        for known, right in changes:
            self._post(known._replace(arrival=arrival) if known.arrival == _NEW else known, right)
        self._store_cancels(key, id, cancels, trades)
        self.sides.check_ids(row)

    def on_cancel(self, event: Cancel, origin: Origin) -> None:
        key, id = fold(event.symbol), event.id
        known, cancel = self.cancels.of(key, id), CancelRow(0, event.time, event.trade_date, origin)
        others = [
            one for one in known if (one.time, one.trade_date) != (event.time, event.trade_date)
        ]
        rows = self._rows(key, id, (*others, cancel), event.time, 0)
        cuts = self._with_forgotten((*others, cancel), rows)
        trades = standing.group(rows, cuts)
        index = standing.meant_by(cancel, trades)
        if any(index >= 0 or one.origin for one in known if one not in others):
            return  # a repeat
        if index < 0:
            series = self.listings.at(event.symbol, event.time)
            self.bookings.check_can_change(series)
            self.cancels.check_room()
        changes = standing.changes(trades, cuts)
        self._accept(event.time, changes)
        if index < 0:
            self.rates.activate(series)
            cancel = replace(cancel, series=series.id)
        elif not event.trade_date and trades[index][0].day < self.clock.day(event.time):
            self.trades.keep(trades[index][0].day)  # the trade that is meant may be yet to come
        for trade, right in changes:
            self._post(trade, right)
        self._store_cancels(key, id, (*others, cancel), trades)

    def refuse_waiting(self, product: str, settled: set[int]) -> None:
        message = (
            f"no such trade had come by the settle time of {product}; "
            "if it still comes, it will be cancelled"
        )
        for origin in self.cancels.stop_waiting(settled):
            self.rejects.send(origin, Refusal("unknown_trade", message, "id"))

    def _rows(
        self, key: str, id: str, cancels: tuple[CancelRow, ...], time: int, day: int
    ) -> list[KnownTrade]:
        """Those of `day`, and of the days that the cancels mean, as they are known at `time`."""
        then = self.clock.day(time)
        first_day = self.clock.horizon_on(then) if then > self.clock.today else 0
        days = {day} | {cancel.trade_date for cancel in cancels if cancel.trade_date}
        for cancel in [cancel for cancel in cancels if not cancel.trade_date]:
            for earlier in self.trades.days()[::-1]:
                if any(one.row.time <= cancel.time for one in self.trades.find(earlier, key, id)):
                    days.add(earlier)
                    break
        kept = [one for one in sorted(days) if self.trades.is_kept(one, first_day)]
        return [known for one in kept for known in self.trades.find(one, key, id)]

    def _with_forgotten(
        self, cancels: tuple[CancelRow, ...], rows: list[KnownTrade]
    ) -> list[CancelRow]:
        """A trade stays cancelled when its cancel is no longer kept, or never was."""
        found = list(cancels)
        for trade, day, _ in rows:
            if trade.cancelled and trade.cancelled_at < self.clock.horizon:
                time = trade.cancelled_at or max(trade.time, self.entries.since)
                found.append(CancelRow(trade.series, time, day, None))
        return found

    def _accept(self, time: int, changes: Changes) -> None:
        """What changes nothing yet, such as a cancel that waits, does not move the clock."""
        for known, _ in changes:
            trade = known.row
            series = self.listings.by_id.get(trade.series)
            if series is None:
                raise expired(trade.symbol, known.day)
            self.bookings.check_can_change(series)
        times = [time, *[known.row.time for known, _ in changes]]
        self.clock.accept(max(times) if changes else min(time, self.clock.now or time))

    def _store_cancels(
        self, key: str, id: str, cancels: tuple[CancelRow, ...], trades: list[standing.Reports]
    ) -> None:
        """One that has found its trade waits no more."""
        found = [
            one if standing.meant_by(one, trades) < 0 else replace(one, origin=None)
            for one in cancels
        ]
        self.cancels.put(key, id, tuple(found))

    def _post(self, known: KnownTrade, right: TradeRow) -> None:
        old, series = known.row, self.listings.by_id[right.series]
        self.rates.activate(series)
        self.trades.change(
            known,
            buyer=right.buyer,
            seller=right.seller,
            cancelled=right.cancelled,
            cancelled_at=right.cancelled_at,
            is_copy=False,
            borrowed=right.borrowed,
        )
        stood = not old.cancelled and not old.is_copy
        if stood and right.cancelled:
            self.tapes.remove(series, known)
        elif not stood and not right.cancelled:
            self.tapes.add(series, right, known.day, known.arrival)
        if right.cancelled_at or not right.cancelled:
            self._post_sides(series, old, right)

    def _post_sides(self, series: Series, old: TradeRow, right: TradeRow) -> None:
        booked = [] if old.is_copy else entries_of(old, series.is_future)
        sides, entries = entries_of(right, series.is_future), []
        for side in [one for one in booked if one not in sides]:  # it was another booking's
            entries.append(undone(side, side.time))
            if old.cancelled_at:
                entries.append(replace(side, time=old.cancelled_at, undoes=side.time))
        for side in sides:
            undone_at = old.cancelled_at if side in booked else 0
            cancel = replace(undone(side, right.cancelled_at), undoes=side.time)
            if side not in booked and right.cancelled and self._is_unstated(side):
                self.entries.add(cancel)  # the two come to nothing
                continue
            if side not in booked:
                entries.append(side)
            if undone_at and undone_at != right.cancelled_at:
                entries.append(replace(side, time=undone_at, undoes=side.time))
            if right.cancelled and undone_at != right.cancelled_at:
                entries.append(cancel)
        self.sides.book_entries(series, entries)

    def _is_unstated(self, entry: Entry) -> bool:
        return self.bookings.statements.of(entry.account).time < entry.time


def _bare_row(key: str, event: Trade) -> TradeRow:
    """Without what only its series can give."""
    return TradeRow(
        symbol=key,
        id=event.id,
        series=0,
        time=event.time,
        sequence=event.sequence,
        price=event.price,
        quantity=event.quantity,
        size=0,
        fee=0,
        buyer=event.buyer,
        seller=event.seller,
        is_copy=True,
    )


def _has_all_of(kept: TradeRow, new: TradeRow) -> bool:
    """Whether that report, by itself, says all that the new one does."""
    has_buyer = not new.buyer or (kept.buyer == new.buyer and "buyer" not in kept.borrowed)
    has_seller = not new.seller or (kept.seller == new.seller and "seller" not in kept.borrowed)
    return kept.time == new.time and has_buyer and has_seller


def _check_agrees(event: Trade, trade: TradeRow) -> None:
    for field in ("price", "quantity", "buyer", "seller"):
        ours, stated = getattr(trade, field), getattr(event, field)
        if ours is not None and stated is not None and ours != stated:
            message = f"trade {quoted(event.id)} has {quoted(ours)} already, not {quoted(stated)}"
            raise Refusal("conflict", message, field)
