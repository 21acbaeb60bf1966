"""A statement: the account stands as if it had arrived at its time, with what came later on top."""

from dataclasses import dataclass
from typing import Final, NamedTuple

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.accounts.opening_positions import OpeningPositions
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.alerts.surveillance import Surveillance
from processors.market.booking.balances import Balances
from processors.market.booking.bookings import Bookings, undone
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, digest_of, holding_key
from processors.market.state.entries import Entries
from processors.market.state.holdings import Holdings, has_increase_in
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings, expired
from processors.market.state.model import Series
from processors.market.state.positions import Positions
from processors.market.state.products import Products
from processors.market.state.statements import Statements
from processors.market.state.underlyings import Underlyings
from schemas.events import StatedHolding, StatedPosition, Statement
from schemas.numbers import round_half_up
from schemas.refusal import Refusal, inside
from schemas.stored import Entry, StatementRow
from schemas.text import fold
from schemas.times import at, iso, jalali

_REMEMBERED: Final = 16  # statements of one account, which is two a day for `key_days`


class _Line(NamedTuple):
    """One series, as the statement has it and as we had it at the statement's time."""

    series: Series
    stated: StatedPosition
    ours: int
    price: int  # at which a future's change is carried
    overruled_by: Entry | None  # a `position` event that is timed after the statement


