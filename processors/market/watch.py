"""Alerts about what has not happened, or is about to: prices, strikes and expiry."""

from processors.market.book import Book
from processors.market.model import Product, Series, Stake, Underlying
from processors.market.notify import alert, position_alert, was_sent
from schemas.numbers import round_half_up
from schemas.terms import Terms
from schemas.times import MINUTE, NEVER, iso, jalali


def check_price(book: Book, underlying: Underlying) -> int:
    """Report a missing or stale price under open shorts. Returns when to look again today."""
    row, name = underlying.row, underlying.row.name
    if not underlying.shorts:
        return NEVER
    if not underlying.price:
        message = f"{name} has open shorts and no price, so their margin is an estimate"
        alert(book, "missing_price", name, message, underlying=name)
        return NEVER
    session = underlying.options[0].product.session
    halted = row.pause.since and not row.pause.until
    if session is None or halted or was_sent(book, "stale_price", name):
        return NEVER
    minutes = book.rulebook.clearing.stale_price_minutes
    stale_at = max(row.priced_at, row.pause.until, session.open) + minutes * MINUTE
    if max(stale_at, book.clock) > session.close:
        return NEVER
    if stale_at > book.clock:
        return stale_at
    message = f"{name} has open shorts and no price since {iso(row.priced_at)}"
    alert(book, "stale_price", name, message, underlying=name)
    return NEVER


def warn_of_expiry(book: Book, series: Series, stake: Stake) -> None:
    account = stake.account
    if was_sent(book, "deadline", f"{account}/{series.symbol}"):
        return
    terms = series.product.terms
    last = book.calendar.on_or_after(series.row.product, series.row.last_day)
    due = last.last_close + terms.request_minutes * MINUTE
    if series.is_future:
        duty = "A side that gives no readiness notice is in default. The deadline is"
    elif stake.quantity > 0:
        duty = "What is not exercised lapses. Requests close at"
    else:
        duty, due = "It may be assigned, and must be ready to deliver from", last.last_close
    held = f"{account} holds {stake.quantity:,} of {series.symbol}"
    message = f"{held}, which expires on {jalali(last.day)}. {duty} {iso(due)}"
    if terms.cash_day and not series.is_future and book.today < last.day:
        eve = book.calendar.before(series.row.product, last.day)
        cash_due = eve.close + terms.request_minutes * MINUTE
        message += f". Cash settlement must be asked for or agreed to by {iso(cash_due)}"
    position_alert(book, "deadline", account, series, message, iso(due))


def warn_holders(book: Book, product: Product) -> None:
    for series in product.series.values():
        if series.near_expiry:
            for account in sorted(series.stakes):
                if series.stakes[account].quantity:
                    warn_of_expiry(book, series, series.stakes[account])


def check_strikes(book: Book, product: Product) -> None:
    terms = product.terms
    if not terms.strike_bands:
        return
    expiries: dict[tuple[str, int], list[Series]] = {}
    for series in product.series.values():
        expiries.setdefault((series.underlying.key, series.row.last_day), []).append(series)
    for (_, last_day), group in expiries.items():
        name = group[0].underlying.row.name
        spot = group[0].underlying.closing_price(book.day_start)
        needed = strikes_needed(terms, spot, [series.strike for series in group]) if spot else []
        if not needed:
            continue
        strikes = ", ".join([f"{strike:,}" for strike in needed])
        message = (
            f"With {name} at {spot:,}, the expiry of {jalali(last_day)} needs strike {strikes}"
        )
        if 0 < terms.series_per_expiry < len(group) + 2 * len(needed):
            message += (
                f"; past {terms.series_per_expiry} series the exchange may widen the interval"
            )
        subject = f"{name}/{jalali(last_day)}"
        alert(book, "strike_needed", subject, message, underlying=name, strikes=needed)


def strikes_needed(terms: Terms, spot: int, listed: list[int]) -> list[int]:
    """Calls and puts each need a strike on either side of the price, and on TSE one at it."""
    bands = [(band.from_price, band.interval) for band in terms.strike_bands]
    interval = max([band for band in bands if band[0] <= spot] or [min(bands)])[1]
    needed = set()
    if min(listed) >= spot:
        needed.add((spot - 1) // interval * interval)
    if max(listed) <= spot:
        needed.add((spot // interval + 1) * interval)
    if terms.strike_at_the_money and all(2 * abs(strike - spot) > interval for strike in listed):
        needed.add(round_half_up(spot, interval) * interval)
    return sorted(needed - {0})
