"""Output messages. `time` is the clock, in ISO 8601 with Tehran's offset. Amounts are rials."""

from typing import Literal

from msgspec import Struct

from schemas.refusal import Reason

Status = Literal["ok", "warning", "call"]
Action = Literal["issued", "restated", "overdue", "cured"]
Severity = Literal["info", "warning", "critical"]
ObligationStatus = Literal["open", "performed", "defaulted", "counterparty_defaulted"]
ObligationKind = Literal["exercise", "assignment", "delivery", "grade_premium"]
AlertKind = Literal[
    "margin_warning",
    "margin_change",
    "limit_reached",
    "limit_breached",
    "no_auction",
    "off_tick",
    "order_size",
    "outside_session",
    "late_trade",
    "trade_before_position",
    "position_limit",
    "missing_price",
    "stale_price",
    "account_event_refused",
    "feed_silent",
    "official_mismatch",
    "strike_needed",
    "deadline",
    "unmatched_exercise",
    "terms_changed",
    "input_lost",
]


class Part(Struct, frozen=True, gc=False, omit_defaults=True):
    """An object inside a message."""


class Message(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    time: str


class Fact(Message, frozen=True):
    """Sent exactly once. The other messages are states, of which the last is current."""

    jalali_date: str


class Settlement(Fact, frozen=True, tag="settlement"):
    """A series' live, daily or final settlement price. `volume` is the whole tape's."""

    symbol: str
    kind: Literal["live", "daily", "final"]
    price: int
    volume: int
    precise_price: str | None = None  # a future's live price, to four decimals
    source: Literal["tape", "carried", "official"] | None = None  # of a daily or final price


class Rate(Message, frozen=True, tag="rate"):
    """The exchange's margin for one contract. `estimated` means that a price was missing."""

    symbol: str
    product: str
    underlying: str
    initial: int
    required: int
    minimum: int
    estimated: bool
    size: int
    expiry: str
    right: Literal["call", "put"] | None = None
    strike: int | None = None
    mark: int | None = None
    daily_price: int | None = None
    lower_limit: int | None = None
    upper_limit: int | None = None
    expired: bool = False


class Lot(Part, frozen=True):
    """Contracts of one series, negative for short."""

    symbol: str
    quantity: int


class Margin(Message, frozen=True, tag="margin"):
    """An account's figures. `in_delivery` lists expired contracts that still hold margin."""

    account: str
    cash: int
    equity: int
    required: int
    minimum: int
    status: Status
    estimated: bool
    positions: list[Lot]
    in_delivery: list[Lot] | None = None
    positions_omitted: int = 0  # how many did not fit in the lists


class Cause(Part, frozen=True):
    """An input event by its type, or `settlement`, `schedule`, `deadline` or `terms`."""

    type: str
    id: str | None = None
    subject: str | None = None  # its symbol, underlying, product or account


class Advice(Part, frozen=True):
    """The fewest contracts to close. If even these would not be enough, `cures` is false."""

    contracts: int
    cures: bool
    positions: list[Lot]  # the part of each position to close, with the position's sign


class MarginCall(Fact, frozen=True, tag="margin_call"):
    """One step in a call's life. `amount` is what would cure it."""

    id: str
    account: str
    action: Action
    equity: int
    required: int
    minimum: int
    amount: int
    due: str
    estimated: bool
    cause: Cause
    advice: Advice | None = None  # with `overdue`


class Alert(Fact, frozen=True, tag="alert"):
    """Something for a person to look at. `subject` is the record's key."""

    id: str
    kind: AlertKind
    severity: Severity
    subject: str
    message: str
    account: str | None = None
    symbol: str | None = None
    underlying: str | None = None
    product: str | None = None
    due: str | None = None  # a deadline, or when a margin applies
    initial: int | None = None  # with `margin_change`
    strikes: list[int] | None = None  # with `strike_needed`


class Obligation(Fact, frozen=True, tag="obligation"):
    """What an account gives and gets at expiry: as owed while open, then as it was settled.

    Cash moves by `rials_to_get - rials_to_give - fee`. The rials include `penalty`, which is
    positive for the side that pays it.
    """

    id: str
    account: str
    symbol: str
    kind: ObligationKind
    side: Literal["long", "short"]
    settlement: Literal["physical", "cash"]
    quantity: int
    status: ObligationStatus
    due: str
    closes: str
    underlying: str
    units_to_give: int
    units_to_get: int
    rials_to_give: int
    rials_to_get: int
    fee: int
    penalty: int
    defaulted: int  # contracts that this account failed
    counterparty_defaulted: int
    revision: int  # rises when an open obligation's due time or final price changes


class Reject(Fact, frozen=True, tag="reject"):
    """A refused record. `original` is its start as text, and `original_base64` its bytes."""

    id: str
    reason: Reason
    message: str
    original: str
    original_base64: bytes
    original_size: int
    truncated: bool
    field: str | None = None
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    file: str | None = None
    line: int | None = None


Output = Settlement | Rate | Margin | MarginCall | Alert | Obligation | Reject

# Each topic's message, and the field that is its key.
TOPICS: dict[str, tuple[type[Output], str | None]] = {
    "settlements": (Settlement, "symbol"),
    "rates": (Rate, "symbol"),
    "obligations": (Obligation, "account"),
    "calls": (MarginCall, "account"),
    "margins": (Margin, "account"),
    "alerts": (Alert, "subject"),
    "rejects": (Reject, None),
}
