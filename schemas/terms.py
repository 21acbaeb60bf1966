"""The shape of a rulebook: dated product terms, listed series, the calendar and house rules.

`make generate` copies the `#:` comments into docs/terms.md, in a table for each `# Section:`.
"""

from bisect import bisect_right
from fractions import Fraction
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from schemas import limits
from schemas.events import AccountKind, Instrument

_HOUR = r"([01]\d|2[0-3]):[0-5]\d"
Hour = Annotated[str, Meta(pattern=f"^{_HOUR}$")]
Positive = Annotated[int, Meta(ge=1, le=limits.PRICE)]
Minutes = Annotated[int, Meta(ge=0, le=720)]
Window = Literal["half", "whole", "none"]
Offset = Literal["strangle", "debit_spread"]
ZERO = Fraction(0)


def minutes(hour: str) -> int:
    """Minutes past midnight of a time of day such as 10:30."""
    return int(hour[:2]) * 60 + int(hour[3:])


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A TOML table. A misspelt key is an error, never a silent default."""


class PositionLimit(Section, frozen=True):
    """The most that one account may hold."""

    contracts: Positive  #: The most contracts of one series, long or short.
    #: An account with `extended_limit` may hold this share of the open interest, if that is more.
    open_interest_share: Fraction = ZERO


class StrikeBand(Section, frozen=True):
    """One range of prices, with its step between strikes."""

    interval: Positive  #: The step between strikes, in rials.
    from_price: Annotated[int, Meta(ge=0)] = 0  #: The price from which this step applies.


class Due(Section, frozen=True):
    """A deadline after expiry."""

    days: Annotated[int, Meta(ge=0, le=60)] = 1  #: Business days after the last trading day.
    at: Hour | None = None  #: The time of day. Without it, the deadline follows that day's close.
    minutes_after_close: Minutes = 0  #: Without `at`, the minutes from the close to the deadline.


class DefaultRule(Section, frozen=True):
    """What follows when one side fails."""

    outcome: Literal["cash", "lapse"] = "lapse"  #: The contract is settled in cash, or it lapses.
    #: The share of the contract's value that the defaulter pays the other side.
    penalty: Fraction = ZERO
    #: The price for that value: the underlying's (`spot`), or the strike or a future's final price
    #: (`contract`).
    penalty_on: Literal["spot", "contract"] = "contract"
    #: How much of the other side's delivery fee the defaulter also pays: none, the exchange's part,
    #: or all.
    fees: Literal["none", "exchange", "all"] = "none"


class Terms(Section, frozen=True):
    """A product's terms on some date."""

    # Section: Contract and margin
    #: It selects the margin formula for options, and which `calendar` events apply.
    exchange: Literal["IME", "TSE"]
    kind: Literal["future", "option"]  #: The kind of contract.
    #: The units of the underlying in one contract, unless a series states its own.
    size: Annotated[int, Meta(ge=1, le=limits.SIZE)]
    #: A in the margin formulas: the share of the underlying's value, or of a future's, that is
    #: charged.
    margin_a: Fraction
    #: C in the margin formulas: the step in rials to which margin is rounded up.
    margin_c: Positive
    #: B in the option formula: the share of the strike's value that is the least charge.
    margin_b: Fraction = ZERO
    #: The share of the required margin below which an account is called.
    minimum_margin: Fraction = Fraction(7, 10)
    #: The underlying's name in `price` events. A future needs it. An option product may leave it to
    #: each series.
    underlying: str = ""
    #: The letters that start the product's IME symbols. `tazmin import` finds the product by them.
    symbol_prefix: str = ""
    #: What the number at the end of an IME option's symbol is multiplied by to give the strike in
    #: rials.
    strike_unit: Positive = 1
    tick: Positive = 1  #: The smallest step in price, in rials.
    #: The most contracts in one order. The default is in effect no limit.
    largest_order: Positive = limits.QUANTITY
    #: The share of the last daily price by which a price may move in a day. 0 means no limit.
    price_limit: Fraction = ZERO
    trading_fee: Fraction = ZERO  #: The share of a trade's value that each side pays.
    #: The kinds of account that may pledge the underlying in place of a short call's margin.
    covered_calls: tuple[AccountKind, ...] = ()
    #: The limit for each kind of account. A kind that is left out has no limit.
    position_limits: dict[AccountKind, PositionLimit] = field(default_factory=dict)

    # Section: Hours
    open: Hour = "10:00"  #: When the session opens.
    close: Hour = "17:00"  #: When it closes. The settle time must then fall before midnight.
    #: When it closes on a Thursday, or `closed`.
    thursday_close: Annotated[str, Meta(pattern=f"^({_HOUR}|closed)$")] = "16:00"
    #: When a series closes on its last day, or `usual`. It is never later than that day's close.
    last_day_close: Annotated[str, Meta(pattern=f"^({_HOUR}|usual)$")] = "usual"
    #: Whether a new series starts with a pre-open and an auction: on its first day only, or every
    #: day until an auction trades. The series needs a `first_day`.
    pre_open: Literal["none", "first_day", "until_auction"] = "none"
    auction: Hour = "10:30"  #: When the pre-open ends.
    #: Minutes from the close to the settle time.
    settle_minutes: Annotated[int, Meta(ge=1, le=720)] = 30
    #: Minutes from the next open to a margin call's deadline.
    call_minutes: Annotated[int, Meta(ge=1, le=720)] = 60

    # Section: Settlement price
    #: The share of the day's volume that sets the price, counted back from the last trade.
    window_share: Fraction = Fraction(1)
    #: For the live price, that volume is rounded up to a half or a whole contract.
    live_window_rounding: Window = "none"
    daily_window_rounding: Window = "none"  #: The same for the daily price.
    #: Which way a price that ends in exactly half a rial is rounded.
    price_rounding: Literal["half_up", "half_down"] = "half_up"

    # Section: Listed strikes
    #: The step between listed strikes in each range of prices. Without it there is no
    #: `strike_needed` alert.
    strike_bands: tuple[StrikeBand, ...] = ()
    strike_at_the_money: bool = False  #: Each expiry also needs a strike at the money.
    #: Past this many series in an expiry, the alert adds that the exchange may widen the step. 0
    #: means never.
    series_per_expiry: Annotated[int, Meta(ge=0)] = 0

    # Section: Expiry
    #: Minutes from the close to the deadline for exercise requests and delivery notices. It may not
    #: exceed `settle_minutes`.
    request_minutes: Minutes = 15
    cash_day: bool = False  #: Cash settlement is offered on the business day before expiry.
    #: An exercise at or out of the money needs `accept_out_of_money`.
    out_of_money_needs_consent: bool = False
    #: How exercises are shared among the writers.
    assignment_order: Literal["oldest_first", "pro_rata"] = "oldest_first"
    short_due: Due = Due()  #: The short side's deadline to deliver or pay.
    long_due: Due = Due()  #: The long side's deadline.
    delivery_fee: Fraction = ZERO  #: The share of the delivered value that each side pays.
    #: The exchange's part of that fee, also as a share of the value.
    exchange_delivery_fee: Fraction = ZERO
    short_default: DefaultRule = DefaultRule()  #: What follows when the short side fails.
    long_default: DefaultRule = DefaultRule()  #: What follows when the long side fails.
    grade: str = ""  #: The standard grade of a future's goods.
    alternative_grade: str = ""  #: A grade that a seller may deliver in its place.

    # Section: Optional terms
    #: The share that a brokerage adds to each contract's required margin, rounded up. The minimum
    #: margin rises with it. On IME options the total is capped.
    broker_add_on: Fraction = ZERO
    #: An IME option's required margin is never below its initial margin, as on IME's boards of 1403
    #: and 1404.
    required_at_least_initial: bool = False
    #: `underlying` applies B to the underlying's price, as on one TSE brokerage's board of 1405.
    #: This is unconfirmed.
    margin_b_on: Literal["strike", "underlying"] = "strike"
    #: `step_up` raises an exact multiple of C by one more step. `ceiling` leaves it as it is, as on
    #: that same board.
    margin_rounding: Literal["step_up", "ceiling"] = "step_up"
    #: Across a product's futures, only the larger of the long and the short side is charged. This
    #: is unconfirmed.
    larger_side_only: bool = False
    #: P in a TSE option's margin is never below the option's intrinsic value, as on IME.
    mark_at_least_intrinsic: bool = False
    #: The [pairs of options](offsets.md) that are charged less than their legs alone.
    offsets: tuple[Offset, ...] = ()
    #: Other codes under which IME's board lists the underlying, for `import` and `feed`.
    underlying_codes: tuple[str, ...] = ()
    #: The terms that [nobody knows](#unknown-terms). Writing `"unknown"` as a term's value adds it.
    unknown: tuple[str, ...] = ()

    @property
    def has_formula(self) -> bool:
        return not any(name in self.unknown for name in ("margin_a", "margin_b", "margin_c"))

    def __post_init__(self) -> None:
        for name in ("margin_a", "minimum_margin", "window_share"):
            if not 0 < getattr(self, name) <= 1:
                raise ValueError(f"`{name}` must be above 0 and at most 100%")
        for name in ("margin_b", "price_limit", "trading_fee", "delivery_fee"):
            if getattr(self, name) > 1:
                raise ValueError(f"`{name}` must be at most 100%")
        if self.exchange_delivery_fee > self.delivery_fee:
            raise ValueError("`exchange_delivery_fee` is a part of `delivery_fee`, so no larger")
        if self.kind == "future" and not self.underlying:
            raise ValueError("a future needs an `underlying`")
        if self.request_minutes > self.settle_minutes:
            raise ValueError("`request_minutes` must not be more than `settle_minutes`")
        for name in ("close", "thursday_close", "last_day_close"):
            hour = getattr(self, name)
            if ":" in hour and not minutes(self.open) < minutes(hour) < 1440 - self.settle_minutes:
                raise ValueError(f"`{name}` must be after `open`, and settle before midnight")
        if minutes(self.open) + self.call_minutes >= 1440:
            raise ValueError("`call_minutes` after `open` must be before midnight")


