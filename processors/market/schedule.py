"""All that happens because the clock gets there.

Nothing is queued: the next instant is worked out from the calendar and the book, so it follows a
change to either and needs no storing. At one instant come settlements, then obligations, then
margin and term changes. The ledgers then check margins, and last the call deadlines.
"""

from processors.market import delivery, keys, listing
from processors.market.book import Book
from processors.market.model import Product
from processors.market.official import release_official_prices
from processors.market.prices import accept_update
from processors.market.rates import apply_scheduled_mean, journal_product, restate_series
from processors.market.settlement import settle
from processors.market.surveillance import AUCTION_GRACE, check_auctions
from processors.market.watch import check_price, warn_holders
from schemas.events import CalendarChange
from schemas.journal import SCHEDULE, SETTLEMENT, Rescheduled
from schemas.times import day_of, jalali


def start(book: Book, time: int) -> None:
    """The first event sets the clock."""
    book.clock = time
    book.set_today(day_of(time))
    for product in book.products.values():
        start_tape(book, product)
    _start_day(book)
    book.journal.end_step(time, SCHEDULE, None, None)
    plan(book)


def start_tape(book: Book, product: Product) -> None:
    """A product's first tape runs from the settle time before the clock."""
    session = book.calendar.before(product.name, book.today + 1)
    if session.settle > book.clock:
        session = book.calendar.before(product.name, session.day)
    product.settled_at = product.row.settled_at = session.settle
    book.save_product(product)


def run_next_instant(book: Book) -> None:
    now = book.clock = book.next_instant
    settled = []
    for product in book.products.values():
        session = product.session
        if session is not None and now in (session.last_settle, session.settle):
            count = len(book.journal.settled)
            settle(book, product, session)
            if len(book.journal.settled) > count:
                settled.append(product.name)
    if now >= book.day_end:
        book.set_today(day_of(now))
        _start_day(book)
    delivery.close_due(book)
    for product in book.products.values():
        session = product.session
        if session is not None and now == session.open:
            apply_scheduled_mean(book, product)
            journal_product(book, product)
            warn_holders(book, product)
            delivery.warn_of_deliveries(book, product.name)
        if session is not None and now == session.auction + AUCTION_GRACE:
            check_auctions(book, product)
    if settled:
        book.journal.end_step(now, SETTLEMENT, None, ", ".join(settled)[:200])
    else:
        book.journal.end_step(now, SCHEDULE, None, None)
    plan(book)


def plan(book: Book) -> None:
    instants = [book.day_end]
    for product in book.products.values():
        session = product.session
        if session is None:
            continue
        # Calls fall due in the ledgers. Being an instant here lets a quiet feed reach it.
        instants += [session.open, session.call_deadline, session.last_settle, session.settle]
        if product.terms.pre_open == "until_auction":
            instants.append(session.auction + AUCTION_GRACE)
    instants += [delivery.closes_at(open_one) for open_one in book.deliveries.rows.values()]
    short = sorted([key for key, underlying in book.underlyings.items() if underlying.shorts])
    for key in short:
        session = book.underlyings[key].options[0].product.session
        if session is not None and session.open <= book.clock:
            instants.append(check_price(book, book.underlyings[key]))
    book.next_instant = min([instant for instant in instants if instant > book.clock])


def _start_day(book: Book) -> None:
    for name in list(book.alerted.rows):
        book.alerted.delete(name)
    # A tape can outlast its keys while its exchange is closed, and is restored from these trades.
    tapes = [series.tape.prints[0].time for series in book.series.values() if series.tape.volume]
    book.trades.start_day(book.horizon_day, day_of(min(tapes)) if tapes else book.today)
    book.register.forget_flat(book.horizon)
    keys.forget_old(book)
    delivery.forget_certificates(book)
    apply_terms(book)
    listing.review(book)
    release_official_prices(book)


def apply_terms(book: Book) -> None:
    """Bring every product to today's terms and session."""
    for product in book.products.values():
        terms = book.rulebook.products[product.name].on(book.today)
        changed = terms != product.terms
        product.set_terms(terms)
        product.session = book.calendar.session(product.name, book.today)
        journal_product(book, product)
        if changed:
            for series in product.series.values():
                listing.derive(book, series)
                restate_series(book, series)


def follow_calendar(book: Book) -> None:
    """After a change to the calendar or the terms, move all that is still ahead."""
    book.set_today(book.today)
    apply_terms(book)
    for series in list(book.series.values()):
        if not series.expired:
            listing.roll_expiry(book, series)
            restate_series(book, series)
    delivery.reschedule(book)
    book.journal.changes.append(Rescheduled())
    plan(book)


def on_calendar(book: Book, event: CalendarChange) -> None:
    key = f"{event.date}:{event.exchange or ''}"
    accept_update(book, event.time, f"calendar\t{key}", f"the calendar for {jalali(event.date)}")
    if event.exchange is None:
        book.dates.delete(f"{key}IME")
        book.dates.delete(f"{key}TSE")
    book.dates.put(key, event.open)
    book.rebuild_calendar()
    follow_calendar(book)
