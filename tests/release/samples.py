"""A sample is what a real daemon had stored when it was stopped, and what it went on to send.

NAME.state.json.gz has the state topics and the journal as (offset, key, value) by partition, the
`toml`, the input `before` and `after` the stop, and the messages `sent` before it.
NAME.outcome.json.gz has the messages that the release sent for the rest.
"""

import gzip
import json

import orjson
from aiokafka.admin import NewTopic

from tests.release import internals
from tests.release.surface import FOLDER, as_known, recorded_surface
from tests.release.topics import produce
from tests.rig import until
from tests.support import facts, plain, states

PREFIX = "sample"
STORED_TOPICS = ("market-state", "ledger-state", "journal")
NAMES = sorted(
    f"{path.parent.name}/{path.name.partition('.')[0]}" for path in FOLDER.glob("*/*.state.json.gz")
)


def read(name, part, prefix=PREFIX):
    """Topics are named in stored offsets and in rejects' ids, so those take the given prefix."""
    text = gzip.decompress((FOLDER / f"{name}.{part}.json.gz").read_bytes()).decode()
    return json.loads(text.replace(f"{PREFIX}.", f"{prefix}."))


def as_record(event):
    """Its bytes, and the id of the reject that it sends again, which Kafka carries in a header."""
    fields = {name: value for name, value in event.items() if name != "redrives"}
    return orjson.dumps(fields), event.get("redrives", "")


class Sample:
    def __init__(self, name, prefix=PREFIX):
        self.name, self.prefix = name, prefix
        self.state = state = read(name, "state", prefix)
        stored = [
            internals.read_state(one) for one in state["market-state"] + state["ledger-state"]
        ]
        self.tables = [tables for tables, _ in stored]  # the market's, then each ledger's
        self.input_offset = stored[0][1][f"{prefix}.backoffice:0"]
        self.journal_offsets = [
            offsets[f"{prefix}.journal:{partition}"]
            for partition, (_, offsets) in enumerate(stored[1:])
        ]
        self.unapplied = [
            [record for record in records if record[0] >= offset]
            for records, offset in zip(state["journal"], self.journal_offsets, strict=True)
        ]

    def lost_rows(self, written):
        """The stored rows that are not in `written` with all that they held."""
        return [
            (table, key)
            for tables, rows in zip(self.tables, written, strict=True)
            for table in tables
            for key, raw in tables[table].items()
            if not _holds(rows.get((table, key)), json.loads(bytes(raw)))
        ]

    def go_on_in_memory(self):
        restored, messages = internals.Restored(self.tables), []
        for partition, records in enumerate(self.unapplied):
            messages += restored.apply_journal(partition, records)
        after = enumerate(map(as_record, self.state["after"]), self.input_offset)
        records = [(offset, *record) for offset, record in after]
        return plain(messages + restored.process(f"{self.prefix}.backoffice", records))

    async def go_on_in_kafka(self, site):
        """Put each record back where the stored offsets expect it, and start a daemon."""
        await _create(site, len(self.journal_offsets))
        for topic in ("market-state", "ledger-state"):
            for partition, records in enumerate(self.state[topic]):
                await _put(site, topic, partition, 0, records)
        for partition, offset in enumerate(self.journal_offsets):
            await _put(site, "journal", partition, offset, self.unapplied[partition])
        await _put(site, "backoffice", 0, self.input_offset, [])
        await go_on(site, self.state["toml"], self.state["after"])

    def differences(self, messages):
        """Where these messages, sent after the stop, are not what the release sent."""
        surface = recorded_surface(self.name.partition("/")[0])
        sent = as_known(surface, self.state["sent"])

        def summary(rest):
            # A later release may bring other built-in terms, and then says so as it starts.
            rest = [one for one in as_known(surface, rest) if one.get("kind") != "terms_changed"]
            return facts(rest), states(sent + rest)

        old_facts, old_states = summary(read(self.name, "outcome", self.prefix))
        new_facts, new_states = summary(messages)
        old, new = old_facts | old_states, new_facts | new_states
        keys = old.keys() | {key for key in new if key[0] != "rate"}  # it may list more series
        return {
            key: {"recorded": old.get(key), "today": new.get(key)}
            for key in sorted(keys)
            if old.get(key) != new.get(key)
        }


def _holds(new, old):
    """A later release may add fields to a row, and nothing else."""
    if isinstance(old, list):
        return isinstance(new, list) and len(new) >= len(old) and all(map(_holds, new, old))
    if isinstance(old, dict):
        return isinstance(new, dict) and all(k in new and _holds(new[k], old[k]) for k in old)
    return new == old


async def _create(site, partitions):
    """Its other topics, which the daemon makes, follow the journal's count of partitions."""
    counts = {"backoffice": 1, "market-state": 1, "ledger-state": partitions, "journal": partitions}
    kept = {"retention.ms": "-1"}
    async with site.kafka.admin() as admin:
        await admin.create_topics(
            [NewTopic(f"{site.prefix}.{t}", n, 1, topic_configs=kept) for t, n in counts.items()]
        )


async def _put(site, topic, partition, offset, records):
    filler = [(None, b"taken before the stop")] * offset
    pairs = filler + [(key.encode(), value.encode()) for _, key, value in records]
    await produce(site, topic, partition, [(key, value, []) for key, value in pairs])


async def go_on(site, toml, events, role="all"):
    """Send the events, and start a daemon that works through them."""
    records = [
        (None, raw, [("tazmin-redrive", id.encode())] if id else [])
        for raw, id in map(as_record, events)
    ]
    await produce(site, "backoffice", 0, records)
    (config := site.directory / "terms.toml").write_text(toml, encoding="utf-8")
    daemon = site.start(role, config)
    await until(lambda: daemon.workers() or daemon.process.poll() is not None, what="a worker")
    assert daemon.process.poll() is None, daemon.output()
    await site.caught_up(ledgers=role == "all")
    return daemon
