"""Shares an account's distance from its thresholds out among its positions, as bands."""

from typing import Final

from processors.ledger.bands import Band, BandHeap
from processors.ledger.model import Account, Position

_SHIFT: Final = 16  # a band's width is `share / 2**16` of its level
# Bands take three quarters of the distance and span half the level at most. The rest is a
# reserve, thanks to which most trades leave the account's other bands where they are.
_PORTION: Final = 3 << (_SHIFT - 2)
_WIDEST: Final = 1 << (_SHIFT - 1)


def arm(account: Account) -> None:
    """Watch whichever thresholds would change the account's status. It must be measured."""
    above_required = account.equity - account.required
    account.reserve = -1
    if account.call is not None:
        _arm(account, False, -above_required - 1)
    elif above_required >= 0:
        account.reserve = _arm(account, True, above_required)
    else:
        _arm(account, True, account.equity - account.minimum)
        _arm(account, False, -above_required - 1)


def absorb(position: Position, quantity: int, price: int, cash: int) -> bool:
    """Book a fill with no need to judge the account, if it is sure to stay `ok`. Most are.

    The reserve is equity less required margin with every level at the edge of its band. A fill
    that leaves the position on its side changes that by an amount known from the position alone.
    """
    account, series, held = position.account, position.series, position.quantity
    after = held + quantity
    if account.reserve < 0 or account.to_judge or account.pledges is not None:
        return False
    if series.is_pooled or not held or not after or (held < 0) != (after < 0):
        return False
    reserve = account.reserve + cash
    if position.charged:
        band = position.loss_band
        if band is None or not series.level:
            return False
        if series.is_future:
            worst = band.edge if held < 0 else -band.edge
            reserve += quantity * (worst - price) * series.size
            reserve -= (abs(after) - abs(held)) * series.required
        else:
            reserve += quantity * band.edge
    if reserve < 0:
        return False
    account.reserve = reserve
    account.cash += cash
    position.quantity = after
    position.charged = position.uncovered()
    if series.is_future:
        position.cost += quantity * price
    return True


def disarm(position: Position) -> None:
    """Call it before a position changes side, since its side says which heap has which band."""
    if position.loss_band is not None:
        _heap(position, True).remove(position.loss_band)
        position.loss_band = None
    gain_bands = position.series.gain_bands
    if gain_bands and position in gain_bands:
        _heap(position, False).remove(gain_bands.pop(position))


def _heap(position: Position, losses: bool) -> BandHeap:
    return position.series.rises if (position.quantity < 0) == losses else position.series.falls


def _band(position: Position, losses: bool) -> Band | None:
    return position.loss_band if losses else position.series.gain_bands.get(position)


def _weight(position: Position) -> int:
    series = position.series
    return position.charged * series.size if series.is_future else position.charged


def _arm(account: Account, losses: bool, distance: int) -> int:
    """Keep the losses (or gains) possible within the bands to `distance`. Returns what is left."""
    taken = armed = unarmed = 0
    missing = False
    for position in account.positions:
        weight = _weight(position)
        if not weight:
            continue
        level = position.series.level
        on_rise = (position.quantity < 0) == losses
        band = _band(position, losses)
        if band is None or band.slot < 0:
            missing = True
            unarmed += weight * level
        else:
            armed += weight * level
            taken += weight * (band.edge - level if on_rise else band.edge + level)
    if not missing and taken <= distance:
        return distance - taken
    share = min(distance * _PORTION // max(armed + unarmed, 1), _WIDEST)
    keep = taken + ((unarmed * share) >> _SHIFT) <= distance
    left = distance - taken if keep else distance
    for position in account.positions:
        if not position.charged:
            continue
        series = position.series
        band = _band(position, losses)
        if band is None:
            band = Band(account.index)
            if losses:
                position.loss_band = band
            else:
                series.gain_bands[position] = band
        elif keep and band.slot >= 0:
            continue
        width = (series.level * share) >> _SHIFT
        left -= _weight(position) * width
        if (position.quantity < 0) == losses:
            series.rises.place(band, series.level + width)
        else:
            series.falls.place(band, width - series.level)
    return left
