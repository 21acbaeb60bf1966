"""Which of the rows with one symbol and id stand, from their times and their cancels' alone.

Cancels cut a day into spans. The rows in one span are reports of one trade: the first to arrive is
booked, with every side that any of them names, and the others are copies. A row in a later span is
a new booking. So the result does not depend on the order of arrival.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from processors.market.state.trades import KnownTrade
from schemas.stored import CancelRow, TradeRow

Reports = list[KnownTrade]  # of one trade, in the order of their arrival


def group(rows: list[KnownTrade], cancels: Sequence[CancelRow]) -> list[Reports]:
    """In the order of their times."""
    spans: dict[tuple[int, int], Reports] = {}
    for known in rows:
        earlier = [
            cancel
            for cancel in cancels
            if cancel.time < known.row.time and cancel.trade_date in (None, known.day)
        ]
        spans.setdefault((known.day, len(earlier)), []).append(known)
    return [spans[span] for span in sorted(spans)]


def meant_by(cancel: CancelRow, trades: list[Reports]) -> int:
    """The index of the latest trade timed no later than the cancel, or -1.

    If the cancel gives a date, and no trade of that date is so early, it is that date's first.
    """
    dated = [n for n, reports in enumerate(trades) if cancel.trade_date in (None, reports[0].day)]
    earlier = [n for n in dated if trades[n][0].row.time <= cancel.time]
    if earlier:
        return earlier[-1]
    return dated[0] if dated and cancel.trade_date else -1


def changes(
    trades: list[Reports], cancels: Sequence[CancelRow]
) -> list[tuple[KnownTrade, TradeRow]]:
    """Each row that is not as it should be, with what it should be."""
    cancelled: dict[int, int] = {}
    for cancel in cancels:
        index = meant_by(cancel, trades)
        cancelled[index] = min(cancel.time, cancelled.get(index, cancel.time))
    found = []
    for index, reports in enumerate(trades):
        first = reports[0].row
        rows = [known.row for known in reports]
        buyers = [one.buyer for one in rows if one.buyer and "buyer" not in one.borrowed]
        sellers = [one.seller for one in rows if one.seller and "seller" not in one.borrowed]
        borrowed: list[str] = []
        if buyers and (not first.buyer or "buyer" in first.borrowed):
            borrowed.append("buyer")
        if sellers and (not first.seller or "seller" in first.borrowed):
            borrowed.append("seller")
        row = replace(
            first,
            buyer=buyers[0] if buyers else None,
            seller=sellers[0] if sellers else None,
            cancelled=index in cancelled,
            cancelled_at=max(cancelled[index], first.time) if index in cancelled else 0,
            is_copy=False,
            borrowed=tuple(borrowed),
        )
        if first.cancelled and not first.cancelled_at:  # by a release that kept no such time
            row = replace(row, cancelled_at=0)
        if row != first:
            found.append((reports[0], row))
    return found
