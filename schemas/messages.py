"""Output messages. Times are ISO 8601 with Tehran's offset, and amounts are rials.

`make generate` copies the messages' docstrings and the `#:` comments into docs/messages.md.
"""

from typing import Final, Literal, get_args

from msgspec import Struct

from schemas.refusal import Reason

Status = Literal["ok", "warning", "call"]
Action = Literal["issued", "restated", "overdue", "cured"]
Source = Literal["tape", "carried", "official", "mark"]
Severity = Literal["info", "warning", "critical"]
ObligationStatus = Literal["open", "performed", "defaulted", "counterparty_defaulted"]
ObligationKind = Literal["exercise", "assignment", "delivery", "grade_premium"]

# A kind of alert takes its severity from the list that it is in.
CriticalKind = Literal[
    #: An event that names an account was refused, so that account's figures may be wrong.
    "account_event_refused",
    #: No input has come for `feed_silent_seconds` (a setting) while a market is open.
    "feed_silent",
    #: Input was deleted from Kafka before Tazmin read it, and an operator chose to go on.
    "input_lost",
    #: A trade arrived after a `position` event but is timed before it. The position may
    #: already include the trade, which then counts twice.
    "trade_before_position",
    #: A price was refused for being far from the one in force, so margins use the old one. If it
    #: was in the wrong unit, send the right price. If it is right, send it with `confirmed`.
    "price_refused",
    #: A series that is held has no rate, so it is charged nothing. Its product's formula is
    #: unknown, and no margin has come from the exchange.
    "missing_rate",
    #: A feed that was running has sent nothing for `feed_stopped_minutes` (a term) of a session.
    "feed_stopped",
]
WarningKind = Literal[
    #: An account's equity fell below its required margin.
    "margin_warning",
    #: A future traded beyond its daily price limit.
    "limit_breached",
    #: A new future had no trade within 5 minutes of its opening auction.
    "no_auction",
    #: A trade's price is not a multiple of the product's tick.
    "off_tick",
    #: A trade has more contracts than the product's largest order.
    "order_size",
    #: A trade is timed outside trading hours, in a pre-open, or during a halt.
    "outside_session",
    #: A trade arrived after its day was settled. It is booked, but changes no settlement price.
    "late_trade",
    #: An account's position grew past its limit.
    "position_limit",
    #: An underlying has no price although options on it are held short, or an expiry lacks a
    #: price that it needs.
    "missing_price",
    #: An underlying on which options are held short has had no price for
    #: `stale_price_minutes` (a term) of a session, and is not halted. Or, halted or not, its price
    #: is older than `old_price_days`, and margins are flagged `estimated`. Send a current price.
    "stale_price",
    #: A price or margin that the exchange published differs from the one Tazmin worked out.
    "official_mismatch",
    #: An account holds a series on its last day or the business day before, or has an
    #: obligation that is due within a business day.
    "deadline",
    #: A request to settle in cash found too few writers who agreed, or more contracts were
    #: exercised than the known accounts hold short.
    "unmatched_exercise",
    #: Tazmin started with changed terms, and they are now in force.
    "terms_changed",
    #: A price or a mark was not used, because a later one or the day's close outranks it. Check
    #: the sender's clock. After a price that was stamped ahead, send the day's `close`.
    "price_ignored",
    #: An option with uncovered shorts is marked well below its intrinsic value, so its margin may
    #: be too low. Send a current `mark`, or set the term `mark_at_least_intrinsic`.
    "stale_mark",
    #: A statement changed an account. The message gives each difference. Look for the fill, fee
    #: or deposit that never reached Tazmin.
    "statement_mismatch",
    #: A cancel undid a trade of a settled day. If the wrong trade was undone, send it again, timed
    #: after the cancel. The daily price changes only with an `official_price`.
    "late_cancel",
    #: A `cash` event reverses a deposit that is not known. The amount was booked, but no call came
    #: back. Check the id, and send the deposit if it is missing.
    "unknown_deposit",
    #: A `call_decision` changed nothing. The message says why. Mend the input that keeps the
    #: account below its minimum, or give a later `due`, and decide again under a new id.
    "decision_refused",
    #: With announced assignments, a short in the money has had none. Send the clearing house's
    #: result as an `assignment`, even if it is 0.
    "missing_assignment",
    #: Two account ids differ only by leading zeros or separators, and are kept apart. If they are
    #: one client, mend the export, and send a `statement` for each id.
    "similar_account",
    #: A refused trade or request counts after all, because the event that it overtook has come. Do
    #: not send it under another id, and take it back if you have.
    "refusal_lifted",
    #: A corporate action left some series as they were, since a listing had adjusted them that
    #: day. If one of those is not adjusted, send an `instrument` with its new strike and size.
    "series_not_adjusted",
]
InfoKind = Literal[
    #: A new margin for a futures product was scheduled. The alert comes again when it applies.
    "margin_change",
    #: A future traded at its daily price limit.
    "limit_reached",
    #: An expiry lacks a strike below or above the underlying's close, or on TSE one at it.
    "strike_needed",
    #: An event is timed before the account's statement, so it counts as being in it. If the
    #: statement did not include it, send a corrected statement.
    "already_in_statement",
]
AlertKind = Literal[CriticalKind, WarningKind, InfoKind]
SEVERITIES: Final[dict[AlertKind, Severity]] = {
    **dict.fromkeys(get_args(CriticalKind), "critical"),
    **dict.fromkeys(get_args(WarningKind), "warning"),
    **dict.fromkeys(get_args(InfoKind), "info"),
}


