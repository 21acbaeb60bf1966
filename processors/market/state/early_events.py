"""Refused events that may only have overtaken another. They are kept back to the horizon."""

from processors.market.state.clock import MarketClock
from processors.table import Store, Table
from schemas import limits
from schemas.stored import EarlyEvent


class EarlyEvents:
    """Each is filed under a subject: its account, its symbol, or its symbol and id."""

    def __init__(self, store: Store, clock: MarketClock) -> None:
        self.latest = 0  # of their times, or 0 if there are none
        self._clock = clock
        self._count = 0
        self._table: Table[tuple[EarlyEvent, ...]] = Table(
            store, "early_events", tuple[EarlyEvent, ...], after_load=self._restore
        )

    def of(self, subject: str) -> tuple[EarlyEvent, ...]:
        return self._table.rows.get(subject, ())

    def subjects(self) -> list[str]:
        return sorted(self._table.rows)

    def add(self, subject: str, early: EarlyEvent) -> None:
        """Past the limits it is not kept, and its reject is all that is left of it."""
        own = self.of(subject)
        is_full = self._count >= limits.EARLY_EVENTS or len(own) >= limits.EARLY_EVENTS_EACH
        if not is_full and early not in own:
            self._put(subject, (*own, early))
            self.latest = max(self.latest, early.time)

    def remove(self, subject: str, early: EarlyEvent) -> None:
        self._put(subject, tuple([one for one in self.of(subject) if one != early]))

    def _put(self, subject: str, events: tuple[EarlyEvent, ...]) -> None:
        self._count += len(events) - len(self.of(subject))
        if events:
            self._table.put(subject, events)
        else:
            self._table.delete(subject)

    def forget_old(self) -> None:
        for subject in self.subjects():
            for early in [one for one in self.of(subject) if one.time < self._clock.horizon]:
                self.remove(subject, early)
        self._restore()

    def _restore(self) -> None:
        times = [early.time for own in self._table.rows.values() for early in own]
        self._count, self.latest = len(times), max(times or [0])
