"""The engine, and all that a subscriber would know from its messages. The views read only this."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from processors.engine import Engine
from schemas.messages import Alert, Margin, MarginCall, Output, Rate, Reject, Settlement
from schemas.records import IN_FILE, Record
from schemas.terms import Rulebook
from schemas.times import parse_time

News = MarginCall | Alert | Reject


@dataclass
class BoardQuote:
    rate: Rate
    last_close: int = 0
    settlement: Settlement | None = None
    history: list[tuple[int, int]] = field(default_factory=list)  # times and settlement prices

    @property
    def price(self) -> int:
        return self.settlement.price if self.settlement else self.last_close


class DemoBoard:
    def __init__(self, rulebook: Rulebook) -> None:
        self.quotes: dict[str, BoardQuote] = {}
        self.margins: dict[str, Margin] = {}
        self.news: list[News] = []
        self.events = 0
        self._engine = Engine(rulebook)

    def take(self, lines: Iterable[bytes]) -> None:
        records = [
            Record(raw, "demo", IN_FILE, number).parse()
            for number, raw in enumerate(lines, self.events + 1)
        ]
        self.events += len(records)
        for record in records:  # one by one, so that the news is in order of time
            for message in self._engine.process([record]):
                self._read(message)
        for message in self._engine.refresh():
            self._read(message)

    def _read(self, message: Output) -> None:
        if isinstance(message, Rate):
            quote = self.quotes.setdefault(message.symbol, BoardQuote(message))
            quote.rate = message
            quote.last_close = quote.last_close or message.daily_price or 0
        elif isinstance(message, Settlement):
            quote = self.quotes[message.symbol]
            quote.settlement = message
            quote.history.append((parse_time(message.time), message.price))
        elif isinstance(message, Margin):
            self.margins[message.account] = message
        elif isinstance(message, News):
            self.news.append(message)

    def nearest_to_a_call(self, count: int) -> list[Margin]:
        """Open calls first, and then by equity as a multiple of the minimum margin."""
        exposed = [margin for margin in self.margins.values() if margin.minimum]
        exposed.sort(key=lambda m: (m.status != "call", m.equity / m.minimum, m.account))
        return exposed[:count]

    def statuses(self) -> Counter[str]:
        return Counter(margin.status for margin in self.margins.values())
