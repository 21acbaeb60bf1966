"""The tables of terms.md."""

import re
from importlib.resources import files
from itertools import groupby, pairwise

from msgspec.structs import asdict, fields

from docs.generate.fields import nested, reference, sections
from docs.generate.markdown import shown, table
from schemas.rulebook import load_rulebook
from schemas.terms import Clearing, Rulebook, Terms
from schemas.times import jalali

_HEADINGS = {
    "symbol_prefix": "Prefix",
    "underlying": "Underlying",
    "size": "Size",
    "strike_unit": "Strike unit",
    "margin_a": "A",
    "margin_b": "B",
    "margin_c": "C",
    "tick": "Tick",
    "price_limit": "Limit",
}


def tables() -> dict[str, str]:
    built_in = load_rulebook()
    return {
        "term keys": sections(Terms, "Key"),
        "term parts": nested(Terms, heading="Key"),
        "clearing keys": reference(Clearing, "Key"),
        "current products": _current_products(built_in),
        "built-in products": _products(built_in),
        "built-in changes": _changes(built_in),
        "built-in series": _series(built_in),
    }


def _products(rulebook: Rulebook) -> str:
    """As first listed, and only the keys that some product sets."""
    products = {name: one for name, one in rulebook.products.items() if not _is_current(name)}
    rows = []
    for field in fields(Terms):
        values = [getattr(product.terms[0], field.name) for product in products.values()]
        if any(value and value != field.default for value in values):
            rows.append([f"`{field.name}`", *map(shown, values)])
    return table(["Key", *(f"`{name}`" for name in products)], rows)


def _is_current(name: str) -> bool:
    return name.startswith("ime-")


def _current_products(rulebook: Rulebook) -> str:
    """Which terms are fitted is said only in the file's comments."""
    text = files("schemas").joinpath("builtin.toml").read_text(encoding="utf-8")
    fitted: dict[str, dict[str, bool]] = {}
    for name, body in re.findall(r"^\[products\.(\S+)\]\n((?:.+\n)+)", text, re.MULTILINE):
        like = re.search(r'like = "(.+)"', body)
        own = {line.split()[0]: line.endswith("# fitted") for line in body.splitlines()}
        fitted[name] = (fitted[like[1]] if like else {}) | own

    def cell(name: str, key: str) -> str:
        terms = rulebook.products[name].terms[0]
        if key in terms.unknown or key not in fitted[name]:
            return "unknown" if key in terms.unknown else ""
        value = shown(getattr(terms, key))
        return f"*{value.strip('`')}*" if fitted[name][key] else value

    names = filter(_is_current, rulebook.products)
    rows = [[f"`{name}`", *(cell(name, key) for key in _HEADINGS)] for name in names]
    return table(["Product", *_HEADINGS.values()], rows)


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
