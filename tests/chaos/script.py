"""A messy month of a brokerage with several branches, and what an undisturbed run makes of it."""

from processors.engine import Engine
from schemas.rulebook import load_rulebook, read_toml
from tests.processors.mess import Mess
from tests.processors.model.model import moment
from tests.processors.month import TOML, month
from tests.support import facts, plain, records, states

BRANCHES = 8  # so that every ledger has accounts, and a month has facts for many faults
_CLIENTS = ("account", "buyer", "seller")


class Script:
    """`scenes` are the events, cut after each one that causes a fact.

    `last_states` lacks the rates that were deleted. Rates may be skipped, so what such a series
    had last depends on the batching.
    """

    def __init__(self, seed):
        messy = Mess(month(seed).events, seed).events
        self.events = [copy for event in messy for copy in _in_each_branch(event)]
        engine = Engine(load_rulebook(read_toml(TOML)), 1)
        self.scenes, messages, deleted, flush = [[]], [], set(), engine.market.flush

        def flush_and_note_deletions():  # which are not among the engine's messages
            outbox, journal = flush()
            deleted.update(("rate", symbol) for symbol in outbox.delisted)
            deleted.difference_update(("rate", rate.symbol) for rate in outbox.rates)
            return outbox, journal

        engine.market.flush = flush_and_note_deletions
        for event, record in zip(self.events, records(self.events), strict=True):
            caused = plain(engine.process([record]))
            messages += caused
            self.scenes[-1].append(event)
            if facts(caused):
                self.scenes.append([])
        messages += plain(engine.end_input() + engine.refresh())
        self.facts = facts(messages)
        self.last_states = {key: s for key, s in states(messages).items() if key not in deleted}

    def transactions(self, most, partitions, chance):
        """Lists of a partition and an event, which the market can merge in one order only.

        It takes the earliest of the partitions' next events. So the input may move to another
        partition only at an event that is later than all before it.
        """
        scenes = [scene for scene in self.scenes if scene]
        transactions, latest = [[] for _ in range(min(most, len(scenes)))], None
        for number, scene in enumerate(scenes):
            for event in scene:
                if latest is None or moment(event["time"]) > latest:
                    latest, partition = moment(event["time"]), chance.choice(partitions)
                transactions[number * len(transactions) // len(scenes)].append((partition, event))
        return transactions


def _in_each_branch(event):
    if event["type"] != "cancel" and not event.keys() & _CLIENTS:
        return [event]
    names = event.keys() & {*_CLIENTS, "id", "reverses"}
    return [event | {name: f"{event[name]}-{n}" for name in names} for n in range(BRANCHES)]
