"""The one way into a ledger: one partition's accounts, as a pure function of its journal."""

from collections.abc import Iterator
from typing import Final

from msgspec.structs import astuple, replace

from processors.ledger.account_margin import margin_message, measure
from processors.ledger.accounts import SLICE, Accounts
from processors.ledger.alerts import AccountAlerts
from processors.ledger.calls import Calls
from processors.ledger.corrections import CallCorrections
from processors.ledger.judging import Judge
from processors.ledger.model import LedgerAccount, LedgerSeries, warm_up
from processors.ledger.quotes import Quotes
from processors.ledger.refresh import Refresher
from processors.ledger.statements import StatementInHand
from processors.ledger.steps import BatchReader, LedgerStep, Postings, steps_of
from processors.ledger.trigger_heap import TriggerHeap
from processors.ledger.triggers import clear_triggers
from processors.outbox import Outbox
from processors.table import Store
from schemas import journal
from schemas.journal import AnyPosting, Batch, Change, Fill, ProductTerms, SeriesTerms
from schemas.refusal import SetupError
from schemas.stored import (
    DELETED,
    AccountRow,
    Changes,
    KeyedRow,
    LedgerHead,
    QuoteRow,
    Tables,
    decode,
)
from schemas.times import Stamp

__all__ = ["BatchReader", "Ledger"]

_FOLLOW_SLICE: Final = 500  # accounts


