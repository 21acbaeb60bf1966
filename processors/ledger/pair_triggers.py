"""The triggers of an account that has offsets, in place of those of triggers.py.

The distance to a threshold is shared out in the same way, among the unpaired contracts and the
strangles. A debit spread needs nothing at any price, so it has no trigger.

A strangle needs one leg's margin and the other's premium, so both are watched on both legs. It
also jumps, when the other leg's margin becomes the larger. A jump that the distance can bear is
taken off the distance. Otherwise two more triggers see that the margins do not cross.

Offsets never raise a margin. So an account that could well do without them gets the usual
triggers, set as if it had none, and most of its fills need no judging.
"""

from processors.ledger.model import LedgerAccount, LedgerSeries, Pair
from processors.ledger.offsets import larger_first, unpaired
from processors.ledger.trigger_heap import Trigger, TriggerHeap
from processors.ledger.triggers import SHIFT, WIDEST, clear_triggers, set_triggers_within

Edges = dict[TriggerHeap, int]  # the nearest that each heap needs


class PairTriggers:
    def __init__(self) -> None:
        self.placed: dict[LedgerAccount, dict[TriggerHeap, Trigger]] = {}

    def set(self, account: LedgerAccount) -> None:
        """Watch whichever thresholds would change the account's status. It must be measured."""
        above_required = account.equity - account.required
        above_legs = account.equity
        for position in account.positions:
            above_legs -= position.charged * position.series.required
        if account.call is None and 4 * above_legs >= above_required >= 0:
            self.clear(account)
            set_triggers_within(account, above_legs)
            return
        account.reserve = -1  # any fill may change the pairing
        edges: Edges = {}
        if account.call is None:
            floor = account.required if above_required >= 0 else account.minimum
            _share_out(account, True, account.equity - floor, edges)
        if above_required < 0:
            _share_out(account, False, -above_required - 1, edges)
        old = self.placed.get(account)
        if old is None:
            old = {}
            for position in account.positions:
                clear_triggers(position)
        placed = self.placed[account] = {}
        for heap, edge in edges.items():
            trigger = placed[heap] = old.pop(heap) if heap in old else Trigger(account)
            heap.place(trigger, edge)
        for heap, trigger in old.items():
            heap.remove(trigger)

    def clear(self, account: LedgerAccount) -> None:
        if account in self.placed:
            for heap, trigger in self.placed.pop(account).items():
                heap.remove(trigger)


def _share_out(account: LedgerAccount, losses: bool, distance: int, edges: Edges) -> None:
    """Keep the loss (or gain) that crosses no edge within `distance`."""
    strangles = [pair for pair in account.pairs or [] if pair.kind == "strangle"]
    for_jumps, watched = distance // 2, 0
    for pair in strangles:
        larger, other = larger_first(pair.low.series, pair.high.series)
        jump = pair.count * _jump(larger, other, losses)
        if jump <= for_jumps:
            for_jumps -= jump
            distance -= jump
        else:
            width = max(larger.required - other.required - 1, 0) // 2
            _watch_level(larger, False, width, edges)
            _watch_level(other, True, width, edges)
        watched += pair.count * pair.required
    alone = unpaired(account)
    for position, contracts in alone.items():
        series = position.series
        watched += contracts * series.level * (series.size if series.is_future else 1)
    share = min((distance << SHIFT) // max(watched, 1), WIDEST)
    for position, contracts in alone.items():
        if contracts:
            series, on_rise = position.series, (position.quantity < 0) == losses
            _watch_level(series, on_rise, (series.level * share) >> SHIFT, edges)
    for pair in strangles:
        _watch_strangle(pair, losses, (pair.required * share) >> SHIFT, edges)


def _jump(larger: LedgerSeries, other: LedgerSeries, losses: bool) -> int:
    """What a pair would lose (or gain) if the legs changed places.

    Under IME's cap the exchange's own figure may be the one that counts.
    """
    asked = other.required + larger.premium - larger.required - other.premium
    own = other.exchange_required + larger.exchange_premium
    own -= larger.exchange_required + other.exchange_premium
    return max(asked, own, 0) if losses else max(-asked, -own, 0)


def _watch_strangle(pair: Pair, on_rise: bool, width: int, edges: Edges) -> None:
    """Half of the width is for a margin, and half for a premium."""
    half = width // 2
    for position in pair.shorts():
        series = position.series
        _watch_level(series, on_rise, half, edges)
        if on_rise:
            _watch(series.premium_rises, series.premium + half, edges)
        else:
            _watch(series.premium_falls, half - series.premium, edges)


def _watch_level(series: LedgerSeries, on_rise: bool, width: int, edges: Edges) -> None:
    _watch(series.rises if on_rise else series.falls, series.watch(on_rise, width), edges)


def _watch(heap: TriggerHeap, edge: int, edges: Edges) -> None:
    edges[heap] = min(edges.get(heap, edge), edge)
