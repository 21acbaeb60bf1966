"""Snapshot in, changed figures out. A restart needs nothing from here: repeats are harmless."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from schemas.times import day_of, iso
from stream.exchanges.writing import Event, snapshot

_MOST_EVENTS: Final = 2_000  # in one part, so that it fits in one of Kafka's batches
_Known = dict[tuple[object, object], Event]


@dataclass
class Snapshot:
    """All that an exchange shows at one time. A figure is an event that may lack its `time`."""

    time: int  # by the exchange's clock
    figures: dict[str, list[Event]]  # by underlying: listings first, then its price, then the rest
    is_closed: bool = False  # the exchange says so


class Changes:
    """Call `of`, send its parts, and then call `sent`."""

    def __init__(self) -> None:
        self._time = 0
        self._sent: dict[str, _Known] = {}
        self._unsent: dict[str, _Known] = {}
        self.has_news = False  # in the last call of `of`

    def of(self, shown: Snapshot, *, with_prices: bool = False) -> list[list[Event]]:
        """Parts that are each judged as one event. An underlying's figures are never parted.

        A new day starts with everything, and so does a clock that was put back. `with_prices`
        repeats the underlyings' prices.
        """
        if shown.time < self._time or day_of(shown.time) != day_of(self._time):
            self._sent = {}
        self._time = shown.time
        stamp, self._unsent, self.has_news = iso(shown.time), {}, False
        parts: list[list[Event]] = [[]]
        for underlying, figures in shown.figures.items():
            events = [
                {"type": figure["type"], "time": stamp} | figure
                for figure in self._changed(underlying, figures, with_prices)
            ]
            if parts[-1] and len(parts[-1]) + len(events) > _MOST_EVENTS:
                parts.append([])
            parts[-1] += events
        return [snapshot(part) for part in parts if part]

    def sent(self) -> None:
        self._sent |= self._unsent

    def _changed(self, underlying: str, figures: list[Event], with_prices: bool) -> Iterator[Event]:
        known = self._sent.get(underlying, {})
        now = self._unsent[underlying] = {_key(figure): figure for figure in figures}
        changed = {key for key, figure in now.items() if known.get(key) != figure}
        self.has_news |= bool(changed)
        kinds = {kind for kind, _ in changed}
        # New strikes count only with the price that they go with, and a product's margin
        # replaces those of its series.
        again = kinds & {"official_margin"}
        if with_prices or "instrument" in kinds:
            again.add("price")
        return (figure for key, figure in now.items() if key in changed or key[0] in again)


def _key(figure: Event) -> tuple[object, object]:
    return figure["type"], figure.get("symbol") or figure.get("product")


def undated(event: Event) -> Event:
    del event["time"]
    return event


def price_figure(kind: str, **fields: object) -> Event:
    """The exchange's own word is never doubted for being far from the price before."""
    return {"type": kind} | {k: v for k, v in fields.items() if v} | {"confirmed": True}
