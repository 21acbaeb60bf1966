"""Matches IME's symbols to products, and drafts the TOML for one that the rulebook lacks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from schemas.listing import symbol_prefix
from schemas.terms import Rulebook
from stream.exchanges.quotes import PublishedQuote


@dataclass(frozen=True)
class Commodity:
    name: str
    words: tuple[str, ...] = ()  # all are in the name of each of its deposit certificates
    certificates: int = 1  # in one unit of it


COMMODITIES = {  # by symbol prefix
    "SF": Commodity("saffron", ("زعفران", "نگین")),
    "GC": Commodity("gold-coin", ("تمامسکه",), 100),
    "SAF": Commodity("saffron"),
    "SIL": Commodity("silver"),
    "ETC": Commodity("gold-fund"),
}
_LETTERS = re.compile(r"[A-Za-z]*")
_STRIKE = re.compile(r"[CP](\d{1,9})$")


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


def drafts(quotes: Iterable[PublishedQuote]) -> dict[str, tuple[int, str]]:
    """By a name for each product that is lacking: how many series it has, and its TOML."""
    found: dict[str, tuple[int, str]] = {}
    for quote in quotes:
        if quote.product is not None:
            continue
        prefix = prefix_of(quote.symbol)
        underlying = COMMODITIES.get(prefix, Commodity(prefix.lower() or "unknown")).name
        name = f"{underlying}-{'future' if quote.is_future else 'option'}"
        lines = [
            f"[products.{name}]",
            f'like = "{"pistachio-future" if quote.is_future else "saffron-option"}"',
            f'underlying = "{underlying}"',
            f'symbol_prefix = "{prefix}"',
            f"size = {quote.size}",
        ]
        digits = _STRIKE.search(quote.symbol)
        if digits and int(digits[1]) and quote.strike and not quote.strike % int(digits[1]):
            lines.append(f"strike_unit = {quote.strike // int(digits[1])}")
        count, toml = found.get(name, (0, "\n".join(lines)))
        found[name] = count + 1, toml
    return found


def advice(quotes: Iterable[PublishedQuote]) -> list[str]:
    """Lines for a person. The sentences are comments, so that all of it is TOML."""
    lacking = drafts(quotes)
    if not lacking:
        return []
    lines = [
        "# These products are not built in, so their series were left out. To add one, put its",
        "# table in a TOML file and give that to --config. `like` copies every other term: check",
        "# margin_a, margin_b, margin_c, tick and the fees against the product's notice.",
    ]
    for count, toml in lacking.values():
        title, *keys = toml.split("\n")
        lines += ["", f"{title}  # {count} series", *keys]
    return [*lines, ""]
