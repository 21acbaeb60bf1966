"""The arithmetic of one corporate action. With both kinds at once, the dividend comes first."""

from msgspec.structs import replace

from processors.market.state.model import Series, Underlying
from schemas import limits
from schemas.events import CorporateAction
from schemas.numbers import round_half_up
from schemas.refusal import Refusal
from schemas.stored import Action, SeriesRow


class Adjustment:
    """r is `before / after`, and is never rounded.

    `listed_at` is when a listing brought the action's strikes and sizes, if one came before it, and
    `earlier_price` the share's price before that listing.
    """

    def __init__(
        self,
        event: CorporateAction,
        digest: int,
        applied: list[Action],
        listed_at: int,
        earlier_price: int,
    ) -> None:
        self.listed_at = listed_at
        self.time = event.time
        self.before = event.price_before or 1
        self.after = event.price_after or 1
        self.resizes = self.before != self.after
        self._earlier_price = earlier_price
        self._later = sorted([one for one in applied if one.time > event.time], key=_time)
        self._action = Action(
            id=event.id,
            digest=digest,
            time=event.time,
            dividend=event.dividend,
            before=self.before,
            after=self.after,
            old_strike=0,
        )

    def remembered(self, old_strike: int) -> Action:
        return replace(self._action, old_strike=old_strike)

    def mark(self, price: int) -> int:
        return max(1, round_half_up(price * self.after, self.before)) if price else 0

    def size(self, size: int) -> int:
        return round_half_up(size * self.before, self.after)

    def strike(self, row: SeriesRow) -> tuple[int, tuple[Action, ...]]:
        """The series' strike and its actions. Those that overtook this one are applied again."""
        later = [one for one in row.actions if one.time > self.time and one.old_strike]
        actions = [one for one in row.actions if one not in later]
        strike = later[0].old_strike if later else row.strike
        for action in [self._action, *later]:
            actions.append(replace(action, old_strike=strike))
            strike = _after(action, strike)
        return strike, tuple(actions)

    def spot(self, price: int) -> int:
        """The same for the share's price, which is worked back through those first."""
        for action in reversed(self._later):
            price = round_half_up(price * action.before, action.after) + action.dividend
        for action in [self._action, *self._later]:
            price = _after(action, price)
        return price

    def moves_price_of(self, underlying: Underlying) -> bool:
        """A price timed after the action has it in already.

        So has one that came with the adjusted listing, unless it is nearer to the price before.
        """
        row = underlying.row
        if 0 < self.listed_at <= row.priced_at:
            before = self.before if self.resizes else self._earlier_price
            after = self.after if self.resizes else before - self._action.dividend
            if not before or (row.price * row.price < before * after) == (after < before):
                return False
        return row.price != 0 and row.priced_at <= self.time + 1

    def changed_at(self, last_change: int) -> int:
        """What came before the action at its very time must not undo it when it is sent again."""
        return self.time + 1 if last_change == self.time else max(last_change, self.time)

    def check(self, underlying: Underlying, affected: list[Series]) -> None:
        """Raises Refusal if a result would be out of range."""
        prices = [(series.strike, self.strike(series.row)[0]) for series in affected]
        if self.moves_price_of(underlying):
            prices.append((underlying.price, self.spot(underlying.price)))
        for old, new in prices:
            if not 1 <= new <= limits.PRICE:
                field = "dividend" if self._action.dividend >= old else "price_after"
                message = f"would take a strike or price of {old:,} to {new:,}"
                raise Refusal("out_of_range", message, field)
        for series in affected:
            if not 1 <= self.size(series.size) <= limits.SIZE:
                message = f"would take the size of {series.symbol} to {self.size(series.size):,}"
                raise Refusal("out_of_range", message, "price_after")


def _after(action: Action, price: int) -> int:
    return round_half_up((price - action.dividend) * action.after, action.before)


def _time(action: Action) -> int:
    return action.time
