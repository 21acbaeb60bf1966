"""Sends the market's alerts, each at most once a day for a kind and a subject."""

from dataclasses import dataclass
from typing import Any

from processors.market.state.clock import MarketClock
from processors.market.state.dedup import SentAlerts
from processors.market.state.model import Series
from processors.outbox import Outbox
from schemas.messages import SEVERITIES, Alert, AlertKind


@dataclass
class Alerts:
    clock: MarketClock
    sent_alerts: SentAlerts
    outbox: Outbox

    def was_sent(self, kind: AlertKind, subject: str) -> bool:
        """For a rule that runs on every trade, and should not write a message in vain."""
        return self.sent_alerts.has(kind, subject)

    def send(self, kind: AlertKind, subject: str, message: str, **fields: Any) -> None:
        if self.sent_alerts.has(kind, subject):
            return
        self.sent_alerts.remember(kind, subject)
        time, date = self.clock.stamp()
        id = f"{kind}:{date}:{subject}"
        self.outbox.alerts.append(
            Alert(time, date, id, kind, SEVERITIES[kind], subject, message, **fields)
        )

    def about_series(self, kind: AlertKind, series: Series, message: str) -> None:
        self.send(kind, series.symbol, message, symbol=series.symbol)

    def about_position(
        self, kind: AlertKind, account: str, series: Series, message: str, due: str | None = None
    ) -> None:
        subject = position_subject(account, series)
        self.send(kind, subject, message, account=account, symbol=series.symbol, due=due)


def position_subject(account: str, series: Series) -> str:
    return f"{account}/{series.symbol}"
