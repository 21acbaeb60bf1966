"""What the console's routes take and give. Amounts are rials, and times are ISO 8601."""

from typing import Final, Literal

from msgspec import Struct

from schemas.events import Exchange, Name, Text, Time
from schemas.messages import Alert, MarginCall, Obligation, Status
from schemas.queries import Assumption, Kind, Question
from schemas.refusal import Reason

PAGE: Final = 50  # calls, series or rejects, unless `limit` says otherwise
LONGEST_PAGE: Final = 1_000
STREAMS: Final = 100  # open at one time
UPLOAD_BYTES: Final = 32 * 2**20
UPLOAD_FILES: Final = 8
OPERATOR_HEADER: Final = "Tazmin-Operator"
XLSX: Final = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

Language = Literal["fa", "en"]
Source = Literal["daemon", "simulated", "files", "feeds"]
Acting = Literal["off", "name", "secret"]
EngineState = Literal["current", "starting", "behind", "unreachable"]
InputState = Literal["current", "none", "closed", "silent", "old"]


class ListedCall(Struct, kw_only=True, gc=False):
    """An open call, with the account's latest figures. `amount` is what would cure it now."""

    id: str
    account: str
    issued: str | None
    due: str
    overdue: bool
    amount: int
    equity: int
    required: int
    minimum: int
    estimated: bool


class CallPage(Struct, kw_only=True):
    """Open calls, the earliest due first. Send `next` as `after` for the page that follows.

    `total` counts them all. `stale` means that the engine or the gateway is behind.
    """

    calls: list[ListedCall]
    total: int
    next: str | None
    stale: bool = False


class NearCall(Struct, kw_only=True, gc=False):
    """An account with no open call. It is called when `equity` falls below `minimum`."""

    account: str
    status: Status
    equity: int
    required: int
    minimum: int
    estimated: bool


class FeedStatus(Struct, kw_only=True):
    """An exchange's feed, with the time at which it was last heard, if it has been."""

    exchange: Exchange
    state: Literal["current", "closed", "late"]
    heard_at: str | None


class Freshness(Struct, kw_only=True):
    """Whether the figures can be trusted now.

    `now` is the engine's clock, carried on by real time while no event comes. It runs at `speed`
    times real time. `engine` is `behind` if input or its results have waited for some seconds, and
    `unreachable` if Kafka cannot be read. `input` is `silent` if a market is open and no event has
    come for `feed_silent_seconds`, and `old` if the clock is far behind real time.
    """

    now: str | None
    speed: float
    engine: EngineState
    input: InputState
    last_event: str | None
    feeds: list[FeedStatus]


class Totals(Struct, kw_only=True):
    """`amount` would cure every open call. `rejects` counts from a week before the start."""

    accounts: int
    calls: int
    overdue: int
    amount: int
    warnings: int
    rejects: int


class Overview(Struct, kw_only=True):
    """The console's first view. `version` changes whenever the book does.

    `source` is `daemon`, or what `tazmin desk` runs on. `acting` says what an action needs: an
    operator's `secret`, only a `name`, or operators to be configured first (`off`).
    """

    version: int
    source: Source
    acting: Acting
    freshness: Freshness
    totals: Totals | None = None
    calls: CallPage | None = None
    newest: list[ListedCall] = []
    nearest: list[NearCall] | None = None
    alerts: list[Alert] = []


class Found(Struct, kw_only=True):
    """`exact` is true if the id differs from the search only in its spelling."""

    account: str
    status: Status
    exact: bool


class Search(Struct):
    """The best matches first."""

    accounts: list[Found]


class History(Struct):
    """An account's recent messages, the newest first, with each obligation as it stands."""

    calls: list[MarginCall]
    obligations: list[Obligation]
    alerts: list[Alert]


class CurvePoint(Struct, kw_only=True, gc=False):
    """An account after its underlying has moved by `percent`, to `price`."""

    percent: int
    price: int
    equity: int
    required: int
    minimum: int


