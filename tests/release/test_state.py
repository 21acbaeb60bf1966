"""What a release stored opens whole, and goes on to give what that release gave."""

import pytest

from tests.deploy.servers import until_equal
from tests.release import internals
from tests.release.samples import NAMES, Sample
from tests.support import of

FULL = "ac0dbd1/midday"
MARKET_TABLES = [
    *("head", "rules", "dates", "products", "underlyings", "series", "profiles", "keys"),
    *("last_changes", "alerted", "redriven", "redriven_days", "cancels", "requests"),
    *("deliveries", "certificates", "stakes", "trades"),
]
LEDGER_TABLES = ["head", "products", "series", "accounts"]
TABLES = [(0, table) for table in MARKET_TABLES] + [(1, table) for table in LEDGER_TABLES]
each_table = pytest.mark.parametrize(
    ("part", "table"), TABLES, ids=[f"{'ledger' if part else 'market'}-{t}" for part, t in TABLES]
)


@pytest.mark.parametrize("name", NAMES)
def test_every_row_is_read_and_written_back_with_all_that_it_held(name):
    sample = Sample(name)
    assert sample.lost_rows(internals.Restored(sample.tables).rows()) == []


@pytest.mark.parametrize("name", NAMES)
def test_the_state_goes_on_in_memory_to_give_the_recorded_messages(name):
    sample = Sample(name)
    assert sample.differences(sample.go_on_in_memory()) == {}


@pytest.mark.parametrize("name", NAMES)
async def test_a_daemon_goes_on_from_the_stored_records_to_give_the_recorded_messages(name, site):
    sample = Sample(name, site.prefix)
    await sample.go_on_in_kafka(site)

    async def differences():
        return sample.differences(await site.messages())

    await until_equal(differences, {}, timeout=30)


def test_the_sample_has_every_table_and_work_left_open():
    sample = Sample(FULL)
    filled = [{name for name, rows in tables.items() if rows} for tables in sample.tables]
    assert filled == [set(MARKET_TABLES), set(LEDGER_TABLES), set(LEDGER_TABLES)]
    assert all(sample.unapplied)
    sent, rest = sample.state["sent"], sample.go_on_in_memory()

    def steps(messages, type, field, **which):
        return [message[field] for message in of(messages, type, **which)]

    assert steps(sent, "margin_call", "action", account="debtor") == ["issued"]
    assert "overdue" in steps(rest, "margin_call", "action", account="debtor")
    assert steps(rest, "margin_call", "action", account="late-debtor") == ["issued", "cured"]
    assert steps(sent, "obligation", "status", account="short") == ["open"]
    assert steps(rest, "obligation", "status", account="short", kind="grade_premium") == [
        "open",
        "performed",
    ]
    assert len(sample.tables[0]["cancels"]) == 2
    assert len(of(rest, "reject", reason="unknown_trade")) == 1


@each_table
def test_a_table_that_is_not_written_back_is_reported(part, table):
    sample = Sample(FULL)
    written = internals.Restored(sample.tables).rows()
    written[part] = {key: row for key, row in written[part].items() if key[0] != table}
    assert {lost for lost, _ in sample.lost_rows(written)} == {table}


def test_a_row_may_gain_a_field_but_not_lose_one():
    sample = Sample(FULL)
    written = internals.Restored(sample.tables).rows()
    written[0]["profiles", "maker"] = ["market_maker", False, "a later field"]
    assert sample.lost_rows(written) == []
    written[0]["profiles", "maker"] = ["market_maker"]
    assert sample.lost_rows(written) == [("profiles", "maker")]


@each_table
def test_without_any_one_table_the_recorded_messages_do_not_come(part, table):
    sample = Sample(FULL)
    del sample.tables[part][table]
    try:
        messages = sample.go_on_in_memory()
    except (KeyError, internals.SetupError):  # other rows refer to it, so it cannot even go on
        messages = []
    assert sample.differences(messages)


def test_without_the_journal_the_ledgers_refuse_to_go_on():
    sample = Sample(FULL)
    sample.unapplied[0] = []
    with pytest.raises(internals.SetupError, match="journal"):
        sample.go_on_in_memory()
