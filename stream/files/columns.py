"""Which of a table's columns gives each field of one type of event."""

from schemas.parse import FIELDS
from stream.files.headers import Header
from stream.files.vocabulary import NOT_COLUMNS, word

MOVEMENTS = ("amount", "credit", "debit")
EXTRAS = {  # columns that are no field of the event, and still shape it
    "trade": ("account", "side", "canceled", "trade_number", "filled", "remaining", "status"),
    "position": ("side", "long", "short"),
    "cash": ("side", "credit", "debit", "canceled", "status"),
    "official_price": ("price_date",),
    "statement": ("balance", "symbol", "underlying"),
}
_STAND_INS = {  # the columns that give a field when it has none of its own
    "id": ("trade_number",),
    "quantity": ("position", "volume", "open_interest"),
    "volume": ("quantity", "day_volume"),
}
ORDER_COLUMNS = {"filled", "remaining", "status"}


def lists_trades(header: Header) -> bool:
    """Whether each row has a trade's own number, and so is no order."""
    title = word(header.titles[header.columns["id"]]) if "id" in header.columns else ""
    is_numbered = "trade_number" in header.columns or "trade" in title or "معامله" in title
    return is_numbered and "filled" not in header.columns


def fields_of(kind: str) -> list[str]:
    """Those that a cell gives as it is. A `date` column is the row's time, but for a calendar."""
    apart = {"time", *NOT_COLUMNS} | (set() if kind == "calendar" else {"date"})
    return [field.name for field in FIELDS[kind] if field.name not in apart]


def field_columns(header: Header, kind: str) -> dict[str, int]:
    """Every field's column but the price's. Raises SetupError for one that is in doubt."""
    fields, stand_ins = fields_of(kind), dict(_STAND_INS)
    if kind in ("price", "holding"):
        stand_ins["underlying"] = ("symbol",)
    if kind == "holding":
        stand_ins["quantity"] += ("pledged",)
    if kind == "trade" and header.fields & ORDER_COLUMNS:
        stand_ins["quantity"] += ("ordered",)
        if "filled" in header.fields and header.fields & {"quantity", "volume", "ordered"}:
            stand_ins["id"] += ("order_number",)  # in a list of fills, an order has several rows
    if "trade_date" not in fields:
        stand_ins["date"] = ("trade_date",)
    columns = {}
    for field in ("time", "date", *fields, *EXTRAS.get(kind, ())):
        given = [one for one in (field, *stand_ins.get(field, ())) if one in header.columns]
        if given and field != "price":
            columns[field] = header.use(given[0])
    return columns


def balance_columns(header: Header, columns: dict[str, int]) -> dict[str, int]:
    """A `cash` event's columns, with the balance in place of what describes a movement."""
    apart = {*MOVEMENTS, "status", "canceled", "reverses"}
    if "symbol" in header.columns:  # then a side is the position's
        apart.add("side")
    own = {"amount": "balance", "side": "balance_side"}
    own |= {"credit": "credit_balance", "debit": "debit_balance"}
    kept = {field: index for field, index in columns.items() if field not in apart}
    return kept | {field: header.use(name) for field, name in own.items() if name in header.columns}


def price_columns(header: Header, kind: str) -> list[int]:
    """The columns that may give a row's price. The first that has one counts."""
    if "price" not in fields_of(kind):
        return []
    best: tuple[str, ...] = ("close_price",)
    rest: tuple[str, ...] = ("price", "average_price")
    if kind == "trade":
        is_orders = header.fields & ORDER_COLUMNS and not lists_trades(header)
        best = ("fill_price", "average_price") if is_orders else ("fill_price",)
        rest = ("price", "average_price", "limit_price", "close_price")
    elif kind == "position":
        rest = ("price",)  # the balance holds the gain since an average or entry price already
    elif kind == "mark":
        best = ("mark_price", "close_price")
    elif kind == "price":
        is_last = "last_price" in header.fields
        best = ("underlying_price", "close_price") if is_last else ("close_price",)
        rest = ("price", "underlying_price")
        if "symbol" in header.fields and "underlying" in header.fields:
            best = ()  # a close is then the series'
            rest += ("close_price",)
    given = [field for field in best if field in header.columns]
    given += [field for field in rest if field in header.columns][:1]
    return [header.use(field) for field in dict.fromkeys(given)]
