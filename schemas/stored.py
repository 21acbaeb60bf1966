"""The rows of stored state. With the journal, they are format 1.

State is a set of tables, each a map from text to a JSON row. Fields are stored by position: add
new ones at the end, with a default, and anything else needs a new format and a migration. JSON
keeps integers of any length exact.

Rows are frozen and hold tuples, not lists. To change one, its owner puts a new one in the table.
"""

from fractions import Fraction
from typing import Literal, TypeVar

import msgspec
from msgspec import Raw, Struct

from schemas.events import AccountKind, Method, Right
from schemas.journal import Resized, SeriesTerms

FORMAT = 1

Tables = dict[str, dict[str, Raw]]  # as read
Changes = dict[str, dict[str, object]]  # to be written; None deletes a row
KeyedRow = tuple[str, str, object]  # table, key, row
DELETED = Raw(b"null")  # such a row, as read
T = TypeVar("T")

encode = msgspec.json.Encoder(enc_hook=str).encode  # a Fraction is stored as "7/10"


def decode(raw: Raw | bytes, kind: type[T]) -> T:
    return msgspec.json.decode(raw, type=kind, dec_hook=_fraction)


def _fraction(kind: type, text: str) -> Fraction:
    return Fraction(text)


class Row(Struct, frozen=True, gc=False, array_like=True):
    pass


class MarketHead(Row, frozen=True, kw_only=True):
    clock: int
    partitions: int
    batches: int
    serial: int
    next_series: int
    horizon_day: int = 0  # keys before this day have been forgotten
    # When accounts' entries began to be kept. It is -1 in a state that has yet to be upgraded.
    entries_since: int = -1
    in_snapshot: bool = False  # the last event said `with_next`
    held_resizes: tuple[Resized, ...] = ()  # of that snapshot, and so in no batch yet


class LedgerHead(Row, frozen=True):
    clock: int
    partitions: int
    batches: int


class Mean(Row, frozen=True, kw_only=True):
    """The sum and the count of the maturities' prices, and the day they were taken."""

    total: int
    count: int
    day: int = 0


class ProductRow(Row, frozen=True):
    settled_at: int = 0
    closed_at: int = 0  # the close before that settlement
    has_settled: bool = False
    mean: Mean | None = None
    scheduled: tuple[Mean, ...] = ()
    official: int = 0
    # Each series with its price in the first `mean`, which follows if one of them proves wrong.
    first_prices: tuple[tuple[int, int], ...] = ()


class Pause(Row, frozen=True):
    """The latest halt. `until` is 0 while it lasts."""

    since: int = 0
    until: int = 0


class UnderlyingRow(Row, frozen=True):
    name: str
    price: int = 0
    priced_at: int = 0
    close: int = 0
    closed_at: int = 0
    resized_at: int = 0
    pause: Pause = Pause()
    adjusted_at: int = 0  # by its latest corporate action
    unadjusted: int = 0  # its price from before a capital increase, while the exchange shows that


class TakenPrice(Row, frozen=True):
    """A price, mark or official price, kept so that it is known when it comes again."""

    kind: Literal["price", "close", "mark", "official"]
    key: str  # the folded underlying or symbol
    time: int
    price: int
    detail: int = 0  # a mark's volume, or an official price's date


class MarkRow(Row, frozen=True):
    """The exchange's running price. The volume is None if it was not stated."""

    price: int
    volume: int | None
    time: int


class Daily(Row, frozen=True):
    """A future's daily price from some time on. At a settlement, gains moved to cash at it."""

    time: int
    price: int
    is_settlement: bool


class Resize(Row, frozen=True, kw_only=True):
    """A capital increase, kept for trades from before it that arrive after it."""

    time: int
    old_size: int
    before: int
    after: int
    # Only if a snapshot showed it. It then came between these two times, a close and an open.
    night: tuple[int, int] | None = None
    old_daily: int = 0  # which the exchange may go on showing


class Action(Row, frozen=True, kw_only=True):
    """A corporate action, as a series remembers it."""

    id: str
    digest: int
    time: int
    dividend: int
    before: int
    after: int
    old_strike: int  # 0 if it left the series as it was


