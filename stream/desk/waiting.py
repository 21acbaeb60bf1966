"""Holds back the part of the files that needs series which only a feed can list."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from schemas.events import Event, Instrument, Statement
from schemas.records import Record
from schemas.terms import Rulebook
from schemas.text import fold


class Waiting:
    def __init__(self, rulebook: Rulebook) -> None:
        self.records: list[Record] = []
        self.symbols: set[str] = set()  # that they need, folded
        self._listed = {fold(series.symbol) for series in rulebook.series}

    def let_through(self, records: Iterable[Record]) -> Iterator[Record]:
        """Those before the first instant that needs such a series. It keeps all the rest.

        So the files keep their order, and a history with its own listings is not held until the
        feed's clock has made it too old.
        """
        for _, group in groupby(records, key=lambda record: record.time):
            instant = list(group)
            for record in instant:
                self._note(record.event)
            if self.symbols:
                self.records += instant
            else:
                yield from instant

    def _note(self, event: Event | None) -> None:
        if isinstance(event, Instrument):
            self._listed.add(fold(event.symbol))
        elif isinstance(event, Statement):
            self.symbols |= {fold(one.symbol) for one in event.positions or ()} - self._listed
        elif symbol := getattr(event, "symbol", None):
            self.symbols |= {fold(symbol)} - self._listed