class Curve(Struct, kw_only=True):
    """An account's equity and margin against an underlying's price. Its futures move with it.

    `price_of` is the underlying, or the nearest future where the underlying has no price.
    """

    account: str
    underlying: str
    price_of: str
    points: list[CurvePoint]
    assumptions: list[Assumption]


class MarkedSeries(Struct, kw_only=True, gc=False):
    """A series' mark, where it came from, and since when it has stood.

    The source is the `exchange`'s running price, the day's own `tape`, the last `daily` price, or
    an `official` one that waits for the settle time.
    """

    symbol: str
    product: str
    underlying: str
    kind: Kind
    strike: int | None
    expiry: str
    mark: int | None
    source: Literal["exchange", "tape", "daily", "official"] | None
    marked_at: str | None
    volume: int
    required: int
    estimated: bool


class PricedUnderlying(Struct, kw_only=True, gc=False):
    """An underlying with open series. A shock `can_move` it if it or a future has a price."""

    name: str
    price: int | None
    priced_at: str | None
    series: int
    can_move: bool


class MarketPage(Struct, kw_only=True):
    """Open series by underlying and expiry, of `total` that match, and every underlying."""

    time: str | None
    series: list[MarkedSeries]
    total: int
    underlyings: list[PricedUnderlying]


class TapePoint(Struct, kw_only=True, gc=False):
    """A trade, with the tape's volume and its settlement price once the trade was on it."""

    time: str
    price: int
    volume: int
    live_price: int


class TapeView(Struct, kw_only=True):
    """A series' unsettled trades. Of a long tape, `points` has an even sample and the last trade.

    The settlement price is the mean of the last `window_share` of the volume. That window begins
    at `window_volume` contracts into the tape, in the trade of `window_from`.
    """

    symbol: str
    trades: int
    volume: int
    live_price: int | None
    window_share: float
    window_volume: float
    window_from: str | None
    points: list[TapePoint]


class ListedReject(Struct, kw_only=True, gc=False):
    """A refused record. A price may be `confirmable`, and is `redriven` once it is confirmed."""

    id: str
    time: str
    reason: Reason
    message: str
    original: str
    confirmable: bool
    redriven: bool


class RejectList(Struct):
    """Prices that wait to be confirmed, and then the other rejects, each the newest first."""

    rejects: list[ListedReject]
    total: int


class Decision(Question, frozen=True):
    """Becomes a `call_decision`. Choose `id` and `time` once, so that a repeat is harmless.

    `time` is the engine's `now` when the operator saw the call.
    """

    id: Name
    time: Time
    account: Name
    action: Literal["void", "extend"]
    note: Text
    due: Time | None = None


class Confirmation(Question, frozen=True):
    """Sends the refused price of the reject `id` again, as confirmed."""

    id: Text
    note: Text


class Receipt(Struct, kw_only=True):
    """The events are on the back-office topic. `repeat` is true if they were there already."""

    events: int
    by: str
    repeat: bool


class Figures(Struct, kw_only=True, gc=False):
    """An account's money and margin."""

    status: Status
    cash: int
    equity: int
    required: int
    minimum: int


class Difference(Struct, kw_only=True, gc=False):
    """The contracts of a series, or the pledged units of an underlying."""

    name: str
    before: int
    after: int


class AccountChange(Struct, kw_only=True, gc=False):
    """What a statement would do to an account. A new account has no `before`."""

    account: str
    before: Figures | None
    after: Figures
    positions: list[Difference]
    holdings: list[Difference]


class RefusedRow(Struct, kw_only=True, gc=False):
    """`place` names the file and its row."""

    place: str
    reason: Reason
    message: str


class Preview(Struct, kw_only=True):
    """What statement files would change. Send `token` with the same files to apply them.

    The counts are of all, and the lists are cut. New calls come first, then cured ones, then the
    largest changes. The statements are timed from `time` to `latest_time`.
    """

    token: str
    time: str | None
    latest_time: str | None
    accounts: int
    changed: int
    new: int
    called: int
    cured: int
    refused: int
    changes: list[AccountChange]
    refusals: list[RefusedRow]
    remarks: list[str]
