"""Matches IME's symbols to products."""

import re
from dataclasses import dataclass

from schemas.listing import symbol_prefix
from schemas.terms import Rulebook


@dataclass(frozen=True)
class Commodity:
    name: str
    words: tuple[str, ...]  # all are in the name of each of its deposit certificates
    certificates: int = 1  # in one unit of it


COMMODITIES = {  # by symbol prefix
    "SF": Commodity("saffron", ("زعفران", "نگین")),
    "GC": Commodity("gold-coin", ("تمامسکه",), 100),
}
_LETTERS = re.compile(r"[A-Za-z]*")


def prefix_of(symbol: str) -> str:
    letters = _LETTERS.match(symbol)
    return symbol_prefix(symbol) or (letters[0].upper() if letters else "")


def product_of(symbol: str, kind: str | None, rulebook: Rulebook) -> str | None:
    """The last one wins, since a user's products come after those built in."""
    prefix = prefix_of(symbol)
    for name, timeline in reversed(rulebook.products.items()):
        terms = timeline.terms[-1]
        if prefix and terms.symbol_prefix.upper() == prefix and kind in (None, terms.kind):
            return name
    return None
