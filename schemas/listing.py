"""Completes a listing from its product's terms and from what an IME symbol spells out."""

import re
from collections.abc import Mapping

from msgspec.structs import replace

from schemas.events import Instrument, Right
from schemas.refusal import Refusal
from schemas.terms import Terms, Timeline
from schemas.text import fold, quoted, spelling

_IME_SYMBOL = re.compile(
    r"([a-z]+)(?:[0-3]?[0-9])?(?:fa|or|kh|tr|mo|sh|me|ab|az|dy|ba|es)[0-9]{2}(?:([cp])([0-9]{1,9}))?"
)
_TSE_RIGHTS: dict[str, Right] = {"ض": "call", "ط": "put"}


def symbol_prefix(symbol: str) -> str | None:
    """The letters that name an IME symbol's commodity: SF in SFOR98C11, and GB in GB20AB04."""
    match = _IME_SYMBOL.fullmatch(fold(symbol))
    return match[1].upper() if match else None


def product_name(stated: str, products: Mapping[str, object]) -> str:
    name = stated.lower()
    if name not in products:
        known = ", ".join(products)
        raise Refusal("unknown_product", f"{quoted(stated)} is not one of {known}", "product")
    return name


def complete(listing: Instrument, products: Mapping[str, Timeline]) -> Instrument:
    """The listing with its right, strike and underlying filled in. Stated fields win."""
    name = product_name(listing.product, products)
    terms = products[name].on(listing.expiry)
    if listing.first_day is not None and listing.first_day > listing.expiry:
        raise Refusal("invalid_field", "is after the expiry", "first_day")
    if listing.margin_a == "0":
        raise Refusal("out_of_range", "must be above 0", "margin_a")
    underlying = listing.underlying or spelling(terms.underlying)
    if not underlying:
        raise Refusal("missing_field", f"is needed for a series of {name}", "underlying")
    if terms.kind == "future":
        if listing.right or listing.strike:
            field = "right" if listing.right else "strike"
            raise Refusal("invalid_field", f"{name} is a future and has none", field)
        return replace(listing, product=name, underlying=underlying)
    right, strike = _spelled_out(listing.symbol, terms)
    right, strike = listing.right or right, listing.strike or strike
    if not right or not strike:
        field = "strike" if right else "right"
        raise Refusal("missing_field", "is needed, and the symbol does not give it", field)
    return replace(listing, product=name, underlying=underlying, right=right, strike=strike)


def _spelled_out(symbol: str, terms: Terms) -> tuple[Right | None, int | None]:
    if terms.exchange == "TSE":
        return _TSE_RIGHTS.get(symbol[0]), None
    match = _IME_SYMBOL.fullmatch(fold(symbol))
    if not match or not match[2]:
        return None, None
    return "call" if match[2] == "c" else "put", int(match[3]) * terms.strike_unit
