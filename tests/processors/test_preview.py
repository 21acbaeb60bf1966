"""A copy of an engine is whole, and a statement's effect on it is the statement's alone."""

import pytest

from processors.engine import Engine, SavedEngine, restored
from processors.queries.preview import effect_of
from schemas.rulebook import load_rulebook
from schemas.stored import decode, encode
from schemas.times import parse_time
from tests.processors.build import (
    cancel,
    cash,
    event,
    holding,
    mark,
    position,
    price,
    statement,
    trade,
)
from tests.simulated import simulated_week
from tests.support import facts, plain, records

F, SUN, MON = "PSAZ98", "1398/07/21", "1398/07/22"
LONG = [
    cash(f"{SUN} 09:00", "A", 100_000_000),
    cash(f"{SUN} 09:00", "B", 100_000_000),
    trade(f"{SUN} 11:00", F, 1_200_000, 2, "A", "B"),
]


def engine_with(events):
    engine = Engine(load_rulebook(), 2)
    engine.process(records(events))
    return engine


def copy_of(engine):
    return restored(decode(encode(engine.saved()), SavedEngine), load_rulebook())


def effect(book, events):
    engine = engine_with(book)
    return effect_of(records(events), lambda: copy_of(engine))


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_a_copy_goes_on_as_its_engine_does_and_takes_none_of_its_changes(share):
    week = simulated_week(accounts=12, per_day=100)
    cut = int(len(week) * share)
    engine, twin = engine_with(week[:cut]), engine_with(week[:cut])
    copy, heads = copy_of(engine), engine.saved()
    changes = [one.changes() for one in (engine.market, *engine.ledgers)]
    assert changes == [one.changes() for one in (twin.market, *twin.ledgers)]
    saved = [heads.market, *[ledger.tables for ledger in heads.ledgers]]
    assert [encode(one["head"]) for one in saved] == [encode(one["head"]) for one in changes]
    rest = records(week[cut:])
    assert facts(plain(copy.process(rest))) == facts(plain(engine.process(rest)))


def test_a_settlement_on_the_way_to_a_statement_is_not_its_doing():
    book = [*LONG, trade(f"{SUN} 12:00", F, 1_210_000, 50), cancel(f"{SUN} 12:00", F, "never")]
    settled = 100_000_000 + 2_000_000 - 96_000
    agreeing = effect(book, [statement(f"{MON} 08:00", "A", settled, {F: 2})])
    assert (agreeing.changed, agreeing.rejects) == (0, [])
    assert agreeing.scheduled_to == parse_time(f"{MON} 08:00")
    (change,) = effect(book, [statement(f"{MON} 08:00", "A", settled + 5)]).changes
    assert (change.before.cash, change.after.cash) == (settled, settled + 5)


def test_the_calls_of_a_snapshot_in_hand_are_not_a_statements():
    book = [*LONG, mark(f"{SUN} 11:30", F, 700_000, with_next=True)]
    shown = effect(book, [statement(f"{SUN} 11:31", "N", 1)])
    assert ([one.account for one in shown.changes], shown.called) == (["N"], 0)


def test_a_call_that_one_statement_issues_and_the_next_cures_counts_as_both():
    both = [statement(f"{SUN} 11:10", "A", 1), statement(f"{SUN} 11:20", "A", 99_904_000)]
    shown = effect(LONG, both)
    assert (shown.changed, shown.called, shown.cured) == (1, 1, 1)


def test_a_statement_older_than_the_last_is_the_engines_own_reject():
    shown = effect([*LONG, statement(f"{SUN} 11:20", "A", 5)], [statement(f"{SUN} 11:10", "A", 6)])
    assert (shown.changed, [one.reason for one in shown.rejects]) == (0, ["stale_update"])


def test_an_account_that_is_not_named_is_listed_if_its_margin_moves():
    """A future with no trade takes its margin from the price of its first opening position."""
    book = [position(f"{SUN} 09:00", account, F, 1, price=1_200_000) for account in "AB"]
    line = {"symbol": F, "quantity": 1, "price": 2_000_000}
    shown = effect(book, [event("statement", f"{SUN} 09:30", account="A", positions=[line])])
    (other,) = [change for change in shown.changes if change.account == "B"]
    assert other.after.required > other.before.required and not other.positions


def test_holdings_have_their_underlyings_spelling_and_a_kind_is_a_change():
    book = [price(f"{SUN} 09:00", "ذوب آهن", 5_000), holding(f"{SUN} 09:00", "A", "ذوب آهن", 10)]
    (change,) = effect(book, [statement(f"{SUN} 09:10", "A", holdings={})]).changes
    assert plain(change.holdings) == [{"name": "ذوب آهن", "before": 10, "after": 0}]
    shown = effect(book, [event("account", f"{SUN} 09:10", account="A", kind="market_maker")])
    assert (shown.changed, shown.reclassified) == (1, 1)
