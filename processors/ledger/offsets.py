"""Offsets: which of an account's options are paired, and what a pair needs.

R is a leg's required margin, P its mark and n its size.

    debit_spread   a short call and a long one of lower strike,    nothing
                   or a short put and a long one of higher strike
    strangle       a short call and a short put of no higher       the larger R, plus the other
                   strike                                          leg's P * n

Legs are of one product, underlying, expiry and size. Cover comes first, then spreads, then
strangles, each by nearest strikes. No price has a say in the pairing.
"""

from processors.ledger.model import LedgerAccount, LedgerPosition, LedgerSeries, Pair


def pair_up(account: LedgerAccount) -> list[Pair]:
    """Each position's `charged` must be current."""
    groups: dict[str, list[LedgerPosition]] = {}
    for position in account.positions:
        group = position.series.offset_group
        if group and (position.charged or position.quantity > 0):
            if group in groups:
                groups[group].append(position)
            else:
                groups[group] = [position]
    pairs: list[Pair] = []
    for group in sorted(groups):  # whatever order the positions came in
        if len(groups[group]) > 1:
            _pair_group(groups[group], pairs)
    return pairs


class _Unpaired:
    def __init__(self, position: LedgerPosition) -> None:
        self.position = position
        self.strike = position.series.terms.strike
        self.contracts = position.charged or position.quantity


def _pair_group(positions: list[LedgerPosition], pairs: list[Pair]) -> None:
    long_calls: list[_Unpaired] = []
    short_calls: list[_Unpaired] = []
    long_puts: list[_Unpaired] = []
    short_puts: list[_Unpaired] = []
    positions.sort(key=_by_strike)
    for position in positions:
        if position.series.terms.kind == "call":
            (short_calls if position.charged else long_calls).append(_Unpaired(position))
        else:
            (short_puts if position.charged else long_puts).append(_Unpaired(position))
    series = positions[0].series
    if series.has_spreads:
        _match("debit_spread", long_calls, short_calls, pairs)
        _match("debit_spread", short_puts, long_puts, pairs)
    if series.has_strangles:
        _match("strangle", short_puts, short_calls, pairs)


def _by_strike(position: LedgerPosition) -> tuple[int, str]:
    return position.series.terms.strike, position.series.symbol


def _match(kind: str, lows: list[_Unpaired], highs: list[_Unpaired], pairs: list[Pair]) -> None:
    """Nearest strikes first comes to matching brackets: each high takes the nearest low left."""
    least_gap = 0 if kind == "strangle" else 1
    below: list[_Unpaired] = []
    taken = 0
    for high in highs:
        while taken < len(lows) and lows[taken].strike + least_gap <= high.strike:
            low, slot = lows[taken], len(below)
            while slot and below[slot - 1].strike == low.strike:  # the first symbol stays on top
                slot -= 1
            below.insert(slot, low)
            taken += 1
        while high.contracts and below:
            low = below[-1]
            count = min(low.contracts, high.contracts)
            if count:
                pairs.append(_pair(kind, low.position, high.position, count))
                low.contracts -= count
                high.contracts -= count
            if not low.contracts:
                below.pop()


def _pair(kind: str, low: LedgerPosition, high: LedgerPosition, count: int) -> Pair:
    pair = Pair(kind, low, high, count)
    if kind == "strangle":
        larger, other = larger_first(low.series, high.series)
        pair.charge(
            required=larger.required + other.premium,
            exchange_required=larger.exchange_required + other.exchange_premium,
        )
    return pair


def larger_first(put: LedgerSeries, call: LedgerSeries) -> tuple[LedgerSeries, LedgerSeries]:
    """Of two equal margins, the larger is the one that makes the strangle dearer."""
    if put.required == call.required:
        return (put, call) if call.premium > put.premium else (call, put)
    return (put, call) if put.required > call.required else (call, put)


def unpaired(account: LedgerAccount) -> dict[LedgerPosition, int]:
    """The contracts of each position that are charged on their own. It must be measured."""
    left = {position: position.charged for position in account.positions if position.charged}
    for pair in account.pairs or []:
        for position in pair.shorts():
            left[position] -= pair.count
    return left
