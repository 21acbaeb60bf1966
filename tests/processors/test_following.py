"""A standby that follows the stored rows can take over at any commit, and nothing shows it."""

import random
from collections import defaultdict

import pytest
from msgspec import Raw

from processors.engine import Engine
from processors.ledger.ledger import Ledger
from processors.market.market import Market
from schemas.rulebook import load_rulebook, read_toml
from schemas.stored import DELETED, encode
from tests.processors.offset_scenarios import PairedMonth, Walk, Week, simulated
from tests.processors.scenario import scenario, seeds
from tests.support import facts, plain, records, run, states

LARGE_TABLES = "stakes", "trades", "entries", "prices"


def finish(work):
    for _ in work:
        pass


class Standby:
    def __init__(self, processor):
        self.processor = processor
        self.rows, self.unread = defaultdict(dict), defaultdict(dict)

    def store(self, changes):
        for table, rows in changes.items():
            for key, row in rows.items():
                self.rows[table][key] = self.unread[table][key] = Raw(encode(row))

    def start_again(self, processor):
        self.processor = processor
        self.unread = defaultdict(dict)
        for table, rows in self.rows.items():
            self.unread[table] = {key: raw for key, raw in rows.items() if raw != DELETED}

    def catch_up(self):
        finish(self.processor.follow(self.unread))
        self.unread = defaultdict(dict)


def in_memory(ledger):
    rows = {(table, key): encode(row) for table, key, row in ledger.sweep()}
    statuses = {name: account.status for name, account in ledger.accounts.by_name.items()}
    series = {id: (s.required, s.minimum, s.level) for id, s in ledger.quotes.series.items()}
    return rows, statuses, series, set(ledger._calls.open), ledger._calls.next_due


def with_takeovers(book, seed, follows):
    """The standbys catch up after a share `follows` of the events, and now and then take over."""
    rulebook, pick, messages = load_rulebook(read_toml(book.toml)), random.Random(seed), []
    engine, took_over_at = Engine(rulebook), 0
    market, ledger = Standby(Market(rulebook, 1)), Standby(Ledger())
    for record in records(book.events):
        messages += engine.process([record]) + engine.refresh()
        market.store(engine.market.changes())
        ledger.store(engine.ledgers[0].changes())
        if not engine.ledgers[0].batches or pick.random() > follows:
            continue
        market.catch_up()
        ledger.catch_up()
        assert in_memory(ledger.processor) == in_memory(engine.ledgers[0]), record.event
        assert not ledger.processor.has_facts()
        assert not ledger.processor.unsent_margins
        if record.position > took_over_at + 30:
            took_over_at = record.position
            ledger.processor, engine.ledgers[0] = engine.ledgers[0], ledger.processor
            finish(market.processor.take_over())
            engine.market = market.processor
            market.start_again(Market(rulebook, 1))
    assert took_over_at
    return plain(messages)


BOOKS = [
    *((scenario, seed) for seed in seeds(4)),
    *((kind, seed) for kind in (Week, Walk) for seed in seeds(3)),
    *((PairedMonth, seed) for seed in seeds(1)),
]


@pytest.mark.parametrize("follows", [0.6, 0.05])
@pytest.mark.parametrize(("kind", "seed"), BOOKS)
def test_takeovers_by_a_standby_change_no_fact_and_no_last_state(kind, seed, follows):
    book = scenario(seed) if kind is scenario else simulated(kind, seed)
    messages, expected = with_takeovers(book, seed, follows), run(book.events, book.toml)
    assert facts(messages) == facts(expected)
    assert states(messages) == states(expected)


def test_a_market_never_overstates_the_size_of_its_rows():
    book = scenario(1)
    engine = Engine(load_rulebook(read_toml(book.toml)))
    sizes = []
    for record in records(book.events):
        engine.process([record])
        engine.market.changes()
        large = [one for one in engine.market.sweep() if one[0] in LARGE_TABLES]
        sizes.append(engine.market.least_bytes())
        assert sizes[-1] <= sum(len(encode({key: row})) for _, key, row in large)
    assert max(sizes) > 1_000
