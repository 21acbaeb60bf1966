"""Trades and positions that break a rule. The tape is a fact, so they are booked and reported."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts
from processors.market.alerts.missing_rates import MissingRates
from processors.market.alerts.stale_marks import StaleMarks
from processors.market.alerts.timed_alerts import TimedAlerts
from processors.market.state.account_ids import AccountIds
from processors.market.state.clock import MarketClock
from processors.market.state.holders import NetPosition
from processors.market.state.model import Series
from processors.market.state.profiles import Profiles
from schemas.stored import Pause
from schemas.times import iso


@dataclass
class Surveillance:
    clock: MarketClock
    calendar: Calendar
    profiles: Profiles
    alerts: Alerts
    timed_alerts: TimedAlerts
    stale_marks: StaleMarks
    missing_rates: MissingRates
    account_ids: AccountIds

    def check_trade(self, series: Series, id: str, *, time: int, price: int, quantity: int) -> None:
        product, alerts, symbol = series.product, self.alerts, series.symbol
        if price % product.tick and not alerts.was_sent("off_tick", symbol):
            message = f"{_name(series, id)} at {price:,} is off the tick of {product.tick:,}"
            alerts.about_series("off_tick", series, message)
        if quantity > product.largest_order and not alerts.was_sent("order_size", symbol):
            size = f"{quantity:,} contracts; the largest order is {product.largest_order:,}"
            alerts.about_series("order_size", series, f"{_name(series, id)} has {size}")
        session = product.session
        is_in_hours = session is not None and session.open <= time <= session.close
        if not (is_in_hours and series.trades_all_session):
            why = self._why_outside_session(series, time)
            if why and not alerts.was_sent("outside_session", symbol):
                message = f"{_name(series, id)} at {iso(time)} is {why}"
                alerts.about_series("outside_session", series, message)
        if time < product.settled_at or series.expired:
            message = f"{_name(series, id)} came after its tape was settled, and changes no price"
            alerts.about_series("late_trade", series, message)
        elif series.upper_limit and not series.lower_limit < price < series.upper_limit:
            self._report_price_limit(series, id, price)

    def _report_price_limit(self, series: Series, id: str, price: int) -> None:
        span = f"{series.lower_limit:,} to {series.upper_limit:,}"
        if series.lower_limit <= price <= series.upper_limit:
            message = f"{_name(series, id)} at {price:,} is at the day's limit of {span}"
            self.alerts.about_series("limit_reached", series, message)
        else:
            message = f"{_name(series, id)} at {price:,} is beyond the day's limits of {span}"
            self.alerts.about_series("limit_breached", series, message)

    def _why_outside_session(self, series: Series, time: int) -> str | None:
        row, day = series.row, self.clock.day(time)
        session = self.calendar.session(row.product, day)
        if session is None:
            return "on a closed day"
        if day < row.first_day:
            return "before the series' first day"
        close = session.last_close if day == row.last_day else session.close
        unknown = series.product.terms.unknown
        if not session.open <= time <= close and "open" not in unknown and "close" not in unknown:
            return "outside trading hours"
        if _is_paused(row.pause, time) or (
            not series.is_future and _is_paused(series.underlying.row.pause, time)
        ):
            return "during a halt"
        if row.missed_auction == day and time >= session.auction_end:
            return "during the halt after an auction with no trade"
        first = row.first_day and self.calendar.on_or_after(row.product, row.first_day).day == day
        if series.product.terms.pre_open != "none" and (first or row.awaits_auction):
            return "in the pre-open" if time < session.auction else None
        return None

    def check_not_before_position(self, series: Series, position: NetPosition, time: int) -> None:
        """Call it before a trade or a cancel changes the position."""
        if position.was_set and time < position.changed_at:
            account = position.account
            message = (
                f"A trade or cancel of {iso(time)} was booked on top of {account}'s later "
                f"`position` in {series.symbol}. If that had it in already, send the position again"
            )
            self.alerts.about_position("trade_before_position", account, series, message)

    def check_position(self, series: Series, position: NetPosition, change: int) -> None:
        """Call it after the position has changed."""
        held, account = position.quantity, position.account
        if not held or not change or (held < 0) != (change < 0):
            return  # it did not grow
        lowest = series.product.lowest_limit
        if lowest and abs(held) > lowest:
            limit = self._position_limit(series, account)
            if limit and abs(held) > limit:
                message = f"{account} holds {held:,} of {series.symbol}; its limit is {limit:,}"
                self.alerts.about_position("position_limit", account, series, message)
        if not series.formula.is_known:
            self.missing_rates.follow(series)
        if series.near_expiry:
            self.timed_alerts.warn_of_expiry(series, position)
        underlying = series.underlying
        if held < 0 and not series.is_future:
            self.stale_marks.follow(series)
            if series.is_call:
                self.stale_marks.follow_cover(account)
            if underlying.shorts <= -change:  # its first shorts
                self.timed_alerts.check_price(underlying)

    def check_account_id(self, account: str | None) -> None:
        other = None if account is None else self.account_ids.note(account)
        if account is not None and other is not None:
            message = (
                f"Accounts {account} and {other} differ only by zeros or separators, and are kept "
                "apart. If they are one client, mend the export and send a statement for each"
            )
            self.alerts.send("similar_account", account, message, account=account)

    def _position_limit(self, series: Series, account: str) -> int:
        """0 where there is none."""
        profile = self.profiles.of(account)
        limit = series.product.terms.position_limits.get(profile.kind)
        if limit is None:
            return 0
        if not profile.extended_limit:
            return limit.contracts
        interest = series.row.open_interest if series.row.open_interest >= 0 else series.longs
        return max(limit.contracts, int(interest * limit.open_interest_share))


def _name(series: Series, id: str) -> str:
    return f"Trade {id} in {series.symbol}"


def _is_paused(pause: Pause, time: int) -> bool:
    return 0 < pause.since <= time and (not pause.until or time < pause.until)
