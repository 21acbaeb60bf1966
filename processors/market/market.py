"""The one way into the market: records in; messages, journal batches and changed rows out."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from processors.market.alerts.rejects import origin_of
from processors.market.booking.overtaking import record_of
from processors.market.rulebook_changes import RulebookChanges
from processors.market.rules import Rules
from processors.market.schedule import Schedule
from processors.market.state.clock import ScheduleIsDue
from processors.market.state.followed import FollowedState
from processors.market.state.state import State, new_state, state_to_load
from processors.market.state.stored_positions import StoredPositions
from processors.outbox import Outbox
from schemas import events
from schemas.events import Event
from schemas.journal import SNAPSHOT
from schemas.records import Record
from schemas.refusal import Refusal
from schemas.stored import Changes, KeyedRow, Tables
from schemas.terms import Rulebook
from schemas.text import fold
from schemas.times import iso, jalali


class Market:
    def __init__(self, rulebook: Rulebook, partitions: int) -> None:
        self._outbox = Outbox()
        self._followed = FollowedState()
        self._use(new_state(rulebook, partitions))
        self._rulebook_changes.install(rulebook)

    def _use(self, state: State) -> None:
        self.state = state  # for queries to read
        self._rules = rules = Rules(state, self._outbox)
        self._schedule = Schedule(state, rules)
        self._rulebook_changes = RulebookChanges(
            state.clock,
            state.calendar,
            state.rulebook,
            state.products,
            state.last_changes,
            state.journal,
            rules.listing,
            self._schedule,
            rules.alerts,
        )

    # Input.

    def take(self, record: Record) -> bool:
        """Apply or refuse a record. False means that something scheduled ran first: call again."""
        state, event, refusal = self.state, record.event, record.refusal
        if record.redrives and state.redrives.has(record.redrives):
            return True
        state.journal.note_input(record.sent_ms)
        if event is not None:
            try:
                if self._offer(event, record) and state.early_events.latest:
                    self._offer_overtakers(event)
            except ScheduleIsDue:
                self.run_schedule(record.time)
                return False
            except Refusal as raised:
                refusal = raised
                self._rules.overtaking.keep(event, origin_of(record), refusal)
        if refusal is not None:
            self._rules.rejects.send(origin_of(record), refusal)
            if event is not None and not getattr(event, "with_next", False):
                self.end_snapshot()
        if record.redrives:  # refused again, it has a new reject to stand for it
            state.redrives.remember(record.redrives)
        return True

    def _offer(self, event: Event, record: Record) -> bool:
        """False for a repeat. Raises Refusal, or ScheduleIsDue."""
        state = self.state
        serial = state.clock.serial
        if state.journal.in_snapshot and not hasattr(event, "with_next"):
            self.end_snapshot()
        if state.early_events.latest:
            self._rules.overtaking.moved.clear()  # of what the schedule did
        state.store.lock()  # until the event's handler calls `clock.accept`
        try:
            self._apply(event, record)
        except Refusal as raised:
            if not state.store.is_locked:
                raise RuntimeError("a rule refused an event that it had accepted") from raised
            raise
        finally:
            state.store.unlock()
        return state.clock.serial != serial

    def _offer_overtakers(self, accepted: Event) -> None:
        """One that is refused again has its reject already, and goes on waiting."""
        overtaking = self._rules.overtaking
        overtaking.forget_replaced(accepted)
        for subject, early in overtaking.overtaken_by(accepted):
            record = record_of(early)
            while record.event is not None and early in self.state.early_events.of(subject):
                try:
                    is_new = self._offer(record.event, record)
                except ScheduleIsDue:
                    self.run_schedule(record.time)
                    continue
                except Refusal:
                    break
                self.state.early_events.remove(subject, early)
                if is_new:
                    overtaking.report(record.event)
                    self._offer_overtakers(record.event)

    def _apply(self, event: Event, record: Record) -> None:
        clock, journal, time = self.state.clock, self.state.journal, record.time
        if time < clock.horizon and not record.redrives:
            kept = f"keys are kept from {jalali(clock.horizon_day)}, so a repeat could not be told"
            raise Refusal("too_old", f"{iso(time)} is too old: {kept}", "time")
        rules, store = self._rules, self.state.store
        if isinstance(event, events.Trade):  # nearly all input, so it takes the shortest way
            rules.trading.on_trade(event, time)
            if not store.is_locked:
                rules.finish_step()
            journal.end_step(clock.now, "trade", event.id, event.symbol)
            return
        if record.redrives and hasattr(event, "confirmed"):
            event = replace(event, confirmed=True)
        self._handle(event, record)
        if not store.is_locked and not isinstance(event, events.CallDecision):
            rules.surveillance.check_account_id(getattr(event, "account", None))
        store.unlock()  # a repeat leaves it locked, and may still be a snapshot's last event
        rules.settle_late_input()
        if getattr(event, "with_next", False) and journal.hold_step():
            return
        if journal.in_snapshot:  # no one of its events is the cause
            self.end_snapshot()
            return
        rules.finish_step()
        kind = str(event.__struct_config__.tag)
        journal.end_step(clock.now, kind, getattr(event, "id", None), _subject(event))

    def end_snapshot(self) -> None:
        """Have the accounts judged, if a snapshot is in hand."""
        if self.state.journal.in_snapshot:
            self._rules.finish_step()
            self.state.journal.end_step(self.clock, SNAPSHOT, None, None)

    def _handle(self, event: Event, record: Record) -> None:
        rules = self._rules
        match event:
            case events.UnderlyingPrice():
                underlying = rules.underlying_prices.on_price(event)
                if underlying is not None:
                    if self.state.journal.in_snapshot:
                        rules.resizing.follow_snapshot(underlying, event.time)
                    rules.expiry.follow_price(underlying, event)
            case events.Mark():
                rules.exchange_marks.on_mark(event)
            case events.Statement():
                rules.account_statements.on_statement(event)
            case events.CallDecision():
                rules.backoffice.on_call_decision(event)
            case events.Cash():
                rules.backoffice.on_cash(event)
            case events.Position():
                rules.opening_positions.on_position(event)
            case events.Account():
                rules.backoffice.on_account(event)
            case events.Holding():
                rules.backoffice.on_holding(event)
            case events.Cancel():
                rules.trade_corrections.on_cancel(event, origin_of(record))
            case events.Halt():
                rules.announcements.on_halt(event)
            case events.OpenInterest():
                rules.announcements.on_open_interest(event)
            case events.OfficialPrice():
                series = rules.official_prices.series_of(event)
                if series.is_future and max(event.time, self.clock) >= series.last_settle:
                    rules.final_prices.on_official_price(event, series)
                else:
                    rules.official_prices.on_official_price(event, series)
            case events.OfficialMargin():
                rules.official_margins.on_official_margin(event)
            case events.Instrument():
                rules.listing.on_instrument(event)
            case events.CorporateAction():
                rules.corporate_actions.on_corporate_action(event)
            case events.Exercise():
                rules.expiry_requests.on_exercise(event, origin_of(record))
            case events.DeliveryNotice():
                rules.expiry_requests.on_delivery_notice(event)
            case events.Assignment():
                rules.clearing_reports.on_assignment(event)
            case events.Default():
                rules.clearing_reports.on_default(event)
            case events.CertificateClose():
                rules.grade_premium.on_certificate_close(event)
            case events.CalendarChange():
                self._rulebook_changes.on_calendar(event)
            case events.Clock():
                self.state.clock.accept(event.time)
                if event.feed is not None:
                    rules.stopped_feeds.hear(event.feed, event.time)
            case _:
                raise NotImplementedError(f"no handler for {type(event).__name__}")

    def run_schedule(self, time: int) -> None:
        """Run the next scheduled instant, or start the clock at `time`."""
        self.end_snapshot()
        if self.clock:
            self._schedule.run_next_instant()
        else:
            self._schedule.start(time)

    def adopt(self, rulebook: Rulebook) -> None:
        """Change to other terms from the clock on. The ledgers learn of them from the journal."""
        self._rulebook_changes.adopt(rulebook)

    def report_silence(self, now: int, silent_for: int) -> None:
        for product in self.state.products.all():
            self._rules.timed_alerts.check_silence(product, now, silent_for)

    def report_loss(self, subject: str, message: str) -> None:
        self._rules.alerts.send("input_lost", subject, message)

    # Where it stands.

    @property
    def clock(self) -> int:
        """0 until the first event."""
        return self.state.clock.now

    @property
    def next_instant(self) -> int:
        return self.state.clock.next_instant

    @property
    def accepted_events(self) -> int:
        return self.state.clock.serial

    @property
    def in_snapshot(self) -> bool:
        return self.state.journal.in_snapshot

    @property
    def partitions(self) -> int:
        return self.state.journal.partitions

    def unused_prices(self) -> list[str]:
        """The underlyings that have a price and no series. A misspelt name is the usual cause."""
        used = {series.underlying.key for series in self.state.listings.all()}
        used |= {fold(product.terms.underlying) for product in self.state.products.all()}
        underlyings = self.state.underlyings.all()
        return sorted([one.row.name for one in underlyings if one.price and one.key not in used])

    def has_alerts(self) -> bool:
        return bool(self._outbox.alerts)

    def has_rates_due(self) -> bool:
        return self._rules.rates.are_any_due()

    # Output.

    def flush(
        self, with_rates: bool = True, is_last: bool = True, is_behind: bool = False
    ) -> tuple[Outbox, list[bytes]]:
        """The messages so far, and a journal batch for each partition (or none at all)."""
        if with_rates:
            self._rules.rates.send_due()
        batches = self.state.journal.take_batches(self.state.clock.now, is_last, is_behind)
        return self._outbox.take(), batches

    # Stored state.

    def changes(self) -> Changes:
        """The rows that changed since the last call. Encode them before the next record."""
        return self.state.take_changes()

    def sweep(self) -> Iterator[KeyedRow]:
        """Every row but the head, each as it is when its turn comes."""
        return self.state.store.sweep()

    def least_bytes(self) -> int:
        """What a sweep would write at least."""
        return self.state.store.least_bytes()

    def load(self, tables: Tables, positions: StoredPositions | None = None) -> Iterator[None]:
        """Take the stored state, with its own rulebook. Run this to its end."""
        if "head" not in tables:
            return
        self._outbox = Outbox()
        self._use(state_to_load(tables))
        if positions is not None:
            self.state.positions.start_from(positions)
        yield from self.state.load(tables)
        if self.clock:
            self._schedule.resume()

    def follow(self, changes: Tables) -> Iterator[None]:
        """Keep what another process stored: all at first, and then changes. Run this to its end."""
        return self._followed.follow(changes)

    def take_over(self) -> Iterator[None]:
        """Load what was followed, which is much quicker than `load`. Run this to its end."""
        followed, self._followed = self._followed, FollowedState()
        return self.load(followed.tables, followed.positions)

    def join_ledger(self, marks: Mapping[int, int], batches: int) -> None:
        """For a query's market, loaded without its tapes: take the marks of a ledger's series.

        That ledger knows all that has been journaled so far, and the next batch is its next.
        """
        for id, mark in marks.items():
            self._rules.rates.set_mark(self.state.listings.by_id[id], mark)
        self.state.journal.end_step(self.clock, "terms", None, None)
        self.flush()
        self.state.journal.continue_after(batches)


def _subject(event: Event) -> str | None:
    for field in ("symbol", "underlying", "product", "account"):
        value: str | None = getattr(event, field, None)
        if value:
            return value
    return None
