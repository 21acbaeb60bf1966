"""The log of deltas, and the records that carry it."""

import random

import msgspec
import pytest

from schemas.refusal import SetupError
from stream.kafka import chunks
from stream.kafka.state_log import DeltaReader, DeltaWriter, Progress, StoredState, snapshot


class Log:
    """A partition that is trimmed at once, with the state that it should add up to."""

    def __init__(self):
        self.state, self.records, self.end = {}, [], 0
        self.state_log = DeltaWriter(StoredState("state"), self.sweep)

    def sweep(self):
        return (("rows", key, self.state[key]) for key in list(self.state) if key in self.state)

    def commit(self, rows):
        self.state.update(rows)
        for key in [key for key, value in rows.items() if value is None]:
            del self.state[key]
        start = self.end
        for key, value in chunks.split(self.state_log.delta({"rows": dict(rows)})):
            self.records.append((self.end, key, value))
            self.end += 1
        self.state_log.committed(start)
        self.records = [record for record in self.records if record[0] >= self.state_log.floor]

    def read(self):
        replica = StoredState("state")
        for record in self.records:
            replica.add(*record)
        return replica

    def size(self):
        return sum(len(value) for _, _, value in self.records)


def test_the_log_stays_bounded_and_whole_through_sweeps_and_restarts():
    log, pick, sizes = Log(), random.Random(1), []
    for turn in range(1500):
        keys = [str(pick.randrange(5_000)) for _ in range(200)]
        log.commit({key: None if pick.random() < 0.1 else f"{turn:0200}" for key in keys})
        sizes.append(log.size())
        if pick.random() < 0.03:
            replica = log.read()
            assert replica.is_whole
            assert {
                k: msgspec.json.decode(v) for k, v in replica.tables["rows"].items()
            } == log.state
            log.state_log = DeltaWriter(replica, log.sweep)
    assert max(sizes) < 8 * len(msgspec.json.encode(log.state)) < 1500 * 200 * 200 / 5


def test_a_state_that_only_grows_is_not_swept_if_it_can_tell_its_size():
    def floors(tells_size):
        log, seen = Log(), set()
        log.state_log = DeltaWriter(
            StoredState("state"), log.sweep, lambda: 10_000 * len(log.state) * tells_size
        )
        for key in range(1_000):
            log.commit({str(key): "x" * 10_000})
            seen.add(log.state_log.floor)
        return seen

    assert floors(tells_size=True) == {0} != floors(tells_size=False)


def test_a_delta_of_many_megabytes_goes_in_records_under_one():
    log = Log()
    log.commit({})
    log.commit({"big": "x" * 3_000_000})
    assert len(log.records) == 1 + 4
    assert max(len(value) for _, _, value in log.records) < 2**20
    assert len(log.read().tables["rows"]["big"]) == 3_000_002


def test_a_missing_delta_is_an_error():
    log = Log()
    for number in range(3):
        log.commit({"a": number})
    del log.records[1]
    with pytest.raises(SetupError, match="a record before offset 2 is missing"):
        log.read()


def test_a_reader_of_some_tables_gets_those_alone_with_the_same_checks():
    def record(number):
        tables = {"wanted": {"a": number}, "skipped": ["not", "even", "a", "table"]}
        (chunk,) = chunks.split(snapshot(number, Progress(), tables))
        return number, *chunk

    reader = DeltaReader("state", ["wanted", "absent"])
    assert reader.read(*record(1)).tables == {"wanted": {"a": msgspec.Raw(b"1")}, "absent": {}}
    with pytest.raises(SetupError, match="a record before offset 3 is missing"):
        reader.read(*record(3))
