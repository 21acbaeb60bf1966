"""The quick way to read a clean record takes nothing that the general way would read otherwise."""

import json
import random

import pytest

from schemas import limits
from schemas.parse import _parse_any, _parse_clean
from tests.fuzz.target import SEEDS, mutate
from tests.schemas.samples import WEEK

MEMBERS = [
    *(b'"type":"trade"', b'"type":"price"', b'"type":null', b'"\\u0074ype":"cash"', b'"type":""'),
    *(b'"price":-0', b'"price":1e3', b'"price":01', b'"price":true', b'"price":' + b"9" * 400),
    *(b'"id":-0', b'"id":' + b"9" * 30, b'"id":' + b"9" * 400, b'"id":"\\ud800"', b'"id":"\xff"'),
    *(b'"id":"\x01"', b'"id":"\\u0000"', b'"id":"\xed\xa0\x80"', b'"id":" "', b'"time":null'),
    *(b'"buyer":null', b'"buyer":""', b'"sequence":null', b'"close":1', b'"close":null'),
    *(b'"initial":null', b'"x":"\xff"', b'"\xff":1', b'"id":' + b"[" * 2_000 + b"]" * 2_000),
    b'"id":"1"' + b" " * limits.RECORD_BYTES,
]
BYTES = b' \t\n\x0c\x00"\\,:{}[]-+.0e\xff'


def variant(pick):
    raw, way = pick.choice(SEEDS), pick.random()
    if way < 0.4:
        return mutate(raw, pick.random())
    if way < 0.5:
        event = json.loads(raw)
        del event[pick.choice(list(event))]
        return json.dumps(event).encode()
    if way < 0.65:
        return b"{" + pick.choice(MEMBERS) + b"," + raw[1:]
    if way < 0.8:
        return raw[:-1] + b"," + pick.choice(MEMBERS) + b"}"
    cut = pick.randint(0, len(raw))
    return raw[:cut] + bytes([pick.choice(BYTES)]) + raw[cut + pick.randint(0, 1) :]


@pytest.mark.parametrize("seed", range(4))
def test_what_the_quick_way_takes_the_general_way_reads_the_same(seed):
    pick, taken = random.Random(seed), 0
    for _ in range(10_000):
        raw, default_type = variant(pick), pick.choice([None, "trade", "price"])
        event = _parse_clean(raw, default_type)
        if event is not None:
            taken += 1
            assert repr(event) == repr(_parse_any(raw, default_type)), raw
    assert taken > 1_000


@pytest.mark.parametrize("type", ["trade", "price"])
def test_a_feeds_records_take_the_quick_way_with_their_type_or_without(type):
    for event in [event for event in WEEK if event["type"] == type]:
        untyped = {name: value for name, value in event.items() if name != "type"}
        assert _parse_clean(json.dumps(event).encode(), None)
        assert _parse_clean(json.dumps(untyped).encode(), type)
