from processors.queries.snapshot import snapshots_of
from schemas.stored import decode
from schemas.times import day_of
from stream.gateway.queries import replicas
from stream.gateway.queries.replicas import MarketReplica
from stream.kafka import chunks, state_log
from stream.kafka.state_log import DeltaWriter, StoredState
from tests.processors.queries.books import Book
from tests.simulated import simulated_week


def market_log(monkeypatch, slice_rows):
    """A week as the market's worker stores it, with many sweeps, and its state at each batch."""
    monkeypatch.setattr(state_log, "_SMALLEST_LOG", 0)
    monkeypatch.setattr(state_log, "_GROWTH", 1)
    monkeypatch.setattr(state_log, "_SLICE", slice_rows)
    monkeypatch.setattr(state_log, "_QUICK_SWEEP", 50 * slice_rows)
    monkeypatch.setattr(state_log, "_GENTLE_SWEEP", 50 * slice_rows)
    book, events = Book([]), simulated_week(accounts=8, per_day=60)
    market, log, states = book.engine.market, [], {}
    writer = DeltaWriter(StoredState("state"), market.sweep)
    for start in range(0, len(events), 7):
        book.send(events[start : start + 7])
        (record,) = chunks.split(writer.delta(market.changes()))
        writer.committed(len(log))
        log.append(record)
        states[market.state.journal.batches] = snapshots_of(book.engine)[0].market
    return log, states, writer.floor


def read(log, start=0):
    replica = MarketReplica("state", start)
    for offset in range(start, len(log)):
        replica.add(offset, *log[offset])
    return replica


def unsettled(rows):
    """Without the days of trades that no tape needs."""
    settled = min(decode(row, list)[0] for row in rows["products"].values())
    first = day_of(settled)
    pages = {key: page for key, page in rows["trades"].items() if int(key.split(":")[0]) >= first}
    return rows | {"trades": pages}


def test_the_market_can_go_back_to_any_recent_batch_through_sweeps(monkeypatch):
    for slice_rows in (10, 10**6):
        log, states, floor = market_log(monkeypatch, slice_rows)
        replica = read(log)
        assert floor and len(states) > 40
        for batch, rows in states.items():
            assert replica.as_of(batch) == unsettled(rows)
        assert replica.as_of(max(states) + 1) is None


def test_a_trimmed_log_is_whole_only_after_a_full_sweep(monkeypatch):
    log, states, floor = market_log(monkeypatch, 10)
    assert not read(log[: floor + 1], floor).is_whole
    assert not read(log, floor + 1).is_whole
    replica = read(log, floor)
    assert replica.as_of(max(states)) == unsettled(states[max(states)])
    assert replica.as_of(min(states)) is None


def test_history_is_bounded_however_far_a_ledger_is_behind(monkeypatch):
    monkeypatch.setattr(replicas, "_HISTORY_BYTES", 50_000)
    log, states, _ = market_log(monkeypatch, 10)
    replica = read(log)
    kept = [batch for batch in states if replica.as_of(batch)]
    assert 1 < len(kept) < len(states)
    assert kept == list(states)[-len(kept) :]
