"""What a back office says about an account: cash, kind, opening positions and pledges."""

from processors.market.book import Book, check_not_stale
from processors.market.keys import Key
from processors.market.listing import wake
from processors.market.prices import accept_update
from processors.market.rates import seed_mean
from processors.market.surveillance import check_position
from processors.market.trading import check_value
from schemas.events import Account, Cash, Holding, Position
from schemas.journal import Classify, Deposit, Pledge
from schemas.refusal import Refusal
from schemas.stored import Profile
from schemas.text import fold


def on_cash(book: Book, event: Cash) -> None:
    key = Key(event, event.id, event.account)
    if key.is_repeat(book):
        return
    book.reach(event.time)
    key.remember(book)
    book.journal.post(Deposit(book.journal.step, event.account, event.amount))


def on_account(book: Book, event: Account) -> None:
    accept_update(book, event.time, f"account\t{event.account}", f"account {event.account}")
    book.profiles.put(event.account, Profile(event.kind, event.extended_limit))
    book.journal.post(Classify(book.journal.step, event.account, event.kind))


def holding_key(underlying: str, account: str) -> str:
    return f"holding\t{underlying}\t{account}"


def on_holding(book: Book, event: Holding) -> None:
    key = fold(event.underlying)
    what = f"{event.account}'s holding of {event.underlying}"
    if key in book.underlyings:
        check_not_stale(event.time, book.underlyings[key].row.resized_at, what)
    accept_update(book, event.time, holding_key(key, event.account), what)
    book.journal.post(Pledge(book.journal.step, event.account, key, event.quantity))


def on_position(book: Book, event: Position) -> None:
    series = book.open_series(event.symbol, event.time)
    known, row = series.stakes.get(event.account), series.row
    if known is not None:
        check_not_stale(
            event.time, known.changed_at, f"{event.account}'s position in {series.symbol}"
        )
    change = event.quantity - (known.quantity if known else 0)
    price = event.price or row.daily or series.mark
    official_by_then = row.official and event.time >= book.next_instant
    if series.is_future and change and not price and not official_by_then:
        raise Refusal("no_price", f"is needed, since {series.symbol} has no price yet", "price")
    check_value(price if series.is_future else series.strike, event.quantity, series.size)
    book.reach(event.time)
    wake(book, series)
    if series.is_future and price and not row.opening_price:
        row.opening_price = price
        book.save_series(series)
        seed_mean(book, series.product)
    stake = book.register.stake(series, event.account)
    stake.was_set = False
    book.fill(series, stake, change, price, 0, event.time)
    stake.was_set = True
    check_position(book, series, stake, change)
