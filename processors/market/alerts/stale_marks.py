"""Reports an option with uncovered shorts whose mark lags far behind its intrinsic value."""

from dataclasses import dataclass, field

from processors.margin import in_the_money
from processors.market.alerts.alerts import Alerts
from processors.market.state.holdings import Holdings
from processors.market.state.model import Series
from processors.market.state.profiles import Profiles
from processors.market.state.rulebook import RulebookInForce
from processors.market.state.underlyings import Underlyings


@dataclass
class StaleMarks:
    rulebook: RulebookInForce
    underlyings: Underlyings
    profiles: Profiles
    holdings: Holdings
    alerts: Alerts
    doubted: dict[int, Series] = field(default_factory=dict)  # until the event or snapshot ends

    def follow(self, option: Series) -> None:
        """Call after a change to its mark, to its underlying's price, or to its shorts."""
        if 0 < option.mark < _intrinsic(option):
            self.doubted[option.id] = option

    def follow_cover(self, account: str) -> None:
        """Call after a change to what the account's holdings can cover."""
        for key in self.holdings.underlyings_of(account):
            underlying = self.underlyings.find(key)
            for option in [] if underlying is None else underlying.options:
                self.follow(option)

    def report(self) -> None:
        for option in self.doubted.values():
            if not option.shorts or option.expired:
                continue
            if not self.alerts.was_sent("stale_mark", option.symbol) and self._is_stale(option):
                message = (
                    f"{option.symbol} has uncovered shorts and is marked at {option.mark:,}, "
                    f"while it is {_intrinsic(option):,} in the money. Send a current `mark`"
                )
                self.alerts.about_series("stale_mark", option, message)
        self.doubted = {}

    def _is_stale(self, option: Series) -> bool:
        intrinsic = _intrinsic(option)
        lack, share = intrinsic - option.mark, self.rulebook.current.clearing.stale_mark_share
        if not option.mark or 100 * lack < option.underlying.price:
            return False
        if lack * share.denominator < intrinsic * share.numerator:
            return False
        for position in option.positions.all():
            if position.quantity < 0 and not self._is_covered(option, position.account):
                return True
        return False

    def _is_covered(self, option: Series, account: str) -> bool:
        units = self.holdings.of(account).get(option.underlying.key, 0)
        allowed = option.product.terms.covered_calls
        if not option.is_call or not units or self.profiles.of(account).kind not in allowed:
            return False
        for call in option.underlying.options:
            if call.is_call and call.held_by(account) < 0 and _turn(call) < _turn(option):
                units -= min(-call.held_by(account), units // call.size) * call.size
        return units >= -option.held_by(account) * option.size


def _intrinsic(option: Series) -> int:
    spot = option.underlying.price
    return in_the_money(option.is_call, strike=option.strike, spot=spot) if spot else 0


def _turn(call: Series) -> tuple[int, int, str]:
    """In which calls take their cover."""
    return call.strike, call.row.last_day, call.symbol
