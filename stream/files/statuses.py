"""How much of a row took place: an order may be part filled, and a payment may have failed."""

from collections.abc import Callable, Mapping

from schemas.numbers import parse_whole
from schemas.refusal import Refusal
from schemas.text import quoted
from stream.files.cells import in_field
from stream.files.headers import Header
from stream.files.vocabulary import choice, word

COLUMNS = {"filled", "remaining", "status"}


class Statuses:
    def __init__(self, header: Header, say: Callable[[str], None]) -> None:
        self._header = header
        self._say = say
        id_title = word(header.titles[header.columns["id"]]) if "id" in header.columns else ""
        is_numbered = (
            "trade_number" in header.columns or "trade" in id_title or "معامله" in id_title
        )
        self._lists_trades = is_numbered and not header.fields & {"filled", "remaining"}

    def filled(self, values: Mapping[str, object]) -> int | None:
        """The contracts traded, or None if that is all of the row's quantity.

        Raises Refusal for a row in doubt, and SetupError where a status is all there is to go by
        and does not say.
        """
        status = self._status(values)
        ordered = _whole(values, "quantity")
        filled, remaining = _whole(values, "filled"), _whole(values, "remaining")
        if filled is not None:
            if ordered is not None and filled > ordered:
                raise Refusal("invalid_field", f"is more than the {ordered:,} ordered", "filled")
            if not filled and status in ("done", "partly"):
                raise Refusal("invalid_field", "says that a row with no fill is filled", "status")
            if status == "unknown" and filled:
                self._say(f"{self._unknown(values)}, so the filled quantity counts")
            return filled
        if status == "done":
            return None
        if "filled" in self._header.columns:
            if status == "partly":
                raise Refusal("missing_field", "is empty in a part filled order", "filled")
            return 0
        if ordered is not None and remaining is not None and (remaining or not status):
            return ordered - remaining
        if self.is_undone_trade(values):
            return None
        if status in ("cancelled", "undone"):
            return 0
        if status:
            title = self._header.titles[self._header.columns["status"]]
            raise self._header.error(
                f"{self._holds(values)}, which does not say how much was filled; name the filled "
                f"quantity with --column HEADER=filled, or if every row is a fill give "
                f"--column {quoted(title + '=')}"
            )
        return None

    def is_undone_trade(self, values: Mapping[str, object]) -> bool:
        """Whether the row is a trade that was cancelled, and not an order that was withdrawn."""
        return self._lists_trades and self._status(values) == "cancelled"

    def is_paid(self, values: Mapping[str, object]) -> bool:
        status = self._status(values)
        if status == "partly":
            raise Refusal("invalid_field", "does not say how much was paid", "status")
        if status == "unknown":
            self._say(f"{self._unknown(values)}, so such rows count as paid")
        return status not in ("cancelled", "undone")

    def _status(self, values: Mapping[str, object]) -> str | None:
        return choice("status", values["status"]) or "unknown" if "status" in values else None

    def _holds(self, values: Mapping[str, object]) -> str:
        label = self._header.label(self._header.columns["status"])
        return f"{label} holds {quoted(values['status'])}"

    def _unknown(self, values: Mapping[str, object]) -> str:
        return f"{self._header.source}: {self._holds(values)}, which is no known status"


def _whole(values: Mapping[str, object], field: str) -> int | None:
    return in_field(field, parse_whole, values[field]) if field in values else None
