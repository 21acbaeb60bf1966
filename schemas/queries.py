"""Questions about accounts, and their answers. Amounts are rials."""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from schemas.events import AccountKind, Name, Net, Price, Symbol
from schemas.messages import Advice, Alert, MarginCall, Status

DEFAULT_ADDRESS: Final = "127.0.0.1:9464"
BODY_BYTES: Final = 64 * 1024
TRADES: Final = 100
SHOCKS: Final = 100
LISTED_CALLS: Final = 10_000
QUERY_SECONDS: Final = 300
INTEREST_RATE: Final = "30"  # percent a year

State = Literal["connecting", "standby", "restoring", "running", "failed"]
Kind = Literal["future", "call", "put"]
Branch = Literal["underlying", "floor", "mean", "official", "unpriced", "frozen", "long"]
AssumptionReason = Literal[
    "no_mark", "no_time_value", "mark_too_high", "no_time_left", "no_underlying_price"
]
InterestRate = Annotated[
    str,
    Meta(
        description="For `reprice`: percent a year, from 0 to 100, compounded continuously.",
        extra_json_schema={"type": ["number", "string"]},
    ),
]
Percent = Annotated[
    str,
    Meta(
        description="The change, above -100, with up to six decimals.",
        extra_json_schema={"type": ["number", "string"]},
    ),
]


class Health(Struct):
    """`parts` gives the state of all that this process runs. `problems` is empty when `ok`.

    `warnings` are what is wrong without making the process unready.
    """

    ok: bool
    problems: list[str]
    parts: dict[str, State]
    warnings: list[str] = []


class Problem(Struct, omit_defaults=True):
    """Why a request was not answered. `reason` is a stable code."""

    reason: str
    message: str
    field: str | None = None


class UnknownAccount(Exception):
    """No accepted event has named the account."""


