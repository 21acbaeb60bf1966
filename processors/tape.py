"""A day's trades in one series, and the volume-weighted mean of their last part."""

from typing import Final

from mypy_extensions import mypyc_attr

from schemas.numbers import round_half_down, round_half_up, round_up
from schemas.terms import Terms

_PARTS_OF_A_CONTRACT: Final = {"whole": 1, "half": 2}


@mypyc_attr(acyclic=True)
class Print:
    """A trade on a tape. Tapes are ordered by time, then sequence, then arrival."""

    def __init__(
        self, time: int, sequence: int, arrival: int, *, price: int, quantity: int
    ) -> None:
        self.time = time
        self.sequence = sequence
        self.arrival = arrival
        self.price = price
        self.quantity = quantity

    def precedes(self, other: "Print") -> bool:
        if self.time != other.time:
            return self.time < other.time
        if self.sequence != other.sequence:
            return self.sequence < other.sequence
        return self.arrival < other.arrival


class Window:
    """The last share of a tape's volume, rounded up to a `1 / parts` of a contract."""

    def __init__(self, terms: Terms, live: bool) -> None:
        rounding = terms.live_window_rounding if live else terms.daily_window_rounding
        self.numerator = terms.window_share.numerator
        self.denominator = terms.window_share.denominator
        self.parts = _PARTS_OF_A_CONTRACT.get(rounding, self.denominator)
        self.halves_down = terms.price_rounding == "half_down"

    def span(self, volume: int) -> int:
        """The window's length, in parts of a contract."""
        return round_up(volume * self.numerator * self.parts, self.denominator)

    def rounded(self, value: int, volume: int) -> int:
        return round_half_down(value, volume) if self.halves_down else round_half_up(value, volume)


class Tape:
    """A cursor rests on the trade where the window starts, and keeps the sums of those before it.

    Trades in order only ever push it forward, so each costs constant time, amortised.
    """

    def __init__(self) -> None:
        self.prints: list[Print] = []
        self.volume = 0
        self.value = 0
        self._latest = 0  # no print is later, which spares a look at the last one
        self._cursor = 0
        self._volume_before = 0
        self._value_before = 0

    def add(self, trade: Print) -> None:
        prints = self.prints
        if trade.time > self._latest or not prints or prints[-1].precedes(trade):
            index = len(prints)
            prints.append(trade)
        else:
            index = self._index(trade)
            prints.insert(index, trade)
        self._latest = max(self._latest, trade.time)
        self._count(index, trade, 1)

    def remove(self, trade: Print) -> None:
        """Take off the print with the same time, sequence and arrival."""
        index = self._index(trade)
        self._count(index, self.prints.pop(index), -1)

    def _index(self, trade: Print) -> int:
        low, high = 0, len(self.prints)
        while low < high:
            middle = (low + high) // 2
            if self.prints[middle].precedes(trade):
                low = middle + 1
            else:
                high = middle
        return low

    def _count(self, index: int, trade: Print, sign: int) -> None:
        volume = sign * trade.quantity
        value = volume * trade.price
        self.volume += volume
        self.value += value
        if index < self._cursor:
            self._cursor += sign
            self._volume_before += volume
            self._value_before += value

    def mean(self, window: Window) -> tuple[int, int]:
        """The window's mean price as a numerator and a denominator. The tape must not be empty."""
        if window.numerator == window.denominator:
            return self.value, self.volume
        parts = window.parts
        span = window.span(self.volume)
        start = self.volume * parts - span
        while self._volume_before * parts > start:
            self._cursor -= 1
            trade = self.prints[self._cursor]
            self._volume_before -= trade.quantity
            self._value_before -= trade.quantity * trade.price
        trade = self.prints[self._cursor]
        while (self._volume_before + trade.quantity) * parts <= start:
            self._volume_before += trade.quantity
            self._value_before += trade.quantity * trade.price
            self._cursor += 1
            trade = self.prints[self._cursor]
        outside = start - self._volume_before * parts  # the boundary trade counts in part
        return (self.value - self._value_before) * parts - outside * trade.price, span

    def price(self, window: Window) -> int:
        value, volume = self.mean(window)
        return window.rounded(value, volume)