class Ledger:
    def __init__(self) -> None:
        self.clock = 0
        self.partitions = 0
        self.batches = 0
        self.store = Store()
        self.quotes = Quotes(self.store)
        self.accounts = Accounts(self.store, self.quotes, after_load=self._resume)
        self._outbox = Outbox()
        self._calls = Calls(self.quotes, self.accounts, self._outbox)
        self._refresher = Refresher()
        self._alerts = AccountAlerts(self.accounts, self._outbox)
        self._judge = Judge(self.accounts, self._calls, self._alerts, self._refresher)
        self._corrections = CallCorrections(self.accounts, self._calls, self._judge, self._alerts)
        self._statement: StatementInHand | None = None
        self._stamp = Stamp()
        self._just_sent: list[LedgerAccount] = []

    # Input.

    def apply(self, batch: Batch, steps: list[LedgerStep] | None = None) -> Iterator[None]:
        """Run this to its end before any other call. It yields now and then on long work.

        A caller with several ledgers gets `steps` from a `BatchReader`.
        """
        if batch.number != self.batches + 1:
            raise SetupError(
                f"the journal goes on at batch {batch.number}, but this ledger's state ends at "
                f"batch {self.batches}: records of the journal or of the state were deleted"
            )
        self.batches, self.partitions = batch.number, batch.partitions
        self._just_sent = []
        postings, visited = Postings(batch.postings), 0
        for step in steps_of(batch) if steps is None else steps:
            time = step.time
            if self._calls.next_due <= time:
                # At one instant, deadlines come after the schedule and before an event.
                scheduled = step.cause in (journal.SETTLEMENT, journal.SCHEDULE)
                yield from self._pass_deadlines(time - 1 if scheduled else time)
            self._apply_step(step, postings)
            while self.accounts.to_judge:
                visited += self._judge.judge_some(step)
                if visited >= SLICE:
                    visited = 0
                    yield
        yield from self._pass_deadlines(batch.clock)
        self.clock = batch.clock

    def _pass_deadlines(self, time: int) -> Iterator[None]:
        while self._calls.next_due <= time:
            for count, account in enumerate(self._calls.due_next(), 1):
                self._calls.mark_overdue(account)
                if count % SLICE == 0 or account.pairs is not None:  # its advice is a search
                    yield

    def _apply_step(self, step: LedgerStep, postings: Postings) -> None:
        changes = step.changes
        if changes is not None:
            for change in changes:
                self._change(change, step.time)
        quotes = step.quotes
        for at in range(0, len(quotes), 3):
            self._quote(self.quotes.get(quotes[at]), required=quotes[at + 1], mark=quotes[at + 2])
        if step.prices is not None:
            for underlying, price in step.prices.items():
                for leg in self.quotes.set_price(underlying, price):
                    self._follow_premium(leg)
        if step.settled is not None:
            self._settle(step.settled)
        while postings.next_step == step.index:
            self._post(postings.take(), step)
        if self._statement is not None:
            self._statement.end(self._alerts, step.time)
            self._statement = None

    def _change(self, change: Change, now: int) -> None:
        if isinstance(change, ProductTerms):
            for series in self.quotes.set_product(change):
                self._judge_all_holders(series)
                self._send_holders_without_margin(series)
        elif isinstance(change, SeriesTerms):
            self._change_series(change)
        elif isinstance(change, journal.Rescheduled):
            for account in self._calls.reschedule(change, now):
                self._judge.restate_later(account)
        elif isinstance(change, journal.Resized):
            self.accounts.resize(change)
        else:
            dropped = self.quotes.series[change.series]
            self.accounts.forget_covers(dropped, self.accounts.with_covers())
            self.quotes.remove(change.series)

    def _change_series(self, terms: SeriesTerms) -> None:
        known = self.quotes.series.get(terms.id)
        if known is not None and known.terms == terms:
            return
        is_amended = known is not None and replace(known.terms, estimated=terms.estimated) != terms
        if known is not None and is_amended:
            self._send_holders_without_margin(known)
        if known is not None and terms.expired and not known.expired:
            for position in known.holders:
                self.accounts.keep_cover(position)
        elif known is not None and known.expired and not terms.expired:
            self.accounts.forget_covers(known, [position.account for position in known.holders])
        had_spreads = known is not None and known.has_spreads
        series = self.quotes.set_series(terms)
        self._judge_all_holders(series)
        if is_amended and (had_spreads or series.has_spreads):
            self._judge_longs(series)

    def _send_holders_without_margin(self, series: LedgerSeries) -> None:
        """The refresher sees only positions that need margin, and cover may be about to move."""
        for position in series.holders:
            if position.account.pledges is not None or not position.quantity:
                self.accounts.send_later(position.account)

    def _judge_all_holders(self, series: LedgerSeries) -> None:
        """For a change that triggers do not watch."""
        self._refresher.note_move(series)
        for position in series.holders:
            clear_triggers(position)
            if position.quantity < 0 or series.is_future:
                self.accounts.judge_later(position.account)

    def _judge_longs(self, series: LedgerSeries) -> None:
        """They may have joined or left a debit spread."""
        for position in series.holders:
            if position.quantity > 0:
                self.accounts.judge_later(position.account)
                self.accounts.send_later(position.account)

    def _quote(self, series: LedgerSeries, *, required: int, mark: int) -> None:
        if required == series.exchange_required and mark == series.mark:
            return
        level, premium = series.level, series.premium
        # A future's triggers watch its mark alone, and only while it has one.
        is_unwatched = series.is_future and (
            required != series.exchange_required or not series.mark or not mark
        )
        self.quotes.quote(series, required=required, mark=mark)
        if is_unwatched:
            self._judge_all_holders(series)
        elif series.level != level:
            self._refresher.note_move(series)
            if not series.calm_from <= series.level <= series.calm_to:
                heap = series.rises if series.level > level else series.falls
                self._judge_crossed(heap, series.level if series.level > level else -series.level)
                series.widen_calm()
        if series.premium != premium:
            self._follow_premium(series)

    def _follow_premium(self, series: LedgerSeries) -> None:
        self._refresher.note_move(series)
        self._judge_crossed(series.premium_rises, series.premium)
        self._judge_crossed(series.premium_falls, -series.premium)

    def _judge_crossed(self, heap: TriggerHeap, signed_level: int) -> None:
        trigger = heap.pop_crossed(signed_level)
        while trigger is not None:
            self.accounts.judge_later(trigger.account)
            trigger = heap.pop_crossed(signed_level)

    def _settle(self, ids: list[int]) -> None:
        settled = set(ids)
        for account in self._calls.open.values():
            if any(p.quantity and p.series.id in settled for p in account.positions):
                self._judge.restate_later(account)
        for series in [self.quotes.series[id] for id in ids]:
            if series.is_future:
                self.accounts.settle(series)

    def _post(self, posting: AnyPosting, step: LedgerStep) -> None:
        accounts = self.accounts
        if isinstance(posting, Fill):
            _, name, id, quantity, price, cash = astuple(posting)  # faster than field by field
            account, series = accounts.get(name), self.quotes.get(id)
            accounts.fill(account, series, quantity=quantity, price=price, cash=cash)
        elif isinstance(posting, journal.Decide):
            self._corrections.decide(posting, step)
        else:
            self._post_to(accounts.get(posting.account), posting, step)

    def _post_to(self, account: LedgerAccount, posting: AnyPosting, step: LedgerStep) -> None:
        accounts = self.accounts
        if isinstance(posting, journal.Deposit):
            accounts.deposit(account, amount=posting.amount)
            if posting.reverses is not None:
                self._corrections.reverse(account, posting.reverses, -posting.amount, step)
            elif step.cause == "cash" and step.id is not None and posting.amount > 0:
                self._calls.note_deposit(account, step.id)
        elif isinstance(posting, journal.Stated):
            self._statement = StatementInHand(accounts, account, posting)
        elif isinstance(posting, journal.Balance):
            accounts.set_balance(account, cash=posting.cash, costs=posting.costs)
        elif isinstance(posting, journal.Classify):
            accounts.classify(account, posting.kind)
        elif isinstance(posting, journal.Pledge):
            accounts.pledge(account, posting.underlying, posting.units)
        elif isinstance(posting, journal.Uncover):
            accounts.forget_covers(self.quotes.series[posting.series], [account])
        elif isinstance(posting, journal.Deliver):
            series = self.quotes.series[posting.series]
            accounts.deliver(account, series, contracts=posting.contracts, time=posting.time)
        elif isinstance(posting, journal.Oblige):
            accounts.note_change(account)
            self._outbox.obligations.append(posting.obligation)

    # Output.

    def begin_refresh_rounds(self, for_all: bool = True) -> bool:
        """Let `refresh` go again through the accounts that prices moved: all, or those at risk.

        Returns whether a round of all has begun.
        """
        return self._refresher.begin_rounds(for_all)

    def refresh(self, budget: int) -> int:
        """Queue the `margin` of up to `budget` accounts that prices moved. Returns how many."""
        chosen = self._refresher.choose(budget)
        for account in chosen:
            self.accounts.send_later(account)
        return len(chosen)

    def refresh_all(self) -> None:
        while not self._refresher.is_idle():
            self._refresher.begin_rounds(for_all=True)
            while self._refresher.rank_slice():
                pass
            self.refresh(self.account_count + 1)

    @property
    def account_count(self) -> int:
        return len(self.accounts.by_name)

    @property
    def unsent_margins(self) -> int:
        return len(self.accounts.to_send)

    def has_facts(self) -> bool:
        outbox = self._outbox
        return bool(outbox.calls or outbox.alerts or outbox.obligations)

    def flush(self, most: int | None = None) -> Outbox:
        """The messages so far. With `most` margins at a time, repeat it until none is unsent."""
        outbox, waiting = self._outbox.take(), self.accounts.to_send
        time, tick = self._stamp.write(self.clock), self._refresher.next_tick()
        start = 0 if most is None else max(len(waiting) - most, 0)
        self._just_sent = waiting[start:]
        del waiting[start:]
        warm_up(self._just_sent)
        for account in self._just_sent:
            account.to_send = False
            account.sent_at = tick
            measure(account)
            outbox.margins.append(margin_message(account, time))
        return outbox

    # Stored state.

    def changes(self) -> Changes:
        """The rows that changed since the last call. Encode them before the next batch.

        Midway through a flush, it gives only the accounts just sent, which are still in the cache.
        """
        just_sent, self._just_sent = self._just_sent, []
        if just_sent and self.accounts.to_send:
            return {self.accounts.name: self.accounts.take_changes_of(just_sent)}
        return {"head": {"ledger": self.head()}, **self.store.take_changes()}

    def head(self) -> LedgerHead:
        return LedgerHead(self.clock, self.partitions, self.batches)

    def sweep(self) -> Iterator[KeyedRow]:
        """Every row but the head, each as it is when its turn comes."""
        return self.store.sweep()

    def load(self, tables: Tables) -> Iterator[None]:
        """Restore a new ledger. Run it to its end; it yields now and then."""
        if "head" not in tables:
            return
        head = decode(tables["head"]["ledger"], LedgerHead)
        self.clock, self.partitions, self.batches = head.clock, head.partitions, head.batches
        yield from self.store.load(tables)
        for series in self.quotes.series.values():
            self._refresher.note_move(series)  # its holders' last `margin` may be out of date

    def follow(self, changes: Tables) -> Iterator[None]:
        """Take what another process stored: all at first, and then the changes. Run it to its end.

        The ledger is then as if it had been loaded afresh, and has nothing to send or to store.
        """
        if not self.partitions:
            yield from self.load(changes)
            return
        head = decode(changes["head"]["ledger"], LedgerHead)
        self.clock, self.partitions, self.batches = head.clock, head.partitions, head.batches
        dropped = self._follow_quotes(changes)
        for count, (name, raw) in enumerate(changes.get("accounts", {}).items(), 1):
            account = self.accounts.get(name)
            if account.call is not None:
                self._calls.untrack(account, account.call)
            self.accounts.follow(account, decode(raw, AccountRow))
            account.to_judge = False
            if count % _FOLLOW_SLICE == 0:
                yield
        for id in dropped:
            self.quotes.remove(id)
        while self.accounts.to_judge:
            account = self.accounts.to_judge.pop()
            if account.to_judge:
                account.to_judge = False
                self._judge.resume(account)
            if len(self.accounts.to_judge) % _FOLLOW_SLICE == 0:
                yield
        self.store.take_changes()

    def _follow_quotes(self, changes: Tables) -> list[int]:
        """Lists the accounts whose status may have changed. Returns the series that are gone."""
        quotes, dropped = self.quotes, []
        amended: list[LedgerSeries] = []
        for underlying, raw in changes.get("prices", {}).items():
            for leg in quotes.set_price(underlying, decode(raw, int)):
                self._follow_premium(leg)
        for raw in changes.get("products", {}).values():
            amended += quotes.set_product(decode(raw, ProductTerms))
        for id, raw in changes.get("series", {}).items():
            series = quotes.series.get(int(id))
            if raw == DELETED:
                dropped += [series.id] if series else []
                continue
            row = decode(raw, QuoteRow)
            if series is None or series.terms != row.terms:
                series = quotes.set_series(row.terms)
                amended.append(series)
            self._quote(series, required=row.required, mark=row.mark)
        for series in amended + quotes.follow_last_spots(changes.get("last_spots", {})):
            self._refresher.note_move(series)
            for position in series.holders:
                self.accounts.judge_later(position.account)
        return dropped

    def _resume(self, account: LedgerAccount) -> None:
        self._judge.resume(account)
