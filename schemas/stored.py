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
from schemas.journal import SeriesTerms

FORMAT = 1

Tables = dict[str, dict[str, Raw]]  # as read
Changes = dict[str, dict[str, object]]  # to be written; None deletes a row
KeyedRow = tuple[str, str, object]  # table, key, row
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


class Resize(Row, frozen=True, kw_only=True):
    """A capital increase, kept for trades from before it that arrive after it."""

    time: int
    old_size: int
    before: int
    after: int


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
    cash_price: int = 0  # the underlying's close on the cash day, once that has settled
    expired_at: int = 0
    last_rate: tuple[int, int, bool] | None = None  # initial, required, estimated, at expiry
    pause: Pause = Pause()
    resizes: tuple[Resize, ...] = ()
    symbol_since: int = 0  # until then the symbol meant a series that has expired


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


# An account's net position is (quantity, time of the last change, whether a `position` made it,
# lots). A lot is (time, serial, contracts).
PositionRow = tuple[int, int, bool, list[tuple[int, int, int]] | None]


class Profile(Row, frozen=True):
    kind: AccountKind
    extended_limit: bool


class Origin(Row, frozen=True):
    """An accepted record that may yet have to be refused."""

    raw: bytes
    source: str
    partition: int
    position: int


class WaitingCancel(Row, frozen=True):
    series: int
    time: int
    trade_date: int | None
    origin: Origin


class Request(Row, frozen=True):
    """Something said about a position, which waits for the settle time of expiry or its eve."""

    kind: Literal[
        "exercise", "agreement", "notice", "assignment", "default", "counterparty_default"
    ]
    serial: int
    quantity: int | None  # None for all
    settlement: Method = "physical"
    accept_out_of_money: bool = False
    accept_fraction: bool = False
    alternative_grade: bool = False
    origin: Origin | None = None


class Match(Row, frozen=True):
    """Contracts between one long and one short. None is a party outside the book."""

    long: str | None
    short: str | None
    contracts: int
    long_failed: bool = False
    short_failed: bool = False
    alternative_grade: bool = False


class Delivery(Row, frozen=True, kw_only=True):
    """An expired series whose obligations are open."""

    series: int
    spot: int
    matches: tuple[Match, ...]
    long_due: int = 0
    short_due: int = 0
    revision: int = 0
    premium: int = 0  # per unit of the alternative grade
    delivered_at: int = 0  # once set, only the premium is still owed
    premium_due: int = 0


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


class AccountRow(Row, frozen=True, kw_only=True):
    """Made from a ledger's account at each save, and never kept."""

    cash: int
    positions: list[int]  # series, quantity, cost; then the next series
    kind: AccountKind = "individual"
    calls: int = 0
    warned_on: int = 0
    call: CallRow | None = None
    pledges: dict[str, int] | None = None
