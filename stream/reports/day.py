"""What a replay leaves behind, gathered for its reports."""

from collections import Counter
from dataclasses import dataclass, field

from schemas.messages import Alert, Margin, MarginCall, Obligation, Output, Rate, Reject, Settlement

KEPT_REJECTS = 10_000
KEPT_MISMATCHES = 10_000


@dataclass
class Day:
    """Grows with series, accounts and calls, and not with trades."""

    keeps_rows: bool = True
    events: int = 0
    refused: int = 0
    first: str = ""
    last: str = ""
    live: dict[str, Settlement] = field(default_factory=dict)  # of tapes that are not yet settled
    settled: list[Settlement] = field(default_factory=list)
    rates: dict[str, Rate] = field(default_factory=dict)
    margins: dict[str, Margin] = field(default_factory=dict)
    calls: list[MarginCall] = field(default_factory=list)
    obligations: dict[str, Obligation] = field(default_factory=dict)
    alerts: Counter[str] = field(default_factory=Counter)
    latest_alerts: dict[str, Alert] = field(default_factory=dict)
    mismatches: list[Alert] = field(default_factory=list)  # each one is somebody's work
    rejects: list[Reject] = field(default_factory=list)

    def take(self, messages: list[Output]) -> None:
        for message in messages:
            self.refused += isinstance(message, Reject)
            if self.keeps_rows:
                self._keep(message)

    def _keep(self, message: Output) -> None:
        if isinstance(message, Reject):
            if len(self.rejects) < KEPT_REJECTS:
                self.rejects.append(message)
            return
        if isinstance(message, Alert):
            self.alerts[message.kind] += 1
            self.latest_alerts[message.kind] = message
            if message.kind == "statement_mismatch" and len(self.mismatches) < KEPT_MISMATCHES:
                self.mismatches.append(message)
            return
        self.first, self.last = self.first or message.time, message.time
        if isinstance(message, Settlement):
            if message.kind == "live":
                self.live[message.symbol] = message
            else:
                self.live.pop(message.symbol, None)
                self.settled.append(message)
        elif isinstance(message, Rate):
            self.rates[message.symbol] = message
        elif isinstance(message, Margin):
            self.margins[message.account] = message
        elif isinstance(message, MarginCall):
            self.calls.append(message)
        else:
            self.obligations[message.id] = message

    def prices(self) -> list[Settlement]:
        """Every daily and final price, then the live price of each open tape."""
        # A live price is out of date once cancels empty its tape, or a `mark` outweighs it.
        marks = {symbol: rate.mark for symbol, rate in self.rates.items()}
        live = [one for one in self.live.values() if marks.get(one.symbol, one.price) == one.price]
        return [*self.settled, *live]

    def worst_first(self) -> list[Margin]:
        order = {"call": 0, "warning": 1, "ok": 2}
        return sorted(
            self.margins.values(), key=lambda m: (order[m.status], m.equity - m.required, m.account)
        )


def shortfall(margin: Margin) -> int:
    return max(margin.required - margin.equity, 0)
