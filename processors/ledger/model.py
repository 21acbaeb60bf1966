"""What a ledger holds: products, series, accounts and their positions."""

from mypy_extensions import i32

from processors.ledger.bands import Band, BandHeap
from schemas.events import AccountKind
from schemas.journal import ProductTerms, SeriesTerms
from schemas.messages import Status
from schemas.numbers import round_up
from schemas.stored import AccountRow, CallRow


class Product:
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


class Series:
    """`required` and `minimum` are per contract, and include the broker's add-on."""

    def __init__(self, terms: SeriesTerms, product: Product) -> None:
        self.id = terms.id
        self.is_future = terms.kind == "future"
        self.terms = terms
        self.product = product
        self.symbol = terms.symbol
        self.size = 0
        self.estimated = False
        self.expired = False
        self.is_capped = False  # the add-on is limited by the account's strike value
        self.is_pooled = False  # the margin depends on the account's other positions
        self.exchange_required = 0
        self.required = 0
        self.minimum = 0
        self.mark = 0
        self.level = 0
        self.moved_at = 0
        self.to_save = False
        self.rises = BandHeap()
        self.falls = BandHeap()
        self.holders: list[Position] = []
        # Only accounts in trouble have these, so they take no room in every position.
        self.gain_bands: dict[Position, Band] = {}

    def set_terms(self, terms: SeriesTerms, product: Product) -> None:
        self.terms = terms
        self.product = product
        self.size = terms.size
        self.estimated = terms.estimated
        self.expired = terms.expired
        self.is_capped = not self.is_future and product.terms.is_ime and product.add_on[0] > 0
        self.is_pooled = self.is_capped or (self.is_future and product.terms.larger_side_only)
        self.quote(self.exchange_required, self.mark)

    def quote(self, required: int, mark: int) -> None:
        self.exchange_required = required
        self.required = self.product.with_add_on(required)
        self.minimum = self.product.minimum_of(self.required)
        self.mark = mark
        self.level = mark if self.is_future else self.required


class Position:
    def __init__(self, account: "Account", series: Series) -> None:
        self.account = account
        self.series = series
        self.quantity = 0
        self.cost = 0  # a future's sum of quantity x price since it last settled
        self.charged = 0  # contracts that need margin
        self.slot = 0  # in the series' holders
        self.loss_band: Band | None = None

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


class Account:
    """`equity`, `required` and `minimum` are as last measured; `status` is always current.

    The narrow fields go last, so that the compiled object has no padding between them.
    """

    def __init__(self, name: str, index: i32) -> None:
        self.name = name
        self.kind: AccountKind = "individual"
        self.cash = 0
        self.positions: list[Position] = []
        self.pledges: dict[str, int] | None = None
        self.call: CallRow | None = None
        self.status: Status = "ok"
        self.equity = 0
        self.required = 0
        self.minimum = 0
        self.reserve = -1  # see `absorb`; negative unless the status is `ok`
        self.sent_at = 0
        self.index = index
        self.calls: i32 = 0
        self.warned_on: i32 = 0
        self.estimated = False
        self.to_judge = False
        self.to_send = False
        self.to_save = False

    def position(self, series: Series) -> Position | None:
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
            self.cash, flat, self.kind, self.calls, self.warned_on, self.call, self.pledges
        )
