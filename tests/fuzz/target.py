"""What must hold for any bytes at all, and mutations that reach the field readers.

A record gives one event or one refusal that is safe to print. A running engine takes either
without raising, and all that it then sends or stores can be written.
"""

import json
import random
from typing import get_args

import msgspec
import orjson

from processors.engine import Engine
from schemas import limits, stored
from schemas.messages import Output
from schemas.parse import FIELDS
from schemas.records import IN_FILE, Record
from schemas.refusal import Reason
from schemas.rulebook import load_rulebook, read_toml
from schemas.text import printable
from schemas.times import MINUTE, parse_time
from tests.schemas.samples import EVE, OPENING, TOML, WEEK

KAFKA_RECORD_BYTES = 1024 * 1024
SEEDS = [json.dumps(event, ensure_ascii=False).encode() for event in WEEK]
_RULEBOOKS = [load_rulebook(read_toml(toml)) for toml in ("", TOML)]
_START = parse_time(f"{EVE} 10:35:00")
_STEP = 5 * MINUTE  # of the simulated wall clock, for each record
_LIFE = 1_200  # records for one engine: past its series' expiry and their delivery
_DECODER = msgspec.json.Decoder(Output)


class Target:
    """Keeps an engine for many records, so that they meet each other's effects."""

    def __init__(self):
        self.engines = self.accepted = self.refused = 0
        self.history = []
        self._renew()

    def _renew(self):
        self.engines += 1
        self.engine = Engine(_RULEBOOKS[self.engines % 2], partitions=2)
        self.history, self.count = [], 0
        for raw in SEEDS[: len(OPENING)]:
            self._apply(raw, _START)

    def take(self, raw):
        if self.count == _LIFE:
            self._renew()
        self.count += 1
        now = _START + self.count * _STEP
        if self.count % 100 == 0:
            self._apply(orjson.dumps({"type": "clock", "time": now // 1000}), now)
        if self._apply(raw, now):
            self.accepted += 1
        else:
            self.refused += 1

    def _apply(self, raw, now):
        record = Record(raw, "fuzz", IN_FILE, len(self.history) + 1).parse(None, now)
        assert (record.event is None) != (record.refusal is None)
        if record.event is not None:
            self.history.append(raw)
        messages = self.engine.process([record]) + self.engine.refresh()
        rejects = [m for m in messages if getattr(m, "original_base64", None) == raw]
        assert record.event is not None or len(rejects) == 1
        for reject in rejects:
            assert reject.reason in get_args(Reason)
            assert reject.message == printable(reject.message) or record.event is not None
            assert reject.field is None or reject.message.startswith(f"{reject.field}: ")
        for message in messages:
            written = msgspec.json.encode(message)
            assert len(written) < KAFKA_RECORD_BYTES
            assert _DECODER.decode(written) == message
        for processor in (self.engine.market, *self.engine.ledgers):
            stored.encode(processor.changes())
        return not rejects


_EDGES = [limits.PRICE, limits.SIZE, limits.AMOUNT, 2**53, 2**63, 2**64, 10**6, 25, 1, 0]
_VALUES = [value for event in WEEK for value in event.values()] + [
    *("", " ", "all", "cash", "put", "market_maker", "TSE", "kahroba-option", "بله", "\x1b[2J"),
    *("1403/12/30", "1400/06/30 23:30:00", "1400/01/02 00:30", "14030820T103000Z", 14030821),
    *("2024-11-09T10:40:00.123456789+03:30", "1403/08/20 3:31 PM", 1731137400000, "9999-12-31"),
    *("۱٬۲۰۰٬۰۰۰٫۰۰", "1/200/000", "(5)", "5-", "ﻙﻬﺮﺑﺎ\u200f", "x" * 128, "ی" * 32, "\ufdfa"),
    *(None, True, False, 1.0, 0.5, 1e22, 1e-9, [], {}, [[{"a": [1]}]]),
]
_LETTERS = "0123456789۰۱۹٠٩,.٫٬/-+:TZe ()يك\u200c\u200f\u0654\u00a0\x00\u2028²"
_NAMES = sorted({field.name for fields in FIELDS.values() for field in fields} | {"type"})


def mutate(raw, seed):
    """Change one or two fields of a record, and keep it JSON."""
    chance = random.Random(seed)
    try:
        event = orjson.loads(raw)
        json.dumps(event)
    except (ValueError, RecursionError):
        event = None
    if not isinstance(event, dict) or not event or chance.random() < 0.3:
        event = dict(chance.choice(WEEK))
    for _ in range(chance.randint(1, 2)):
        name = chance.choice(list(event) if chance.random() < 0.85 else _NAMES)
        event[name] = _vary(name, event.get(name), chance)
    if "id" in event and chance.random() < 0.5:
        event["id"] = chance.randrange(1_000)
    return json.dumps(event, ensure_ascii=chance.random() < 0.1).encode()


def _vary(name, value, chance):
    way = chance.random()
    if way < 0.25:
        return chance.choice(_VALUES)
    if way < 0.45:
        return chance.choice([event[name] for event in WEEK if name in event] or _VALUES)
    if way < 0.75 and name == "time":
        return (_START + chance.randrange(_LIFE) * _STEP) // 1000
    if way < 0.75 and isinstance(value, int):
        return chance.choice([1, 1, -1]) * (chance.choice(_EDGES) + chance.randint(-1, 1))
    text = str(value)
    cut = chance.randint(0, len(text))
    return text[:cut] + chance.choice(_LETTERS) + text[cut + chance.randint(0, 1) :]
