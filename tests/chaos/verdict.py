"""Compares what is in Kafka after a month with what an undisturbed run gives."""

from contextlib import suppress
from itertools import zip_longest
from pprint import pformat

import orjson

from tests.rig import until
from tests.support import facts, states


async def judge(site, script, transactions):
    """Raises AssertionError if anything differs."""
    await site.caught_up(300)
    pairs = [pair for transaction in transactions for pair in transaction]
    sent, found = {}, {}
    for topic in site.topics.inputs:
        own = sorted((pair for pair in pairs if pair[0].topic == topic), key=lambda pair: pair[0])
        sent[topic] = [event for _, event in own]
        found[topic] = [orjson.loads(record.value) for record in await site.records([topic])]
    assert_same("The feeder's input", found, sent)

    async def are_states_sent():  # margins that only prices moved follow shortly
        return await _last_states(site) == script.last_states

    with suppress(TimeoutError):
        await until(are_states_sent, 30)
    assert_same("The facts", facts(await site.messages()), script.facts)
    assert_same("The last states", await _last_states(site), script.last_states)
    for daemon in site.daemons:
        assert not daemon.logs("bug"), f"{daemon.log_path} has a bug: {daemon.logs('bug')[0]}"


async def _last_states(site):
    """As compaction will leave them."""
    found = {}
    for name in ("rates", "margins"):
        last = {each.key: each.value for each in await site.records([site.topics.outputs[name]])}
        found |= states(orjson.loads(value) for value in last.values() if value is not None)
    return found


def assert_same(what, actual, expected):
    keys = sorted(key for key in {*actual, *expected} if actual.get(key) != expected.get(key))
    firsts = [
        (key, *next(pair for pair in zip_longest(*sides) if pair[0] != pair[1]))
        for key in keys[:5]
        for sides in [[_items(side.get(key, [])) for side in (actual, expected)]]
    ]
    assert not keys, f"{what}: {len(keys)} keys differ, got against expected:\n{pformat(firsts)}"


def _items(value):
    return value.items() if isinstance(value, dict) else value
