"""Turns a refusal into a `reject`, and warns of each account that the refused record names."""

from dataclasses import dataclass
from typing import Any, Final

from processors.market.alerts.alerts import Alerts
from processors.market.state.clock import MarketClock
from processors.outbox import Outbox
from schemas import limits
from schemas.messages import Reject
from schemas.parse import named_accounts
from schemas.records import IN_FILE, Record
from schemas.refusal import ImplausiblePrice, Refusal
from schemas.stored import Origin
from schemas.text import printable

_PREVIEW_BYTES: Final = 4096


@dataclass
class Rejects:
    clock: MarketClock
    alerts: Alerts
    outbox: Outbox

    def send(self, origin: Origin, refusal: Refusal) -> None:
        raw, source = origin.raw, printable(origin.source)
        where: dict[str, Any]
        if origin.partition == IN_FILE:
            id, where = f"{source}:{origin.position}", {"file": source, "line": origin.position}
        else:
            id = f"{source}:{origin.partition}:{origin.position}"
            where = {"topic": source, "partition": origin.partition, "offset": origin.position}
        time, date = self.clock.stamp()
        self.outbox.rejects.append(
            Reject(
                time,
                date,
                id=id,
                reason=refusal.reason,
                message=str(refusal),
                original=raw[:_PREVIEW_BYTES].decode(errors="replace"),
                original_base64=raw[: limits.RECORD_BYTES],
                original_size=len(raw),
                truncated=len(raw) > limits.RECORD_BYTES,
                field=refusal.field,
                **where,
            )
        )
        if isinstance(refusal, ImplausiblePrice):
            name, about = refusal.name, "symbol" if refusal.is_series else "underlying"
            message = f"A price was refused, so margins may be wrong. {refusal.message}"
            self.alerts.send("price_refused", name, message, **{about: name})
        for account in named_accounts(raw):
            message = f"An event for {account} was refused, so its figures may be wrong. {refusal}"
            self.alerts.send("account_event_refused", account, message, account=account)


def origin_of(record: Record) -> Origin:
    return Origin(record.raw or b"", record.source, record.partition, record.position)
