"""Business days and trading sessions."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import Final

import holidays

from schemas.terms import Rulebook, Terms, minutes
from schemas.times import MINUTE, at

_THURSDAY: Final = 4  # a day's ordinal modulo 7
_FRIDAY: Final = 5
_AUCTION_MINUTES: Final = 5  # an auction's trades may be timed a little after it


@cache
def _public_holidays(year: int) -> frozenset[int]:
    return frozenset([day.toordinal() for day in holidays.country_holidays("IR", years=year)])


class Session:
    """One product's instants on one business day. `last_*` are for series on their last day."""

    def __init__(self, day: int, terms: Terms) -> None:
        short = day % 7 == _THURSDAY and terms.thursday_close != "closed"
        self.day = day
        self.open = at(day, minutes(terms.open))
        self.auction = at(day, minutes(terms.auction))
        self.auction_end: int = self.auction + _AUCTION_MINUTES * MINUTE
        self.call_deadline: int = self.open + terms.call_minutes * MINUTE
        self.close = at(day, minutes(terms.thursday_close if short else terms.close))
        self.last_close = self.close
        if terms.last_day_close != "usual":
            self.last_close = min(self.close, at(day, minutes(terms.last_day_close)))
        self.settle: int = self.close + terms.settle_minutes * MINUTE
        self.last_settle: int = self.last_close + terms.settle_minutes * MINUTE


def _is_closed_thursday(terms: Terms, day: int) -> bool:
    return day % 7 == _THURSDAY and terms.thursday_close == "closed"


def usual_session(terms: Terms, day: int) -> Session | None:
    """By the day of the week alone."""
    is_closed = day % 7 == _FRIDAY or _is_closed_thursday(terms, day)
    return None if is_closed else Session(day, terms)


class Calendar:
    """Public holidays, then the rulebook's dates, then `calendar` events, the later winning.

    `changes` maps "<day>:<exchange>" to whether the day is open; no exchange means both.
    """

    def __init__(self, rulebook: Rulebook, changes: Mapping[str, bool]) -> None:
        self._rulebook = rulebook
        self._changes = changes
        self._sessions: dict[tuple[str, int], Session | None] = {}

    def is_business_day(self, day: int) -> bool:
        stated = self._changes.get(f"{day}:", self._rulebook.dates.get(day))
        if stated is not None:
            return stated
        return day % 7 != _FRIDAY and day not in _public_holidays(date.fromordinal(day).year)

    def business_days_before(self, day: int, count: int) -> int:
        while count:
            day -= 1
            if self.is_business_day(day):
                count -= 1
        return day

    def session(self, product: str, day: int) -> Session | None:
        if (product, day) not in self._sessions:
            terms = self._rulebook.products[product].on(day)
            is_open = self._changes.get(f"{day}:{terms.exchange}")
            if is_open is None:
                is_open = not _is_closed_thursday(terms, day) and self.is_business_day(day)
            self._sessions[product, day] = Session(day, terms) if is_open else None
        return self._sessions[product, day]

    def on_or_after(self, product: str, day: int) -> Session:
        while True:
            session = self.session(product, day)
            if session is not None:
                return session
            day += 1

    def before(self, product: str, day: int) -> Session:
        while True:
            day -= 1
            session = self.session(product, day)
            if session is not None:
                return session

    def after(self, product: str, day: int, count: int = 1) -> Session:
        """The session `count` business days after `day`."""
        session = self.on_or_after(product, day + min(count, 1))
        for _ in range(count - 1):
            session = self.on_or_after(product, session.day + 1)
        return session
