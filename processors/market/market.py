"""The market's face: records in; messages, journal batches and changed rows out."""

from collections.abc import Callable, Iterator
from typing import Any, Final

from msgspec.structs import replace

from processors.market import (
    backoffice,
    corporate,
    delivery,
    listing,
    official,
    prices,
    requests,
    schedule,
    storage,
    trading,
)
from processors.market.book import Behind, Book
from processors.market.model import Product
from processors.market.notify import alert, origin_of, reject
from processors.market.rates import send_rates
from processors.outbox import Outbox
from processors.table import Row
from schemas import events
from schemas.events import Event
from schemas.records import Record
from schemas.refusal import Refusal, SetupError
from schemas.stored import Changes, ProductRow, Tables
from schemas.terms import Rulebook
from schemas.times import day_of, iso, jalali


def _on_clock(book: Book, event: events.Clock) -> None:
    book.reach(event.time)


_HANDLERS: Final[dict[type[Event], Callable[[Book, Any], None]]] = {
    events.Cash: backoffice.on_cash,
    events.Account: backoffice.on_account,
    events.Position: backoffice.on_position,
    events.Holding: backoffice.on_holding,
    events.Instrument: listing.on_instrument,
    events.OfficialPrice: official.on_official_price,
    events.OfficialMargin: official.on_official_margin,
    events.OpenInterest: prices.on_open_interest,
    events.Halt: prices.on_halt,
    events.Clock: _on_clock,
    events.CalendarChange: schedule.on_calendar,
    events.Assignment: requests.on_assignment,
    events.DeliveryNotice: requests.on_delivery_notice,
    events.Default: requests.on_default,
    events.CertificateClose: delivery.on_certificate_close,
    events.CorporateAction: corporate.on_corporate_action,
}


class Market:
    def __init__(self, rulebook: Rulebook, partitions: int) -> None:
        self.book = Book(rulebook, partitions)
        self._install(rulebook, [])

    def take(self, record: Record) -> bool:
        """Apply or refuse a record. False means that something scheduled ran first: call again."""
        book, event = self.book, record.event
        if record.redrives and record.redrives in book.redriven.rows:
            return True
        if not book.journal.sent_ms:
            book.journal.sent_ms = record.sent_ms
        refusal = record.refusal
        if event is not None:
            try:
                self._apply(event, record)
            except Behind:
                self.step(record.time)
                return False
            except Refusal as raised:
                refusal = raised
        if refusal is not None:
            reject(book, origin_of(record), refusal)
        if record.redrives:  # refused again, it has a new reject to stand for it
            book.redriven.put(record.redrives, book.today)
        return True

    def _apply(self, event: Event, record: Record) -> None:
        book, time = self.book, record.time
        if time < book.horizon and not record.redrives:
            kept = f"keys are kept from {jalali(book.horizon_day)}, so a repeat could not be told"
            raise Refusal("too_old", f"{iso(time)} is too old: {kept}", "time")
        if isinstance(event, events.Trade):
            trading.on_trade(book, event, time)
            book.journal.end_step(book.clock, "trade", event.id, event.symbol)
            return
        if isinstance(event, events.UnderlyingPrice):
            prices.on_price(book, event, time)
        elif isinstance(event, events.Cancel):
            trading.on_cancel(book, event, record)
        elif isinstance(event, events.Exercise):
            requests.on_exercise(book, event, record)
        else:
            _HANDLERS[type(event)](book, event)
        kind = str(event.__struct_config__.tag)
        book.journal.end_step(book.clock, kind, getattr(event, "id", None), _subject(event))

    def step(self, time: int) -> None:
        """Run the next scheduled instant, or start the clock at `time`."""
        if self.book.clock:
            schedule.run_next_instant(self.book)
        else:
            schedule.start(self.book, time)

    def flush(
        self, with_rates: bool = True, is_last: bool = True, is_behind: bool = False
    ) -> tuple[Outbox, list[bytes]]:
        """The messages so far, and a journal batch for each partition (or none at all)."""
        book = self.book
        if with_rates:
            send_rates(book)
        outbox, book.outbox = book.outbox, Outbox()
        return outbox, book.journal.drain(book.clock, is_last, is_behind)

    def changes(self) -> Changes:
        """The rows that changed since the last call. Encode them before the next record."""
        return storage.changes(self.book)

    def sweep(self) -> Iterator[Row]:
        return storage.sweep(self.book)

    def load(self, tables: Tables) -> Iterator[None]:
        """Take the stored state, with its own rulebook. Run this to its end."""
        if "head" in tables:
            self.book = storage.empty_book(tables)
            yield from storage.load(self.book, tables)

    def adopt(self, rulebook: Rulebook) -> None:
        """Change to other terms from the clock on. The ledgers learn of them from the journal."""
        book, old = self.book, self.book.rulebook
        rulebook = replace(rulebook, products=old.products | rulebook.products)
        if rulebook == old:
            return
        for name, timeline in old.products.items():
            before, after = timeline.terms[0], rulebook.products[name].terms[0]
            for key in ("exchange", "kind", "underlying"):
                if getattr(before, key) != getattr(after, key):
                    raise SetupError(
                        f"products.{name}: `{key}` is {getattr(before, key)} in the stored terms "
                        "and cannot change; add a product with another name"
                    )
        self._install(rulebook, list(old.series))
        if book.clock:
            listing.review(book)
            book.journal.end_step(book.clock, "terms", None, None)
            changed = [n for n, terms in rulebook.products.items() if old.products.get(n) != terms]
            names = ", ".join(changed)[:500] or "series, the calendar or house rules"
            alert(book, "terms_changed", names, f"New terms are in force for {names}")

    def _install(self, rulebook: Rulebook, listed: list[events.Instrument]) -> None:
        book = self.book
        book.rulebook = rulebook
        book.rules.put(storage.RULEBOOK, rulebook)
        book.rebuild_calendar()
        for name, timeline in rulebook.products.items():
            if name not in book.products:
                product = book.products[name] = Product(name, ProductRow(), timeline.on(book.today))
                book.save_product(product)
                if book.clock:
                    schedule.start_tape(book, product)
        listing.list_from_rulebook(book, [one for one in rulebook.series if one not in listed])
        if book.clock:
            schedule.follow_calendar(book)

    def report_silence(self, now: int, silent_for: int) -> None:
        """No input has come for this long. It is an alert if all of it lies within a session."""
        book = self.book
        for product in book.products.values():
            session = book.calendar.session(product.name, day_of(now))
            if product.series and session and session.open + silent_for <= now <= session.close:
                message = f"No input has come for {silent_for // 1_000_000} seconds of a session"
                alert(book, "feed_silent", "feed", message)

    def report_loss(self, subject: str, message: str) -> None:
        alert(self.book, "input_lost", subject, message)


def _subject(event: Event) -> str | None:
    for field in ("symbol", "underlying", "product", "account"):
        value: str | None = getattr(event, field, None)
        if value:
            return value
    return None
