"""An account's equity, required margin and minimum margin."""

from processors.ledger.model import Account, Position
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Lot, Margin


def measure(account: Account) -> None:
    equity = account.cash
    required = minimum = 0
    estimated = pooled = False
    for position in account.positions:
        series = position.series
        if series.is_future:
            equity += position.gain()
        charged = position.charged
        if charged:
            required += charged * series.required
            minimum += charged * series.minimum
            estimated = estimated or series.estimated
            pooled = pooled or series.is_pooled
    if pooled:
        for _, less_required, less_minimum in reliefs(account):
            required -= less_required
            minimum -= less_minimum
    account.equity = equity
    account.required = required
    account.minimum = minimum
    account.estimated = estimated


def reliefs(account: Account) -> list[tuple[str, int, int]]:
    """What comes off the sum over positions: why, off the required margin, and off the minimum."""
    found = []
    capped = [p for p in account.positions if p.series.is_capped and p.quantity < 0]
    if capped:
        found.append(_strike_value_cap(capped))
    futures: dict[str, list[Position]] = {}
    for position in account.positions:
        if position.series.is_future and position.series.is_pooled:
            futures.setdefault(position.series.terms.product, []).append(position)
    found += [_smaller_side(positions) for positions in futures.values()]
    return [relief for relief in found if relief[1] or relief[2]]


def _strike_value_cap(shorts: list[Position]) -> tuple[str, int, int]:
    """IME caps what a broker takes at the shorts' strike value. Its own margin is never cut."""
    asked = asked_minimum = own = own_minimum = cap = cap_minimum = 0
    for position in shorts:
        series = position.series
        strike_value = series.terms.strike * series.size
        asked += position.charged * series.required
        asked_minimum += position.charged * series.minimum
        own += position.charged * series.exchange_required
        own_minimum += position.charged * series.product.minimum_of(series.exchange_required)
        cap -= position.quantity * strike_value
        cap_minimum -= position.quantity * series.product.minimum_of(strike_value)
    required = max(own, min(asked, cap))
    minimum = min(required, max(own_minimum, min(asked_minimum, cap_minimum)))
    return "strike_value_cap", asked - required, asked_minimum - minimum


def _smaller_side(futures: list[Position]) -> tuple[str, int, int]:
    sides = [[0, 0], [0, 0]]
    for position in futures:
        side = sides[position.quantity > 0]
        side[0] += position.charged * position.series.required
        side[1] += position.charged * position.series.minimum
    required, minimum = min(sides)
    return "larger_side_only", required, minimum


def apply_cover(account: Account) -> None:
    """Whole contracts: lowest strike first, then earliest expiry, then symbol."""
    units = dict(account.pledges or {})
    calls = []
    for position in account.positions:
        position.charged = position.uncovered()
        terms = position.series.terms
        if (
            position.charged
            and terms.kind == "call"
            and terms.underlying in units
            and account.kind in position.series.product.terms.covered_calls
        ):
            calls.append(position)
    for position in sorted(calls, key=_cover_order):
        series = position.series
        covered = min(position.charged, units[series.terms.underlying] // series.size)
        position.charged -= covered
        units[series.terms.underlying] -= covered * series.size


def _cover_order(position: Position) -> tuple[int, int, str]:
    terms = position.series.terms
    return terms.strike, terms.expiry, terms.symbol


def statement(account: Account, time: str) -> Margin:
    """The account's `margin` message, from figures just measured."""
    held: list[Lot] = []
    in_delivery: list[Lot] | None = None
    room = LISTED_POSITIONS
    for position in account.positions:
        if not position.quantity:
            continue
        room -= 1
        if room < 0:
            continue
        lot = Lot(position.series.symbol, position.quantity)
        if not position.series.expired:
            held.append(lot)
        elif in_delivery is None:
            in_delivery = [lot]
        else:
            in_delivery.append(lot)
    return Margin(
        time,
        account.name,
        account.cash,
        account.equity,
        account.required,
        account.minimum,
        account.status,
        account.estimated,
        held,
        in_delivery,
        max(0, -room),
    )


def scratch_copy(account: Account) -> Account:
    """A copy to try things on. It is in no heap and among no series' holders."""
    copy = Account(account.name, account.index)
    copy.kind, copy.cash, copy.pledges = account.kind, account.cash, account.pledges
    for position in account.positions:
        twin = Position(copy, position.series)
        twin.quantity, twin.cost, twin.charged = position.quantity, position.cost, position.charged
        copy.positions.append(twin)
    return copy
