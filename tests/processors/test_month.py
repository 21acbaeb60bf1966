"""Late is not lost: a month of late, repeated and corrected input ends as the clean one does."""

import random
from collections import Counter
from functools import cache

import pytest

from tests.processors.mess import CHECKPOINTS, Mess, book_in, period_of
from tests.processors.month import TOML, month
from tests.processors.scenario import seeds
from tests.processors.storing import StoredEngine
from tests.processors.test_against_model import assert_agrees_after_every_event
from tests.support import facts, of

SEEDS = seeds(4)


@cache
def mess(seed):
    return Mess(month(seed).events, seed)


@cache
def played(seed):
    """The messy month's messages up to each checkpoint, and the stored bytes at each midnight."""
    engine, messages, periods, sizes = StoredEngine(TOML, 2), [], [], []
    for period in mess(seed).periods:
        for event in period:
            messages += engine.feed(event)
            if event.get("id") == "midnight":
                sizes.append(sum(map(len, engine.rows().values())))
        periods.append(list(messages))
    return periods, sizes


@pytest.mark.parametrize("seed", SEEDS)
def test_the_clean_month_agrees_with_the_model_after_every_event(seed):
    assert_agrees_after_every_event(month(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_messy_month_comes_to_the_same_cash_positions_and_obligations(seed):
    engine, clean = StoredEngine(TOML), []
    for checkpoint, messy in zip(CHECKPOINTS, played(seed)[0], strict=True):
        for event in period_of(month(seed).events, checkpoint):
            clean += engine.feed(event)
        assert book_in(messy) == book_in(clean), checkpoint
    assert not of(clean, "reject")


@pytest.mark.parametrize("seed", SEEDS)
def test_restarts_change_no_fact_of_the_messy_month(seed):
    engine, chance, messages = StoredEngine(TOML, 2), random.Random(seed), []
    for event in mess(seed).events:
        messages += engine.feed(event, rows_to_sweep=chance.choice([0, 5, 60]))
        if chance.random() < 0.05:
            engine.restart(chance.choice([0, 0, 1, 2]))
    assert facts(messages) == facts(played(seed)[0][-1])


def test_the_stored_state_stops_growing():
    sizes = [sum(day) for day in zip(*[played(seed)[1] for seed in SEEDS], strict=True)]
    assert max(sizes[-7:]) < 1.1 * max(sizes[-14:-7])


def test_the_months_reach_what_they_are_meant_to():
    messages = [message for seed in SEEDS for message in played(seed)[0][-1]]
    made = sum((mess(seed).made for seed in SEEDS), Counter())
    assert len(made) == len([name for name in dir(Mess) if name.startswith("wrong_")])
    obligations = of(messages, "obligation")
    assert {one["kind"] for one in obligations} == {"exercise", "assignment", "delivery"}
    assert {one["status"] for one in obligations if one.get("cash_correction")} == {
        "performed",
        "defaulted",
        "counterparty_defaulted",
    }
    assert {one["kind"] for one in of(messages, "alert")} >= {
        "statement_mismatch",
        "already_in_statement",
        "late_trade",
        "late_cancel",
        "price_refused",
        "price_ignored",
        "refusal_lifted",
    }
    assert {one["reason"] for one in of(messages, "reject")} >= {"exceeds_position", "conflict"}
