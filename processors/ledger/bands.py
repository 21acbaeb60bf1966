"""Price bands: how a breach is found without visiting every account.

Between its own events, an account's distance to a threshold moves by at most `weight` rials for
each rial that a series' `level` moves: a future's mark, or an option's required margin. The
distance is shared out among the positions as bands. While no band is crossed the threshold cannot
have been, so only accounts with a crossed band are judged again.

Each series has a heap for rises and one for falls. A band knows its slot in the heap and is moved
in place, so there are no stale entries. Edges of falls are negated, to make both heaps alike.
"""

from mypy_extensions import mypyc_attr


@mypyc_attr(acyclic=True)
class Band:
    def __init__(self, account: int) -> None:
        self.account = account  # its index in the ledger
        self.edge = 0  # crossed when the signed level is above this
        self.slot = -1  # in no heap


class BandHeap:
    def __init__(self) -> None:
        self.bands: list[Band] = []
        self.nearest = 0  # the first band's edge, kept here to spare a cache miss on every quote

    def place(self, band: Band, edge: int) -> None:
        band.edge = edge
        if band.slot < 0:
            band.slot = len(self.bands)
            self.bands.append(band)
        self._sift(band)

    def remove(self, band: Band) -> None:
        if band.slot < 0:
            return
        last = self.bands.pop()
        if last is not band:
            last.slot = band.slot
            self._sift(last)
        band.slot = -1

    def pop_crossed(self, level: int) -> Band | None:
        if self.nearest >= level or not self.bands:
            return None
        band = self.bands[0]
        self.remove(band)
        return band

    def _sift(self, band: Band) -> None:
        bands, slot, edge = self.bands, band.slot, band.edge
        while slot:
            above = (slot - 1) >> 1
            other = bands[above]
            if other.edge <= edge:
                break
            bands[slot] = other
            other.slot = slot
            slot = above
        while 2 * slot + 1 < len(bands):
            below = 2 * slot + 1
            if below + 1 < len(bands) and bands[below + 1].edge < bands[below].edge:
                below += 1
            other = bands[below]
            if other.edge >= edge:
                break
            bands[slot] = other
            other.slot = slot
            slot = below
        bands[slot] = band
        band.slot = slot
        self.nearest = bands[0].edge
