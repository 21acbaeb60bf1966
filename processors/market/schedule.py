"""All that happens because the clock gets there, and in what order.

Nothing is queued: the next instant is worked out from the calendar and the state, so it follows a
change to either and needs no storing. At one instant come settlements, then obligations, then
margin and term changes. The ledgers then check margins, and last the call deadlines.
"""

from dataclasses import dataclass

from processors.calendar import Session
from processors.market.rules import Rules
from processors.market.state.deliveries import closes_at
from processors.market.state.model import Product, Series
from processors.market.state.state import State
from processors.market.upgrade import upgrade
from schemas.journal import SCHEDULE, SETTLEMENT, Rescheduled
from schemas.times import at


@dataclass
class Schedule:
    state: State
    rules: Rules

    def start(self, time: int) -> None:
        """The first event sets the clock."""
        self.state.clock.start(time)
        for product in self.state.products.all():
            self.start_tapes(product)
        self._start_day()
        self.state.journal.end_step(time, SCHEDULE, None, None)
        self._plan()

    def start_tapes(self, product: Product) -> None:
        """A product's first tapes run from the settle time before the clock."""
        clock, calendar = self.state.clock, self.state.calendar
        session = calendar.before(product.name, clock.today + 1)
        if session.settle > clock.now:
            session = calendar.before(product.name, session.day)
        self.state.products.change(product, settled_at=session.settle)

    def resume(self) -> None:
        """After a restore. All terms and rates are journaled afresh."""
        state = self.state
        state.clock.update_today()
        self._apply_terms()
        upgrade(state, self.rules)
        self._follow_underlyings()
        for series in state.listings.all():
            self.rules.rates.restate(series)
        if not state.journal.in_snapshot:
            state.journal.end_step(state.clock.now, "terms", None, None)
        self._plan()

    def follow_calendar(self, closed_day: int = 0) -> None:
        """After a change to the calendar or the terms, move all that is still ahead.

        If a day that has begun was closed, what expired or fell due on it moves too.
        """
        self.state.clock.update_today()
        self._apply_terms()
        if closed_day:
            self.rules.reopening.follow_closure(closed_day)
        for series in self.state.listings.all():
            if not series.expired:
                self.rules.listing.roll_expiry(series)
        self.rules.reopening.forget_passed_cash_days()
        self.rules.closing.reschedule(is_closure=closed_day != 0)
        self._follow_underlyings()
        self.state.journal.change(self._rescheduled(closed_day))
        self._plan()

    def _rescheduled(self, closed_day: int) -> Rescheduled:
        calendar = self.state.calendar
        if not closed_day:
            return Rescheduled()
        deadlines = {
            product.name: calendar.on_or_after(product.name, closed_day).call_deadline
            for product in self.state.products.all()
        }
        return Rescheduled((at(closed_day), at(closed_day + 1)), deadlines)

    def run_next_instant(self) -> None:
        clock, rules = self.state.clock, self.rules
        clock.move_to_next_instant()
        now, settled = clock.now, []
        for product, session in self._sessions():
            if now in (session.last_settle, session.settle) and self._settle(product, session):
                settled.append(product.name)
        if now >= clock.day_end:
            clock.update_today()
            self._start_day()
        rules.closing.close_due()
        for product, session in self._sessions():
            if now == session.open:
                rules.futures_margin.apply_scheduled(product)
                rules.rates.journal_product(product)
                rules.timed_alerts.warn_holders(product)
                rules.obligations.warn_of_deadlines(product)
                rules.closing.report_undecided(product)
            if now == session.auction_end:
                rules.auctions.report_missed(product)
        rules.finish_step()
        if settled:
            self.state.journal.end_step(now, SETTLEMENT, None, ", ".join(settled)[:200])
        else:
            self.state.journal.end_step(now, SCHEDULE, None, None)
        self._plan()

    def _plan(self) -> None:
        state, now = self.state, self.state.clock.now
        instants = [state.clock.day_end]
        for product, session in self._sessions():
            # Calls fall due in the ledgers. Being an instant here lets a quiet feed reach it.
            instants += [session.open, session.call_deadline, session.last_settle, session.settle]
            if product.terms.pre_open == "until_auction":
                instants.append(session.auction_end)
        instants += [closes_at(delivery) for delivery in state.deliveries.open()]
        state.clock.plan(min([instant for instant in instants if instant > now]))
        for exchange in ("IME", "TSE"):
            self.rules.stopped_feeds.check(exchange)
        shorted = [underlying for underlying in state.underlyings.all() if underlying.shorts]
        for underlying in sorted(shorted, key=lambda one: one.key):
            today = underlying.options[0].product.session
            if underlying.is_old or (today is not None and today.open <= now):
                self.rules.timed_alerts.check_price(underlying)

    def _sessions(self) -> list[tuple[Product, Session]]:
        """Of the products that trade today."""
        products = self.state.products.all()
        return [(product, product.session) for product in products if product.session is not None]

    def _settle(self, product: Product, session: Session) -> bool:
        """True if any series settled. Those on their last day may do so before the others."""
        clock, rules = self.state.clock, self.rules
        # Once a day, even if new terms move the settle time past one that has been.
        is_day_end = clock.now == session.settle and product.settled_at < clock.day_start
        settling = [
            series
            for _, series in sorted(product.series.items())
            if is_day_end or series.row.last_day <= clock.today
        ]
        for series in settling:
            rules.daily_prices.settle(series)
        over = [one for one in self.state.listings.all() if one.expired and one.product is product]
        rules.trade_corrections.refuse_waiting(product.name, {one.id for one in settling + over})
        for series in settling:
            if series.row.last_day <= clock.today:
                rules.expiry.expire(series, clock.now)
            elif series.near_expiry and product.terms.cash_day and not self._had_cash_day(series):
                rules.expiry.settle_cash_day(series)
        if is_day_end:
            self._end_day(product, session)
        return bool(settling)

    def _had_cash_day(self, series: Series) -> bool:
        return self.state.deliveries.cash_day_of(series) is not None

    def _end_day(self, product: Product, session: Session) -> None:
        state = self.state
        state.products.change(product, settled_at=state.clock.now, closed_at=session.close)
        if product.terms.kind == "option":
            self.rules.timed_alerts.check_strikes(product)
            return
        daily_prices = [
            series.row.daily
            for series in state.listings.all()
            if series.product is product and series.row.daily_at >= state.clock.day_start
        ]
        if daily_prices:
            self.rules.futures_margin.schedule(product, daily_prices)

    def _start_day(self) -> None:
        state, rules = self.state, self.rules
        state.forget_old()
        rules.grade_premium.forget_old()
        self._apply_terms()
        rules.listing.start_day()
        rules.daily_prices.release_official_prices()
        rules.exchange_marks.start_day()
        self._follow_underlyings()

    def _follow_underlyings(self) -> None:
        for underlying in sorted(self.state.underlyings.all(), key=lambda one: one.key):
            self.rules.rates.follow_underlying(underlying)

    def _apply_terms(self) -> None:
        """Bring every product to today's terms and session."""
        for product in self.state.products.all():
            has_new_terms = self.state.products.bring_to_today(product)
            self.rules.rates.journal_product(product)
            if has_new_terms:
                for series in product.series.values():
                    self.state.listings.refresh(series)
                    self.rules.rates.restate(series)
