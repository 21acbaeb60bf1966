"""What a ledger holds. Whatever of it is stored is written by `Quotes` and `Accounts` alone."""

from mypy_extensions import i32

from processors.ledger.trigger_heap import Trigger, TriggerHeap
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

    def with_add_on(self, required: int) -> int:
        if not self.add_on[0]:
            return required
        return required + round_up(required * self.add_on[0], self.add_on[1])

    def minimum_of(self, required: int) -> int:
        return round_up(required * self.minimum[0], self.minimum[1])


class LedgerSeries:
    """`required` and `minimum` are per contract, and include the brokerage's add-on."""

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
        self.quote(required=self.exchange_required, mark=self.mark)

    def quote(self, *, required: int, mark: int) -> None:
        self.exchange_required = required
        self.required = self.product.with_add_on(required)
        self.minimum = self.product.minimum_of(self.required)
        self.mark = mark
        self.level = mark if self.is_future else self.required


class LedgerPosition:
    def __init__(self, account: "LedgerAccount", series: LedgerSeries) -> None:
        self.account = account
        self.series = series
        self.quantity = 0
        self.cost = 0  # a future's sum of quantity x price since it last settled
        self.charged = 0  # contracts that need margin
        self.slot = 0  # in the series' holders
        self.loss_trigger: Trigger | None = None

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


class LedgerAccount:
    """`equity`, `required` and `minimum` are as last measured; `status` is always current.

    The narrow fields go last, so that the compiled object has no padding between them.
    """

    def __init__(self, name: str, index: i32) -> None:
        self.name = name
        self.kind: AccountKind = "individual"
        self.cash = 0
        self.positions: list[LedgerPosition] = []
        self.pledges: dict[str, int] | None = None
        self.covers: dict[int, Cover] | None = None  # with any, `pledges` is not None either
        self.call: CallRow | None = None
        self.cured: tuple[CallRow, ...] | None = None
        self.alerted: dict[str, tuple[int, int]] | None = None
        self.status: Status = "ok"
        self.equity = 0
        self.required = 0
        self.minimum = 0
        self.reserve = -1  # see `take_from_reserve`; negative unless the status is `ok`
        self.sent_at = 0
        self.index = index
        self.calls: i32 = 0  # how many it has had
        self.warned_on: i32 = 0  # the day of its last `margin_warning`
        self.estimated = False
        self.to_judge = False
        self.to_send = False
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