class Question(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A misspelt field is an error: ignoring it would answer another question."""


class ProposedTrade(Question, frozen=True):
    """A negative quantity sells. With no price, the trade is made at the mark."""

    symbol: Symbol
    quantity: Net
    price: Price | None = None


class Shock(Question, frozen=True):
    """Moves a series' mark, or an underlying's price: to `price`, or by `percent`.

    An underlying's `percent` moves its futures too.
    """

    name: Symbol
    price: Price | None = None
    percent: Percent | None = None


class WhatIf(Question, frozen=True):
    """Trades come first, in their order, then all shocks as one. With no account, the book.

    With `reprice`, the marks of options follow their shocked underlying.
    """

    account: Name | None = None
    trades: Annotated[tuple[ProposedTrade, ...], Meta(max_length=TRADES)] = ()
    shocks: Annotated[tuple[Shock, ...], Meta(max_length=SHOCKS)] = ()
    limit: Annotated[
        int, Meta(ge=0, le=LISTED_CALLS, description="The most calls to list for the whole book.")
    ] = 100
    reprice: bool = False
    interest_rate: InterestRate = INTEREST_RATE


class Line(Struct, kw_only=True):
    """One position. `charged` contracts need margin: `required` is `charged * required_each`.

    `required_each` is `exchange_required_each` plus the brokerage's add-on. `base` is the larger of
    `underlying_branch` and `floor_branch`. These three are per contract, and rounded for show.
    """

    symbol: str
    product: str
    kind: Kind
    underlying: str
    quantity: int
    covered: int
    charged: int
    size: int
    strike: int | None
    mark: int | None
    underlying_price: int | None
    branch: Branch
    underlying_branch: int | None = None
    floor_branch: int | None = None
    base: int | None = None
    formula: str
    initial_each: int
    exchange_required_each: int
    required_each: int
    minimum_each: int
    required: int
    minimum: int
    gain: int
    estimated: bool
    in_delivery: bool


class OffsetPair(Struct, kw_only=True):
    """`pairs` contracts of each of two `legs`, the lower strike first. The figures are per pair.

    They take the place of the short legs' own. `required_each` is `exchange_required_each` plus
    the brokerage's add-on.
    """

    legs: list[str]
    pairs: int
    formula: str
    exchange_required_each: int
    required_each: int
    minimum_each: int


class Relief(Struct, kw_only=True, omit_defaults=True):
    """What the positions save together. The figures are negative, so that all lines add up.

    Each `strangle` and `debit_spread` is a relief of its own, with an `offset`.
    """

    kind: str
    required: int
    minimum: int
    offset: OffsetPair | None = None


class Holding(Struct):
    """Units pledged as cover, and how many of them cover short calls now."""

    underlying: str
    quantity: int
    used: int


class OpenCall(Struct, kw_only=True):
    """The call that is open. `amount` is what would cure it."""

    id: str
    issued: str
    due: str
    overdue: bool
    amount: int


class CallPrice(Struct, kw_only=True):
    """The nearest prices that would bring a call, with all other prices held. Null means none.

    If `exact` is false the search was cut short, and only says that no nearer price calls.
    """

    name: str
    kind: Literal["future", "underlying"]
    price: int
    below: int | None
    above: int | None
    exact: bool = True


class Statement(Struct, kw_only=True):
    """An account line by line. `call_prices` is empty while a call is open."""

    account: str
    kind: AccountKind
    status: Status
    cash: int
    equity: int
    required: int
    minimum: int
    estimated: bool
    call: OpenCall | None
    positions: list[Line]
    reliefs: list[Relief]
    holdings: list[Holding]
    call_prices: list[CallPrice]


class TradeEvent(Struct, tag="trade", omit_defaults=True):
    """A trade as it would be sent."""

    time: str
    id: str
    symbol: str
    price: int
    quantity: int
    buyer: str | None = None
    seller: str | None = None
    sequence: int = 0


class PriceEvent(Struct, tag="price", omit_defaults=True):
    """An underlying's price as it would be sent."""

    time: str
    underlying: str
    price: int
    close: bool = False
    confirmed: bool = False
    with_next: bool = False


class MarkEvent(Struct, tag="mark", omit_defaults=True):
    """A series' mark as it would be sent."""

    time: str
    symbol: str
    price: int
    confirmed: bool = False
    with_next: bool = False


ScenarioEvent = TradeEvent | PriceEvent | MarkEvent


class Explanation(Statement, kw_only=True, tag="explanation"):
    """An account as of the clock `time`. `stale` means that the gateway may have missed events.

    `advice` says what to close, whenever equity is below the required margin.
    """

    time: str
    stale: bool = False
    advice: Advice | None = None


class Assumption(Struct, kw_only=True):
    """What repricing assumed for an option whose mark implies no volatility.

    `message` says it in English. `volatility` is a year's, as 0.3 for 30%, and null if the option
    moved with its intrinsic value (`no_time_left`) or kept its mark (`no_underlying_price`).
    """

    symbol: str
    reason: AssumptionReason
    volatility: float | None
    message: str


class Repriced(Struct, kw_only=True):
    """The last `marks` of the `events` are estimates, at this `interest_rate` in percent a year."""

    marks: int
    interest_rate: str


class AccountOutcome(Struct, kw_only=True, tag="account_what_if"):
    """An account before and after `events`, and the calls that they would send.

    `initial` is the initial margin of the contracts that the trades open, plus the required
    margin of all others. `initial_shortfall` is what equity lacks of it, before IME pays the
    premium. `warnings` are the alerts for position limits and order sizes that the trades raise.
    """

    time: str
    events: list[ScenarioEvent]
    before: Statement
    after: Statement
    calls: list[MarginCall]
    initial: int
    meets_initial: bool
    initial_shortfall: int
    stale: bool = False
    warnings: list[Alert] = []
    repriced: Repriced | None = None
    assumptions: list[Assumption] = []


class Called(Struct, kw_only=True):
    """An account that would be called, with its figures after the last event."""

    account: str
    status: Status
    equity: int
    required: int
    minimum: int
    amount: int
    estimated: bool


class BookOutcome(Struct, kw_only=True, tag="book_what_if"):
    """The new calls that `events` would bring, largest first.

    `called` and `amount` count them all, listed or not. Each ledger partition is taken at its
    own clock, which lies from `time` to `latest_time`.
    """

    time: str
    latest_time: str
    events: list[ScenarioEvent]
    accounts: int
    already_called: int
    called: int
    amount: int
    calls: list[Called]
    stale: bool = False
    repriced: Repriced | None = None
    assumptions: list[Assumption] = []


Outcome = AccountOutcome | BookOutcome
