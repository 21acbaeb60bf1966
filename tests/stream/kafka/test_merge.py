from types import SimpleNamespace

import orjson

from processors.market.market import Market
from schemas.rulebook import load_rulebook
from schemas.times import NEVER
from stream.kafka.merge import InputQueue, earliest, take_some
from tests.processors.build import cash, price


def fetched(queue, *events):
    records = [
        SimpleNamespace(value=orjson.dumps(event), offset=0, timestamp=0, headers=())
        for event in events
    ]
    queue.extend(records, 0, NEVER)


def with_half_a_snapshot_taken(*rest):
    market = Market(load_rulebook(), 1)
    queues = [InputQueue(name, 0, None, 0) for name in ("fills", "feed")]
    fills, feed = queues
    fetched(feed, price("1405/08/12 10:00", "a", 5) | {"with_next": True}, *rest)
    while not take_some(market, queues, 1, NEVER)[0]:
        pass  # the first event starts the clock
    fetched(fills, cash("1405/08/12 09:59", "A", 1))
    return queues


def test_an_earlier_event_that_comes_in_the_middle_of_a_snapshot_waits_for_its_end():
    assert earliest(with_half_a_snapshot_taken(price("1405/08/12 10:00", "b", 5))).topic == "feed"


def test_a_snapshot_that_never_ends_gives_no_later_event_a_turn():
    assert earliest(with_half_a_snapshot_taken(price("1405/08/12 10:05", "b", 5))).topic == "fills"
