"""When an exchange is worth asking, by this machine's clock."""

from itertools import count
from typing import Final

from processors.calendar import Calendar, Session, usual_session
from schemas.events import Exchange
from schemas.terms import Rulebook
from schemas.times import MINUTE, SECOND, day_of
from stream.clock import wall

_EARLY: Final = 10 * MINUTE  # before the open, so that the day's series and margins are in place
_AFTER_CLOSE_SECONDS: Final = 60
_HOLIDAY_SECONDS: Final = 15 * 60  # the calendar estimates lunar dates, so it may be a day out


class Hours:
    """From the earliest open of an exchange's products to their latest close."""

    def __init__(self, rulebook: Rulebook, exchange: Exchange) -> None:
        self._calendar = Calendar(rulebook, {})
        self._products = {
            name: timeline
            for name, timeline in rulebook.products.items()
            if timeline.terms[0].exchange == exchange
        }

    def is_open(self, now: int) -> bool:
        return any(session.open <= now <= session.close for session in self._sessions(day_of(now)))

    def pause(self, now: int, pace: float) -> float:
        """The seconds until the next request. `pace` is that of an open market."""
        for day in count(day_of(now)):
            sessions = self._sessions(day)
            usual = sessions or self._usual_sessions(day)
            if not usual or now > max(session.settle for session in usual):
                continue
            start = min(session.open for session in usual) - _EARLY
            if now < start:
                return (start - now) / SECOND
            if not sessions:
                return _HOLIDAY_SECONDS
            is_over = now > max(session.close for session in sessions)
            return max(_AFTER_CLOSE_SECONDS, pace) if is_over else pace
        raise AssertionError("every week has a business day")

    def _sessions(self, day: int) -> list[Session]:
        return [one for name in self._products if (one := self._calendar.session(name, day))]

    def _usual_sessions(self, day: int) -> list[Session]:
        """Those that a holiday would have had."""
        every = [timeline.on(day) for timeline in self._products.values()]
        return [session for terms in every if (session := usual_session(terms, day))]


def soon() -> int:
    """An exchange's time that is later than this is wrong, or else this machine's clock is."""
    return wall() + 5 * MINUTE
