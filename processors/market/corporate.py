"""Cash dividends and capital increases on TSE series. With both, the dividend comes first."""

from processors.market.backoffice import holding_key
from processors.market.book import Book
from processors.market.keys import Key
from processors.market.listing import derive
from processors.market.model import Series, Underlying
from processors.market.rates import restate_series
from processors.market.trading import print_of
from processors.tape import Tape
from schemas import limits
from schemas.events import CorporateAction
from schemas.journal import Resized
from schemas.numbers import round_half_up
from schemas.refusal import Refusal
from schemas.stored import Resize
from schemas.text import fold, quoted


class _Adjustment:
    """r is `before / after`, and is never rounded."""

    def __init__(self, event: CorporateAction) -> None:
        self.time = event.time
        self.dividend = event.dividend
        self.before = event.price_before or 1
        self.after = event.price_after or 1

    def mark(self, price: int) -> int:
        return max(1, round_half_up(price * self.after, self.before)) if price else 0

    def price(self, price: int) -> int:
        return round_half_up((price - self.dividend) * self.after, self.before)

    def size(self, size: int) -> int:
        return round_half_up(size * self.before, self.after)


def on_corporate_action(book: Book, event: CorporateAction) -> None:
    key = Key(event, event.id)
    if key.is_repeat(book):
        return
    action = _Adjustment(event)
    underlying, affected = _checked(book, event, action)
    book.reach(event.time)
    key.remember(book)
    row = underlying.row
    # A price timed after the action has it in already, and one timed before it is now too old.
    if underlying.price and row.priced_at <= event.time + 1:
        underlying.set_price(action.price(underlying.price))
    row.priced_at = _stamp(row.priced_at, event.time)
    if row.close and row.closed_at <= event.time:
        row.close = max(1, action.price(row.close))
    if action.before != action.after:
        row.resized_at = max(row.resized_at, event.time)
        _resize_pledges(book, underlying, affected, action)
    book.save_underlying(underlying)
    for series in affected:
        _adjust(book, series, action)
    for series in underlying.options:
        restate_series(book, series)


def _stamp(changed_at: int, time: int) -> int:
    """What came before the action at its very time must not undo it when a file is sent again."""
    return time + 1 if changed_at == time else max(changed_at, time)


def _checked(
    book: Book, event: CorporateAction, action: _Adjustment
) -> tuple[Underlying, list[Series]]:
    if bool(event.price_before) != bool(event.price_after):
        field = "price_after" if event.price_before else "price_before"
        raise Refusal("missing_field", "a capital increase needs both prices", field)
    if not event.dividend and not event.price_before:
        raise Refusal("missing_field", "give this, or the prices before and after", "dividend")
    underlying = book.underlyings.get(fold(event.underlying))
    if underlying is None:
        message = f"{quoted(event.underlying)} has neither a series nor a price"
        raise Refusal("unknown_symbol", message, "underlying")
    products = [p for p in book.products.values() if fold(p.terms.underlying) == underlying.key]
    products += [series.product for series in underlying.options]
    if any(product.terms.exchange != "TSE" for product in products):
        raise Refusal("not_allowed", "corporate actions apply to TSE shares only", "underlying")
    # A series listed or amended after the action has it in already.
    affected = [
        series
        for series in underlying.options
        if series.row.listed_at <= event.time < series.last_settle
    ]
    prices = [series.strike for series in affected]
    if underlying.price and underlying.row.priced_at <= event.time + 1:
        prices.append(underlying.price)
    for price in prices:
        if not 1 <= action.price(price) <= limits.PRICE:
            field = "dividend" if event.dividend >= price else "price_after"
            message = f"would take a strike or price of {price:,} to {action.price(price):,}"
            raise Refusal("out_of_range", message, field)
    for series in affected:
        if not 1 <= action.size(series.size) <= limits.SIZE:
            message = f"would take the size of {series.symbol} to {action.size(series.size):,}"
            raise Refusal("out_of_range", message, "price_after")
    return underlying, affected


def _resize_pledges(
    book: Book, underlying: Underlying, affected: list[Series], action: _Adjustment
) -> None:
    prefix = holding_key(underlying.key, "")
    exempt = []
    for key, time in list(book.last_changes.rows.items()):
        if key.startswith(prefix) and time > action.time + 1:
            exempt.append(key.removeprefix(prefix))
        elif key.startswith(prefix) and time == action.time:
            book.last_changes.put(key, _stamp(time, action.time))
    sizes = {series.id: action.size(series.size) for series in affected}
    book.journal.changes.append(Resized(underlying.key, action.before, action.after, sizes, exempt))


def _adjust(book: Book, series: Series, action: _Adjustment) -> None:
    row = series.row
    row.strike = action.price(row.strike)
    row.changed_at = _stamp(row.changed_at, action.time)
    if action.before != action.after:
        row.resizes.append(Resize(action.time, series.size, action.before, action.after))
        row.size = action.size(series.size)
        if row.official_at <= action.time:
            row.daily, row.official = action.mark(row.daily), action.mark(row.official)
        _adjust_tape(book, series, action)
    book.save_series(series)
    derive(book, series)


def _adjust_tape(book: Book, series: Series, action: _Adjustment) -> None:
    prints, series.tape = series.tape.prints, Tape()
    for old in prints:
        day = book.trades.open(book.day(old.time))
        trade = day.trade(old.arrival)
        if old.time <= action.time:
            trade.adjusted_price = action.mark(old.price)
            day.touch(old.arrival)
        series.tape.add(print_of(trade, old.arrival))
