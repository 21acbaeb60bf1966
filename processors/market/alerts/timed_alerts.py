"""Alerts about what has not happened, or is about to: input, prices, expiry and strikes."""

from dataclasses import dataclass

from processors.calendar import Calendar
from processors.market.alerts.alerts import Alerts, position_subject
from processors.market.state.clock import MarketClock
from processors.market.state.holders import NetPosition
from processors.market.state.model import Product, Series, Underlying
from processors.market.state.rulebook import RulebookInForce
from schemas.numbers import round_half_up
from schemas.terms import Terms
from schemas.times import MINUTE, SECOND, day_of, iso, jalali


@dataclass
class TimedAlerts:
    clock: MarketClock
    calendar: Calendar
    rulebook: RulebookInForce
    alerts: Alerts

    def check_silence(self, product: Product, now: int, silent_for: int) -> None:
        """No input has come for this long. It is an alert if all of it lies within a session."""
        session = self.calendar.session(product.name, day_of(now))
        if product.series and session and session.open + silent_for <= now <= session.close:
            message = f"No input has come for {silent_for // SECOND} seconds of a session"
            self.alerts.send("feed_silent", "feed", message)

    def check_price(self, underlying: Underlying) -> None:
        """Report a missing or stale price under open shorts, or plan to look when it goes stale."""
        row, name, now = underlying.row, underlying.row.name, self.clock.now
        if not any(one.shorts and one.uses_formula() for one in underlying.options):
            return
        if not underlying.price:
            message = f"{name} has open shorts and no price, so their margin is an estimate"
            self.alerts.send("missing_price", name, message, underlying=name)
            return
        if underlying.is_old:
            message = (
                f"{name} has open shorts and no price since {iso(row.priced_at)}, "
                "so their margin is an estimate. Send a current price"
            )
            self.alerts.send("stale_price", name, message, underlying=name)
            return
        session = underlying.options[0].product.session
        is_halted = row.pause.since and not row.pause.until
        if session is None or is_halted or self.alerts.was_sent("stale_price", name):
            return
        minutes = self.rulebook.current.clearing.stale_price_minutes
        since = max(row.priced_at, row.adjusted_at, row.pause.until, session.open)
        stale_at = since + minutes * MINUTE
        if max(stale_at, now) > session.close:
            return
        if stale_at > now:
            self.clock.plan_no_later_than(stale_at)
        else:
            message = f"{name} has open shorts and no price since {iso(row.priced_at)}"
            self.alerts.send("stale_price", name, message, underlying=name)

    def warn_holders(self, product: Product) -> None:
        for series in product.series.values():
            if series.near_expiry:
                for account in series.positions.accounts():
                    if series.held_by(account):
                        self.warn_of_expiry(series, series.positions.of(account))

    def warn_of_expiry(self, series: Series, position: NetPosition) -> None:
        account = position.account
        if self.alerts.was_sent("deadline", position_subject(account, series)):
            return
        terms = series.product.terms
        last = self.calendar.on_or_after(series.row.product, series.row.last_day)
        due = last.last_close + terms.request_minutes * MINUTE
        if series.is_future:
            duty = "A side that gives no readiness notice is in default. The deadline is"
        elif position.quantity > 0:
            duty = "What is not exercised lapses. Requests close at"
        else:
            duty, due = "It may be assigned, and must be ready to deliver from", last.last_close
        held = f"{account} holds {position.quantity:,} of {series.symbol}"
        message = f"{held}, which expires on {jalali(last.day)}. {duty} {iso(due)}"
        if terms.cash_day and not series.is_future and self.clock.today < last.day:
            eve = self.calendar.before(series.row.product, last.day)
            cash_due = eve.close + terms.request_minutes * MINUTE
            message += f". Cash settlement must be asked for or agreed to by {iso(cash_due)}"
        self.alerts.about_position("deadline", account, series, message, iso(due))

    def check_strikes(self, product: Product) -> None:
        terms = product.terms
        if not terms.strike_bands:
            return
        expiries: dict[tuple[str, int], list[Series]] = {}
        for series in product.series.values():
            expiries.setdefault((series.underlying.key, series.row.last_day), []).append(series)
        for (_, last_day), group in expiries.items():
            name = group[0].underlying.row.name
            spot = group[0].underlying.closing_price(self.clock.day_start)
            needed = strikes_needed(terms, spot, [one.strike for one in group]) if spot else []
            if not needed:
                continue
            strikes = ", ".join([f"{strike:,}" for strike in needed])
            message = (
                f"With {name} at {spot:,}, the expiry of {jalali(last_day)} needs strike {strikes}"
            )
            if 0 < terms.series_per_expiry < len(group) + 2 * len(needed):
                message += (
                    f"; past {terms.series_per_expiry} series the exchange may widen the interval"
                )
            subject = f"{name}/{jalali(last_day)}"
            self.alerts.send("strike_needed", subject, message, underlying=name, strikes=needed)


def strikes_needed(terms: Terms, spot: int, listed: list[int]) -> list[int]:
    """Calls and puts each need a strike on either side of the price, and on TSE one at it."""
    bands = [(band.from_price, band.interval) for band in terms.strike_bands]
    interval = max([band for band in bands if band[0] <= spot] or [min(bands)])[1]
    needed = set()
    if min(listed) >= spot:
        needed.add((spot - 1) // interval * interval)
    if max(listed) <= spot:
        needed.add((spot // interval + 1) * interval)
    if terms.strike_at_the_money and all(2 * abs(strike - spot) > interval for strike in listed):
        needed.add(round_half_up(spot, interval) * interval)
    return sorted(needed - {0})
