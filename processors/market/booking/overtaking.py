"""An event can overtake the one that makes it good, and be refused for that alone.

A corrected trade overtakes its cancel, or an exercise the fill that bought the option. It gets its
reject, and is kept. When the other event comes, it is offered again.
"""

from dataclasses import dataclass, field
from typing import Final

from processors.market.alerts.alerts import Alerts
from processors.market.state.early_events import EarlyEvents
from processors.market.state.model import Series
from schemas import events
from schemas.events import Event
from schemas.records import Record
from schemas.refusal import Refusal
from schemas.stored import EarlyEvent, Entry, Origin
from schemas.text import fold, quoted
from schemas.times import iso

_Request = events.Exercise | events.DeliveryNotice | events.Assignment | events.Default
_LACKS: Final = ("exceeds_position", "not_in_the_money", "outside_window")
_LONGEST: Final = 4_096  # bytes of a record that is kept


@dataclass
class Overtaking:
    early_events: EarlyEvents
    alerts: Alerts
    moved: dict[str, int] = field(
        default_factory=dict
    )  # by the event in hand: whose, and as of when

    def keep(self, event: Event, origin: Origin, refusal: Refusal) -> None:
        """Call for every refused event."""
        if isinstance(event, events.Trade):
            may_be_early = refusal.reason in ("conflict", "expired_series")
        else:
            is_short = (refusal.reason, refusal.field) == ("not_allowed", "account")
            lacks = is_short or refusal.reason in _LACKS
            may_be_early = lacks and isinstance(event, _Request)
        if may_be_early and len(origin.raw) <= _LONGEST:
            self.early_events.add(_subject(event), EarlyEvent(event.time, _type(event), origin))

    def note(self, series: Series, entry: Entry) -> None:
        """Call for every change to a position that is timed no later than a kept event."""
        if entry.quantity and self.early_events.latest:
            time = entry.undoes or entry.time
            for subject in (entry.account, f"{series.key}\t"):
                self.moved[subject] = min(time, self.moved.get(subject, time))

    def overtaken_by(self, event: Event) -> list[tuple[str, EarlyEvent]]:
        """Those that this accepted event may have made good, with their subjects, oldest first."""
        since, self.moved = self.moved, {}
        if isinstance(event, events.UnderlyingPrice) and event.close:
            kept = self._of(self.early_events.subjects())
            return [one for one in kept if one[1].type in ("exercise", "default")]
        if isinstance(event, events.CalendarChange):  # it may have put off an expiry
            return self._of(self.early_events.subjects())
        if isinstance(event, events.Cancel):
            since[_subject(event)] = 0
        elif isinstance(event, _Request):
            since[event.account] = since[f"{fold(event.symbol)}\t"] = event.time
        return [one for one in self._of(list(since)) if since[one[0]] <= one[1].time]

    def _of(self, subjects: list[str]) -> list[tuple[str, EarlyEvent]]:
        found = [(one, early) for one in sorted(subjects) for early in self.early_events.of(one)]
        return sorted(found, key=_time)

    def forget_replaced(self, event: Event) -> None:
        """A request that the desk has made anew since must not count twice."""
        if isinstance(event, _Request) and event.quantity:
            for early in self.early_events.of(_subject(event)):
                if early.time <= event.time and _kind(record_of(early).event) == _kind(event):
                    self.early_events.remove(_subject(event), early)

    def report(self, event: Event) -> None:
        """Call when one has been applied after all."""
        id, symbol = getattr(event, "id", ""), getattr(event, "symbol", "")
        account: str | None = getattr(event, "account", None)
        message = (
            f"The {_type(event)} {quoted(id)} in {symbol} of {iso(event.time)} was refused, and "
            "counts after all, now that the event it overtook has come. Do not send it under "
            "another id, and take it back if you have"
        )
        subject = f"{_type(event)}/{account or symbol}/{id}"
        self.alerts.send("refusal_lifted", subject, message, account=account, symbol=symbol)


def record_of(early: EarlyEvent) -> Record:
    origin = early.origin
    return Record(origin.raw, origin.source, origin.partition, origin.position).parse(early.type)


def _subject(event: Event) -> str:
    """What must change to make it good. A default can rest on another account's exercise."""
    if isinstance(event, events.Trade | events.Cancel):
        return f"{fold(event.symbol)}\t{event.id}"  # no account has a tab in it
    if isinstance(event, events.Default):
        return f"{fold(event.symbol)}\t"
    return str(getattr(event, "account", ""))


def _type(event: Event) -> str:
    return str(event.__struct_config__.tag)


def _kind(request: Event | None) -> list[object]:
    symbol = fold(getattr(request, "symbol", ""))
    fields = [getattr(request, name, None) for name in ("account", "settlement", "counterparty")]
    return [type(request), symbol, *fields]


def _time(found: tuple[str, EarlyEvent]) -> int:
    return found[1].time
