"""Works out an event's type from the fields that are there."""

from collections.abc import Set

QUANTITIES = {"quantity", "volume", "position", "long", "short"}
_PRICE = {"price", "average_price", "close_price"}
_ORDERS = {"ordered", "limit_price", "order_number"}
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
    is_tape = fields & _ID or (fields & QUANTITIES and "last_price" not in fields)
    if "price" in fields and is_tape:
        return ["trade"], ["price", "official_price", "mark"]
    if "symbol" not in fields:
        return [], ["trade", "price"] if "price" in fields and fields & QUANTITIES else []
    if fields & {*_PRICE, "mark_price"}:
        is_running = fields & {"last_price", "mark_price", "day_volume"}
        kind = "mark" if is_running and "close_price" not in fields else "official_price"
        traded = ["trade"] if "price" in fields and fields & QUANTITIES else []
        return [kind], ["price", "official_price", "mark", *traded]
    if "open_interest" in fields:
        return ["open_interest"], []
    if fields & QUANTITIES:
        return ["trade"] if fields & _ID else [], ["open_interest"]
    return [], ["cancel"] if fields & _ID else []


def _of_account(fields: Set[str]) -> tuple[list[str], list[str]]:
    is_orders = "filled" in fields or (fields & _ORDERS and fields & {"status", "remaining"})
    if is_orders and {"symbol", "side"} <= fields:
        return ["trade"], []
    if "pledged" in fields and fields & {"symbol", "underlying"} and not fields & QUANTITIES:
        return ["holding"], []
    if "symbol" in fields and fields & QUANTITIES:
        if fields & {"position", "long", "short", "average_price"}:
            return ["position"], []
        if "side" in fields and fields & {"price", "fill_price"}:
            return ["trade"] if fields & _ID else ["trade", "position"], ["position"]
        if fields & {"settlement", "accept_out_of_money", "accept_fraction"}:
            return ["exercise"], ["assignment"]
        if fields & _ID:
            return ["position", *_REQUESTS], []
        return ["position"], ["holding"]
    if "underlying" in fields and fields & QUANTITIES:
        return ["holding"], []
    if fields & _MONEY:
        return [] if "symbol" in fields else ["cash"], ["cash"]
    if "kind" in fields:
        return ["account"], []
    return ["call_decision"] if "action" in fields else [], []


def chosen(fields: Set[str], asked: str | None) -> list[str]:
    """As `types_of`, with the user's `--type` wherever it fits."""
    said, possible = types_of(fields)
    return [asked] if asked is not None and asked in said + possible else said
