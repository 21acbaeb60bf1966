import pytest

from tests.processors.offset_scenarios import PairedMonth, Walk, Week, simulated
from tests.processors.scenario import seeds
from tests.processors.storing import StoredEngine
from tests.processors.test_against_model import assert_agrees_after_every_event
from tests.support import facts, records, run, states

SEEDS = {Week: seeds(10), Walk: seeds(16), PairedMonth: seeds(1)}
SITUATIONS = {
    Week: {
        "strangle of tse-option",
        "strangle of saffron-option",
        "debit_spread of tse-option",
        "debit_spread of saffron-option",
        "a covered leg",
        "a leg in two pairs",
    },
    Walk: {
        "equal margins",
        "ITM for P",
        "debit_spread",
        "issued by a price",
        "issued by a mark",
        "cured by a price",
        "cured by a mark",
    },
    PairedMonth: {"debit_spread", "an expired strangle"},
}


@pytest.mark.parametrize("seed", SEEDS[Week])
def test_with_offsets_the_engine_agrees_with_the_model_after_every_event(seed):
    assert_agrees_after_every_event(simulated(Week, seed))


@pytest.mark.parametrize("seed", SEEDS[Walk])
def test_with_offsets_the_triggers_miss_no_call_cure_or_warning(seed):
    assert_agrees_after_every_event(simulated(Walk, seed))


@pytest.mark.parametrize("seed", SEEDS[PairedMonth])
def test_offsets_agree_with_the_model_through_expiries_and_a_capital_increase(seed):
    assert_agrees_after_every_event(simulated(PairedMonth, seed))


@pytest.mark.parametrize("kind", [Week, Walk])
@pytest.mark.parametrize("seed", seeds(2))
def test_with_offsets_a_restart_after_every_event_changes_nothing(kind, seed):
    book = simulated(kind, seed)
    engine, restarted = StoredEngine(book.toml), []
    for record in records(book.events):
        restarted += engine.feed(record)
        engine.restart(0)
        engine.restart(1)
    in_batches = run(book.events, book.toml, partitions=3, batch=50)
    assert facts(restarted) == facts(in_batches)
    assert states(restarted) == states(in_batches)


@pytest.mark.parametrize("kind", SITUATIONS)
def test_the_scenarios_reach_every_situation_that_they_are_meant_to(kind):
    reached = set().union(*(simulated(kind, seed).reached for seed in SEEDS[kind]))
    assert SITUATIONS[kind] - reached == set()
