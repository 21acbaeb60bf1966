"""How much of a row took place: an order may be part filled, and a payment may have failed."""

from collections.abc import Callable, Mapping

from schemas.numbers import parse_whole
from schemas.refusal import Refusal, SetupError
from schemas.text import quoted
from stream.files.cells import in_field
from stream.files.columns import lists_trades
from stream.files.headers import Header
from stream.files.vocabulary import choice


class Statuses:
    def __init__(self, header: Header, say: Callable[[str], None]) -> None:
        self._header = header
        self._say = say
        self._lists_trades = lists_trades(header)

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
        if ordered is not None and remaining and not self._lists_trades:
            if not self._header.fields & {"status", "ordered"}:
                raise self._doubt(
                    "remaining", values
                )  # the quantity may be the order's or a fill's
            return ordered - remaining
        if self.is_undone_trade(values):
            return None
        if status in ("cancelled", "undone"):
            return 0
        if status:
            raise self._doubt("status", values)
        return None

    def _doubt(self, field: str, values: Mapping[str, object]) -> SetupError:
        title = self._header.titles[self._header.columns[field]]
        return self._header.error(
            f"{self._holds(field, values)}, which does not say how much was filled; name the "
            f"filled quantity with --column HEADER=filled, or if every row is a fill give "
            f"--column {quoted(title + '=')}"
        )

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

    def _holds(self, field: str, values: Mapping[str, object]) -> str:
        return f"{self._header.label(self._header.columns[field])} holds {quoted(values[field])}"

    def _unknown(self, values: Mapping[str, object]) -> str:
        return f"{self._header.source}: {self._holds('status', values)}, which is no known status"


def _whole(values: Mapping[str, object], field: str) -> int | None:
    return in_field(field, parse_whole, values[field]) if field in values else None
