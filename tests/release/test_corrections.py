"""A state from ac0dbd1 kept no history of its accounts, and takes statements all the same."""

import pytest

from schemas.times import SECOND, iso, parse_time
from tests.release import internals
from tests.release.samples import NAMES, Sample, as_record
from tests.support import of, plain, states

# A future's trade of a settled day came late. Its gain waits for the next settlement, unless a
# statement comes first, whose cash has it already.
LATE_GAINS = {("ac0dbd1/midday", "long"): 600_000, ("ac0dbd1/midday", "short"): -600_000}


def restored(sample):
    """With the ledgers caught up, and each account's margin at that point."""
    engine, messages = internals.Restored(sample.tables), []
    for partition, records in enumerate(sample.unapplied):
        messages += engine.apply_journal(partition, records)
    messages = sample.state["sent"] + plain(messages) + send(engine, [])
    margins = [margin for (type, _), margin in states(messages).items() if type == "margin"]
    return engine, margins, max(parse_time(one["time"]) for one in messages if one["time"])


def send(engine, events):
    return plain(engine.process("test", [(n, *as_record(one)) for n, one in enumerate(events)]))


@pytest.mark.parametrize("sample", [name for name in NAMES if name.startswith("ac0dbd1/")])
def test_statements_that_agree_with_an_upgraded_state_change_nothing(sample):
    engine, margins, now = restored(Sample(sample))
    statements = [
        {"type": "statement", "time": iso(now + SECOND)}
        | {field: margin[field] for field in ("account", "cash", "positions")}
        for margin in margins
    ]
    messages = send(engine, statements)
    assert of(messages, "reject") == of(messages, "alert", kind="statement_mismatch") == []
    after = states(messages)
    for margin in margins:
        name = margin["account"]
        equity = margin["equity"] - LATE_GAINS.get((sample, name), 0)
        assert after["margin", name] | {"time": ""} == margin | {"equity": equity, "time": ""}


def test_a_statement_from_before_the_upgrade_is_refused():
    engine, margins, now = restored(Sample("ac0dbd1/midday"))
    statement = {"type": "statement", "account": margins[0]["account"], "cash": 1}
    [reject] = of(send(engine, [statement | {"time": iso(now - 600 * SECOND)}]), "reject")
    assert (reject["reason"], "upgrade" in reject["message"]) == ("too_old", True)
