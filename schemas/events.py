"""Input events, after parsing. Each field's annotation says how it is read and what it may hold.

`make generate` copies the events' docstrings and the `#:` comments into docs/messages.md.
"""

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
Text = Annotated[str, _field("text", "Words for people.", "string", "integer")]
Flag = Annotated[bool, _field("flag", "True or false.", "boolean", "string", "integer")]
Share = Annotated[str, _field("share", 'A rate such as "20%" or 0.2.', "string", "number")]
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
Exchange = Literal["IME", "TSE"]
Method = Literal["physical", "cash"]


class Event(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    time: Time


class Item(Struct, frozen=True, gc=False, omit_defaults=True):
    """An object in a list inside an event."""


class Trade(Event, frozen=True, tag="trade"):
    """A trade, with or without the accounts that made it.

    The same trade may come from the public feed with no account, and again with its buyer or its
    seller. Each side is booked once, and the volume counts once.
    """

    id: Name  #: The trade's number, unique within its symbol and its date in Tehran.
    symbol: Symbol  #: The series.
    price: Price  #: Rials for one unit of the underlying.
    quantity: Contracts  #: Contracts.
    buyer: Name | None = None  #: The account that bought.
    seller: Name | None = None  #: The account that sold.
    sequence: Sequence = 0  #: Puts trades with the same time in order, lowest first.


class Cancel(Event, frozen=True, tag="cancel"):
    """Undoes a trade."""

    id: Name  #: The id of the trade.
    symbol: Symbol  #: The series of the trade.
    #: The date of the trade. Without it, the latest such trade that is timed no later than the
    #: cancel is meant.
    trade_date: Day | None = None


class UnderlyingPrice(Event, frozen=True, tag="price"):
    """The latest price of an underlying."""

    underlying: Symbol  #: The commodity, fund or share.
    price: Price  #: Rials for one unit.
    #: True if this is the day's closing price, which outranks every other price of its date.
    close: Flag = False
    #: True takes the price even if it is [far from the one in force](corrections.md#prices).
    confirmed: Flag = False
    #: True if the next event is part of the same [snapshot](rules.md#snapshots).
    with_next: Flag = False


class Mark(Event, frozen=True, tag="mark"):
    """The exchange's running price of a series. It outweighs the few trades that you see."""

    symbol: Symbol  #: The series.
    price: Price  #: Rials for one unit of the underlying.
    #: The contracts that the whole market has traded so far that day. The mark gives way once
    #: Tazmin's own tape has more. Without it, the mark holds for the day, until the next one.
    volume: Count | None = None
    #: True takes the price even if it is [far from the one in force](corrections.md#prices).
    confirmed: Flag = False
    #: True if the next event is part of the same [snapshot](rules.md#snapshots).
    with_next: Flag = False


class Cash(Event, frozen=True, tag="cash"):
    """A deposit or a withdrawal."""

    #: Your id for this event, unique within the account. Ids are forgotten after `key_days` (a
    #: term), except `opening-balance`, so that a first balance can never be booked twice.
    id: Name
    account: Name  #: The account.
    amount: Rials  #: Rials, negative for a withdrawal.
    #: The id of a deposit that this takes back. A call that the deposit cured then returns.
    reverses: Name | None = None


class Account(Event, frozen=True, tag="account"):
    """Says what kind of client owns an account. Until then, an account is an `individual`."""

    account: Name  #: The account.
    kind: AccountKind  #: A person, a company or a market maker.
    #: True grants the larger position limit that follows open interest.
    extended_limit: Flag = False


class Position(Event, frozen=True, tag="position"):
    """Sets one position. No fee or premium is charged."""

    account: Name  #: The account.
    symbol: Symbol  #: The series.
    quantity: Net  #: The whole position in contracts, negative for short.
    #: The price from which a future's gain is counted. Without it, the last daily price is used, or
    #: failing that the mark.
    price: Price | None = None


class Holding(Event, frozen=True, tag="holding"):
    """The units of an underlying that an account pledges as cover for its short calls."""

    account: Name  #: The account.
    underlying: Symbol  #: What is pledged.
    quantity: Count  #: All the units now pledged, and not the change in them.


class StatedPosition(Item, frozen=True):
    """One position in a statement."""

    symbol: Symbol  #: The series.
    quantity: Net  #: The whole position in contracts, negative for short.
    price: Price | None = None  #: As in a `position` event.


class StatedHolding(Item, frozen=True):
    """One holding in a statement."""

    underlying: Symbol  #: What is pledged.
    quantity: Count  #: All the units that are pledged.


class Statement(Event, frozen=True, tag="statement"):
    """The back office's word on one account at one time. Give at least one of its three parts.

    The account then stands as if the statement had arrived at its time. Events that are timed later
    stay on top of it. An event that is timed earlier, and arrives later, is in it already.
    """

    account: Name  #: The account.
    cash: Rials | None = None  #: Its whole cash balance in rials.
    #: All its positions. A series that the list leaves out is flat.
    positions: tuple[StatedPosition, ...] | None = None
    #: All that it pledges as cover. Of an underlying that the list leaves out, it pledges nothing.
    holdings: tuple[StatedHolding, ...] | None = None


class CallDecision(Event, frozen=True, tag="call_decision"):
    """The risk desk's word on an account's open margin call."""

    id: Name  #: Your id for this event, unique within the account.
    account: Name  #: The account that is called.
    #: `void` ends a call that a wrong input caused, and `extend` gives the client more time.
    action: Literal["void", "extend"]
    due: Time | None = None  #: The new deadline, which `extend` needs.
    by: Name | None = None  #: Who decided.
    note: Text | None = None  #: Why.


class Instrument(Event, frozen=True, tag="instrument"):
    """Lists a series, or amends a listed one."""

    symbol: Symbol  #: The name of the series.
    product: Symbol  #: The product whose terms apply, such as `tse-option`.
    expiry: Day  #: The last trading day. A closed day rolls to the next business day.
    #: An option needs this, unless its symbol gives it: `C` or `P` in an IME symbol, or a first
    #: letter of ض or ط on TSE.
    right: Right | None = None
    #: An option needs this, unless it has an IME symbol, which gives it.
    strike: Price | None = None
    size: Size | None = None  #: The units in one contract, if they differ from the product's.
    underlying: Symbol | None = None  #: Without it, the product's is used. A TSE option needs it.
    #: The first trading day, on which the pre-open and auction are held.
    first_day: Day | None = None
    delivery_due: Time | None = None  #: The time by which a future must be delivered.
    #: True if the next event is part of the same [snapshot](rules.md#snapshots).
    with_next: Flag = False
    #: The series' own A in the margin formula, which outranks the product's. A later listing that
    #: leaves it out keeps it.
    margin_a: Share | None = None
    margin_b: Share | None = None  #: The same for B.
    margin_c: Price | None = None  #: The same for C, in rials.


class OfficialPrice(Event, frozen=True, tag="official_price"):
    """The daily settlement price that the exchange published. It replaces Tazmin's own."""

    symbol: Symbol  #: The series.
    price: Price  #: Rials for one unit of the underlying.
    #: The trading day that the price is for. Without it, the price is for the last day that had
    #: closed at the event's `time`.
    date: Day | None = None
    #: True takes the price even if it is [far from the one in force](corrections.md#prices).
    confirmed: Flag = False
    #: True if the next event is part of the same [snapshot](rules.md#snapshots).
    with_next: Flag = False


class OfficialMargin(Event, frozen=True, tag="official_margin"):
    """The margin that the exchange published. It replaces the formula until it is withdrawn.

    Without a `symbol` it is for every series of the product, and replaces their own figures too.
    An option's margin differs by series, so for a whole option product it can only be withdrawn.
    """

    product: Symbol  #: The product.
    #: The initial margin in rials for one contract. Send `null` to withdraw it.
    initial: PositiveRials | None
    #: True if the next event is part of the same [snapshot](rules.md#snapshots).
    with_next: Flag = False
    symbol: Symbol | None = None  #: The one series that it is for.
    required: PositiveRials | None = None  #: That series' required margin, if it is not `initial`.


class Clock(Event, frozen=True, tag="clock"):
    """Moves the clock, so that everything scheduled up to its time happens."""

    #: Says that this exchange's feed is running. If such events stop during a session, the alert
    #: `feed_stopped` is raised.
    feed: Exchange | None = None


class Exercise(Event, frozen=True, tag="exercise"):
    """A holder's request to exercise an option, or a writer's agreement to settle in cash."""

    id: Name  #: Your id for this event, unique within the account.
    account: Name  #: The holder or the writer.
    symbol: Symbol  #: The option.
    #: Contracts. 0 withdraws the account's earlier requests for this option.
    quantity: Count | Literal["all"]
    settlement: Method = "physical"  #: Whether to deliver the underlying or pay the difference.
    #: The holder's consent to exercise at or out of the money, which TSE needs.
    accept_out_of_money: Flag = False
    #: The holder's consent to take cash for a fraction of a contract.
    accept_fraction: Flag = False


class Assignment(Event, frozen=True, tag="assignment"):
    """The clearing house's whole assignment to one account in one option.

    Send it where the term `assignments` is `announced`.
    """

    id: Name  #: Your id for this event, unique within the account.
    account: Name  #: The account that was assigned.
    symbol: Symbol  #: The option.
    quantity: Count  #: All the contracts assigned to the account, which may be 0.
    settlement: Method = "physical"  #: Whether to deliver the underlying or pay the difference.


class DeliveryNotice(Event, frozen=True, tag="delivery_notice"):
    """Says that an account is ready to make or take delivery of a future."""

    id: Name  #: Your id for this event, unique within the account.
    account: Name  #: The account that is ready.
    symbol: Symbol  #: The future.
    quantity: Contracts | Literal["all"] = "all"  #: Contracts.
    grade: Symbol | None = None  #: The grade of goods that a seller will deliver.


class CertificateClose(Event, frozen=True, tag="certificate_close"):
    """A day's close of a deposit certificate. These set the price difference between grades."""

    underlying: Symbol  #: The commodity.
    grade: Symbol  #: The grade of goods that the certificate is for.
    symbol: Symbol  #: The certificate's own symbol.
    price: Price  #: Its closing price in rials.
    volume: Count  #: Its volume on that day.


class Default(Event, frozen=True, tag="default"):
    """Reports that one side of an obligation failed to pay or deliver."""

    id: Name  #: Your id for this event, unique within the account.
    account: Name  #: The account that has the obligation.
    symbol: Symbol  #: The series.
    quantity: Contracts  #: The contracts that were failed.
    counterparty: Flag = False  #: True if the other side failed, and not this account.


class CorporateAction(Event, frozen=True, tag="corporate_action"):
    """A TSE share's cash dividend, capital increase, or both. It adjusts the share's options."""

    id: Name  #: Your id for the action, so that it is applied only once.
    underlying: Symbol  #: The share.
    dividend: Dividend = 0  #: Rials for each share.
    price_before: Price | None = None  #: The share's price before a capital increase.
    price_after: Price | None = None  #: Its price after the increase. Give both or neither.


class OpenInterest(Event, frozen=True, tag="open_interest"):
    """The exchange's count of open contracts in a series. Extended position limits follow it."""

    symbol: Symbol  #: The series.
    quantity: Count  #: The contracts that are open in the whole market.


class Halt(Event, frozen=True, tag="halt"):
    """Halts or reopens one series, or an underlying with all its options."""

    underlying: Symbol | None = None  #: The underlying to halt. Give either this or `symbol`.
    symbol: Symbol | None = None  #: The series to halt.
    halted: Flag = True  #: False reopens it.


class CalendarChange(Event, frozen=True, tag="calendar"):
    """Closes or opens a date, on one exchange or on both."""

    date: Day  #: The date.
    open: Flag  #: True makes it a business day, and false closes it.
    exchange: Exchange | None = None  #: Without it, the change is for both exchanges.


EVENT_TYPES: dict[str, type[Event]] = {
    str(kind.__struct_config__.tag): kind for kind in Event.__subclasses__()
}
