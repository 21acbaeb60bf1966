"""All that is kept of the output topics."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Final

from msgspec import Struct
from msgspec.json import Decoder
from msgspec.structs import replace

from schemas.messages import Alert, Reject
from stream.gateway.outputs.calls import OpenCalls, decode_stage
from stream.gateway.outputs.recent import RecentMessages
from stream.gateway.outputs.totals import BookTotals
from stream.gateway.tailing import CHECK_SECONDS, Published

# How far back a start reads these topics. It reads the others whole.
DAYS_NEEDED: Final = {"settlements": 1, "alerts": 7, "rejects": 7}
_CRITICAL_ALERTS: Final = 100
_REJECTS: Final = 1_000
_SHOWN_CHARACTERS: Final = 500  # of a refused record
_STALE_SECONDS: Final = 3 * CHECK_SECONDS + 1


class _OfAccount(Struct, gc=False):
    account: str


_of_account: Final = Decoder(_OfAccount).decode
_alert: Final = Decoder(Alert).decode
_reject: Final = Decoder(Reject).decode


class Outputs:
    def __init__(self) -> None:
        self.version = 0
        self.clear()

    def clear(self) -> None:
        self.is_whole = False  # its reader has caught up once
        self.current_at = 0.0  # all that was committed by then has been taken
        self.totals = BookTotals()
        self.calls = OpenCalls()
        self.stages = RecentMessages()
        self.obligations = RecentMessages()
        self.alerts = RecentMessages()
        self.critical_alerts: deque[Alert] = deque(maxlen=_CRITICAL_ALERTS)
        self.rejects: deque[Reject] = deque(maxlen=_REJECTS)
        self.refused_prices: deque[Reject] = deque(maxlen=_REJECTS)  # so that no flood hides one
        self.reject_count = 0

    def is_stale(self) -> bool:
        return time.monotonic() - self.current_at > _STALE_SECONDS

    def take(self, topic: str, records: Sequence[Published]) -> None:
        """`topic` is its name without the prefix.

        Raises DecodeError or Refusal for a foreign record. The others may then be taken again.
        """
        self.version += 1
        match topic:
            case "margins":
                self.totals.take_margins(records)
            case "rates":
                self.totals.take_rates(records)
            case "settlements":
                self.totals.take_settlements(records)
            case _:
                self._take_facts(topic, [record.value or b"" for record in records])

    def _take_facts(self, topic: str, messages: list[bytes]) -> None:
        """All are decoded before any is kept."""
        match topic:
            case "calls":
                for stage, message in [(decode_stage(one), one) for one in messages]:
                    self.calls.take(stage, message)
                    self.stages.add(stage.account, message)
            case "obligations":
                for obligation, message in [(_of_account(one), one) for one in messages]:
                    self.obligations.add(obligation.account, message)
            case "alerts":
                for alert, message in [(_alert(one), one) for one in messages]:
                    if alert.account is not None:
                        self.alerts.add(alert.account, message)
                    if alert.severity == "critical":
                        self.critical_alerts.append(alert)
            case "rejects":
                for reject in [_reject(one) for one in messages]:
                    self._take_reject(reject)

    def _take_reject(self, reject: Reject) -> None:
        self.reject_count += 1
        reject = replace(reject, original=reject.original[:_SHOWN_CHARACTERS])
        if reject.reason == "implausible_price" and not reject.truncated:
            self.refused_prices.append(reject)
        else:
            self.rejects.append(replace(reject, original_base64=b""))
