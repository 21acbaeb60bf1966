"""Trigger prices: how a breach is found without visiting every account.

Between its own events, an account's distance to a threshold moves by at most `weight` rials for
each rial that a series' `level` moves: a future's mark, or an option's required margin. The
distance is shared out among the positions, and each gets a trigger at the level that uses its share
up. While no trigger is crossed the threshold cannot have been, so only an account with a crossed
trigger is judged again.
"""

from typing import Final

from processors.ledger.model import LedgerAccount, LedgerPosition
from processors.ledger.trigger_heap import Trigger, TriggerHeap

SHIFT: Final = 16  # a trigger lies `share / 2**16` of the level away from it
# Triggers take three quarters of the distance, and lie half the level away at most. The rest is a
# reserve, thanks to which most trades leave the account's other triggers where they are.
_PORTION: Final = 3 << (SHIFT - 2)
WIDEST: Final = 1 << (SHIFT - 1)


def set_triggers(account: LedgerAccount) -> None:
    """Watch whichever thresholds would change the account's status. It must be measured."""
    above_required = account.equity - account.required
    account.reserve = -1
    if account.call is not None:
        _share_out(account, False, -above_required - 1)
    elif above_required >= 0:
        account.reserve = _share_out(account, True, above_required)
    else:
        _share_out(account, True, account.equity - account.minimum)
        _share_out(account, False, -above_required - 1)


def set_triggers_within(account: LedgerAccount, distance: int) -> None:
    """For an account that stays `ok` until it has lost more than `distance`."""
    account.reserve = _share_out(account, True, distance)


def take_from_reserve(position: LedgerPosition, *, quantity: int, price: int, cash: int) -> bool:
    """True if the account is sure to stay `ok` after this fill, and need not be judged. Most are.

    The reserve is equity less required margin with every level at its trigger. A fill that
    leaves the position on its side changes that by an amount known from the position alone.
    """
    account, series, held = position.account, position.series, position.quantity
    after = held + quantity
    if account.reserve < 0 or account.to_judge or account.pledges is not None:
        return False
    if series.is_pooled or not held or not after or (held < 0) != (after < 0):
        return False
    reserve = account.reserve + cash
    if position.charged:
        if position.slot < 0 or not series.level:
            return False
        if series.is_future:
            worst = position.edge if held < 0 else -position.edge
            reserve += quantity * (worst - price) * series.size
            reserve -= (abs(after) - abs(held)) * series.required
        else:
            reserve += quantity * position.edge
    if reserve < 0:
        return False
    account.reserve = reserve
    return True


def clear_triggers(position: LedgerPosition) -> None:
    """Call it before a position changes side, since its side says which heap has which trigger."""
    _heap(position, True).remove(position)
    gain_triggers = position.series.gain_triggers
    if gain_triggers and position in gain_triggers:
        _heap(position, False).remove(gain_triggers.pop(position))


def _heap(position: LedgerPosition, losses: bool) -> TriggerHeap:
    return position.series.rises if (position.quantity < 0) == losses else position.series.falls


def _trigger(position: LedgerPosition, losses: bool) -> Trigger | None:
    return position if losses else position.series.gain_triggers.get(position)


def _weight(position: LedgerPosition) -> int:
    series = position.series
    return position.charged * series.size if series.is_future else position.charged


def _share_out(account: LedgerAccount, losses: bool, distance: int) -> int:
    """Keep the loss (or gain) that crosses no trigger within `distance`. Returns what is left."""
    taken = watched = unwatched = 0
    missing = False
    for position in account.positions:
        weight = _weight(position)
        if not weight:
            continue
        level = position.series.level
        on_rise = (position.quantity < 0) == losses
        trigger = _trigger(position, losses)
        if trigger is None or trigger.slot < 0:
            missing = True
            unwatched += weight * level
        else:
            watched += weight * level
            taken += weight * (trigger.edge - level if on_rise else trigger.edge + level)
    if not missing and taken <= distance:
        return distance - taken
    share = min(distance * _PORTION // max(watched + unwatched, 1), WIDEST)
    keep = taken + ((unwatched * share) >> SHIFT) <= distance
    left = distance - taken if keep else distance
    for position in account.positions:
        if not position.charged:
            continue
        series = position.series
        trigger = _trigger(position, losses)
        if trigger is None:
            trigger = series.gain_triggers[position] = Trigger(account)
        elif keep and trigger.slot >= 0:
            continue
        width = (series.level * share) >> SHIFT
        left -= _weight(position) * width
        edge = series.watch((position.quantity < 0) == losses, width)
        _heap(position, losses).place(trigger, edge)
    return left
