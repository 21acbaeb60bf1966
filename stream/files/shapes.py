"""Works out an event's type from the fields that are there."""

from collections.abc import Set

_QUANTITY = {"quantity", "volume", "position", "long", "short"}
_PRICE = {"price", "average_price", "close_price"}
_ID = {"id", "trade_number"}
_MONEY = {"amount", "balance", "credit", "debit"}
_REQUESTS = ["exercise", "default", "assignment", "delivery_notice"]
_SIGNS = (  # fields that no other event has
    ({"dividend", "price_before", "price_after"}, "corporate_action"),
    ({"halted"}, "halt"),
)


def types_of(fields: Set[str]) -> tuple[list[str], list[str]]:
    """The types that the fields say, and further ones that they fit if the user says so.

    More than one in the first list is a doubt, which the caller must not settle by a guess.
    """
    if fields & {"buyer", "seller"}:
        return ["trade"], []
    if "account" in fields:
        return _of_account(fields)
    for signs, kind in _SIGNS:
        if fields & signs:
            return [kind], []
    if {"expiry", "product"} <= fields:
        return ["instrument"], []
    if {"grade", "underlying"} <= fields:
        return ["certificate_close"], []
    if {"product", "initial"} <= fields and "symbol" not in fields:
        return ["official_margin"], []
    if {"date", "open"} <= fields and not fields & _PRICE:
        return ["calendar"], []
    if "underlying" in fields and "symbol" not in fields:
        return ["price"] if fields & (_PRICE | {"underlying_price"}) else [], []
    if "price" in fields and fields & (_QUANTITY | _ID):
        return ["trade"], ["price", "official_price"]
    if "symbol" not in fields:
        return [], []
    if fields & _PRICE:
        return ["official_price"], ["price"]
    if "open_interest" in fields:
        return ["open_interest"], []
    if fields & _QUANTITY:
        return ["trade"] if fields & _ID else [], ["open_interest"]
    return [], ["cancel"] if fields & _ID else []


def _of_account(fields: Set[str]) -> tuple[list[str], list[str]]:
    if "symbol" in fields and fields & _QUANTITY:
        if fields & {"position", "long", "short", "average_price"}:
            return ["position"], []
        if {"side", "price"} <= fields:
            return ["trade"] if fields & _ID else ["trade", "position"], ["position"]
        if fields & {"settlement", "accept_out_of_money", "accept_fraction"}:
            return ["exercise"], ["assignment"]
        if fields & _ID:
            return ["position", *_REQUESTS], []
        return ["position"], ["holding"]
    if "underlying" in fields and fields & _QUANTITY:
        return ["holding"], []
    if fields & _MONEY:
        return [] if "symbol" in fields else ["cash"], ["cash"]
    return ["account"] if "kind" in fields else [], []


def chosen(fields: Set[str], asked: str | None) -> list[str]:
    """As `types_of`, with the user's `--type` wherever it fits."""
    said, possible = types_of(fields)
    return [asked] if asked is not None and asked in said + possible else said
