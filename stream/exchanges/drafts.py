"""Drafts the TOML for a product that the rulebook lacks, with no term that is a guess."""

import re
from collections.abc import Iterable

from stream.exchanges.fitting import fit_minimum, fit_options, fit_size
from stream.exchanges.products import COMMODITIES, prefix_of
from stream.exchanges.quotes import PublishedQuote

_Line = tuple[str, object, str]  # a key, its value, and where that comes from
_STRIKE = re.compile(r"[CP](\d{1,9})$")
_CERTIFICATE = re.compile(r"CD[0-9A-Z]{8}")
_UNKNOWN = "unknown"
_FUTURE = "آتی"
_OPENING = [
    "# These products are not built in, so their series were left out. To add one, put its",
    "# table in a TOML file and give that to --config. A term is `published` in this file,",
    '# `fitted` to its figures, or "unknown". `like` leaves the hours, tick, fees and limits',
    "# unknown too, and gives IME's usual settlement price and minimum margin.",
]


def advice(quotes: Iterable[tuple[int, PublishedQuote]]) -> list[str]:
    """Lines for a person, from quotes and their days. Sentences are comments, so all is TOML."""
    lacking: dict[tuple[str, bool], dict[int, list[PublishedQuote]]] = {}
    for day, quote in quotes:
        if quote.product is None:
            days = lacking.setdefault((prefix_of(quote.symbol), quote.is_future), {})
            days.setdefault(day, []).append(quote)
    if not lacking:
        return []
    lines = list(_OPENING)
    for (prefix, is_future), days in lacking.items():
        lines += ["", *_draft(prefix, is_future, [days[day] for day in sorted(days)])]
    return [*lines, ""]


def _draft(prefix: str, is_future: bool, days: list[list[PublishedQuote]]) -> list[str]:
    quotes = [quote for day in days for quote in day]
    underlying = COMMODITIES[prefix].name if prefix in COMMODITIES else prefix.lower() or _UNKNOWN
    kind, stated = "future" if is_future else "option", quotes[-1].size
    size = stated or fit_size(quotes)
    codes = sorted({quote.unit for quote in quotes if _CERTIFICATE.fullmatch(quote.unit)})
    terms: list[_Line] = [
        ("like", f"ime-gold-bar-{kind}", ""),
        ("underlying", underlying, "our name for it, in `price` events"),
        ("underlying_codes", codes, "published" if codes else ""),
        ("symbol_prefix", prefix, "published"),
        ("size", size or "?", "published" if stated else "fitted" if size else "fill this in"),
    ]
    margin, verdict = _future_terms(quotes) if is_future else _option_terms(days)
    series = len({quote.symbol for quote in quotes})
    lines = [f"[products.{underlying}-{kind}]  # {series} series", *map(_written, terms + margin)]
    if not size:  # without which the table would not load
        lines = [f"# {line}" for line in lines]
    return [lines[0], *(f"# {sentence}" for sentence in verdict), *lines[1:]]


def _written(line: _Line) -> str:
    key, value, source = line
    text = f'"{value}"' if isinstance(value, str) else str(value).replace("'", '"')
    text = f"{value:_}" if type(value) is int else text.lower() if type(value) is bool else text
    return f"{key} = {text}" + (f"  # {source}" if source else "")


def _future_terms(quotes: list[PublishedQuote]) -> tuple[list[_Line], list[str]]:
    terms: list[_Line] = [
        ("margin_a", _UNKNOWN, ""),
        ("margin_c", _UNKNOWN, ""),
        ("tick", _UNKNOWN, ""),
    ]
    if percent := fit_minimum(quotes):
        terms.append(("minimum_margin", f"{percent}%", "fitted"))
    if not any(quote.initial for quote in quotes):
        return terms, ["This file has no margins. The series have no rate until a board gives one."]
    return terms, ["No formula is known. `import` sends IME's own margins, which match this file."]


def _option_terms(days: list[list[PublishedQuote]]) -> tuple[list[_Line], list[str]]:
    quotes = [quote for day in days for quote in day]
    terms, verdict = _strike_unit(quotes), []
    if any(_FUTURE in quote.description for quote in quotes):
        verdict.append("It is an option on a future. Tazmin does not open that future at exercise.")
    by_day = [set(fit_options(day)) for day in days if any(quote.initial for quote in day)]
    fits = set.intersection(*by_day) if by_day else set()
    found: dict[str, set[object]] = {
        "margin_a": {f"{one.a}%" for one in fits},
        "margin_b": {f"{one.b}%" for one in fits},
        "margin_c": {one.c for one in fits},
    }
    for key, values in found.items():
        terms.append(
            (key, next(iter(values)), "fitted") if len(values) == 1 else (key, _UNKNOWN, "")
        )
    if len(floors := {one.at_least_initial for one in fits}) == 1:
        terms.append(("required_at_least_initial", floors.pop(), "fitted"))
    if not by_day:
        verdict.append("This file has no margins. The series have no rate until a board gives one.")
    elif all(len(values) == 1 for values in found.values()):
        verdict.append("These terms reproduce every margin in this file.")
    else:
        why = (
            "This file leaves a term open" if fits else "No A, B and C were found to fit this file"
        )
        verdict.append(f"{why}, so the formula does not reproduce its margins.")
        verdict.append("`import` sends IME's own for each series, which follow no price.")
    return terms, verdict


def _strike_unit(quotes: list[PublishedQuote]) -> list[_Line]:
    units = {
        divmod(quote.strike, int(digits[1]))
        for quote in quotes
        if quote.strike and (digits := _STRIKE.search(quote.symbol)) and int(digits[1])
    }
    unit, rest = units.pop() if len(units) == 1 else (0, 0)
    return [
        ("strike_unit", unit, "published") if unit and not rest else ("strike_unit", _UNKNOWN, "")
    ]
