"""What a capital increase does to pledges and to earlier prices, however we learn of it."""

from dataclasses import dataclass

from msgspec.structs import replace

from processors.market.lifecycle.adjustment import Adjustment
from processors.market.pricing.rates import Rates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import LastChanges, holding_key
from processors.market.state.holdings import Holdings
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
    underlyings: Underlyings
    listings: Listings
    trades: Trades
    marks: Marks
    holdings: Holdings
    last_changes: LastChanges
    journal: Journal
    rates: Rates

    def follow_snapshot(self, underlying: Underlying, time: int) -> None:
        """A feed never announces an action. It shows new strikes and sizes, then a new price."""
        resized = underlying.resized_by_listing(time)
        if not resized:
            return
        finest = max(resized, key=lambda series: series.size)  # whose rounding matters least
        shown = CorporateAction(
            time, "", underlying.key, price_before=finest.size, price_after=finest.row.size_before
        )
        action, row = Adjustment(shown, 0, [], time, 0), underlying.row
        if row.resized_at < self.clock.start_of_day(time):
            # All of them: overnight, a snapshot still has the time of the evening before.
            self.resize_holdings(underlying, [], resized, action, exempt=[])
        self.underlyings.change(
            underlying, resized_at=max(row.resized_at, time), adjusted_at=max(row.adjusted_at, time)
        )
        for series in resized:
            self.adjust_prices(series, action, series.row.size_before, time, -1)
            self.rates.restate(series)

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
