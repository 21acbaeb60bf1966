"""The cancels back to the horizon. Which trade each one means is worked out from their times."""

from msgspec.structs import replace

from processors.market.state.clock import MarketClock
from processors.table import Store, Table
from schemas import limits
from schemas.refusal import Refusal
from schemas.stored import CancelRow, Origin


class Cancels:
    """`key` is always a folded symbol, and `id` a trade's id."""

    def __init__(self, store: Store, clock: MarketClock) -> None:
        self._clock = clock
        self._waiting: set[str] = set()  # the rows in which a cancel waits for its trade
        self._table: Table[tuple[CancelRow, ...]] = Table(
            store, "cancels", tuple[CancelRow, ...], after_load=self._restore
        )
        self._ids: set[str] = set()  # spares nearly every trade the making of a key

    def of(self, key: str, id: str) -> tuple[CancelRow, ...]:
        return self._table.rows.get(_key(key, id), ()) if id in self._ids else ()

    def check_room(self) -> None:
        if len(self._waiting) >= limits.WAITING_CANCELS:
            message = f"{limits.WAITING_CANCELS:,} cancels are waiting for their trades already"
            raise Refusal("limit_exceeded", message, "id")

    def put(self, key: str, id: str, cancels: tuple[CancelRow, ...]) -> None:
        if cancels != self.of(key, id):
            self._ids.add(id)
            self._put(_key(key, id), cancels)

    def _put(self, key: str, cancels: tuple[CancelRow, ...]) -> None:
        self._waiting.discard(key)
        if any(cancel.origin is not None for cancel in cancels):
            self._waiting.add(key)
        if cancels:
            self._table.put(key, cancels)
        else:
            self._table.delete(key)

    def stop_waiting(self, series: set[int]) -> list[Origin]:
        """The cancels in these series whose time has come, and whose trades have not."""
        origins = []
        for key in sorted(self._waiting):
            cancels = list(self._table.rows[key])
            for index, cancel in enumerate(cancels):
                if cancel.origin and cancel.series in series and cancel.time < self._clock.now:
                    origins.append(cancel.origin)
                    cancels[index] = replace(cancel, origin=None)
            if tuple(cancels) != self._table.rows[key]:
                self._put(key, tuple(cancels))
        return origins

    def forget_old(self) -> None:
        for key, cancels in list(self._table.rows.items()):
            kept = tuple([one for one in cancels if one.time >= self._clock.horizon or one.origin])
            if kept != cancels:
                self._put(key, kept)
        self._restore()

    def _restore(self) -> None:
        rows = self._table.rows
        self._ids = {key.partition(" ")[2] for key in rows}
        self._waiting = {key for key in rows if any(one.origin is not None for one in rows[key])}


def _key(key: str, id: str) -> str:
    return f"{key} {id}"  # a folded symbol has no space
