import pytest

from processors.engine import Engine
from schemas.rulebook import load_rulebook, read_toml
from tests.processors.scenario import scenario, seeds
from tests.support import facts, of, plain, records, run, states

SEEDS = seeds(24)
SITUATIONS = [
    "flip",
    "flat",
    "flat in debt",
    "id reused on another day",
    "id reused in another symbol",
    "one report for each side",
    "cancel before its trade",
    "at the minimum",
    "a rial under the minimum",
    "at the required margin",
    "a rial short of a cure",
    "missing price",
    "1403/12/30",
    "summer",
    "saffron cover refused",
    "saffron cover allowed",
    "add-on capped",
    "both sides",
    "a price in the wrong unit",
    "the mark holds",
    "our tape outweighs",
    "statement under a later Entry",
    "statement under a later Settlement",
    "a call given back overdue",
    "void",
    "extend",
    "refused",
    "issued",
    "restated",
    "overdue",
    "cured",
    "live",
    "daily",
]
# Of an account that only a cancelled trade has named.
NO_MARGIN = {"cash": 0, "equity": 0, "required": 0, "minimum": 0, "status": "ok"}
FIELDS = {
    "settlement": ("symbol", "time", "kind", "price", "volume"),
    "margin_call": (
        "account",
        "time",
        "id",
        "action",
        "equity",
        "required",
        "minimum",
        "amount",
        "due",
    ),
}


def by_key(messages):
    rows = [tuple(m[field] for field in FIELDS[m["type"]]) for m in messages if m["type"] in FIELDS]
    return sorted(rows, key=lambda row: row[0])


def by_symbol(margin, field):
    return {lot["symbol"]: lot["quantity"] for lot in margin.get(field, [])}


def as_owed(obligation):
    return {
        "status": obligation["status"],
        "quantity": obligation["quantity"],
        "units": obligation["units_to_get"] - obligation["units_to_give"],
        "rials": obligation["rials_to_get"] - obligation["rials_to_give"],
        "fee": obligation["fee"],
    }


def assert_agrees_after_every_event(simulated):
    engine, latest, owed = Engine(load_rulebook(read_toml(simulated.toml)), 2), {}, {}
    for record, step in zip(records(simulated.events), simulated.steps, strict=True):
        event, expected, margins, rates, obligations = step
        messages = plain(engine.process([record]) + engine.refresh())
        latest |= states(messages)
        for one in of(messages, "obligation"):
            owed[one["account"], one["symbol"], one["settlement"]] = as_owed(one)
        assert bool(of(messages, "reject", line=record.position)) == (expected is None), event
        assert by_key(messages) == by_key(expected or []), event
        assert owed == obligations, event
        for name, margin in margins.items():
            sent = latest.get(("margin", name), NO_MARGIN)
            sent = sent | {field: by_symbol(sent, field) for field in ("positions", "in_delivery")}
            assert {field: sent[field] for field in margin} == margin, event
        for symbol, rate in rates.items():
            sent = latest.get(("rate", symbol))
            fields = ("initial", "required", "minimum", "estimated")
            assert not rate or tuple(sent[field] for field in fields) == rate, event
        for call in of(messages, "margin_call"):
            assert sum(line["required"] for line in call["basis"]) == call["required"], event


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engine_agrees_with_the_model_after_every_event(seed):
    assert_agrees_after_every_event(scenario(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_facts_do_not_change_with_batch_size_or_partition_count(seed):
    events, toml = scenario(seed).events, scenario(seed).toml
    expected = run(events, toml)
    for partitions, batch in [(3, 7), (8, 1000)]:
        messages = run(events, toml, partitions, batch)
        assert facts(messages) == facts(expected)
        assert states(messages) == states(expected)


def test_the_scenarios_reach_every_situation_that_they_are_meant_to():
    reached = set().union(*(scenario(seed).reached for seed in SEEDS))
    assert [situation for situation in SITUATIONS if situation not in reached] == []
