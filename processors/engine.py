"""The market and its ledgers in one process, joined by the same journal as on Kafka."""

from collections.abc import Iterable

from processors.ledger.ledger import Ledger
from processors.market.market import Market
from schemas.journal import decode_batch
from schemas.messages import Output
from schemas.records import Record
from schemas.terms import Rulebook


class Engine:
    def __init__(self, rulebook: Rulebook, partitions: int = 1) -> None:
        self.market = Market(rulebook, partitions)
        self.ledgers = [Ledger() for _ in range(partitions)]

    def process(self, records: Iterable[Record]) -> list[Output]:
        """Apply the records as one batch, and return what they caused."""
        messages: list[Output] = []
        for record in records:
            while not self.market.take(record):
                messages += self.flush()  # keeps a long gap's messages in order of time
        return messages + self.flush()

    def flush(self) -> list[Output]:
        outbox, journal = self.market.flush()
        messages = outbox.messages()
        for partition, batch in enumerate(journal):
            ledger = self.ledgers[partition]
            for _ in ledger.apply(decode_batch(batch)):
                pass
            messages += ledger.flush().messages()
        return messages

    def end_input(self) -> list[Output]:
        """No more will come, so a snapshot that lacks its last event is judged as it is."""
        self.market.end_snapshot()
        return self.flush()

    def refresh(self) -> list[Output]:
        """The `margin` of every account that prices have moved since its last one."""
        messages: list[Output] = []
        for ledger in self.ledgers:
            ledger.refresh_all()
            messages += ledger.flush().messages()
        return messages
