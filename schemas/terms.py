"""The shape of a rulebook: dated product terms, listed series, the calendar and house rules."""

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
ZERO = Fraction(0)


def minutes(hour: str) -> int:
    """Minutes past midnight of a time of day such as 10:30."""
    return int(hour[:2]) * 60 + int(hour[3:])


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A TOML table. A misspelt key is an error, never a silent default."""


class PositionLimit(Section, frozen=True):
    contracts: Positive
    open_interest_share: Fraction = ZERO  # for accounts with `extended_limit`


class StrikeBand(Section, frozen=True):
    interval: Positive
    from_price: Annotated[int, Meta(ge=0)] = 0


class Due(Section, frozen=True):
    """Business days after the last one: at a time of day, or else some minutes after the close."""

    days: Annotated[int, Meta(ge=0, le=60)] = 1
    at: Hour | None = None
    minutes_after_close: Minutes = 0


class DefaultRule(Section, frozen=True):
    """What follows when one side fails. `fees` says which of the other side's it pays."""

    outcome: Literal["cash", "lapse"] = "lapse"
    penalty: Fraction = ZERO
    penalty_on: Literal["spot", "contract"] = "contract"  # the strike, or a future's final price
    fees: Literal["none", "exchange", "all"] = "none"


class Terms(Section, frozen=True):
    """A product's terms on some date."""

    exchange: Literal["IME", "TSE"]
    kind: Literal["future", "option"]
    size: Annotated[int, Meta(ge=1, le=limits.SIZE)]
    margin_a: Fraction
    margin_c: Positive
    margin_b: Fraction = ZERO
    minimum_margin: Fraction = Fraction(7, 10)
    underlying: str = ""
    symbol_prefix: str = ""
    strike_unit: Positive = 1
    tick: Positive = 1
    largest_order: Positive = limits.QUANTITY
    price_limit: Fraction = ZERO
    trading_fee: Fraction = ZERO
    covered_calls: tuple[AccountKind, ...] = ()
    position_limits: dict[AccountKind, PositionLimit] = field(default_factory=dict)

    open: Hour = "10:00"
    close: Hour = "17:00"
    thursday_close: Annotated[str, Meta(pattern=f"^({_HOUR}|closed)$")] = "16:00"
    last_day_close: Annotated[str, Meta(pattern=f"^({_HOUR}|usual)$")] = "usual"
    pre_open: Literal["none", "first_day", "until_auction"] = "none"
    auction: Hour = "10:30"
    settle_minutes: Annotated[int, Meta(ge=1, le=720)] = 30
    call_minutes: Annotated[int, Meta(ge=1, le=720)] = 60

    window_share: Fraction = Fraction(1)
    live_window_rounding: Window = "none"
    daily_window_rounding: Window = "none"
    price_rounding: Literal["half_up", "half_down"] = "half_up"

    strike_bands: tuple[StrikeBand, ...] = ()
    strike_at_the_money: bool = False
    series_per_expiry: Annotated[int, Meta(ge=0)] = 0

    request_minutes: Minutes = 15
    cash_day: bool = False
    out_of_money_needs_consent: bool = False
    assignment_order: Literal["oldest_first", "pro_rata"] = "oldest_first"
    short_due: Due = Due()
    long_due: Due = Due()
    delivery_fee: Fraction = ZERO
    exchange_delivery_fee: Fraction = ZERO
    short_default: DefaultRule = DefaultRule()
    long_default: DefaultRule = DefaultRule()
    grade: str = ""
    alternative_grade: str = ""

    broker_add_on: Fraction = ZERO
    required_at_least_initial: bool = False
    margin_b_on: Literal["strike", "underlying"] = "strike"
    margin_rounding: Literal["step_up", "ceiling"] = "step_up"
    larger_side_only: bool = False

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
    """House rules that hold for every product."""

    assignments: Literal["computed", "announced"] = "computed"
    key_days: Annotated[int, Meta(ge=1, le=250)] = 7
    stale_price_minutes: Annotated[int, Meta(ge=1, le=720)] = 15


class Rulebook(Section, frozen=True):
    """All that decides a result, apart from the events. It is stored with the market's state."""

    products: dict[str, Timeline]
    series: tuple[Instrument, ...]
    dates: dict[int, bool]  # days opened (true) or closed, over the public holidays
    clearing: Clearing
