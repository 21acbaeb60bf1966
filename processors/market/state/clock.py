"""The market's clock: the latest event time accepted, or the latest scheduled instant run."""

from processors.calendar import Calendar
from processors.market.state.rulebook import RulebookInForce
from processors.table import Store
from schemas.stored import MarketHead
from schemas.times import Stamp, at, day_of


class ScheduleIsDue(Exception):
    """Something is scheduled before this event. The market runs it, and offers the event again."""


class MarketClock:
    """It is stored in the head row, which every transaction writes."""

    def __init__(
        self, store: Store, head: MarketHead, calendar: Calendar, rulebook: RulebookInForce
    ) -> None:
        self.now = head.clock  # 0 until the first event
        self.serial = head.serial  # counts accepted events
        self.next_instant = 0  # at which something is scheduled
        self.today = 0
        self.day_start = 0
        self.day_end = 0
        # The horizon is where memory of past events starts. A repeat before it could not be told.
        self.horizon_day = head.horizon_day
        self.horizon = 0
        self.old_before = 0  # a price timed before this is old
        self._store = store
        self._calendar = calendar
        self._rulebook = rulebook
        self._stamp = Stamp()
        if self.now:
            self._set_day()  # the horizon waits until the calendar has been restored

    def accept(self, time: int) -> None:
        """Accept the event in hand. From here on it may change the state, and cannot be refused."""
        if time >= self.next_instant:
            raise ScheduleIsDue
        if time > self.now:
            self.now = time
        self.serial += 1
        self._store.unlock()

    def start(self, time: int) -> None:
        self.now = time
        self.update_today()

    def move_to_next_instant(self) -> None:
        """`today` stays until `update_today`, so that a day can settle at its own midnight."""
        self.now = self.next_instant

    def plan(self, instant: int) -> None:
        self.next_instant = instant

    def plan_no_later_than(self, instant: int) -> None:
        self.next_instant = min(self.next_instant, instant)

    def update_today(self) -> None:
        self._set_day()
        self.horizon_day = self.horizon_on(self.today)
        self.horizon = at(self.horizon_day)
        self.old_before = self.old_before_on(self.today)

    def old_before_on(self, day: int) -> int:
        days = self._rulebook.current.clearing.old_price_days
        return at(self._calendar.business_days_before(day, days))

    def _set_day(self) -> None:
        day = self.today = day_of(self.now)
        self.day_start, self.day_end = at(day), at(day + 1)

    def horizon_on(self, day: int) -> int:
        """It never moves back, whatever the calendar does: forgotten keys would let repeats in."""
        key_days = self._rulebook.current.clearing.key_days
        return max(self._calendar.business_days_before(day, key_days), self.horizon_day)

    def day(self, time: int) -> int:
        return self.today if self.day_start <= time < self.day_end else day_of(time)

    def start_of_day(self, time: int) -> int:
        return self.day_start if self.day_start <= time < self.day_end else at(day_of(time))

    def stamp(self) -> tuple[str, str]:
        """A message's `time` and `jalali_date`."""
        return self._stamp.write(self.now), self._stamp.date
