"""The sign of a position or an amount: from a side, or from a column for each direction."""

from collections.abc import Mapping

from schemas.numbers import parse_whole
from schemas.refusal import Refusal
from schemas.text import quoted
from stream.files.cells import in_field
from stream.files.columns import MOVEMENTS

#: By type of event: the signed field, then the columns that add to it and take from it.
NETS = {"position": ("quantity", "long", "short"), "cash": MOVEMENTS}


def sign(values: Mapping[str, object]) -> int:
    side = values.get("side")
    if side not in ("+", "-"):
        got = "nothing" if side is None else quoted(side)
        raise Refusal("invalid_field", f"expected a side such as buy or sell, got {got}", "side")
    return 1 if side == "+" else -1


def signed(kind: str, values: Mapping[str, object], has_sides: bool) -> int | None:
    """The row's figure with its sign, or None if it stands as it is. Raises Refusal."""
    field, plus, minus = NETS[kind]
    if field in values and has_sides:
        figure = in_field(field, parse_whole, values[field])
        if figure < 0 and "side" in values and sign(values) > 0:
            raise Refusal("invalid_field", f"contradicts the negative {field}", "side")
        return figure * sign(values) if figure > 0 else figure
    if not values.keys() & {plus, minus}:
        return None
    figure, up, down = (in_field(one, parse_whole, values.get(one, 0)) for one in NETS[kind])
    net = up - abs(down)
    if figure and (figure == net or not down):
        return None
    if up < 0:
        raise Refusal("invalid_field", f"{up:,} is negative", plus)
    if figure not in (0, -net):
        raise Refusal("invalid_field", f"contradicts the {field} of {figure:,}", minus)
    return net