class Part(Struct, frozen=True, gc=False, omit_defaults=True):
    """An object inside a message."""


class Message(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    time: str


class Fact(Message, frozen=True):
    """Sent exactly once. The other messages are states, of which the last is current."""

    jalali_date: str


class Settlement(Fact, frozen=True, kw_only=True, tag="settlement"):
    """The settlement price of a series: the running one during the day, or the day's result."""

    symbol: str  #: The series.
    #: A `live` price follows each trade or cancel that changes the day's tape, unless the tape
    #: is then empty. It is that tape's own price, even while a `mark` outweighs it. The `daily`
    #: price comes at the settle time, and is called `final` on the series' last day.
    kind: Literal["live", "daily", "final"]
    price: int  #: Rials for one unit of the underlying.
    volume: int  #: The contracts on the whole tape, and not only those that set the price.
    precise_price: str | None = None  #: A future's live price to four decimals.
    #: Where a daily or final price came from: the day's trades, an earlier day, an
    #: `official_price` event or a `mark` event.
    source: Source | None = None


class Rate(Message, frozen=True, kw_only=True, tag="rate"):
    """The exchange's margin for one contract of a series, with the series' terms and prices."""

    symbol: str  #: The series.
    product: str  #: The product whose terms apply.
    underlying: str  #: The commodity, fund or share that the series is on.
    initial: int  #: The margin needed to open one contract.
    required: int  #: The margin needed to keep one contract, without a brokerage's add-on.
    minimum: int  #: The part of the required margin below which an account is called.
    estimated: bool  #: True if a price was missing or old, and an estimate stood in.
    size: int  #: The units of the underlying in one contract.
    expiry: str  #: The last trading day, as a Gregorian date.
    right: Literal["call", "put"] | None = None  #: The kind of option. A future has none.
    strike: int | None = None  #: An option's strike price.
    mark: int | None = None  #: The price at which the series is valued now.
    daily_price: int | None = None  #: Its last daily settlement price.
    lower_limit: int | None = None  #: The lowest price that the day's limit allows.
    upper_limit: int | None = None  #: The highest price that the day's limit allows.
    expired: bool = False  #: True from the series' last settle time until it is dropped.


class Lot(Part, frozen=True):
    """Contracts of one series."""

    symbol: str  #: The series.
    quantity: int  #: Contracts, negative for short.


class Margin(Message, frozen=True, tag="margin"):
    """An account's money, margin and positions as they stand."""

    account: str  #: The account.
    cash: int  #: Its cash balance.
    equity: int  #: Its cash plus the gain or loss on futures that is not yet settled.
    required: int  #: The required margin of all its positions.
    minimum: int  #: The minimum margin of all its positions.
    #: It is `call` while a margin call is open. Otherwise it is `warning` if equity is below
    #: the required margin, and `ok` if not.
    status: Status
    estimated: bool  #: True if a price was missing or old, and an estimate stood in.
    positions: list[Lot]  #: Its open positions.
    in_delivery: list[Lot] | None = None  #: Its expired contracts that still hold margin.
    #: How many positions did not fit in the two lists. The amounts above include them.
    positions_omitted: int = 0


class Cause(Part, frozen=True):
    """What led to a stage of a margin call."""

    #: The type of an input event. If no event led to it, `settlement` (a day was settled),
    #: `schedule` (a scheduled change applied), `deadline` (the call fell due) or `terms` (the
    #: terms were changed). It is `snapshot` for several events that were judged as one.
    type: str
    id: str | None = None  #: The event's id.
    #: The event's symbol, underlying, product or account, or the products that were settled.
    subject: str | None = None


class Advice(Part, frozen=True):
    """The fewest contracts to close in order to cure a call."""

    contracts: int  #: How many contracts to close in all.
    cures: bool  #: False if even closing these would not be enough.
    positions: list[Lot]  #: The part of each position to close, with the position's sign.
    #: Short options that were left out, because they have no mark and no intrinsic value.
    unpriced: list[str] | None = None


class BasisLine(Part, frozen=True, kw_only=True):
    """One line of a call's basis. The lines' `required` add up to the call's."""

    required: int  #: The line's part of the required margin. A relief is negative.
    symbol: str | None = None  #: The series, if the line is a position.
    quantity: int | None = None  #: Its contracts, negative for short.
    covered: int | None = None  #: How many of them a holding covers.
    mark: int | None = None  #: The series' mark at that moment.
    underlying_price: int | None = None  #: The price of an open option's underlying at that moment.
    in_delivery: bool = False  #: True if the series has expired, and its margin is as at expiry.
    #: The name of a relief for positions that are held together, as `explain` gives it.
    relief: str | None = None
    #: On the last line of a list that was cut: how many positions the line stands for.
    positions_omitted: int | None = None
    #: The two series of an offset, the lower strike first. A call with hundreds of lines has one
    #: line for each kind of offset instead, which names no series.
    legs: list[str] | None = None
    pairs: int | None = None  #: How many pairs of contracts an offset has.


class MarginCall(Fact, frozen=True, kw_only=True, tag="margin_call"):
    """One stage in the life of a margin call."""

    #: The account, a dash, and a count of its calls from 1. All stages of a call share it.
    id: str
    account: str  #: The account that is called.
    #: A call is `issued` when equity falls below the minimum margin. It is `restated` when a
    #: series that the account holds settles or the due time moves, `overdue` if it is still open
    #: when due, and `cured` when equity is back at the required margin or the desk voids it.
    action: Action
    equity: int  #: The account's equity at that moment.
    required: int  #: Its required margin at that moment.
    minimum: int  #: Its minimum margin at that moment.
    amount: int  #: The deposit that would cure the call.
    due: str  #: The time by which the call must be cured.
    estimated: bool  #: True if a price was missing or old, and an estimate stood in.
    cause: Cause  #: What led to this stage.
    advice: Advice | None = None  #: With `overdue`, the fewest contracts to close for a cure.
    cash: int | None = None  #: The account's cash at that moment.
    basis: list[BasisLine] | None = None  #: The positions and prices behind `required`.
    decision: Literal["void", "extend"] | None = None  #: The `call_decision` behind this stage.
    by: str | None = None  #: Who made that decision.
    note: str | None = None  #: Why they made it.


class Alert(Fact, frozen=True, tag="alert"):
    """Something for a person to look at. It comes at most once a day for a kind and a subject."""

    id: str  #: The kind, the Jalali date and the subject, with colons between.
    kind: AlertKind  #: What happened.
    severity: Severity  #: How urgent it is. Each kind has one severity.
    subject: str  #: What the alert is about, such as an account, a symbol, or both.
    message: str  #: A sentence for people. Its wording may change between releases.
    account: str | None = None  #: The account concerned.
    symbol: str | None = None  #: The series concerned.
    underlying: str | None = None  #: The underlying concerned.
    product: str | None = None  #: The product concerned.
    due: str | None = None  #: A deadline, or the time from which a new margin applies.
    initial: int | None = None  #: With `margin_change`, the new initial margin.
    strikes: list[int] | None = None  #: With `strike_needed`, the strikes that are missing.


class Obligation(Fact, frozen=True, kw_only=True, tag="obligation"):
    """What an account gives and gets after expiry.

    While it is open, it shows what is owed. When it closes, it shows what was settled, and the
    account's cash moves by `rials_to_get - rials_to_give - fee`. Late input can revise it even
    then: it is sent again whole, and the cash is mended. One that no longer stands is sent as
    `performed`, with a `quantity` of 0.
    """

    id: str  #: It stays the same through the obligation's life.
    account: str  #: The account that has the obligation.
    symbol: str  #: The series that expired.
    #: An option's holder has an `exercise`, and its writer an `assignment`. Each side of a
    #: future has a `delivery`, and a `grade_premium` if a dearer grade is delivered.
    kind: ObligationKind
    side: Literal["long", "short"]  #: The side of the contract that the account held.
    #: Whether the underlying changes hands, or only the difference in price.
    settlement: Literal["physical", "cash"]
    quantity: int  #: Contracts.
    status: ObligationStatus  #: It starts as `open`, and closes as one of the others.
    due: str  #: This side's deadline.
    closes: str  #: When the obligation closes, which is the later of the two sides' deadlines.
    underlying: str  #: The commodity, fund or share that the series is on.
    units_to_give: int  #: The units of the underlying that the account delivers.
    units_to_get: int  #: The units of the underlying that it receives.
    rials_to_give: int  #: What it pays, apart from the fee.
    rials_to_get: int  #: What it receives.
    fee: int  #: The delivery fee that it pays.
    #: The penalty for a default, positive for the side that pays it. The rials above include it.
    penalty: int
    defaulted: int  #: The contracts that this account failed.
    counterparty_defaulted: int  #: The contracts that the other side failed.
    revision: int  #: It starts at 0, and rises each time that the obligation is revised.
    #: On a revision of a closed obligation: the rials by which the account's cash moves now.
    cash_correction: int | None = None


class Reject(Fact, frozen=True, tag="reject"):
    """An input record that was refused, with the reason and the record itself."""

    id: str  #: Where the record came from: `topic:partition:offset`, or `file:line`.
    reason: Reason  #: A code for programs. A code never changes its meaning.
    message: str  #: The cause, for people. Its wording may change between releases.
    original: str  #: The record's first 4,096 bytes, as text.
    original_base64: bytes  #: The record's bytes.
    original_size: int  #: How many bytes the record had.
    truncated: bool  #: True if `original_base64` was cut at the limit on a record's size.
    field: str | None = None  #: The field at fault.
    topic: str | None = None  #: The topic, if the record came from Kafka.
    partition: int | None = None  #: Its partition in that topic.
    offset: int | None = None  #: Its offset in that partition.
    file: str | None = None  #: The file, if the record came from one.
    line: int | None = None  #: Its line in that file.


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