@dataclass
class AccountStatements:
    clock: MarketClock
    calendar: Calendar
    products: Products
    underlyings: Underlyings
    listings: Listings
    positions: Positions
    holdings: Holdings
    entries: Entries
    statements: Statements
    last_changes: LastChanges
    journal: Journal
    bookings: Bookings
    balances: Balances
    rates: Rates
    opening_positions: OpeningPositions
    surveillance: Surveillance
    stale_marks: StaleMarks

    def on_statement(self, event: Statement) -> None:
        account, time = event.account, event.time
        if event.cash is None and event.positions is None and event.holdings is None:
            raise Refusal("missing_field", "give this, `positions` or `holdings`", "cash")
        last, digest = self.statements.of(account), _digest(event)
        if digest in last.digests:
            return
        if time < last.time:
            message = (
                f"{iso(time)} is before {account}'s statement of {iso(last.time)}, which stands. "
                "If that one is wrong, send a statement with its time or a later one"
            )
            raise Refusal("stale_update", message, "time")
        self._check_age(time)
        lines = [] if event.positions is None else self._lines(account, time, event.positions)
        holdings = None if event.holdings is None else self._holdings(account, time, event.holdings)
        self.clock.accept(time)

        self.statements.put(account, self._row(last, event, digest))
        self.journal.statement(
            account,
            time=time,
            is_first=not last.time,
            differences=[text for line in lines if (text := _difference(line, account))],
            holdings=holdings,
            newer_holdings=[] if holdings is None else self._note_holdings(account, time, holdings),
        )
        for line in lines:
            self._correct(account, time, line)
        if event.cash is not None:
            self.balances.work_out_later(account)

    def _check_age(self, time: int) -> None:
        """TSE has no Thursday, so on a Saturday its previous business day is Wednesday."""
        today = self.clock.day(max(time, self.clock.now))
        first = min([self.calendar.before(one.name, today).day for one in self.products.all()])
        if time < max(at(first), self.clock.horizon):
            day = jalali(max(first, self.clock.horizon_day))
            message = f"{iso(time)} is too old: a statement is taken from {day}; send a newer one"
            raise Refusal("too_old", message, "time")
        if time < self.entries.since:
            upgrade = f"the upgrade at {iso(self.entries.since)}"
            raise Refusal("too_old", f"{iso(time)} is before {upgrade}; send a newer one", "time")

    def _row(self, last: StatementRow, event: Statement, digest: int) -> StatementRow:
        time = event.time
        row = replace(last, time=time, digests=(*last.digests, digest)[-_REMEMBERED:])
        if event.cash is not None:
            row = replace(row, cash=event.cash, cash_at=time)
        if event.positions is not None:
            kept = [one for one in last.positions_at if self.clock.horizon <= one < time]
            row = replace(row, positions_at=(*kept, time), expired=self._expired_lines(event))
        return row if event.holdings is None else replace(row, holdings_at=time)

    # Positions.

    def _expired_lines(self, event: Statement) -> tuple[tuple[int, int], ...]:
        held = [line for line in event.positions or () if line.quantity]
        lines = [(self.listings.at(line.symbol, event.time), line.quantity) for line in held]
        return tuple([(one.id, net) for one, net in lines if event.time >= one.last_settle])

    def _lines(self, account: str, time: int, stated: tuple[StatedPosition, ...]) -> list[_Line]:
        later = [entry for entry in self.entries.of(account, time + 1) if entry.series]
        lines: dict[int, _Line] = {}
        for index, one in enumerate(stated):
            try:
                series = self._series(one, time)
                if series is not None and series.id in lines:
                    raise Refusal("invalid_field", f"{series.symbol} is listed twice", "symbol")
                if series is not None:
                    lines[series.id] = self._line(series, account, time, one, later)
            except Refusal as refusal:
                raise inside(f"positions[{index}]", refusal) from None
        for series in self.positions.series_of(account):
            if series.id not in lines and time < series.last_settle:
                flat = StatedPosition(series.symbol, 0)
                lines[series.id] = self._line(series, account, time, flat, later)
        return list(lines.values())

    def _series(self, stated: StatedPosition, time: int) -> Series | None:
        """None for a flat line, and for an expired one, which its obligations decide."""
        if not stated.quantity and self.listings.find(stated.symbol) is None:
            return None
        series = self.listings.at(stated.symbol, time)
        if time < series.last_settle:
            return series
        day = self.clock.day(max(time, self.clock.now))
        if stated.quantity and series.row.last_day < self.clock.horizon_on(day):
            raise expired(series.symbol, series.row.last_day)
        return None

    def _line(
        self, series: Series, account: str, time: int, stated: StatedPosition, later: list[Entry]
    ) -> _Line:
        own, row = [entry for entry in later if entry.series == series.id], series.row
        ours = self.balances.contracts_of(series, account) - sum([one.quantity for one in own])
        price = stated.price or series.daily_at(time)[0] or row.daily or series.mark
        if not price and not stated.quantity:
            price = row.opening_price or row.first_trade
        self.opening_positions.check(
            series, time, quantity=stated.quantity, change=stated.quantity - ours, price=price
        )
        set_later = [entry for entry in own if entry.is_position]
        return _Line(series, stated, ours, price, set_later[0] if set_later else None)

    def _correct(self, account: str, time: int, line: _Line) -> None:
        series, quantity = line.series, line.stated.quantity
        change = quantity - line.ours
        if not change and not quantity:
            return
        self.rates.activate(series)
        self.opening_positions.note_price(
            series, account, quantity=quantity, price=line.price, stated=line.stated.price
        )
        if not change:
            self.opening_positions.mend_carry(series, account, time, line.stated.price)
            return
        entry = Entry(
            account=account, time=time, series=series.id, quantity=change, price=line.price
        )
        settled = [one.price for one in series.row.dailies if one.is_settlement and one.time > time]
        self.bookings.correct(series, entry, settled[-1] if settled else 0)
        later = line.overruled_by
        if later is not None:
            self.bookings.correct(series, replace(undone(entry, later.time), price=later.price))
        elif not series.expired:
            self.surveillance.check_position(series, series.positions.of(account), change)

    # Holdings.

    def _holdings(
        self, account: str, time: int, stated: tuple[StatedHolding, ...]
    ) -> dict[str, int]:
        holdings: dict[str, int] = {}
        for index, one in enumerate(stated):
            if fold(one.underlying) in holdings:
                field = f"holdings[{index}].underlying"
                raise Refusal("invalid_field", f"{one.underlying} is listed twice", field)
            holdings[fold(one.underlying)] = self._grown(account, one, time)
        return holdings

    def _grown(self, account: str, stated: StatedHolding, time: int) -> int:
        """After the capital increases since, so that it covers the same contracts.

        In the night of one that a snapshot showed, only its size tells if it has that in already.
        """
        underlying, units = self.underlyings.find(stated.underlying), stated.quantity
        if underlying is None or not underlying.row.resized_at:
            return units
        resizes = {one.time: one for series in underlying.options for one in series.row.resizes}
        held = self.holdings.of(account).get(underlying.key, 0)
        for resize in [resizes[when] for when in sorted(resizes)]:
            if held and resize.night and resize.night[0] <= time < resize.night[1]:
                old = held * resize.after // resize.before
                if has_increase_in(units, old=old, before=resize.before, after=resize.after):
                    continue
            elif resize.time <= time:
                continue
            contracts, spare = divmod(units, resize.old_size)
            size = round_half_up(resize.old_size * resize.before, resize.after)
            units = contracts * size + spare * resize.before // resize.after
        return units

    def _note_holdings(self, account: str, time: int, holdings: dict[str, int]) -> list[str]:
        """Returns the underlyings for which a `holding` that is timed later stands."""
        newer = []
        for underlying in sorted({*holdings, *self.holdings.of(account)}):
            if self.last_changes.of(holding_key(underlying, account)) > time + 1:
                newer.append(underlying)
            else:
                self.last_changes.note(holding_key(underlying, account), time)
                self.holdings.set(account, underlying, holdings.get(underlying, 0))
                self.bookings.follow_holding(account, underlying, time)
        self.stale_marks.follow_cover(account)
        return newer


def _difference(line: _Line, account: str) -> str:
    change = line.stated.quantity - line.ours
    if not change or line.overruled_by is not None:
        return ""
    held = line.ours if line.series.expired else line.series.held_by(account)
    return f"{line.series.symbol} {held:,} to {held + change:,}"


def _digest(event: Statement) -> int:
    """The same for every order and spelling of its lines."""
    positions = [(fold(one.symbol), one.quantity, one.price or 0) for one in event.positions or ()]
    holdings = [(fold(one.underlying), one.quantity) for one in event.holdings or ()]
    given = [event.positions is not None, event.holdings is not None]
    return digest_of([event.time, event.cash, given, sorted(positions), sorted(holdings)])
