"""One partition's accounts, as a pure function of its journal."""

from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from processors.ledger.accounts import Accounts, deliver, move, pledge
from processors.ledger.arming import absorb, arm, disarm
from processors.ledger.calls import Calls
from processors.ledger.figures import apply_cover, measure, statement
from processors.ledger.model import Account, Product, Series
from processors.ledger.refresh import Refresher
from processors.outbox import Outbox
from processors.table import Row, Table
from schemas import journal
from schemas.journal import AnyPosting, Batch, Change, ProductTerms, SeriesTerms, Step
from schemas.messages import Cause, Status
from schemas.refusal import SetupError
from schemas.stored import AccountRow, Changes, LedgerHead, QuoteRow, Tables, decode
from schemas.times import Stamp

_SLICE: Final = 2_000  # accounts visited between two chances for the caller to do other work


class Ledger:
    def __init__(self) -> None:
        self.clock = 0
        self.partitions = 0
        self.batches = 0
        self.products: dict[str, Product] = {}
        self.series: dict[int, Series] = {}
        self.accounts = Accounts()
        self.calls = Calls(self.products)
        self.refresher = Refresher()
        self._outbox = Outbox()
        self._stamp = Stamp()
        self._product_rows: Table[ProductTerms] = Table("products", ProductTerms)
        self._changed_series: dict[int, Series | None] = {}
        self._to_restate: set[str] = set()
        self._just_sent: list[Account] = []

    def apply(self, batch: Batch) -> Iterator[None]:
        """Run this to its end before any other call. It yields now and then on long work."""
        if batch.number != self.batches + 1:
            raise SetupError(
                f"the journal goes on at batch {batch.number}, but this ledger's state ends at "
                f"batch {self.batches}: records of the journal or of the state were deleted"
            )
        self.batches, self.partitions = batch.number, batch.partitions
        self._just_sent = []
        postings, posted, visited = batch.postings, 0, 0
        for index, step in enumerate(journal.decode_steps(batch.steps)):
            time = step.time
            if self.calls.next_due <= time:
                # At one instant, deadlines come after the schedule and before an event.
                scheduled = step.cause in (journal.SETTLEMENT, journal.SCHEDULE)
                yield from self._pass_deadlines(time - 1 if scheduled else time)
            posted = self._apply_step(step, index, postings, posted)
            while self.accounts.to_judge:
                visited += self._judge_some(step)
                if visited >= _SLICE:
                    visited = 0
                    yield
        yield from self._pass_deadlines(batch.clock)
        self.clock = batch.clock

    def _pass_deadlines(self, time: int) -> Iterator[None]:
        while self.calls.next_due <= time:
            for count, account in enumerate(self.calls.due_next(), 1):
                self.calls.miss(account, self._outbox)
                self.accounts.save(account)
                if count % _SLICE == 0:
                    yield

    def _apply_step(self, step: Step, index: int, postings: list[AnyPosting], posted: int) -> int:
        changes = step.changes
        if changes is not None:
            for change in changes:
                self._change(change, step.time)
        quotes = step.quotes
        for start in range(0, len(quotes), 3):
            self._quote(self.series[quotes[start]], quotes[start + 1], quotes[start + 2])
        if step.settled is not None:
            self._settle(step.settled)
        while posted < len(postings) and postings[posted].step == index:
            self._post(postings[posted])
            posted += 1
        return posted

    def _change(self, change: Change, now: int) -> None:
        if isinstance(change, ProductTerms):
            self._set_product(change)
        elif isinstance(change, SeriesTerms):
            self._set_series(change)
        elif isinstance(change, journal.Rescheduled):
            for account in self.calls.reschedule(now):
                self._restate(account)
                self.accounts.save(account)
        elif isinstance(change, journal.Resized):
            self.accounts.resize(change)
        else:
            del self.series[change.series]
            self._changed_series[change.series] = None

    def _set_product(self, terms: ProductTerms) -> None:
        self._product_rows.put(terms.name, terms)
        old = self.products.get(terms.name)
        if old is not None and _margin_terms(old.terms) == _margin_terms(terms):
            old.terms = terms
            return
        product = self.products[terms.name] = Product(terms)
        for series in self.series.values():
            if series.terms.product == terms.name:
                series.set_terms(series.terms, product)
                self._revisit(series)
                self._send_unwatched(series)

    def _set_series(self, terms: SeriesTerms) -> None:
        product = self.products[terms.product]
        series = self.series.get(terms.id)
        if series is None:
            series = self.series[terms.id] = Series(terms, product)
        elif series.terms == terms:
            return
        if replace(series.terms, estimated=terms.estimated) != terms:
            self._send_unwatched(series)
        series.set_terms(terms, product)
        self._changed_series[series.id] = series
        self._revisit(series)

    def _send_unwatched(self, series: Series) -> None:
        """The refresher sees only positions that need margin, and cover may be about to move."""
        for position in series.holders:
            if position.account.pledges is not None or not position.quantity:
                self.accounts.send(position.account)

    def _revisit(self, series: Series) -> None:
        """For a change that bands do not watch: judge every holder."""
        self.refresher.note_move(series)
        for position in series.holders:
            disarm(position)
            if position.quantity < 0 or series.is_future:
                self.accounts.judge(position.account)

    def _quote(self, series: Series, required: int, mark: int) -> None:
        level = series.level
        unwatched = series.is_future and (required != series.exchange_required or not series.mark)
        if required == series.exchange_required and mark == series.mark:
            return
        series.quote(required, mark)
        if not series.to_save:
            series.to_save = True
            self._changed_series[series.id] = series
        if unwatched or (series.is_future and not mark):
            self._revisit(series)
        elif series.level != level:
            self.refresher.note_move(series)
            heap = series.rises if series.level > level else series.falls
            signed = series.level if series.level > level else -series.level
            band = heap.pop_crossed(signed)
            while band is not None:
                self.accounts.judge(self.accounts.by_index[band.account])
                band = heap.pop_crossed(signed)

    def _settle(self, ids: list[int]) -> None:
        settled = set(ids)
        for account in self.calls.open.values():
            if any(p.quantity and p.series.id in settled for p in account.positions):
                self._restate(account)
        for series in [self.series[id] for id in ids]:
            if series.is_future:
                self.accounts.settle(series)

    def _restate(self, account: Account) -> None:
        self._to_restate.add(account.name)
        self.accounts.judge(account)

    def _post(self, posting: AnyPosting) -> None:
        account = self.accounts.get(posting.account)
        if isinstance(posting, journal.Fill):
            self._fill(
                account, self.series[posting.series], posting.quantity, posting.price, posting.cash
            )
            return
        self.accounts.changed(account)
        if isinstance(posting, journal.Deposit):
            account.cash += posting.amount
        elif isinstance(posting, journal.Classify):
            account.kind = posting.kind
        elif isinstance(posting, journal.Pledge):
            pledge(account, posting.underlying, posting.units)
        elif isinstance(posting, journal.Deliver):
            deliver(account, self.series[posting.series], posting.contracts)
        else:
            self._outbox.obligations.append(posting.obligation)

    def _fill(self, account: Account, series: Series, quantity: int, price: int, cash: int) -> None:
        self.accounts.send(account)
        self.accounts.save(account)
        position = account.position(series)
        if position is None or not absorb(position, quantity, price, cash):
            account.cash += cash
            move(account, series, quantity, quantity * price if series.is_future else 0)
            self.accounts.judge(account)

    def _judge_some(self, step: Step) -> int:
        queue = self.accounts.to_judge
        count = min(len(queue), _SLICE)
        for _ in range(count):
            self._judge(queue.pop(), step)
        return count

    def _judge(self, account: Account, step: Step) -> None:
        account.to_judge = False
        if account.pledges is not None:
            apply_cover(account)
        measure(account)
        call = account.call
        if call is None:
            if account.equity < account.minimum:
                self.calls.issue(account, step.time, _cause(step), self._outbox)
        else:
            restated = account.name in self._to_restate
            self._to_restate.discard(account.name)
            if account.equity >= account.required:
                self.calls.cure(account, call, step.time, _cause(step), self._outbox)
            elif restated:
                self.calls.announce(account, "restated", step.time, _cause(step), self._outbox)
        status = _status(account)
        if status != account.status:
            if account.status == "ok":
                self.calls.warn(account, step.time, self._outbox)
            self._set_status(account, status)
            self.accounts.send(account)
            self.accounts.save(account)
        arm(account)

    def _set_status(self, account: Account, status: Status) -> None:
        account.status = status
        if status == "ok":
            self.refresher.at_risk.pop(account.name, None)
        else:
            self.refresher.at_risk[account.name] = account
        for position in account.positions:
            disarm(position)  # its bands watched the old status's thresholds

    def refresh(self, budget: int) -> int:
        """Queue the `margin` of up to `budget` accounts that prices moved. Returns how many."""
        chosen = self.refresher.choose(budget)
        for account in chosen:
            self.accounts.send(account)
        return len(chosen)

    def refresh_all(self) -> None:
        while not self.refresher.is_idle():
            self.refresher.begin_rounds()
            self.refresh(len(self.accounts.by_index) + 1)

    def has_facts(self) -> bool:
        outbox = self._outbox
        return bool(outbox.calls or outbox.alerts or outbox.obligations)

    def flush(self, most: int | None = None) -> Outbox:
        """The messages so far. With `most`, repeat it until `accounts.to_send` is empty."""
        outbox, self._outbox = self._outbox, Outbox()
        time, tick, waiting = (
            self._stamp.write(self.clock),
            self.refresher.tick,
            self.accounts.to_send,
        )
        start = 0 if most is None else max(len(waiting) - most, 0)
        self._just_sent = waiting[start:]
        del waiting[start:]
        for account in self._just_sent:
            account.to_send = False
            account.sent_at = tick
            measure(account)
            outbox.margins.append(statement(account, time))
        self.refresher.tick += 1
        return outbox

    def changes(self) -> Changes:
        """The rows that changed since the last call. Encode them before the next batch.

        Midway through a flush, it gives only the accounts just sent, which are still in the cache.
        """
        rows: dict[str, object] = {}
        is_midway = bool(self.accounts.to_send and self._just_sent)
        for account in self._just_sent if is_midway else self.accounts.to_save:
            if account.to_save:
                account.to_save = False
                rows[account.name] = account.row()
        self._just_sent = []
        if is_midway:
            return {"accounts": rows}
        self.accounts.to_save = []
        quotes: dict[str, object] = {}
        for id, series in self._changed_series.items():
            quotes[str(id)] = None
            if series is not None:
                series.to_save = False
                quotes[str(id)] = _quote_row(series)
        self._changed_series = {}
        head = LedgerHead(self.clock, self.partitions, self.batches)
        changes: Changes = {"head": {"ledger": head}, "accounts": rows, "series": quotes}
        self._product_rows.save(changes)
        return changes

    def sweep(self) -> Iterator[Row]:
        """Every row but the head, each as it is when its turn comes."""
        yield from self._product_rows.sweep()
        for id in list(self.series):
            if id in self.series:
                yield "series", str(id), _quote_row(self.series[id])
        for account in list(self.accounts.by_index):
            yield "accounts", account.name, account.row()

    def load(self, tables: Tables) -> Iterator[None]:
        """Restore a new ledger. Run it to its end; it yields now and then."""
        if "head" not in tables:
            return
        head = decode(tables["head"]["ledger"], LedgerHead)
        self.clock, self.partitions, self.batches = head.clock, head.partitions, head.batches
        self._product_rows.load(tables)
        for name, terms in self._product_rows.rows.items():
            self.products[name] = Product(terms)
        for raw in tables.get("series", {}).values():
            quote = decode(raw, QuoteRow)
            self._set_series(quote.terms)
            self.series[quote.terms.id].quote(quote.required, quote.mark)
        self._changed_series = {}
        for count, (name, raw) in enumerate(tables.get("accounts", {}).items(), 1):
            self._load_account(name, decode(raw, AccountRow))
            if count % _SLICE == 0:
                yield

    def _load_account(self, name: str, row: AccountRow) -> None:
        account = self.accounts.get(name)
        account.cash, account.kind, account.pledges = row.cash, row.kind, row.pledges
        account.calls, account.call, account.warned_on = row.calls, row.call, row.warned_on
        flat = row.positions
        for start in range(0, len(flat), 3):
            move(account, self.series[flat[start]], flat[start + 1], flat[start + 2])
        if account.pledges is not None:
            apply_cover(account)
        if account.call is not None:
            self.calls.track(account, account.call)
        measure(account)
        self._set_status(account, _status(account))
        arm(account)


def _status(account: Account) -> Status:
    if account.call is not None:
        return "call"
    return "warning" if account.equity < account.required else "ok"


def _cause(step: Step) -> Cause:
    return Cause(step.cause, step.id, step.subject)


def _margin_terms(terms: ProductTerms) -> object:
    return terms.covered_calls, terms.minimum, terms.add_on, terms.larger_side_only


def _quote_row(series: Series) -> QuoteRow:
    return QuoteRow(series.terms, series.exchange_required, series.mark)
