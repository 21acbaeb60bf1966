"""Shares an account's distance from its thresholds out among its positions, as bands."""

from typing import Final

from processors.ledger.bands import Band
from processors.ledger.model import Account, Position

_SHIFT: Final = 16  # a band's width is `share / 2**16` of its level
# Bands take three quarters of the distance and span half the level at most. The rest is a
# reserve, thanks to which most trades leave the account's other bands where they are.
_PORTION: Final = 3 << (_SHIFT - 2)
_WIDEST: Final = 1 << (_SHIFT - 1)


def arm(account: Account) -> None:
    """Watch whichever thresholds would change the account's status. It must be measured."""
    above_required = account.equity - account.required
    if account.call is not None:
        _arm(account, False, -above_required - 1)
    elif above_required >= 0:
        _arm(account, True, above_required)
    else:
        _arm(account, True, account.equity - account.minimum)
        _arm(account, False, -above_required - 1)


def disarm(position: Position) -> None:
    if position.rise is not None:
        position.series.rises.remove(position.rise)
        position.rise = None
    if position.fall is not None:
        position.series.falls.remove(position.fall)
        position.fall = None


def _weight(position: Position) -> int:
    series = position.series
    return position.charged * series.size if series.is_future else position.charged


def _arm(account: Account, losses: bool, distance: int) -> None:
    """Make sure that the losses (or gains) possible within the bands are at most `distance`."""
    taken = armed = unarmed = 0
    missing = False
    for position in account.positions:
        weight = _weight(position)
        if not weight:
            continue
        level = position.series.level
        on_rise = (position.quantity < 0) == losses
        band = position.rise if on_rise else position.fall
        if band is None or band.slot < 0:
            missing = True
            unarmed += weight * level
        else:
            armed += weight * level
            taken += weight * (band.edge - level if on_rise else band.edge + level)
    if not missing and taken <= distance:
        return
    share = min(distance * _PORTION // max(armed + unarmed, 1), _WIDEST)
    keep = taken + ((unarmed * share) >> _SHIFT) <= distance
    for position in account.positions:
        if not position.charged:
            continue
        series = position.series
        on_rise = (position.quantity < 0) == losses
        band = position.rise if on_rise else position.fall
        if band is None:
            band = Band(account.index)
            if on_rise:
                position.rise = band
            else:
                position.fall = band
        elif keep and band.slot >= 0:
            continue
        width = (series.level * share) >> _SHIFT
        if on_rise:
            series.rises.place(band, series.level + width)
        else:
            series.falls.place(band, width - series.level)
