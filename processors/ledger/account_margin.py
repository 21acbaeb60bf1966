"""An account's equity, required margin and minimum margin."""

from processors.ledger.model import LedgerAccount, LedgerPosition, Pair
from processors.ledger.offsets import pair_up, unpaired
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Lot, Margin


class Reduction:
    """What comes off the sum of the positions' margins, because of what is held together."""

    def __init__(self, kind: str, *, required: int, minimum: int, pair: Pair | None = None) -> None:
        self.kind = kind
        self.required = required
        self.minimum = minimum
        self.pair = pair


def measure(account: LedgerAccount, pairs: list[Pair] | None = None) -> None:
    """Bring the account's `equity`, `required`, `minimum`, `estimated` and `pairs` up to date.

    `pairs` stands in for the account's own, for a caller that has charged them otherwise.
    """
    equity = account.cash
    required = minimum = 0
    estimated = has_reliefs = False
    for position in account.positions:
        series = position.series
        if series.is_future:
            equity += position.gain()
        charged = position.charged
        if charged:
            required += charged * series.required
            minimum += charged * series.minimum
            estimated = estimated or series.estimated
            has_reliefs = has_reliefs or series.has_reliefs
    account.pairs = None
    if has_reliefs:
        account.pairs = pairs or pair_up(account) or None
        if estimated and account.pairs is not None:
            estimated = _rests_on_an_estimate(account, account.pairs)
        for reduction in reductions(account):
            required -= reduction.required
            minimum -= reduction.minimum
    account.equity = equity
    account.required = required
    account.minimum = minimum
    account.estimated = estimated


def _rests_on_an_estimate(account: LedgerAccount, pairs: list[Pair]) -> bool:
    """A debit spread needs nothing, whatever its prices are."""
    charged = [position for position, contracts in unpaired(account).items() if contracts]
    for pair in pairs:
        if pair.kind == "strangle":
            charged += pair.shorts()
    return any(position.series.estimated for position in charged)


def reductions(account: LedgerAccount) -> list[Reduction]:
    """The account must be measured. Every pair has one, even if it saves nothing."""
    found = []
    if account.pairs is not None:
        found = [_offset(pair) for pair in account.pairs]
    capped = [p for p in account.positions if p.series.is_capped and p.quantity < 0]
    if capped:
        found.append(_strike_value_cap(capped, account.pairs))
    futures: dict[str, list[LedgerPosition]] = {}
    for position in account.positions:
        if position.series.is_future and position.series.is_pooled:
            futures.setdefault(position.series.terms.product, []).append(position)
    found += [_smaller_side(positions) for positions in futures.values()]
    return [one for one in found if one.required or one.minimum or one.pair is not None]


def _offset(pair: Pair) -> Reduction:
    required, minimum = -pair.required, -pair.minimum
    for position in pair.shorts():
        required += position.series.required
        minimum += position.series.minimum
    count = pair.count
    return Reduction(pair.kind, required=count * required, minimum=count * minimum, pair=pair)


def _strike_value_cap(shorts: list[LedgerPosition], pairs: list[Pair] | None) -> Reduction:
    """IME caps what a brokerage takes at the shorts' strike value. Its own margin is never cut."""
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
    for pair in pairs or []:
        if pair.low.series.is_capped:
            product, saved = pair.low.series.product, _offset(pair)
            asked -= saved.required
            asked_minimum -= saved.minimum
            own += pair.count * pair.exchange_required
            own_minimum += pair.count * product.minimum_of(pair.exchange_required)
            for position in pair.shorts():
                own -= pair.count * position.series.exchange_required
                own_minimum -= pair.count * product.minimum_of(position.series.exchange_required)
    required = max(own, min(asked, cap))
    minimum = min(required, max(own_minimum, min(asked_minimum, cap_minimum)))
    return Reduction("strike_value_cap", required=asked - required, minimum=asked_minimum - minimum)


def _smaller_side(futures: list[LedgerPosition]) -> Reduction:
    sides = [[0, 0], [0, 0]]
    for position in futures:
        side = sides[position.quantity > 0]
        side[0] += position.charged * position.series.required
        side[1] += position.charged * position.series.minimum
    required, minimum = min(sides)
    return Reduction("larger_side_only", required=required, minimum=minimum)


def margin_message(account: LedgerAccount, time: str) -> Margin:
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


def scratch_copy(account: LedgerAccount, only: list[LedgerPosition] | None = None) -> LedgerAccount:
    """A copy to try things on. It is in no heap and among no series' holders."""
    copy = LedgerAccount(account.name)
    copy.kind, copy.cash, copy.pledges = account.kind, account.cash, account.pledges
    copy.covers = account.covers
    positions = account.positions if only is None else only
    copy.positions = tuple([position.twin(copy, position.series) for position in positions])
    return copy
