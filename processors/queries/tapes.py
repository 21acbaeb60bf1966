"""Reads unsettled trades from their stored pages."""

from collections.abc import Callable, Collection
from typing import Final

from processors.market.state.trades import decode_page, print_of
from processors.queries.snapshot import Rows, Work
from processors.tape import Tape
from schemas.stored import ProductRow, SeriesRow, TradeRow, decode, encode
from schemas.text import fold
from schemas.times import day_of

_SEARCHED: Final = 200  # searches of a page between two yields
_DECODED: Final = 8  # pages between two yields
_MOST_TEXTS: Final = 10  # with more, decoding a page is quicker than searching it


def read_trades(
    pages: dict[str, bytes], since: int, texts: Collection[bytes], take: Callable[[TradeRow], None]
) -> Work[None]:
    """In order of arrival, from that time's day on. It may skip a page with none of the texts."""
    first_day, order = day_of(since) if since else 0, []
    searched = texts if len(texts) <= _MOST_TEXTS else [b""]
    for count, (key, page) in enumerate(pages.items(), 1):
        day, _, number = key.partition(":")
        if int(day) >= first_day and any(text in page for text in searched):
            order.append((int(day), int(number), key))
        if count * len(searched) % _SEARCHED < len(searched):
            yield
    for count, (*_, key) in enumerate(sorted(order), 1):
        for trade in decode_page(pages[key]):
            take(trade)
        if count % _DECODED == 0:
            yield


def settle_times(market: Rows) -> dict[str, int]:
    """By product: when its tapes began."""
    return {name: decode(raw, ProductRow).settled_at for name, raw in market["products"].items()}


def read_tapes(market: Rows, listed: Collection[SeriesRow]) -> Work[dict[int, Tape]]:
    """By the series' ids."""
    settled_at, tapes = settle_times(market), {row.id: Tape() for row in listed}
    starts = {row.id: settled_at[row.product] for row in listed if not row.expired_at}

    def take(trade: TradeRow) -> None:
        stands = trade.series in starts and not trade.cancelled and not trade.is_copy
        if stands and trade.time >= starts[trade.series]:
            tape = tapes[trade.series]
            tape.add(print_of(trade, len(tape.prints)))

    if starts:
        symbols = [encode(fold(row.symbol)) for row in listed]
        yield from read_trades(market["trades"], min(starts.values()), symbols, take)
    return tapes
