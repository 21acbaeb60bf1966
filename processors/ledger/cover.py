"""Which short calls an account's holdings cover, and what becomes of cover at expiry.

`pledges` is always the back office's figure. Cover that stands at expiry is noted in `covers`, and
holds until the obligation closes, even if the back office shows the shares gone before then.

The functions that change an account are for `Accounts`, which marks it to be saved.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from processors.ledger.model import LedgerAccount, LedgerPosition, LedgerSeries
from schemas.journal import Resized
from schemas.stored import Cover


def apply_cover(account: LedgerAccount, sizes: Mapping[int, int] | None = None) -> dict[str, int]:
    """Set each position's `charged`, and return the units of each holding that are to spare.

    Whole contracts are covered: those that were at expiry, then by lowest strike, earliest expiry
    and symbol. `sizes` stands in for some series' own.
    """
    units = dict(account.pledges or {})
    calls = []
    for position in account.positions:
        position.charged = position.uncovered()
        series = position.series
        if not position.charged or series.terms.kind != "call":
            continue
        cover = account.covers.get(series.id) if account.covers and series.expired else None
        if cover is not None:
            kept = min(position.charged, cover.contracts)
            position.charged -= kept
            left = units.get(cover.underlying, 0) - max(kept * cover.size - cover.gone, 0)
            units[cover.underlying] = max(left, 0)
        if series.terms.underlying in units and _may_cover(account, series):
            calls.append(position)
    for position in sorted(calls, key=_cover_order):
        series = position.series
        size = sizes.get(series.id, series.size) if sizes else series.size
        covered = min(position.charged, units[series.terms.underlying] // size)
        position.charged -= covered
        units[series.terms.underlying] -= covered * size
    return units


def _may_cover(account: LedgerAccount, series: LedgerSeries) -> bool:
    return account.kind in series.product.terms.covered_calls


def _cover_order(position: LedgerPosition) -> tuple[int, int, str]:
    terms = position.series.terms
    return terms.strike, terms.expiry, terms.symbol


def keep(position: LedgerPosition) -> bool:
    """Note the cover that an expired position has now. True if that is more than was noted."""
    account, series = position.account, position.series
    covered, cover = position.uncovered() - position.charged, _cover_of(account, series)
    if covered <= cover.contracts:
        return False
    _put(account, series.id, replace(cover, contracts=covered))
    return True


def _cover_of(account: LedgerAccount, series: LedgerSeries) -> Cover:
    known = (account.covers or {}).get(series.id)
    return known or Cover(underlying=series.terms.underlying, size=series.size, contracts=0)


def _put(account: LedgerAccount, series: int, cover: Cover) -> None:
    account.covers = dict(sorted({**(account.covers or {}), series: cover}.items()))


def _set_units(account: LedgerAccount, underlying: str, units: int) -> None:
    pledges = {**(account.pledges or {}), underlying: units}
    pledges = {name: held for name, held in pledges.items() if held}
    account.pledges = pledges if pledges or account.covers else None


def units_of(account: LedgerAccount, underlying: str) -> int:
    return (account.pledges or {}).get(underlying, 0)


def set_holding(account: LedgerAccount, underlying: str, units: int, time: int = 0) -> None:
    """A fall is first put down to shares that were handed over for an obligation.

    With a `time`, the figure is as of then, and what was delivered since still comes off it.
    """
    covers = {id: c for id, c in (account.covers or {}).items() if c.underlying == underlying}
    later = {id: c for id, c in covers.items() if c.delivered and 0 < time <= c.delivered_at}
    fall = units_of(account, underlying) + sum([c.taken for c in later.values()]) - units
    held = {position.series.id for position in account.positions}
    for id in [id for id in covers if id in held] + [id for id in covers if id not in held]:
        cover = covers[id]
        if id in later or not cover.delivered:
            gone = min(max(cover.gone + fall, 0), cover.contracts * cover.size)
            fall -= gone - cover.gone
            covers[id] = replace(cover, gone=gone, taken=0)
            _put(account, id, covers[id])
    _set_units(account, underlying, units)
    for id in later:
        _take(account, id, covers[id])
    for position in account.positions:
        if position.series.terms.underlying == underlying:
            position.charged = position.uncovered()


def deliver(account: LedgerAccount, series: LedgerSeries, contracts: int, time: int) -> None:
    """Delivered cover leaves the holding. What an earlier figure took comes back first."""
    cover = _cover_of(account, series)
    if not cover.contracts:  # it had none, or its trade came late and may take what is to spare
        if not _may_cover(account, series):
            return
        covered = min(contracts, apply_cover(account).get(cover.underlying, 0) // cover.size)
        if not covered:
            return
        cover = replace(cover, contracts=covered)
    _take(account, series.id, replace(cover, delivered=contracts, delivered_at=time))


def _take(account: LedgerAccount, series: int, cover: Cover) -> None:
    units = units_of(account, cover.underlying) + cover.taken
    taken = min(max(min(cover.delivered, cover.contracts) * cover.size - cover.gone, 0), units)
    _put(account, series, replace(cover, taken=taken))
    _set_units(account, cover.underlying, units - taken)


def forget(account: LedgerAccount, series: int) -> None:
    account.covers = {id: c for id, c in (account.covers or {}).items() if id != series} or None
    if not account.pledges and not account.covers:
        account.pledges = None


def resize(account: LedgerAccount, change: Resized) -> None:
    """Grow a holding with a capital increase, so that it covers the same contracts."""
    spare = apply_cover(account, change.old_sizes)[change.underlying]
    units = units_of(account, change.underlying) - spare + spare * change.before // change.after
    for position in account.positions:
        series = position.series
        if series.id in change.sizes:
            old_size = (change.old_sizes or {}).get(series.id, series.size)
            covered = position.uncovered() - position.charged
            units += covered * (change.sizes[series.id] - old_size)
    _set_units(account, change.underlying, units)
