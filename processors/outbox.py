"""Messages on their way out of a processor."""

from schemas.messages import Output


class Outbox:
    def __init__(self) -> None:
        self.settlements: list[Output] = []
        self.rates: list[Output] = []
        self.obligations: list[Output] = []
        self.calls: list[Output] = []
        self.margins: list[Output] = []
        self.alerts: list[Output] = []
        self.rejects: list[Output] = []
        self.delisted: list[str] = []  # symbols to delete from the compacted rates topic

    def take(self) -> "Outbox":
        """All that it holds, which leaves it empty."""
        taken = Outbox()
        taken.settlements, self.settlements = self.settlements, taken.settlements
        taken.rates, self.rates = self.rates, taken.rates
        taken.obligations, self.obligations = self.obligations, taken.obligations
        taken.calls, self.calls = self.calls, taken.calls
        taken.margins, self.margins = self.margins, taken.margins
        taken.alerts, self.alerts = self.alerts, taken.alerts
        taken.rejects, self.rejects = self.rejects, taken.rejects
        taken.delisted, self.delisted = self.delisted, taken.delisted
        return taken

    def by_topic(self) -> dict[str, list[Output]]:
        return {
            "settlements": self.settlements,
            "rates": self.rates,
            "obligations": self.obligations,
            "calls": self.calls,
            "margins": self.margins,
            "alerts": self.alerts,
            "rejects": self.rejects,
        }

    def messages(self) -> list[Output]:
        return [message for messages in self.by_topic().values() for message in messages]
