"""Remarks on prices that reached no series, which a misspelt underlying causes."""

from difflib import get_close_matches

from processors.market.market import Market
from schemas.text import fold, quoted
from stream.files.notes import Notes

_MOST_NAMED = 10


def remark_on_unused_prices(market: Market, notes: Notes) -> None:
    unused, listings = market.unused_prices(), market.state.listings.all()
    used = {one.underlying.key: one.underlying.row.name for one in listings} if unused else {}
    symbols = {fold(one.symbol) for one in market.state.listings.all()} if unused else set()
    for name in unused[:_MOST_NAMED]:
        remark = f"No series has the underlying {quoted(name)}, so its prices changed nothing"
        if fold(name) in symbols:
            remark += ". It is a series, whose price is a `mark` or an `official_price`"
        elif near := get_close_matches(fold(name), used, n=1):
            remark += f". Did you mean {quoted(used[near[0]])}?"
        notes.say(remark)
    if others := unused[_MOST_NAMED:]:
        notes.say(f"No series uses the prices of {len(others):,} more underlyings")
