"""What the market holds. Each `row` is what is stored; the other attributes derive from it."""

from mypy_extensions import i32, mypyc_attr

from processors.calendar import Session
from processors.margin import Formula
from processors.tape import Tape, Window
from schemas.journal import ProductTerms, SeriesTerms
from schemas.numbers import round_up
from schemas.stored import Pause, ProductRow, Request, SeriesRow, UnderlyingRow
from schemas.terms import Terms


def is_paused(pause: Pause, time: int) -> bool:
    return 0 < pause.since <= time and (not pause.until or time < pause.until)


class Product:
    def __init__(self, name: str, row: ProductRow, terms: Terms) -> None:
        self.name = name
        self.row = row
        self.series: dict[int, Series] = {}  # open ones
        self.session: Session | None = None  # today's
        self.settled_at = row.settled_at
        self.journaled: ProductTerms | None = None
        self.set_terms(terms)

    def set_terms(self, terms: Terms) -> None:
        self.terms = terms
        self.formula = Formula(terms)
        self.live_window = Window(terms, live=True)
        self.daily_window = Window(terms, live=False)
        self.tick = terms.tick
        self.largest_order = terms.largest_order
        self.fee = terms.trading_fee.as_integer_ratio()
        self.price_limit = terms.price_limit.as_integer_ratio()
        self.keeps_lots = terms.assignment_order == "oldest_first"
        # No position of this size or less is past any limit. 0 where there are none.
        self.lowest_limit = min(
            [limit.contracts for limit in terms.position_limits.values()] or [0]
        )


class Underlying:
    def __init__(self, key: str, row: UnderlyingRow) -> None:
        self.key = key
        self.row = row
        self.price = row.price
        self.options: list[Series] = []  # open ones
        self.shorts = 0  # contracts, over those options

    def set_price(self, price: int) -> None:
        self.price = self.row.price = price

    def closing_price(self, day_start: int) -> int:
        """That day's latest price flagged `close`, else the latest price. 0 if there is none."""
        return self.row.close if self.row.closed_at >= day_start else self.price


class Series:
    def __init__(self, row: SeriesRow, key: str, product: Product, underlying: Underlying) -> None:
        self.row = row
        self.key = key
        self.product = product
        self.underlying = underlying
        self.id = row.id
        self.symbol = row.symbol
        self.is_future = row.right is None
        self.is_call = row.right == "call"
        self.dormant = row.dormant
        self.expired = row.expired_at != 0
        self.strike = 0
        self.size = 0
        self.last_settle = 0
        self.near_expiry = False  # its last day, or the business day before
        self.plain_day = False  # today it trades from the open to the close
        self.tape = Tape()
        self.mark = 0
        self.lower_limit = 0
        self.upper_limit = 0
        self.initial = 0
        self.required = 0
        self.quoted_mark = 0
        self.estimated = False
        self.journaled: SeriesTerms | None = None
        self.rate_due = False
        self.stakes: dict[str, Stake] = {}
        self.longs = 0
        self.shorts = 0
        self.requests: dict[str, list[Request]] = {}
        self.stake_prefix = f"{row.id}:"

    def update_mark(self) -> None:
        """The live price, or the last daily price while the tape is empty."""
        self.mark = (
            self.tape.price(self.product.live_window) if self.tape.volume else self.row.daily
        )

    def update_limits(self) -> None:
        """Price limits round inward to the tick."""
        base, tick = self.row.daily or self.row.auction_price, self.product.tick
        share, whole = self.product.price_limit
        if share and base:
            self.lower_limit = round_up(base * (whole - share), whole * tick) * tick
            self.upper_limit = base * (whole + share) // (whole * tick) * tick
        else:
            self.lower_limit = self.upper_limit = 0


@mypyc_attr(acyclic=True)
class Stake:
    """An account's net position in one series. `lots` say how old its contracts are.

    There are millions. It does not point back to its series, and so, compiled, takes 64 bytes.
    """

    def __init__(self, account: str, partition: i32) -> None:
        self.account = account
        self.quantity = 0
        self.changed_at = 0
        self.lots: list[tuple[int, int, int]] | None = None  # time, serial, contracts
        self.partition = partition
        self.was_set = False  # its last change was a `position` event
        self.to_save = False
