"""All of the market's state: its owners, and how it is saved and restored.

Only the market and the queries see the whole. A rule is handed the owners that it needs.
"""

from typing import Final

from processors.market.state.calendar import MarketCalendar
from processors.market.state.cancels import WaitingCancels
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKeys, LastChanges, Redrives, SentAlerts
from processors.market.state.deliveries import Certificates, Deliveries
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.positions import Positions
from processors.market.state.products import Products
from processors.market.state.profiles import Profiles
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce, stored_rulebook
from processors.market.state.trades import Trades
from processors.market.state.underlyings import Underlyings
from processors.table import Store
from schemas.stored import Changes, MarketHead, Tables, decode
from schemas.terms import Clearing, Rulebook

NO_RULES: Final = Rulebook({}, (), {}, Clearing())  # for a market that will load stored ones


class State:
    """Each owner comes after those that it reads, and they are restored in the same order."""

    def __init__(self, rulebook: Rulebook, head: MarketHead) -> None:
        self.store = store = Store()
        self.journal = Journal(store, head.partitions, head.batches)
        self.calendar = calendar = MarketCalendar(store, rulebook)
        self.rulebook = RulebookInForce(store, rulebook, calendar)
        self.clock = clock = MarketClock(store, head, calendar, self.rulebook)
        self.products = Products(store, clock, calendar, self.rulebook)
        self.underlyings = Underlyings(store)
        self.listings = Listings(
            store, head.next_series, clock, calendar, self.rulebook, self.products, self.underlyings
        )
        self.positions = Positions(store, clock, self.listings, self.journal)
        self.trades = Trades(store, clock, self.listings)
        self.waiting_cancels = WaitingCancels(store)
        self.profiles = Profiles(store)
        self.requests = Requests(store)
        self.deliveries = Deliveries(store)
        self.certificates = Certificates(store)
        self.event_keys = EventKeys(store, clock)
        self.last_changes = LastChanges(store)
        self.redrives = Redrives(store, clock)
        self.sent_alerts = SentAlerts(store)

    def take_changes(self) -> Changes:
        head = MarketHead(
            clock=self.clock.now,
            partitions=self.journal.partitions,
            batches=self.journal.batches,
            serial=self.clock.serial,
            next_series=self.listings.next_id,
            horizon_day=self.clock.horizon_day,
        )
        return {"head": {"market": head}, **self.store.take_changes()}


def new_state(rulebook: Rulebook, partitions: int) -> State:
    head = MarketHead(clock=0, partitions=partitions, batches=0, serial=0, next_series=1)
    return State(rulebook, head)


def state_to_load(tables: Tables) -> State:
    """It has the stored head and rulebook. `store.load` brings the rest."""
    return State(stored_rulebook(tables), decode(tables["head"]["market"], MarketHead))
