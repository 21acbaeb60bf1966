"""What a ledger holds. Whatever of it is stored is written by `Quotes` and `Accounts` alone."""

from sys import intern
from typing import Final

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
        self.to_save = False
        # `set_terms` sets these. Here they share a cache line with what every quote needs.
        self.is_pooled = self.has_reliefs = self.has_strangles = False
        self.estimated = self.expired = False
        self.product = product
        self.symbol = intern(terms.symbol)  # one for all the ledgers of a process
        self.exchange_required = 0
        self.required = 0
        self.minimum = 0
        self.mark = 0
        self.level = 0  # what triggers watch: a future's mark, or an option's required margin
        self.calm_from = self.calm_to = 0  # levels that cross no trigger, so no heap is looked at
        self.moved_at = 0
        self.premium = 0  # kept only while the series can be in a strangle
        self.rises = TriggerHeap()
        self.falls = TriggerHeap()
        self.holders: list[LedgerPosition] = []
        # These too are only for strangles.
        self.spot = 0
        self.exchange_premium = 0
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

    def watch(self, on_rise: bool, width: int) -> int:
        """Call for every trigger that is placed `width` away from the level. Returns its edge."""
        if on_rise:
            self.calm_to = min(self.calm_to, self.level + width)
            return self.level + width
        self.calm_from = max(self.calm_from, self.level - width)
        return width - self.level

    def widen_calm(self) -> None:
        """Up to the nearest triggers that are left."""
        self.calm_to = self.rises.nearest if self.rises.triggers else 2 * self.level
        self.calm_from = -self.falls.nearest if self.falls.triggers else 0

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
        self.series: Final = series  # compiled code can then compare it without loading it
        self.quantity = 0
        self.cost = 0  # a future's sum of quantity x price since it last settled
        self.charged = 0  # contracts that need margin, before any offset

    def twin(self, account: "LedgerAccount", series: LedgerSeries) -> "LedgerPosition":
        twin = LedgerPosition(account, series)
        twin.quantity, twin.cost, twin.charged = self.quantity, self.cost, self.charged
        return twin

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

    The fields that a fill needs go first, so that the compiled object has them in one cache line.
    """

    def __init__(self, name: str) -> None:
        self.to_judge = False
        self.to_send = False
        self.to_save = False
        self.to_refresh = False
        self.estimated = False
        self.cash = 0
        self.positions: tuple[LedgerPosition, ...] = ()
        self.reserve = -1  # see `take_from_reserve`; negative unless the status is `ok`
        self.pledges: dict[str, int] | None = None
        self.name = name
        self.status: Status = "ok"
        self.equity = 0
        self.required = 0
        self.minimum = 0
        self.pairs: list[Pair] | None = None  # never empty
        self.sent_at = 0
        self.call: CallRow | None = None
        self.kind: AccountKind = "individual"
        self.covers: dict[int, Cover] | None = None  # with any, `pledges` is not None either
        self.cured: tuple[CallRow, ...] | None = None
        self.alerted: dict[str, tuple[int, int]] | None = None
        self.calls: i32 = 0  # how many it has had
        self.warned_on: i32 = 0  # the day of its last `margin_warning`

    def position(self, series: LedgerSeries) -> LedgerPosition | None:
        for position in self.positions:
            if position.series is series:
                return position
        return None

    def row(self) -> AccountRow:
        flat = [0] * (3 * len(self.positions))
        for at, position in enumerate(self.positions):
            flat[3 * at] = position.series.id
            flat[3 * at + 1] = position.quantity
            flat[3 * at + 2] = position.cost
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


def warm_up(accounts: list[LedgerAccount]) -> int:
    """Bring them into the cache. In loops this short, the CPU waits for many misses at once.

    The result is of no use, except that it keeps the compiler from dropping the work.
    """
    total = 0
    for account in accounts:
        total += len(account.positions)
    for account in accounts:
        for position in account.positions:
            total += position.charged
    for account in accounts:
        total += len(account.name) + int(account.calls)  # or compiled code adds in 32 bits
    return total
