"""Posts the difference between two outcomes of an expiry: messages, cash, cover and positions.

Whatever changes an outcome takes it first, makes its change, and then calls `post`. That holds for
the settle time and the closing just as for input that comes late.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.booking.bookings import Bookings
from processors.market.lifecycle.outcomes import Outcome, Outcomes, Owed
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, delivery_key, holding_key
from processors.market.state.deliveries import Deliveries
from processors.market.state.holdings import Holdings
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Product, Series
from processors.market.state.positions import Positions
from schemas.events import Method
from schemas.messages import Obligation
from schemas.stored import Entry
from schemas.times import iso


@dataclass
class Obligations:
    clock: MarketClock
    calendar: Calendar
    listings: Listings
    positions: Positions
    holdings: Holdings
    deliveries: Deliveries
    last_changes: LastChanges
    journal: Journal
    bookings: Bookings
    outcomes: Outcomes
    alerts: Alerts
    stale_marks: StaleMarks

    def post(
        self,
        series: Series,
        method: Method,
        before: Outcome,
        *,
        only: str | None = None,
        cause: int = 0,
        is_closing: bool = False,
    ) -> None:
        """`cause` is the time of the event behind it. Money moves no earlier than that."""
        after = self.outcomes.of(series, method, only)
        for id in [*[id for id in before if id not in after], *after]:
            old = before.get(id)
            new = after[id] if id in after else self._withdrawn(before[id])
            if old != new:
                self._send(series, old, new, is_closing)
                self._move(series, method, old, new, cause)
        if method == "physical" and self.deliveries.of(series) is not None:
            self._keep_margin(series, after, only)

    def _withdrawn(self, old: Owed) -> Owed:
        obligation = replace(
            old.obligation,
            status="performed",
            quantity=0,
            units_to_give=0,
            units_to_get=0,
            rials_to_give=0,
            rials_to_get=0,
            fee=0,
            penalty=0,
            defaulted=0,
            counterparty_defaulted=0,
        )
        return Owed(obligation, old.due, old.closed_at or self.clock.now)

    # Messages.

    def _send(self, series: Series, old: Owed | None, new: Owed, is_closing: bool) -> None:
        obligation, deliveries = new.obligation, self.deliveries
        if deliveries.revision(series, obligation.id) if old is None else not is_closing:
            deliveries.count_revision(series, obligation.id)
        delivery = deliveries.of(series)
        revision = deliveries.revision(series, obligation.id)
        revision += delivery.revision if delivery and obligation.kind != "grade_premium" else 0
        if old is None and new.closed_at:  # every obligation opens before it closes
            self._oblige(replace(obligation, status="open"), revision, None)
        correction = new.cash() - old.cash() if old is not None and old.closed_at else None
        self._oblige(obligation, revision, correction)
        if not new.closed_at:
            self._warn(series, new)

    def _oblige(self, obligation: Obligation, revision: int, correction: int | None) -> None:
        time, date = self.clock.stamp()
        self.journal.oblige(
            replace(
                obligation,
                time=time,
                jalali_date=date,
                revision=revision,
                cash_correction=correction,
            )
        )

    def warn_of_deadlines(self, product: Product) -> None:
        for delivery in self.deliveries.open():
            series = self.listings.by_id[delivery.series]
            if series.product is product:
                for owed in self.outcomes.of(series, "physical").values():
                    if not owed.closed_at:
                        self._warn(series, owed)

    def _warn(self, series: Series, owed: Owed) -> None:
        clock, due, account = self.clock, owed.due, owed.obligation.account
        next_day = self.calendar.after(series.row.product, clock.today).day
        if clock.now < due and clock.day(due) <= next_day:
            message = f"{account} has an obligation in {series.symbol} that is due at {iso(due)}"
            self.alerts.about_position("deadline", account, series, message, iso(due))

    # Money, cover and margin.

    def _move(
        self, series: Series, method: Method, old: Owed | None, new: Owed, cause: int
    ) -> None:
        account, old_cash = new.obligation.account, old.cash() if old else 0
        # Just before the instant, since a statement of that very time has it in.
        time = max((new.closed_at or (old.closed_at if old else 0)) - 1, cause)
        if method == "cash":
            change = _closed_in_cash(new) - (_closed_in_cash(old) if old else 0)
            cash = new.cash() - old_cash
            entry = Entry(account=account, time=time, cash=cash, series=series.id, quantity=change)
            self.bookings.book(entry, is_outcome=True)
            return
        if new.cash() != old_cash:
            self.bookings.book(Entry(account=account, time=time, cash=new.cash() - old_cash))
        if series.is_call:
            units = _delivered(new) - (_delivered(old) if old else 0)
            if units:
                self._deliver(series, account, total=_delivered(new), more=units, time=time)

    def _deliver(self, series: Series, account: str, *, total: int, more: int, time: int) -> None:
        """The holding stays if the back office has stated it since."""
        name = series.underlying.key
        stated_at = self.bookings.statements.of(account).holdings_at
        if max(stated_at, self.last_changes.of(holding_key(name, account))) > time:
            return
        self.journal.deliver(account, series.id, contracts=total // series.size, time=time)
        self.last_changes.note(delivery_key(name, account), time + 1)
        if name in self.holdings.of(account):
            self.holdings.set(account, name, max(self.holdings.of(account)[name] - more, 0))
            self.stale_marks.follow_cover(account)

    def _keep_margin(self, series: Series, outcome: Outcome, only: str | None) -> None:
        """Shorts that are or may be assigned, and both sides of a future, keep it till closing."""
        delivery, held = self.deliveries.of(series), self.outcomes.scope(series, "physical", only)
        kept: dict[str, int] = {}
        if delivery is not None and not delivery.delivered_at and series.is_future:
            kept = {account: one.quantity for account, one in held.items()}
        elif delivery is not None and not delivery.delivered_at:
            shorts = [one.obligation for one in outcome.values() if one.obligation.side == "short"]
            kept = {one.account: -one.quantity for one in shorts}
            kept |= self.outcomes.undecided(series, only)
        for account in sorted(held):
            self.positions.keep_in_delivery(series, account, kept.get(account, 0))


def _closed_in_cash(owed: Owed) -> int:
    """What it does to the position."""
    obligation = owed.obligation
    return -obligation.quantity if obligation.side == "long" else obligation.quantity


def _delivered(owed: Owed) -> int:
    return owed.obligation.units_to_give if owed.closed_at else 0