class Timeline(Section, frozen=True):
    """A product's terms through time: `terms[i + 1]` applies from `changes[i]` on."""

    changes: tuple[int, ...]
    terms: tuple[Terms, ...]

    def on(self, day: int) -> Terms:
        return self.terms[bisect_right(self.changes, day)]


class Clearing(Section, frozen=True):
    """The table `clearing` has the rules that hold for every product."""

    #: With `computed`, Tazmin assigns exercises among the writers that it knows, which is right for
    #: a whole market. A brokerage sets `announced` and sends `assignment` events.
    assignments: Literal["computed", "announced"] = "computed"
    #: The business days for which ids are remembered, so that repeats are recognised. It is also
    #: how late an event may arrive. Raising it does not bring forgotten days back.
    key_days: Annotated[int, Meta(ge=1, le=250)] = 7
    #: Minutes of a session without an underlying's price before a `stale_price` alert.
    stale_price_minutes: Annotated[int, Meta(ge=1, le=720)] = 15
    #: The business days after which a price is old. Margins that use an underlying's old price are
    #: flagged `estimated`, and the next price is taken however far from it that is.
    old_price_days: Annotated[int, Meta(ge=1, le=250)] = 7
    #: A price of an underlying or a future is refused if it is this many times the one in force, or
    #: as far below it. 300% is three times. It may be up to ten times, and 0 turns the check
    #: off.
    implausible_price_factor: Fraction = Fraction(3)
    #: A mark is stale when it lacks this share of the option's intrinsic value, and what it lacks
    #: is at least 1% of the underlying's price.
    stale_mark_share: Fraction = Fraction(1, 5)
    #: Minutes of a session without word from a [feed](feeds.md) before a `feed_stopped` alert.
    feed_stopped_minutes: Annotated[int, Meta(ge=2, le=720)] = 5

    def __post_init__(self) -> None:
        if 0 < self.implausible_price_factor <= 1:
            raise ValueError(
                "`implausible_price_factor` must be above 1, or 0 to turn the check off"
            )


class Rulebook(Section, frozen=True):
    """All that decides a result, apart from the events. It is stored with the market's state."""

    products: dict[str, Timeline]
    series: tuple[Instrument, ...]
    dates: dict[int, bool]  # days opened (true) or closed, over the public holidays
    clearing: Clearing
