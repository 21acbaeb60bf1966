"""What a capital increase does to pledges and to earlier prices, however we learn of it."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.calendar import Calendar
from processors.market.lifecycle.adjustment import Adjustment
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, holding_key
from processors.market.state.holdings import Holdings, has_increase_in
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.model import Series, Underlying
from processors.market.state.prices import Marks
from processors.market.state.trades import Trades
from processors.market.state.underlyings import Underlyings
from schemas.events import CorporateAction
from schemas.journal import Resized
from schemas.numbers import round_up
from schemas.stored import Resize


@dataclass
class Resizing:
    clock: MarketClock
    calendar: Calendar
    underlyings: Underlyings
    listings: Listings
    trades: Trades
    marks: Marks
    holdings: Holdings
    last_changes: LastChanges
    journal: Journal
    rates: Rates

    def follow_snapshot(self, underlying: Underlying, time: int) -> None:
        """A feed never announces an action. It shows new strikes and sizes, then a new price.

        Overnight, its snapshot still has the time of the evening before.
        """
        amended = [series for series in underlying.options if series.row.amended_at == time]
        if not amended:
            return
        product = amended[0].row.product
        session = self.calendar.on_or_after(product, self.clock.day(time))
        if time >= session.close:
            session = self.calendar.after(product, session.day)
        for series in amended:
            self.listings.change(series, amended_for=session.day)
        if resized := underlying.resized_by_listing(time):
            night = self.calendar.before(product, session.day).close, max(time, session.open)
            self._follow_increase(underlying, resized, time, night)

    def _follow_increase(
        self, underlying: Underlying, resized: list[Series], time: int, night: tuple[int, int]
    ) -> None:
        before, after = resized[0].size, resized[0].row.size_before
        shown = CorporateAction(time, "", underlying.key, price_before=before, price_after=after)
        action, row = Adjustment(shown, 0, [], time, 0), underlying.row
        if row.resized_at < night[0]:
            exempt = self._grown_holders(underlying.key, action, night[0])
            self.resize_holdings(underlying, [], resized, action, exempt)
        self.underlyings.change(
            underlying, resized_at=max(row.resized_at, time), adjusted_at=max(row.adjusted_at, time)
        )
        for series in resized:
            old_daily = series.row.daily
            self.adjust_prices(series, action, series.row.size_before, time, 0)
            *earlier, resize = series.row.resizes
            resize = replace(resize, night=night, old_daily=old_daily)
            self.listings.change(series, resizes=(*earlier, resize))
            self.rates.restate(series)

    def _grown_holders(self, underlying: str, action: Adjustment, since: int) -> list[str]:
        """Those whose holding has been sent since then, and had grown with the increase."""
        return [
            account
            for account, time in sorted(self.last_changes.of_holdings(underlying).items())
            if time >= since
            and has_increase_in(
                self.holdings.of(account).get(underlying, 0),
                old=self.holdings.before(account, underlying),
                before=action.before,
                after=action.after,
            )
        ]

    def later_holders(self, underlying: Underlying, action: Adjustment) -> list[str]:
        """Those whose holding was sent after the action, or with the adjusted listing."""
        return [
            account
            for account, time in sorted(self.last_changes.of_holdings(underlying.key).items())
            if time > action.time + 1 or 0 < action.listed_at <= time
        ]

    def resize_holdings(
        self,
        underlying: Underlying,
        affected: list[Series],
        left: list[Series],
        action: Adjustment,
        exempt: list[str],
    ) -> None:
        """Those of the `exempt` accounts have the increase in them already."""
        spared = set(exempt)
        for account, time in sorted(self.last_changes.of_holdings(underlying.key).items()):
            if account in spared:
                continue
            if time == action.time:
                key = holding_key(underlying.key, account)
                self.last_changes.note(key, action.changed_at(time))
            units = self.holdings.of(account).get(underlying.key, 0)
            self.holdings.set(
                account, underlying.key, round_up(units * action.before, action.after)
            )
        sizes = {series.id: action.size(series.size) for series in affected}
        self.journal.change(
            Resized(
                underlying=underlying.key,
                before=action.before,
                after=action.after,
                sizes=sizes | {series.id: series.size for series in left},
                exempt=exempt,
                old_sizes={series.id: series.row.size_before for series in left} or None,
            )
        )

    def adjust_prices(
        self, series: Series, action: Adjustment, old_size: int, time: int, shift: int
    ) -> None:
        """Those from before `time`. With a `shift` of 0, those of that very instant too."""
        row, mark, until = series.row, series.exchange_mark, time + shift
        resize = Resize(time=time, old_size=old_size, before=action.before, after=action.after)
        self.listings.change(series, resizes=(*row.resizes, resize))
        if row.official_at <= until and row.priced_at <= until:
            self.listings.change(series, daily=action.mark(row.daily))
        if row.official_at <= until:
            self.listings.change(series, official=action.mark(row.official))
        if mark is not None and mark.time <= until:
            self.marks.put(series, replace(mark, price=action.mark(mark.price)))
        self.trades.adjust_tape(series, until, action.mark)
