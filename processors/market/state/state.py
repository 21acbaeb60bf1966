"""All of the market's state: its owners, and how it is saved and restored.

Only the market and the queries see the whole. A rule is handed the owners that it needs.
"""

from collections.abc import Iterator
from typing import Final

from processors.market.state.account_ids import AccountIds
from processors.market.state.calendar import MarketCalendar
from processors.market.state.cancels import Cancels
from processors.market.state.certificates import Certificates
from processors.market.state.clock import MarketClock
from processors.market.state.dedup import EventKeys, LastChanges, Redrives, SentAlerts
from processors.market.state.deliveries import Deliveries
from processors.market.state.early_events import EarlyEvents
from processors.market.state.entries import Entries
from processors.market.state.feeds import Feeds
from processors.market.state.holdings import Holdings
from processors.market.state.journal import Journal
from processors.market.state.listings import Listings
from processors.market.state.positions import Positions
from processors.market.state.prices import Marks, TakenPrices
from processors.market.state.products import Products
from processors.market.state.profiles import Profiles
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce, stored_rulebook
from processors.market.state.statements import Statements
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
        self.journal = Journal(store, head)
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
        self.cancels = Cancels(store, clock)
        self.early_events = EarlyEvents(store, clock)
        self.marks = Marks(store, self.listings)
        self.taken_prices = TakenPrices(store, clock)
        self.entries = Entries(store, head.entries_since, clock, self.listings, self.trades)
        self.statements = Statements(store)
        self.holdings = Holdings(store)
        self.account_ids = AccountIds(store)
        self.profiles = Profiles(store)
        self.requests = Requests(store)
        self.deliveries = Deliveries(store, self.listings)
        self.certificates = Certificates(store)
        self.event_keys = EventKeys(store, clock)
        self.last_changes = LastChanges(store)
        self.feeds = Feeds(store)
        self.redrives = Redrives(store, clock)
        self.sent_alerts = SentAlerts(store)

    def load(self, tables: Tables) -> Iterator[None]:
        yield from self.store.load(tables)
        yield from self.trades.build_tapes(self.listings.all())

    def forget_old(self) -> None:
        """Call at midnight."""
        self.sent_alerts.forget_all()
        self.trades.forget_old()
        self.cancels.forget_old()
        self.early_events.forget_old()
        self.taken_prices.forget_old()
        self.entries.forget_old()
        self.positions.forget_old()
        self.event_keys.forget_old()
        self.redrives.forget_old()

    def head(self) -> MarketHead:
        return MarketHead(
            clock=self.clock.now,
            partitions=self.journal.partitions,
            batches=self.journal.batches,
            serial=self.clock.serial,
            next_series=self.listings.next_id,
            horizon_day=self.clock.horizon_day,
            entries_since=self.entries.since,
            in_snapshot=self.journal.in_snapshot,
            held_resizes=self.journal.held_resizes(),
        )

    def take_changes(self) -> Changes:
        return {"head": {"market": self.head()}, **self.store.take_changes()}


def new_state(rulebook: Rulebook, partitions: int) -> State:
    head = MarketHead(
        clock=0, partitions=partitions, batches=0, serial=0, next_series=1, entries_since=0
    )
    return State(rulebook, head)


def state_to_load(tables: Tables) -> State:
    """It has the stored head and rulebook. `load` brings the rest."""
    return State(stored_rulebook(tables), decode(tables["head"]["market"], MarketHead))
