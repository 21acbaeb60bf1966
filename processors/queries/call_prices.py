"""The nearest price of each future or underlying at which an account would be called.

A future moves equity in a straight line, so its price is one division. An underlying moves the
margin, in steps, and up for some shorts while down for others, so bisection could pass over the
first price that calls. But margin never falls when `base` or ITM rises. The largest of each over
a range of prices bound the margin there, and a range whose bound does not call is ruled out whole.

A strangle can fall when a leg's margin rises, by the legs' changing places. Its bound is the
dearer of the two ways round, leaving out a way that the range does not allow.
"""

from typing import Final

from processors.ledger.account_margin import measure, scratch_copy
from processors.ledger.model import LedgerAccount, LedgerPosition, Pair
from processors.ledger.offsets import pair_up
from processors.margin import in_the_money
from processors.market.state.listings import Listings
from processors.market.state.model import Series, Underlying
from processors.queries.scratch import requoted
from processors.queries.snapshot import Work
from schemas import limits
from schemas.queries import CallPrice

# Positions priced in one direction's search. A few hundred for each short is usual. It takes far
# more only where shorts offset each other exactly and equity is a hair above the minimum.
_BUDGET: Final = 500_000


def call_prices(account: LedgerAccount, listings: Listings) -> Work[list[CallPrice]]:
    """The account must be measured."""
    if account.call is not None:
        return []
    found = []
    underlyings: dict[str, Underlying] = {}
    for position in account.positions:
        series = listings.by_id[position.series.id]
        if series.expired or not position.charged:
            continue
        if series.is_future and series.mark:
            found.append(_of_future(account, position))
        elif not series.is_future and series.underlying.price:
            underlyings[series.underlying.key] = series.underlying
    for underlying in underlyings.values():
        found.append((yield from _of_underlying(account, listings, underlying)))
    return sorted(found, key=lambda one: (one.kind, one.name))


def _of_future(account: LedgerAccount, position: LedgerPosition) -> CallPrice:
    series = position.series
    move = (account.equity - account.minimum) // (abs(position.quantity) * series.size) + 1
    below = series.mark - move if position.quantity > 0 and move < series.mark else None
    above = series.mark + move
    is_reachable = position.quantity < 0 and above <= limits.PRICE
    return CallPrice(
        name=series.symbol,
        kind="future",
        price=series.mark,
        below=below,
        above=above if is_reachable else None,
    )


def _of_underlying(
    account: LedgerAccount, listings: Listings, underlying: Underlying
) -> Work[CallPrice]:
    trial, price = _Trial(account, listings, underlying), underlying.price
    below, exact_below = yield from trial.first(1, price - 1, rising=False)
    above, exact_above = yield from trial.first(price + 1, limits.PRICE, rising=True)
    exact = exact_below and exact_above
    return CallPrice(
        name=underlying.row.name,
        kind="underlying",
        price=price,
        below=below,
        above=above,
        exact=exact,
    )


class _Trial:
    """A copy of the account whose shorts on one underlying can be quoted at will."""

    def __init__(self, account: LedgerAccount, listings: Listings, underlying: Underlying) -> None:
        self._account = scratch_copy(account)
        self._shorts: list[tuple[LedgerPosition, Series]] = []
        positions = list(self._account.positions)
        for at, position in enumerate(positions):
            series = listings.by_id[position.series.id]
            is_open_option = not series.is_future and not series.expired
            if position.charged and is_open_option and series.underlying is underlying:
                quoted = requoted(position.series, required=series.required, mark=series.mark)
                positions[at] = position.twin(self._account, quoted)
                self._shorts.append((positions[at], series))
        self._account.positions = tuple(positions)
        self._series = dict(self._shorts)
        self._pairs = pair_up(self._account)
        self._strangles = [
            pair for pair in self._pairs if pair.kind == "strangle" and pair.low in self._series
        ]

    def first(self, low: int, high: int, rising: bool) -> Work[tuple[int | None, bool]]:
        """The lowest or the highest price in the range that calls, and whether that is certain."""
        ranges = [(low, high)] if low <= high else []
        spent = 0
        while ranges:
            low, high = ranges.pop()
            if spent > _BUDGET:
                return low if rising else high, False
            spent += len(self._shorts)
            yield
            if not self._may_call(low, high):
                continue
            if low == high:
                return low, True
            middle = (low + high) // 2
            halves = [(low, middle), (middle + 1, high)]
            ranges += reversed(halves) if rising else halves
        return None, True

    def _may_call(self, low: int, high: int) -> bool:
        """Exact for a single price."""
        for position, series in self._shorts:
            position.series.spot = high if series.is_call else low  # where its ITM is largest
            position.series.quote(required=_most_required(series, low, high), mark=series.mark)
        for pair in self._strangles:
            self._charge_most(pair, low, high)
        measure(self._account, self._pairs)
        return self._account.equity < self._account.minimum

    def _charge_most(self, pair: Pair, low: int, high: int) -> None:
        """Its legs must be quoted at their most."""
        ways = [
            (larger.series, other.series)
            for larger, other in ((pair.low, pair.high), (pair.high, pair.low))
            if larger.series.exchange_required >= _least_required(self._series[other], low, high)
        ]
        pair.charge(
            required=max(larger.required + other.premium for larger, other in ways),
            exchange_required=max(a.exchange_required + b.exchange_premium for a, b in ways),
        )


def _most_required(series: Series, low: int, high: int) -> int:
    if not series.uses_formula():
        return series.required
    formula, is_call, strike = series.formula, series.is_call, series.strike
    # Each branch is straight on either side of the strike, so it peaks there or at an end.
    corners = (low, high, strike) if low < strike < high else (low, high)
    base = max([max(formula.branches(is_call, strike=strike, spot=spot)) for spot in corners])
    itm = max(in_the_money(is_call, strike=strike, spot=high if is_call else low), 0)
    return formula.from_base(base * series.size, size=series.size, itm=itm, mark=series.mark)[1]


def _least_required(series: Series, low: int, high: int) -> int:
    if not series.uses_formula():
        return series.required
    formula, is_call, strike = series.formula, series.is_call, series.strike
    # Neither branch dips between two prices, so each is least at an end.
    at_low, at_high = (formula.branches(is_call, strike=strike, spot=spot) for spot in (low, high))
    base = max(map(min, at_low, at_high))
    itm = max(in_the_money(is_call, strike=strike, spot=low if is_call else high), 0)
    return formula.from_base(base * series.size, size=series.size, itm=itm, mark=series.mark)[1]
