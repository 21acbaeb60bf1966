"""The journal: all that the market tells a ledger partition, in order. Part of stored format 1.

A step is one event or one scheduled instant, and is applied as a unit. Every partition gets every
step, and only its own accounts' postings. Fields are stored by position: add new ones at the end,
with a default.
"""

from typing import Literal

import msgspec
from msgspec import Raw, Struct

from schemas.events import AccountKind
from schemas.messages import Obligation
from schemas.terms import Offset

# Causes of the steps that the schedule makes. Call deadlines at the same instant come after them.
SETTLEMENT = "settlement"
SCHEDULE = "schedule"
SNAPSHOT = "snapshot"  # the cause of a step of several events

Ratio = tuple[int, int]


class Entry(Struct, frozen=True, gc=False, array_like=True):
    pass


class ProductTerms(Entry, frozen=True, kw_only=True, tag="product"):
    """What a ledger needs of a product's terms and calendar, so that it has none of its own."""

    name: str
    is_ime: bool
    covered_calls: tuple[AccountKind, ...]
    minimum: Ratio
    add_on: Ratio
    fee: Ratio
    larger_side_only: bool
    last_open: int
    next_open: int
    call_period: int
    offsets: tuple[Offset, ...] = ()
    mark_at_least_intrinsic: bool = False  # for the premium in a strangle


class SeriesTerms(Entry, frozen=True, kw_only=True, tag="series"):
    id: int
    symbol: str
    product: str
    kind: Literal["future", "call", "put"]
    underlying: str  # folded
    strike: int
    size: int
    expiry: int
    estimated: bool
    expired: bool


class Rescheduled(Entry, frozen=True, tag="rescheduled"):
    """The calendar or the hours changed, so deadlines still ahead are worked out again.

    If a day that has begun was closed, `closed` is its start and its end, and `deadlines` has
    where each product's deadline of that day has moved to.
    """

    closed: tuple[int, int] | None = None
    deadlines: dict[str, int] | None = None


class Resized(Entry, frozen=True, kw_only=True, tag="resized"):
    """A capital increase. Pledges grow with it, but for those that were sent after it."""

    underlying: str
    before: int
    after: int
    sizes: dict[int, int]
    exempt: list[str]
    old_sizes: dict[int, int] | None = None  # of the series whose listing brought the new size


class Dropped(Entry, frozen=True, tag="dropped"):
    series: int


Change = ProductTerms | SeriesTerms | Rescheduled | Resized | Dropped


class Step(Entry, frozen=True):
    time: int
    cause: str
    id: str | None
    subject: str | None
    quotes: list[int]  # series, required margin, mark; then the next series
    changes: list[Change] | None = None
    settled: list[int] | None = None
    prices: dict[str, int] | None = None  # of underlyings, by folded name, for a call's basis


class Posting(Entry, frozen=True):
    step: int  # an index into the batch's steps
    account: str


class Fill(Posting, frozen=True, kw_only=True, tag="f"):
    """A change of position. A future is carried at `price`."""

    series: int
    quantity: int
    price: int
    cash: int


class Deposit(Posting, frozen=True, tag="cash"):
    amount: int
    reverses: str | None = None


class Stated(Posting, frozen=True, kw_only=True, tag="stated"):
    """A statement. It comes first in its step, and the postings after it correct the account."""

    time: int
    is_first: bool  # of the account's statements
    differences: list[str]  # in its positions, in words
    holdings: dict[str, int] | None  # as they stood at `time`
    newer_holdings: list[str]  # the underlyings for which a later `holding` stands


class Balance(Posting, frozen=True, kw_only=True, tag="balance"):
    """Sets the cash, and each future's sum of quantity x price since it last settled."""

    cash: int
    costs: dict[int, int]


class Decide(Posting, frozen=True, kw_only=True, tag="decide"):
    """The desk extends the open call to `due`, or with no `due` voids it."""

    time: int
    due: int | None
    by: str | None
    note: str | None


class Classify(Posting, frozen=True, tag="kind"):
    kind: AccountKind


class Pledge(Posting, frozen=True, tag="pledge"):
    underlying: str
    units: int


class Uncover(Posting, frozen=True, tag="uncover"):
    """A holding from before this series expired follows, so its cover is to be worked out again."""

    series: int


class Deliver(Posting, frozen=True, tag="deliver"):
    """All the contracts that were delivered. What covered them leaves the holding."""

    series: int
    contracts: int
    time: int = 0


class Oblige(Posting, frozen=True, tag="oblige"):
    """Sent by the ledger, so that it commits together with the cash and margin that it moves."""

    obligation: Obligation


AnyPosting = (
    Fill | Deposit | Stated | Balance | Decide | Classify | Pledge | Uncover | Deliver | Oblige
)


class Batch(Entry, frozen=True):
    """Some steps of one market transaction, with one partition's postings."""

    number: int  # counts from 1, so that a gap shows
    partitions: int
    clock: int
    sent_ms: int  # the Kafka timestamp of its oldest input, for the latency metric alone
    steps: Raw  # encoded once for all partitions
    postings: list[AnyPosting]
    is_last: bool = True  # of its transaction
    is_behind: bool = False  # more input was waiting, so another transaction is about to follow


decode_batch = msgspec.json.Decoder(Batch).decode
decode_steps = msgspec.json.Decoder(list[Step]).decode
