"""Input events, after parsing. Each field's annotation says how it is read and what it may hold."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from schemas import limits


def _field(reader: str, description: str, *types: str, low: int = 0, high: int = 0) -> Meta:
    # The schema shows the wire form, in which a number may also come as text.
    schema: dict[str, object] = {"type": list(types)}
    if high:
        schema |= {"minimum": low, "maximum": high}
    return Meta(
        description=description,
        extra={"reader": reader, "low": low, "high": high},
        extra_json_schema=schema,
    )


def _whole(description: str, low: int, high: int) -> Meta:
    return _field("whole", description, "integer", "string", low=low, high=high)


Time = Annotated[
    int, _field("time", "ISO 8601, Jalali, or epoch milliseconds.", "string", "integer")
]
Day = Annotated[int, _field("day", "A Gregorian or Jalali date.", "string", "integer")]
Name = Annotated[str, _field("name", "Text or a number. Case counts.", "string", "integer")]
Symbol = Annotated[str, _field("symbol", "Case, spaces and digit set do not count.", "string")]
Flag = Annotated[bool, _field("flag", "True or false.", "boolean", "string", "integer")]
Price = Annotated[int, _whole("Rials per unit.", 1, limits.PRICE)]
Rials = Annotated[int, _whole("Rials.", -limits.AMOUNT, limits.AMOUNT)]
PositiveRials = Annotated[int, _whole("Rials.", 1, limits.AMOUNT)]
Dividend = Annotated[int, _whole("Rials per share.", 0, limits.PRICE)]
Contracts = Annotated[int, _whole("Contracts.", 1, limits.QUANTITY)]
Count = Annotated[int, _whole("Zero or more.", 0, limits.QUANTITY)]
Net = Annotated[int, _whole("Contracts, negative for short.", -limits.QUANTITY, limits.QUANTITY)]
Size = Annotated[int, _whole("Units in one contract.", 1, limits.SIZE)]
Sequence = Annotated[int, _whole("Orders trades of the same time.", 0, limits.SEQUENCE)]

OPENING_BALANCE = "opening-balance"  # the one `cash` id that is never forgotten

AccountKind = Literal["individual", "legal", "market_maker"]
Right = Literal["call", "put"]
Method = Literal["physical", "cash"]


class Event(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    time: Time


class Trade(Event, frozen=True, tag="trade"):
    """A trade: the public print, or a fill that names one side or both."""

    id: Name
    symbol: Symbol
    price: Price
    quantity: Contracts
    buyer: Name | None = None
    seller: Name | None = None
    sequence: Sequence = 0


class Cancel(Event, frozen=True, tag="cancel"):
    """Undoes the trade with this symbol and id."""

    id: Name
    symbol: Symbol
    trade_date: Day | None = None


class UnderlyingPrice(Event, frozen=True, tag="price"):
    """An underlying's price. `close` marks the day's closing price."""

    underlying: Symbol
    price: Price
    close: Flag = False


class Cash(Event, frozen=True, tag="cash"):
    """A deposit, or with a negative amount a withdrawal."""

    id: Name
    account: Name
    amount: Rials


class Account(Event, frozen=True, tag="account"):
    """Says what kind of client an account is."""

    account: Name
    kind: AccountKind
    extended_limit: Flag = False


class Position(Event, frozen=True, tag="position"):
    """Sets an opening position, with no fee or premium."""

    account: Name
    symbol: Symbol
    quantity: Net
    price: Price | None = None


class Holding(Event, frozen=True, tag="holding"):
    """All the units of an underlying that an account now pledges as cover."""

    account: Name
    underlying: Symbol
    quantity: Count


class Instrument(Event, frozen=True, tag="instrument"):
    """Lists a series, or amends a listed one."""

    symbol: Symbol
    product: Symbol
    expiry: Day
    right: Right | None = None
    strike: Price | None = None
    size: Size | None = None
    underlying: Symbol | None = None
    first_day: Day | None = None
    delivery_due: Time | None = None


class OfficialPrice(Event, frozen=True, tag="official_price"):
    """The exchange's daily settlement price of a series."""

    symbol: Symbol
    price: Price


class OfficialMargin(Event, frozen=True, tag="official_margin"):
    """The exchange's initial margin for a futures product. Null withdraws it."""

    product: Symbol
    initial: PositiveRials | None


class Clock(Event, frozen=True, tag="clock"):
    """Moves the clock."""


class Exercise(Event, frozen=True, tag="exercise"):
    """A holder's request to exercise, or a writer's agreement to settle in cash."""

    id: Name
    account: Name
    symbol: Symbol
    quantity: Contracts | Literal["all"]
    settlement: Method = "physical"
    accept_out_of_money: Flag = False
    accept_fraction: Flag = False


class Assignment(Event, frozen=True, tag="assignment"):
    """The clearing house's whole result for one account, where assignments are announced."""

    id: Name
    account: Name
    symbol: Symbol
    quantity: Count
    settlement: Method = "physical"


class DeliveryNotice(Event, frozen=True, tag="delivery_notice"):
    """A notice of readiness to make or take a future's delivery. A seller may name a grade."""

    id: Name
    account: Name
    symbol: Symbol
    quantity: Contracts | Literal["all"] = "all"
    grade: Symbol | None = None


class CertificateClose(Event, frozen=True, tag="certificate_close"):
    """A day's close and volume of one deposit certificate, for the premium between grades."""

    underlying: Symbol
    grade: Symbol
    symbol: Symbol
    price: Price
    volume: Count


class Default(Event, frozen=True, tag="default"):
    """An account failed its obligation; with `counterparty`, the other side of it did."""

    id: Name
    account: Name
    symbol: Symbol
    quantity: Contracts
    counterparty: Flag = False


class CorporateAction(Event, frozen=True, tag="corporate_action"):
    """A cash dividend, a capital increase, or both."""

    id: Name
    underlying: Symbol
    dividend: Dividend = 0
    price_before: Price | None = None
    price_after: Price | None = None


class OpenInterest(Event, frozen=True, tag="open_interest"):
    """The exchange's open interest in a series, for extended position limits."""

    symbol: Symbol
    quantity: Count


class Halt(Event, frozen=True, tag="halt"):
    """Halts or reopens one series, or an underlying with all its options."""

    underlying: Symbol | None = None
    symbol: Symbol | None = None
    halted: Flag = True


class CalendarChange(Event, frozen=True, tag="calendar"):
    """Closes or opens a date, on one exchange or on both."""

    date: Day
    open: Flag
    exchange: Literal["IME", "TSE"] | None = None


EVENT_TYPES: dict[str, type[Event]] = {
    str(kind.__struct_config__.tag): kind for kind in Event.__subclasses__()
}
