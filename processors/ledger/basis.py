"""What a call rests on: the positions and prices of that moment, which add up to its margin."""

from collections.abc import Mapping
from typing import Final

from processors.ledger.account_margin import Reduction, reductions
from processors.ledger.model import LedgerAccount, LedgerPosition
from schemas.limits import LISTED_POSITIONS
from schemas.messages import Advice, BasisLine
from schemas.stored import encode

_ROOM: Final = 900_000  # bytes for the basis and the advice, of a Kafka record's 1 MiB
_ALWAYS_FIT: Final = 500  # lines, even beside the longest advice


def basis_of(
    account: LedgerAccount, prices: Mapping[str, int], advice: Advice | None
) -> list[BasisLine]:
    """The account must be measured. A list that is cut keeps the lines that need the most."""
    lines = [_line(position, prices) for position in account.positions if position.quantity]
    lines.sort(key=_largest_first)
    reliefs = [_relief(one) for one in reductions(account)]
    if account.pairs is not None and len(lines) + 2 * len(account.pairs) > _ALWAYS_FIT:
        reliefs = _by_kind(reliefs)
    listed = len(lines) if len(lines) <= _ALWAYS_FIT else _fitting(lines, advice)
    rest = lines[listed:]
    if not rest:
        return lines + reliefs
    last = BasisLine(required=sum([line.required for line in rest]), positions_omitted=len(rest))
    return [*lines[:listed], *reliefs, last]


def _line(position: LedgerPosition, prices: Mapping[str, int]) -> BasisLine:
    series = position.series
    uses_price = not series.is_future and not series.expired
    return BasisLine(
        required=position.charged * series.required,
        symbol=series.symbol,
        quantity=position.quantity,
        covered=position.uncovered() - position.charged or None,
        mark=series.mark or None,
        underlying_price=prices.get(series.terms.underlying) if uses_price else None,
        in_delivery=series.expired,
    )


def _relief(reduction: Reduction) -> BasisLine:
    pair = reduction.pair
    return BasisLine(
        required=-reduction.required,
        relief=reduction.kind,
        legs=None if pair is None else [pair.low.series.symbol, pair.high.series.symbol],
        pairs=None if pair is None else pair.count,
    )


def _by_kind(reliefs: list[BasisLine]) -> list[BasisLine]:
    """With the offsets of each kind in one line."""
    lines = []
    for kind in ("debit_spread", "strangle"):
        alike = [line for line in reliefs if line.relief == kind]
        if alike:
            required = sum([line.required for line in alike])
            pairs = sum([line.pairs or 0 for line in alike])
            lines.append(BasisLine(required=required, relief=kind, pairs=pairs))
    return lines + [line for line in reliefs if line.pairs is None]


def _largest_first(line: BasisLine) -> tuple[int, str, bool]:
    return -line.required, line.symbol or "", line.in_delivery


def _fitting(lines: list[BasisLine], advice: Advice | None) -> int:
    room = _ROOM - len(encode(advice))
    for count, line in enumerate(lines[:LISTED_POSITIONS]):
        room -= len(encode(line)) + 1
        if room < 0:
            return count
    return min(len(lines), LISTED_POSITIONS)
