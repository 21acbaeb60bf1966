"""Every release must open what an earlier one stored. Never rewrite the sample; add another.

It holds the state topics and the journal of a real daemon, stopped on the simulated week's expiry
day with its two ledgers behind the market, and the events from before and after that moment.
"""

import gzip
import json
from pathlib import Path

from processors.engine import Engine
from schemas.journal import decode_batch
from schemas.rulebook import load_rulebook, read_toml
from schemas.stored import encode
from stream.kafka.frames import Joiner
from stream.kafka.store import Replica
from tests.support import facts, plain, records, run, states

SAMPLE = json.loads(gzip.decompress(Path(__file__).with_name("format-1.json.gz").read_bytes()))


def stored(topic, partition):
    return [(at, key.encode(), value.encode()) for at, key, value in SAMPLE[topic][partition]]


def replica_of(topic, partition):
    replica = Replica(topic)
    for record in stored(topic, partition):
        replica.add(*record)
    return replica


def holds(new, old):
    """A later release may add fields, and nothing else."""
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(holds, new, old))
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return new == old


def test_every_row_of_the_market_is_read_and_written_back_with_all_that_it_held():
    tables = replica_of("market-state", 0).tables
    market = Engine(load_rulebook(), partitions=2).market
    list(market.load(tables))
    swept = {(table, key): json.loads(encode(row)) for table, key, row in market.sweep()}
    assert len(tables) == 17
    for table in tables.keys() - {"head"}:
        assert tables[table], table
        for key, raw in tables[table].items():
            assert holds(swept[table, key], json.loads(bytes(raw))), (table, key)


def test_format_1_opens_whole_and_goes_on_as_if_never_stopped():
    rulebook = load_rulebook(read_toml(SAMPLE["toml"]))
    engine, messages = Engine(rulebook, partitions=2), []
    list(engine.market.load(replica_of("market-state", 0).tables))
    assert engine.market.book.rulebook.products["kahroba-option"].terms[0].broker_add_on
    for partition, ledger in enumerate(engine.ledgers):
        replica, joiner = replica_of("ledger-state", partition), Joiner("journal")
        list(ledger.load(replica.tables))
        (offset,) = replica.progress.offsets.values()
        unapplied = [record for record in stored("journal", partition) if record[0] >= offset]
        assert unapplied
        for blob in filter(None, (joiner.add(*record) for record in unapplied)):
            list(ledger.apply(decode_batch(blob)))
        messages += ledger.flush().messages()
    messages += engine.process(records(SAMPLE["after"])) + engine.refresh()

    whole = SAMPLE["sent"] + plain(messages)
    expected = run(SAMPLE["before"] + SAMPLE["after"], SAMPLE["toml"])
    assert facts(whole) == facts(expected)
    assert states(whole) == states(expected)
