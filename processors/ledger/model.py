"""What a ledger holds. Whatever of it is stored is written by `Quotes` and `Accounts` alone."""

from mypy_extensions import i32

from processors.ledger.trigger_heap import Trigger, TriggerHeap
from processors.margin import in_the_money
from schemas.events import AccountKind
from schemas.journal import ProductTerms, SeriesTerms
from schemas.messages import Status
from schemas.numbers import round_up
from schemas.stored import AccountRow, CallRow, Cover


class LedgerProduct:
    def __init__(self, terms: ProductTerms) -> None:
        self.terms = terms
        self.add_on = terms.add_on
        self.minimum = terms.minimum
        self.offsets: tuple[str, ...] = terms.offsets
        self.floors_mark = terms.mark_at_least_intrinsic

    def with_add_on(self, required: int) -> int:
        if not self.add_on[0]:
            return required
        return required + round_up(required * self.add_on[0], self.add_on[1])

    def minimum_of(self, required: int) -> int:
        return round_up(required * self.minimum[0], self.minimum[1])


class LedgerSeries:
    """`required`, `minimum` and `premium` are per contract, and include the brokerage's add-on."""

    def __init__(self, terms: SeriesTerms, product: LedgerProduct) -> None:
        self.id = terms.id
        self.is_future = terms.kind == "future"
        self.symbol = terms.symbol
        self.exchange_required = 0
        self.required = 0
        self.minimum = 0
        self.mark = 0
        self.level = 0  # what triggers watch: a future's mark, or an option's required margin
        self.moved_at = 0
        self.to_save = False
        self.rises = TriggerHeap()
        self.falls = TriggerHeap()
        self.holders: list[LedgerPosition] = []
        # These are kept only while the series can be in a strangle.
        self.spot = 0
        self.exchange_premium = 0
        self.premium = 0
        self.premium_rises = TriggerHeap()
        self.premium_falls = TriggerHeap()
        # Only accounts in trouble have these, so they take no room in every position.
        self.gain_triggers: dict[LedgerPosition, Trigger] = {}
        self.set_terms(terms, product)

    def set_terms(self, terms: SeriesTerms, product: LedgerProduct) -> None:
        self.terms = terms
        self.product = product
        self.size = terms.size
        self.estimated = terms.estimated
        self.expired = terms.expired
        # The add-on is limited by the account's strike value.
        self.is_capped = not self.is_future and product.terms.is_ime and product.add_on[0] > 0
        # The margin depends on the account's other positions.
        self.is_pooled = self.is_capped or (self.is_future and product.terms.larger_side_only)
        offsets = () if self.is_future else product.offsets
        # An expired long has lapsed or been exercised, and covers nothing.
        self.has_spreads = "debit_spread" in offsets and not terms.expired
        self.has_strangles = "strangle" in offsets
        self.offset_group = ""  # series pair only within one
        if self.has_spreads or self.has_strangles:
            parts = (terms.product, terms.underlying, terms.expiry, terms.size, terms.expired)
            self.offset_group = repr(parts)
        self.has_reliefs = self.is_pooled or self.has_spreads or self.has_strangles
        self.quote(required=self.exchange_required, mark=self.mark)

    def quote(self, *, required: int, mark: int) -> None:
        self.exchange_required = required
        self.required = self.product.with_add_on(required)
        self.minimum = self.product.minimum_of(self.required)
        self.mark = mark
        self.level = mark if self.is_future else self.required
        if self.has_strangles:
            self.set_spot(self.spot)

    def set_spot(self, spot: int) -> None:
        """The premium is P * n. It is at most the margin, so no pair costs more than its legs."""
        self.spot = spot
        self.exchange_premium = min(self.unit_premium() * self.size, self.exchange_required)
        self.premium = self.product.with_add_on(self.exchange_premium)

    def unit_premium(self) -> int:
        """P. Unknown is never zero: with no mark, ITM stands in. A term makes ITM its floor."""
        if not self.spot or (self.mark and not self.product.floors_mark):
            return self.mark
        money = in_the_money(self.terms.kind == "call", strike=self.terms.strike, spot=self.spot)
        return max(self.mark, money)


class LedgerPosition(Trigger):
    """It is its own trigger for losses, which spares an object and a cache miss."""

    def __init__(self, account: "LedgerAccount", series: LedgerSeries) -> None:
        super().__init__(account)
        self.holder_slot: i32 = 0  # in the series' holders
        self.series = series
        self.quantity = 0
        self.cost = 0  # a future's sum of quantity x price since it last settled
        self.charged = 0  # contracts that need margin, before any offset

    def gain(self) -> int:
        """A future's unsettled gain. With no mark, an open position stands at its cost."""
        series = self.series
        if self.quantity and not series.mark:
            return 0
        return (self.quantity * series.mark - self.cost) * series.size

    def uncovered(self) -> int:
        """The contracts that need margin before any cover."""
        if self.quantity < 0:
            return -self.quantity
        return self.quantity if self.series.is_future else 0


class Pair:
    """`count` contracts of each of two positions, which offset each other.

    `low` has the lower strike, and is a strangle's put. The margins are for one pair.
    """

    def __init__(self, kind: str, low: LedgerPosition, high: LedgerPosition, count: int) -> None:
        self.kind = kind
        self.low = low
        self.high = high
        self.count = count
        self.exchange_required = 0
        self.required = 0
        self.minimum = 0

    def charge(self, *, required: int, exchange_required: int) -> None:
        self.exchange_required = exchange_required
        self.required = required
        self.minimum = self.low.series.product.minimum_of(required)

    def shorts(self) -> list[LedgerPosition]:
        if self.kind == "strangle":
            return [self.low, self.high]
        return [self.low if self.low.charged else self.high]


class LedgerAccount:
    """`equity`, `required`, `minimum` and `pairs` are as last measured; `status` is always current.

    The narrow fields go last, so that the compiled object has no padding between them.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.kind: AccountKind = "individual"
        self.cash = 0
        self.positions: tuple[LedgerPosition, ...] = ()
        self.pledges: dict[str, int] | None = None
        self.covers: dict[int, Cover] | None = None  # with any, `pledges` is not None either
        self.call: CallRow | None = None
        self.cured: tuple[CallRow, ...] | None = None
        self.alerted: dict[str, tuple[int, int]] | None = None
        self.pairs: list[Pair] | None = None  # never empty
        self.status: Status = "ok"
        self.equity = 0
        self.required = 0
        self.minimum = 0
        self.reserve = -1  # see `take_from_reserve`; negative unless the status is `ok`
        self.sent_at = 0
        self.calls: i32 = 0  # how many it has had
        self.warned_on: i32 = 0  # the day of its last `margin_warning`
        self.estimated = False
        self.to_judge = False
        self.to_send = False
        self.to_refresh = False
        self.to_save = False

    def position(self, series: LedgerSeries) -> LedgerPosition | None:
        for position in self.positions:
            if position.series is series:
                return position
        return None

    def row(self) -> AccountRow:
        flat: list[int] = []
        for position in self.positions:
            flat.append(position.series.id)
            flat.append(position.quantity)
            flat.append(position.cost)
        return AccountRow(
            cash=self.cash,
            positions=flat,
            kind=self.kind,
            calls=self.calls,
            warned_on=self.warned_on,
            call=self.call,
            pledges=self.pledges,
            covers=self.covers,
            cured=self.cured,
            alerted=self.alerted,
        )