class Factors(Row, frozen=True):
    """A series' own A, B and C. Where one is None, the product's holds."""

    a: str | None = None
    b: str | None = None
    c: int | None = None


class SeriesRow(Row, frozen=True, kw_only=True):
    """A price or size of 0 means none."""

    id: int
    symbol: str
    product: str
    underlying: str
    right: Right | None
    strike: int
    size: int
    expiry: int  # as listed
    last_day: int  # rolled to a business day
    first_day: int
    delivery_due: int
    listed_at: int
    changed_at: int
    dormant: bool = False  # from the rulebook, and neither open nor mentioned yet
    daily: int = 0
    daily_at: int = 0
    official: int = 0  # waits for the settle time
    official_at: int = 0
    first_trade: int = 0
    opening_price: int = 0  # of a `position`, the last resort for a future's margin
    awaits_auction: bool = False
    auction_price: int = 0
    missed_auction: int = 0  # the day
    open_interest: int = -1
    open_interest_at: int = 0
    cash_price: int = 0  # the underlying's close on the cash day, as release ac0dbd1 kept it
    expired_at: int = 0
    last_rate: tuple[int, int, bool] | None = None  # initial, required, estimated, at expiry
    pause: Pause = Pause()
    resizes: tuple[Resize, ...] = ()
    symbol_since: int = 0  # until then the symbol meant a series that has expired
    dailies: tuple[Daily, ...] = ()  # a future's, back to the horizon
    priced_at: int = 0  # when `daily` last came from more than a day without trades
    official_day: int = 0  # that the latest official price was for
    opening_account: str = ""  # whose `position` gave `opening_price`
    amended_at: int = 0  # when a listing last changed the strike or the size
    size_before: int = 0  # of that listing's day
    actions: tuple[Action, ...] = ()
    strike_before: int = 0  # as `size_before`
    factors: Factors | None = None
    official_margin: tuple[int, int] | None = None  # initial, required
    official_margin_at: int = 0
    amended_for: int = 0  # the business day that a snapshot's amendment was made for


class TradeRow(Row, frozen=True, kw_only=True):
    symbol: str  # folded
    id: str
    series: int
    time: int
    sequence: int
    price: int
    quantity: int
    size: int
    fee: int
    buyer: str | None
    seller: str | None
    cancelled: bool = False
    adjusted_price: int = 0  # on the tape after a capital increase
    cancelled_at: int = 0
    is_copy: bool = False  # another report of a trade that has a row already
    borrowed: tuple[str, ...] = ()  # the sides that only a copy has named


class Entry(Row, frozen=True, kw_only=True, omit_defaults=True):
    """A change to an account, at the time at which it took effect. A series of 0 is cash alone."""

    account: str
    time: int
    cash: int = 0
    series: int = 0
    quantity: int = 0
    price: int = 0
    undoes: int = 0  # the time of the trade whose cancel this is, or takes back
    is_position: bool = False  # it came from a `position` event, which overrules all before it


class StatementRow(Row, frozen=True, kw_only=True):
    """When statements last gave each part of an account. 0 means never."""

    time: int = 0
    digests: tuple[int, ...] = ()  # of the latest statements, so that a repeat is known
    cash: int = 0
    cash_at: int = 0
    positions_at: tuple[int, ...] = ()  # each of them back to the horizon, oldest first
    holdings_at: int = 0
    # By series, the last statement's lines for those that had expired, in case they open again.
    expired: tuple[tuple[int, int], ...] = ()


# An account's net position is (quantity, time of the last change, whether a `position` made it,
# lots). A lot is (time, serial, contracts).
PositionRow = tuple[int, int, bool, list[tuple[int, int, int]] | None]


class Profile(Row, frozen=True):
    kind: AccountKind
    extended_limit: bool


class Origin(Row, frozen=True):
    """A record that may yet be refused, or taken after all."""

    raw: bytes
    source: str
    partition: int
    position: int


