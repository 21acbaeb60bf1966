"""What the market holds in memory. Any rule may read these, and only their owners write them.

Each `row` is what is stored. The other attributes are worked out again after a restart.
"""

from processors.calendar import Session
from processors.margin import Formula
from processors.market.state.holders import Holders
from processors.tape import Tape, Window
from schemas.journal import SeriesTerms
from schemas.messages import Source
from schemas.numbers import round_half_up
from schemas.stored import Factors, MarkRow, ProductRow, Rank, SeriesRow, UnderlyingRow
from schemas.terms import Terms


class Product:
    """Written by `Products`, but for `series`."""

    def __init__(self, name: str, row: ProductRow, terms: Terms) -> None:
        self.name = name
        self.row = row
        self.settled_at = row.settled_at
        self.official_margin = row.official
        self.session: Session | None = None  # today's
        self.settles = (0, 0)  # the settle times of today's or the next session, and the one after
        self.series: dict[int, Series] = {}  # the open ones, kept by `Listings`
        self.set_terms(terms)

    def set_terms(self, terms: Terms) -> None:
        self.terms = terms
        self.formula = Formula(terms)
        self._formulas: dict[Factors, Formula] = {}
        self.live_window = Window(terms, live=True)
        self.daily_window = Window(terms, live=False)
        self.tick = terms.tick
        self.largest_order = terms.largest_order
        self.fee_numerator, self.fee_denominator = terms.trading_fee.as_integer_ratio()
        self.price_limit = terms.price_limit.as_integer_ratio()
        self.keeps_lots = terms.assignment_order == "oldest_first"
        # No position of this size or less is past any limit. 0 where there are none.
        self.lowest_limit = min(
            [limit.contracts for limit in terms.position_limits.values()] or [0]
        )

    def formula_with(self, factors: Factors | None) -> Formula:
        if factors is None:
            return self.formula
        if factors not in self._formulas:
            self._formulas[factors] = self.formula.with_factors(factors)
        return self._formulas[factors]

    def fee_on(self, value: int) -> int:
        if not self.fee_numerator:
            return 0
        return round_half_up(value * self.fee_numerator, self.fee_denominator)


class Underlying:
    """Written by `Underlyings`, but for `options` and `shorts`."""

    def __init__(self, key: str, row: UnderlyingRow) -> None:
        self.key = key  # its folded name
        self.row = row
        self.price = row.price
        self.is_old = False  # its price is, and so the margins that use it are estimates
        self.options: list[Series] = []  # the open ones, kept by `Listings`
        self.shorts = 0  # contracts over those options, kept by `Positions`

    def closing_price(self, day_start: int) -> int:
        """That day's latest price flagged `close`, else the latest price. 0 if there is none."""
        return self.row.close if self.row.closed_at >= day_start else self.price

    def resized_by_listing(self, time: int) -> "list[Series]":
        """The options that listings of that time changed as a capital increase does.

        The largest comes first, since rounding matters least to the ratio of its sizes.
        """
        resized = [
            one
            for one in self.options
            if one.row.amended_at == time
            and one.row.strike_before
            and (one.size - one.row.size_before) * (one.strike - one.row.strike_before) < 0
            and not one.has_resized_prices()
        ]
        return sorted(resized, key=lambda one: -one.size)

    def closing_rank(self, day_start: int) -> Rank:
        row = self.row
        return (True, row.closed_at) if row.closed_at >= day_start else (False, row.priced_at)


class Series:
    def __init__(self, row: SeriesRow, key: str, product: Product, underlying: Underlying) -> None:
        self.id = row.id
        self.symbol = row.symbol
        self.key = key  # its folded symbol
        self.product = product
        self.underlying = underlying
        self.is_future = row.right is None
        self.is_call = row.right == "call"
        self.symbol_since = row.symbol_since
        self.key_prefix = f"{row.id}:"  # before an account, in tables keyed by both

        # Written by `Listings`.
        self.row = row
        self.dormant = False
        self.expired = False
        self.is_resized = False
        self.strike = 0
        self.size = 0
        self.formula = product.formula
        self.own_official_margin = row.official_margin
        self.last_settle = 0
        self.near_expiry = False  # its last day, or the business day before
        self.trades_all_session = False  # today has no halt, auction or early close

        # Written by `Trades`.
        self.tape = Tape()

        # Written by `Marks`.
        self.exchange_mark: MarkRow | None = None

        # Written by `Positions`.
        self.positions = Holders()
        self.longs = 0
        self.shorts = 0

        # Written by `Rates`, in pricing/.
        self.mark = 0
        self.lower_limit = 0
        self.upper_limit = 0
        self.initial = 0
        self.required = 0
        self.estimated = False
        self.journaled_mark = 0
        self.journaled_terms: SeriesTerms | None = None
        self.rate_due = False

    def held_by(self, account: str) -> int:
        """Contracts, negative for short."""
        return self.positions.of(account).quantity

    def next_settle(self, now: int) -> int:
        first, second = self.product.settles
        return min(first if first > now else second, self.last_settle)

    def size_at(self, time: int) -> int:
        """A trade is made in the size from before the capital increases since."""
        for resize in self.row.resizes:
            if time < resize.time:
                return resize.old_size
        return self.size

    def has_resized_prices(self) -> bool:
        """Whether its prices have followed the listing that last changed its size."""
        return any(resize.time == self.row.amended_at for resize in self.row.resizes)

    def is_unadjusted(self, price: int) -> bool:
        """Whether it is the daily price from before a capital increase, with none newer since."""
        if not self.is_resized or price != self.row.resizes[-1].old_daily:
            return False
        resize = self.row.resizes[-1]
        return self.row.daily == max(1, round_half_up(price * resize.after, resize.before))

    def official_margin(self) -> tuple[int, int] | None:
        """The exchange's initial and required margin, for this series or for its product."""
        official = self.product.official_margin
        return self.own_official_margin or ((official, official) if official else None)

    def uses_formula(self) -> bool:
        return self.formula.is_known and self.official_margin() is None

    def has_no_rate(self) -> bool:
        return not self.formula.is_known and self.official_margin() is None

    def exchange_price(self) -> int:
        """The exchange's mark. It is 0 if there is none, or our own tape has more volume."""
        mark = self.exchange_mark
        if mark is None or (mark.volume is not None and mark.volume < self.tape.volume):
            return 0
        return mark.price

    def price_to_settle(self) -> tuple[int, Source]:
        """What its daily price would be now, with no official one."""
        if self.exchange_price():
            return self.exchange_price(), "mark"
        if self.tape.volume:
            return self.tape.price(self.product.daily_window), "tape"
        return self.row.daily, "carried"

    def daily_at(self, time: int) -> tuple[int, int]:
        """A future's last daily price as of that time, and when its gains last moved to cash."""
        row, price, settled_at = self.row, 0, 0
        if not row.dailies:
            return row.daily, row.daily_at
        for daily in row.dailies:
            if daily.time <= time:
                price = daily.price
                settled_at = daily.time if daily.is_settlement else settled_at
        return price, settled_at
