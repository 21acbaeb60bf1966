"""The tables of terms.md."""

from itertools import groupby, pairwise

from msgspec.structs import asdict, fields

from docs.generate.fields import nested, reference, sections
from docs.generate.markdown import shown, table
from schemas.rulebook import load_rulebook
from schemas.terms import Clearing, Rulebook, Terms
from schemas.times import jalali


def tables() -> dict[str, str]:
    built_in = load_rulebook()
    return {
        "term keys": sections(Terms, "Key"),
        "term parts": nested(Terms, heading="Key"),
        "clearing keys": reference(Clearing, "Key"),
        "built-in products": _products(built_in),
        "built-in changes": _changes(built_in),
        "built-in series": _series(built_in),
    }


def _products(rulebook: Rulebook) -> str:
    """As first listed, and only the keys that some product sets."""
    rows = []
    for field in fields(Terms):
        values = [getattr(product.terms[0], field.name) for product in rulebook.products.values()]
        if any(value and value != field.default for value in values):
            rows.append([f"`{field.name}`", *map(shown, values)])
    return table(["Key", *(f"`{name}`" for name in rulebook.products)], rows)


def _changes(rulebook: Rulebook) -> str:
    rows = [
        (f"`{name}`", jalali(day), f"`{key}`", shown(value))
        for name, product in rulebook.products.items()
        for day, (old, new) in zip(product.changes, pairwise(product.terms), strict=True)
        for key, value in asdict(new).items()
        if value != getattr(old, key)
    ]
    return table(("Product", "From", "Key", "New value"), rows)


def _series(rulebook: Rulebook) -> str:
    rows = [
        (f"`{name}`", jalali(first or last), jalali(last), " ".join(f"`{s.symbol}`" for s in group))
        for (name, first, last), group in groupby(
            rulebook.series, lambda series: (series.product, series.first_day, series.expiry)
        )
    ]
    return table(("Product", "First day", "Last day", "Symbols"), rows)
