"""Reports a feed that was running and has stopped, even while other input still comes."""

from dataclasses import dataclass

from processors.market.alerts.alerts import Alerts
from processors.market.state.clock import MarketClock
from processors.market.state.feeds import Feeds
from processors.market.state.products import Products
from processors.market.state.rulebook import RulebookInForce
from schemas.times import MINUTE, iso


@dataclass
class StoppedFeeds:
    clock: MarketClock
    rulebook: RulebookInForce
    products: Products
    feeds: Feeds
    alerts: Alerts

    def hear(self, exchange: str, time: int) -> None:
        if time > self.feeds.heard_at(exchange):
            self.feeds.hear(exchange, time)
            self.check(exchange)

    def check(self, exchange: str) -> None:
        """Report it, or plan to look when it is due. One silent past the horizon was retired."""
        heard, now = self.feeds.heard_at(exchange), self.clock.now
        if heard < self.clock.horizon or self.alerts.was_sent("feed_stopped", exchange):
            return
        wait = self.rulebook.current.clearing.feed_stopped_minutes * MINUTE
        for product in self.products.all():
            session = product.session
            if session is None or not product.series or product.terms.exchange != exchange:
                continue
            due = max(heard, session.open) + wait
            if max(due, now) > session.close:
                continue
            if due > now:
                self.clock.plan_no_later_than(due)
            else:
                message = (
                    f"The {exchange} feed has sent nothing since {iso(heard)}, so prices and "
                    "margins are old. See its log, or send a `calendar` event if today is closed"
                )
                self.alerts.send("feed_stopped", exchange, message)