class EarlyEvent(Row, frozen=True):
    """A refused record that may only have overtaken another."""

    time: int
    type: str
    origin: Origin


class CancelRow(Row, frozen=True):
    series: int
    time: int
    trade_date: int | None
    origin: Origin | None  # while it waits for its trade, and has not been refused


RequestKind = Literal[
    "exercise", "agreement", "withdrawal", "notice", "assignment", "default", "counterparty_default"
]


class Request(Row, frozen=True):
    """Something said about a position at its expiry, or on the cash day before it."""

    kind: RequestKind
    serial: int
    quantity: int | None  # None for all
    settlement: Method = "physical"
    accept_out_of_money: bool = False
    accept_fraction: bool = False
    alternative_grade: bool = False
    origin: Origin | None = None  # of an exercise that the day's close may yet rule out
    time: int = 0
    is_refused: bool = False  # at the settle time, for not being in the money


class Held(Row, frozen=True):
    """An account's contracts at the settle time of an expiry or a cash day."""

    quantity: int
    lots: tuple[tuple[int, int, int], ...] = ()


# Whether a price is a close, and its time. Of two prices of one date, the higher rank counts.
Rank = tuple[bool, int]


class CashDay(Row, frozen=True, kw_only=True):
    """A series whose day for cash settlement has been settled."""

    series: int
    settled_at: int
    last_day: int
    spot: int
    spot_rank: Rank
    strike: int
    size: int
    is_announced: bool


class Match(Row, frozen=True):
    """Contracts between one long and one short. None is a party outside the book."""

    long: str | None
    short: str | None
    contracts: int
    long_failed: bool = False
    short_failed: bool = False
    alternative_grade: bool = False


class Delivery(Row, frozen=True, kw_only=True):
    """An expired series. It is kept until its obligations have been closed for `key_days`."""

    series: int
    spot: int
    # Matches are worked out from positions and requests. Release ac0dbd1 kept these instead, so
    # one of its deliveries `is_fixed`: it cannot take a late trade or request.
    matches: tuple[Match, ...] = ()
    long_due: int = 0
    short_due: int = 0
    revision: int = 0  # from which its obligations' own revisions count
    premium: int = 0  # per unit of the alternative grade
    delivered_at: int = 0  # once set, only the premium is still owed
    premium_due: int = 0
    ended_at: int = 0  # once set, nothing is owed
    spot_rank: Rank = (True, 0)
    is_announced: bool = False
    is_fixed: bool = True


class Certificate(Row, frozen=True, kw_only=True):
    underlying: str
    grade: str
    day: int
    time: int
    price: int
    volume: int


class QuoteRow(Row, frozen=True, kw_only=True):
    terms: SeriesTerms
    required: int
    mark: int


class CallRow(Row, frozen=True, kw_only=True):
    issued: int
    due: int
    products: tuple[str, ...]
    overdue: bool = False
    is_extended: bool = False  # the desk set `due`, so only a closure of its day moves it
    deposits: tuple[str, ...] = ()  # the ids of the latest ones made while it was open
    to_spare: int = 0  # equity above the required margin, if it was not a deposit that cured it


class Cover(Row, frozen=True, kw_only=True):
    """Short calls that were covered when they expired, and what became of those units."""

    underlying: str
    size: int
    contracts: int
    gone: int = 0  # units that left the holding before the obligation closed
    delivered: int = 0  # contracts
    delivered_at: int = 0
    taken: int = 0  # units that the delivery took out of the holding


class AccountRow(Row, frozen=True, kw_only=True):
    """Made from a ledger's account at each save, and never kept."""

    cash: int
    positions: list[int]  # series, quantity, cost; then the next series
    kind: AccountKind = "individual"
    calls: int = 0
    warned_on: int = 0
    call: CallRow | None = None
    pledges: dict[str, int] | None = None
    covers: dict[int, Cover] | None = None  # by series
    cured: tuple[CallRow, ...] | None = None  # its latest calls that a deposit cured
    alerted: dict[str, tuple[int, int]] | None = None  # by kind: the day, and how many that day
