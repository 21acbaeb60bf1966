import json
import random
from collections import Counter
from functools import cache

import pytest

from schemas.events import EVENT_TYPES
from schemas.stored import encode
from tests.processors.build import clock, listing, reasons, trade
from tests.processors.oddities import Oddities
from tests.processors.scenario import seeds
from tests.processors.storing import StoredEngine, play
from tests.support import facts, of, states

SEEDS = seeds(16)


@cache
def undisturbed(seed):
    simulated = Oddities(seed)
    return simulated, play(simulated.events, simulated.toml)


@pytest.mark.parametrize("seed", SEEDS)
def test_restoring_from_stored_rows_at_any_point_changes_no_fact(seed):
    simulated, expected = undisturbed(seed)
    engine, chance, messages = StoredEngine(simulated.toml, 3), random.Random(seed), []
    for event in simulated.events:
        messages += engine.feed(event, rows_to_sweep=chance.choice([0, 5, 60]))
        if chance.random() < 0.15:
            engine.restart(chance.choice([0, 0, 1, 2, 3]))
    assert facts(messages) == facts(expected)
    assert states(messages) == states(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_refused_event_changes_no_state_and_does_not_move_the_clock(seed):
    simulated = undisturbed(seed)[0]
    engine, refused = StoredEngine(simulated.toml), 0
    for event in simulated.events:
        before, in_snapshot = engine.rows(), engine.engine.market.state.journal.in_snapshot
        clock = engine.engine.market.clock
        rejects = of(engine.feed(event), "reject", line=engine.line)
        if not rejects:
            continue
        assert engine.engine.market.clock == clock, event
        if in_snapshot:  # it ends the snapshot, whose prices then reach the accounts
            continue
        if reasons(rejects) == ["not_in_the_money"]:  # it is kept, for a corrected close
            continue
        refused += 1
        changed = {key for key, _ in before.items() ^ engine.rows().items()}
        changed = {key for key in changed if key[1] != "early_events"}  # the event itself, kept
        assert {key for key in changed if "_refused:" not in key[2]} == set(), event
    assert refused


@pytest.mark.parametrize("seed", SEEDS)
def test_every_message_fits_in_a_record_and_no_fact_is_sent_twice(seed):
    messages = undisturbed(seed)[1]
    assert max(len(json.dumps(message)) for message in messages) < 1_000_000
    keys = [(m["id"],) for m in of(messages, "alert")]
    keys += [(m["id"], m["status"], m["revision"]) for m in of(messages, "obligation")]
    keys += [
        (m["id"], m["action"], m["due"] if m["action"] == "overdue" else "")
        for m in of(messages, "margin_call")
        if m["action"] != "restated"
    ]
    days = [m for m in of(messages, "settlement") if m["kind"] != "live"]
    keys += [(m["symbol"], m["jalali_date"], m["kind"]) for m in days]
    assert [key for key, count in Counter(keys).items() if count > 1] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_in_the_end_every_obligation_is_closed_and_no_position_is_left(seed):
    messages = undisturbed(seed)[1]
    last = {m["id"]: m["status"] for m in of(messages, "obligation")}
    assert "open" not in last.values()
    for (kind, _), state in states(messages).items():
        if kind == "margin":
            assert (state["positions"], state["required"]) == ([], 0)
            assert state["equity"] == state["cash"]


def test_the_odd_events_are_accepted_in_every_type_and_reach_every_kind_of_obligation():
    accepted, outcomes = set(), set()
    for simulated, messages in map(undisturbed, SEEDS):
        refused = {reject["line"] for reject in of(messages, "reject")}
        lines = enumerate(simulated.events, 1)
        accepted |= {e["type"] for n, e in lines if isinstance(e, dict) and n not in refused}
        for field in ("kind", "status", "settlement"):
            outcomes |= {obligation[field] for obligation in of(messages, "obligation")}
    assert accepted == set(EVENT_TYPES)
    assert outcomes >= {"exercise", "assignment", "delivery", "cash", "physical"}
    assert outcomes >= {"performed", "defaulted", "counterparty_defaulted"}


@pytest.mark.parametrize(
    ("first", "expiry", "last"),
    [("1990-01-02", "1990-01-03", "1990-01-20"), ("2099-12-28", "2099-12-29", "2099-12-31")],
)
def test_a_series_lives_at_either_end_of_the_years_allowed(first, expiry, last):
    events = [listing(first, "X", "pistachio-future", expiry), trade(first, "X", 1_000, 1, "A")]
    messages = play([*events, clock(last)])
    assert (reasons(messages), len(of(messages, "settlement", kind="final"))) == ([], 1)


@pytest.mark.parametrize("seed", seeds(3))
def test_after_every_event_the_stored_rows_are_the_rows_in_memory(seed):
    simulated = undisturbed(seed)[0]
    stored = StoredEngine(simulated.toml, 2)
    for event in simulated.events:
        stored.feed(event)
        in_memory = {
            (index, table, key): encode(row)
            for index, processor in enumerate([stored.engine.market, *stored.engine.ledgers])
            for table, key, row in processor.sweep()
        }
        saved = {key: row for key, row in stored.rows().items() if key[1] != "head"}
        differing = {key for key, _ in saved.items() ^ in_memory.items()}
        assert not differing, json.dumps(event)
