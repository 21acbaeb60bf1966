"""All that this folder takes from inside the product. When a name there moves, mend it here."""

import json

from processors.engine import Engine
from schemas import parse
from schemas.journal import decode_batch
from schemas.records import Record
from schemas.refusal import SetupError
from schemas.rulebook import load_rulebook
from schemas.stored import encode
from schemas.terms import Clearing, Terms
from stream.files import vocabulary
from stream.kafka.chunks import Reassembler
from stream.kafka.state_log import StoredState
from stream.settings import Settings, load_config

__all__ = ["Clearing", "Settings", "SetupError", "Terms", "load_config", "load_rulebook"]


def spellings():
    """Each word that input may hold: what kind of word it is, the word, and what it is read as."""
    listed = [word for words in vocabulary._HEADERS.values() for word in _split(words)]
    for header in [*vocabulary.COLUMNS, *listed]:
        yield "column", header, vocabulary.field_of(header)[0]
    for field, choices in vocabulary._CHOICES.items():
        for word in [word for words in choices.values() for word in _split(words)]:
            yield f"cell of {field}", word, vocabulary.choice(field, word)
    for word in vocabulary.TOTALS:
        yield "first cell", word, "a row of totals"
    for word in parse._FLAGS:
        yield "flag", word, json.dumps(parse.parse_flag(word))


def _split(words):
    return [word.strip() for word in words.replace(";", ",").split(",")]


def read_state(records):
    """The tables that one state partition adds up to, and the offsets to go on from."""
    replica = StoredState("state")
    for offset, key, value in records:
        replica.add(offset, key.encode(), value.encode())
    return replica.tables, replica.progress.offsets


class Restored:
    """Today's market and ledgers in memory, from stored tables: the market's first."""

    def __init__(self, tables):
        self._engine = engine = Engine(load_rulebook(), partitions=len(tables) - 1)
        self._parts = [engine.market, *engine.ledgers]
        for part, own in zip(self._parts, tables, strict=True):
            list(part.load(own))

    def rows(self):
        """What the market and each ledger would store now, by table and key."""
        return [
            {(table, key): json.loads(encode(row)) for table, key, row in part.sweep()}
            | {("head", k): json.loads(encode(row)) for k, row in part.changes()["head"].items()}
            for part in self._parts
        ]

    def apply_journal(self, partition, records):
        ledger, reassembler = self._engine.ledgers[partition], Reassembler("journal")
        for offset, key, value in records:
            if blob := reassembler.add(offset, key.encode(), value.encode()):
                list(ledger.apply(decode_batch(blob)))
        return ledger.flush().messages()

    def process(self, topic, records):
        """Each record is an offset, its bytes, and the id of the reject that it redrives."""
        parsed = []
        for offset, raw, redrives in records:
            parsed.append(Record(raw, topic, 0, offset).parse())
            parsed[-1].redrives = redrives
        return self._engine.process(parsed) + self._engine.refresh()
