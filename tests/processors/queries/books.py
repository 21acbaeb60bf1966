"""A real engine to put questions to, and then to send the real events."""

import json
import random

from processors.engine import Engine
from processors.queries.answers import answer_explain, answer_what_if
from processors.queries.snapshot import finish, snapshots_of
from schemas.questions import parse_what_if
from schemas.rulebook import load_rulebook, read_toml
from tests.simulated import simulated_week
from tests.support import of, plain, records

FIGURES = ("status", "cash", "equity", "required", "minimum", "estimated")
# Every term that changes how a margin is made up.
HOUSE_TERMS = """
[products.pistachio-future]
larger_side_only = true
broker_add_on = "12.5%"
[products.saffron-option]
broker_add_on = "450%"
required_at_least_initial = true
[products.kahroba-option]
broker_add_on = "300%"
[products.tse-option]
margin_b_on = "underlying"
margin_rounding = "ceiling"
broker_add_on = "7%"
"""
TIME = "2019-12-17T11:00:00+03:30"


class Book:
    def __init__(self, events, toml="", partitions=1):
        self.engine = Engine(load_rulebook(read_toml(toml)), partitions)
        self.margins = {}
        self._snapshots = None
        self.send(events)

    def send(self, events):
        self._snapshots = None
        messages = plain(self.engine.process(records(events)) + self.engine.refresh())
        self.margins |= {margin["account"]: margin for margin in of(messages, "margin")}
        return messages

    def snapshots(self):
        self._snapshots = self._snapshots or snapshots_of(self.engine)
        return self._snapshots

    def explain(self, account):
        return plain(finish(answer_explain(self.snapshots(), account)))

    def what_if(self, **question):
        parsed = parse_what_if(json.dumps(question).encode())
        return plain(finish(answer_what_if(self.snapshots(), parsed)))


def part_of_a_week(seed, accounts=12):
    """Seeds stop on different days: before and after the capital increase, and in delivery."""
    events = simulated_week(seed, accounts, per_day=70, days=5)
    fifth = (len(events) - 60) // 5
    return events[: 60 + seed % 5 * fifth + random.Random(seed).randint(fifth // 4, fifth)]


def terms_of(seed):
    return HOUSE_TERMS if seed % 2 else ""


def figures(account):
    return {name: account[name] for name in FIGURES}


def event(type, **fields):
    return {"type": type, "time": TIME, **fields}


def option(symbol, product, right, strike, **fields):
    terms = {"right": right, "strike": strike, "expiry": "2020-02-16"}
    return event("instrument", symbol=symbol, product=product, **terms, **fields)


def cash(amount, account="A"):
    return event("cash", id=str(amount), account=account, amount=amount)


def share(price=5_000):
    """A call and a put on a TSE share, with marks of 300 and 200."""
    return [
        event("price", underlying="ذوب آهن", price=price),
        option("CALL", "tse-option", "call", 5_000, underlying="ذوب آهن"),
        option("PUT", "tse-option", "put", 5_000, underlying="ذوب آهن"),
        event("official_price", symbol="CALL", price=300),
        event("official_price", symbol="PUT", price=200),
    ]


def position(symbol, quantity, account="A", **fields):
    return event("position", account=account, symbol=symbol, quantity=quantity, **fields)
