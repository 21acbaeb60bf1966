"""The market's page and a series' tape, against the engine's own marks and tapes."""

import pytest

from processors.engine import Engine
from processors.queries.answers import answer_market, answer_tape
from processors.queries.scratch import load_market
from processors.queries.snapshot import MARKET_TABLES, finish, snapshots_of
from schemas.messages import Rate, Settlement
from schemas.refusal import Refusal
from schemas.rulebook import load_rulebook, read_toml
from schemas.stored import decode
from schemas.times import parse_time
from tests.processors.build import cancel, clock, listing, mark, official, price, trade
from tests.processors.queries.books import Book, cash, event, part_of_a_week, share
from tests.support import records

FUTURE = "PSAZ98"


def at(hour, day=15):
    return f"2019-12-{day}T{hour}:00+03:30"


class Gateway:
    """An engine, and the latest messages as a gateway holds them."""

    def __init__(self, events=()):
        self.engine = Engine(load_rulebook(read_toml("")))
        self.rates, self.live = {}, {}
        self.send(events)

    def send(self, events):
        for message in self.engine.process(records(events)) + self.engine.refresh():
            if isinstance(message, Rate | Settlement):
                (self.rates if isinstance(message, Rate) else self.live)[message.symbol] = message

    def rows(self):
        snapshots = snapshots_of(self.engine)
        return snapshots[0].market if snapshots else {table: {} for table in MARKET_TABLES}

    def page(self, search="", offset=0, limit=1_000):
        return finish(answer_market(self.rows(), self.rates, self.live, search, offset, limit))

    def tape(self, symbol):
        return finish(answer_tape(self.rows(), symbol))

    def series(self, symbol):
        return self.engine.market.state.listings.find(symbol)

    def shown(self):
        (one,) = self.page(FUTURE).series
        assert (one.mark or 0) == self.series(FUTURE).mark
        return one.mark, one.source, one.marked_at and parse_time(one.marked_at), one.volume


def test_a_mark_has_the_source_and_the_time_of_the_price_in_force():
    gateway = Gateway([clock(at("09:00"))])
    assert gateway.shown() == (None, None, None, 0)
    for sent, (value, source, time, volume) in [
        (official(at("09:01"), FUTURE, 1_000), (1_000, "official", at("17:30", 14), 0)),
        (trade(at("10:31"), FUTURE, 1_010, 2), (1_010, "tape", at("10:31"), 2)),
        (mark(at("10:32"), FUTURE, 1_020, volume=3), (1_020, "exchange", at("10:32"), 2)),
        (trade(at("10:33"), FUTURE, 1_030), (1_020, "exchange", at("10:32"), 3)),
        (trade(at("10:34"), FUTURE, 1_030), (1_030, "tape", at("10:34"), 4)),
        (clock(at("18:00")), (1_030, "daily", at("17:30"), 0)),
        (clock(at("18:00", 16)), (1_030, "daily", at("17:30"), 0)),
        (mark(at("11:00", 17), FUTURE, 1_040), (1_040, "exchange", at("11:00", 17), 0)),
        (official(at("17:10", 17), FUTURE, 1_050), (1_040, "exchange", at("11:00", 17), 0)),
        (clock(at("18:00", 17)), (1_050, "official", at("17:30", 17), 0)),
    ]:
        gateway.send([sent])
        assert gateway.shown() == (value, source, parse_time(time), volume), sent


@pytest.mark.parametrize("traded", [1_000, 1_010])
def test_a_tape_that_a_cancel_emptied_is_no_source(traded):
    only = trade(at("10:31"), FUTURE, traded, 2)
    gateway = Gateway([official(at("09:01"), FUTURE, 1_000), only])
    gateway.send([cancel(at("10:32"), FUTURE, only["id"])])
    assert gateway.shown() == (1_000, "official", parse_time(at("17:30", 14)), 0)


def test_without_its_live_price_a_tape_is_read():
    gateway = Gateway([official(at("09:01"), FUTURE, 1_000), trade(at("10:31"), FUTURE, 1_010, 2)])
    gateway.live.clear()
    assert gateway.shown() == (1_010, "tape", parse_time(at("10:31")), 2)


@pytest.mark.parametrize("seed", range(10))
def test_marks_and_tapes_are_the_engines_own(seed):
    gateway = Gateway(part_of_a_week(seed))
    page, listed = gateway.page(), gateway.engine.market.state.listings.all()
    assert {one.symbol: (one.mark or 0, one.volume, one.required) for one in page.series} == {
        one.symbol: (one.mark, one.tape.volume, one.required)
        for one in listed
        if not one.dormant and not one.expired
    }
    assert sum(one.series for one in page.underlyings) == page.total
    for one in page.series:
        series, view = gateway.series(one.symbol), gateway.tape(one.symbol)
        live = series.tape.price(series.product.live_window) if one.volume else None
        assert (view.live_price, view.volume) == (live, one.volume)


def test_a_search_matches_any_spelling_and_pages_keep_the_order():
    gateway = Gateway(share())
    for search in ("ذوبآهن", "TSE-opt"):
        assert [one.symbol for one in gateway.page(search).series] == ["CALL", "PUT"]
    assert [one.symbol for one in gateway.page("psaz۹۸").series] == [FUTURE]
    whole, second = gateway.page(), gateway.page(offset=1, limit=1)
    assert (second.series, second.total) == (whole.series[1:2], len(whole.series))
    assert gateway.page("nothing").underlyings == whole.underlyings


@pytest.mark.parametrize("priced", [[], ["future"], ["spot"], ["future", "option"]])
def test_an_underlying_can_move_if_a_what_if_takes_a_percentage_for_it(priced):
    terms = {"underlying": "pistachio", "right": "call", "strike": 1_000}
    known = {
        "future": mark(at("11:00"), FUTURE, 1_000),
        "spot": price(at("11:00"), "pistachio", 1_000),
        "option": listing(at("11:00"), "CALL", "tse-option", "2020-02-16", **terms),
    }
    events = [clock(at("11:00")), *(known[name] for name in priced)]
    (shown,) = [one for one in Gateway(events).page().underlyings if one.name == "pistachio"]
    try:
        is_taken = bool(Book(events).what_if(shocks=[{"name": "pistachio", "percent": 5}]))
    except Refusal:
        is_taken = False
    assert shown.can_move == is_taken == (priced in (["future"], ["spot"]))


def test_before_the_first_event_there_is_no_series():
    page = Gateway().page()
    assert (page.time, page.series, page.underlyings) == (None, [], [])
    with pytest.raises(Refusal) as caught:
        Gateway().tape(FUTURE)
    assert caught.value.reason == "unknown_symbol"


def test_a_tape_shows_the_running_price_and_where_its_window_begins():
    trades = [("10:33", 1_300, 2), ("10:31", 1_000, 5), ("10:32", 1_000, 3)]
    gateway = Gateway([trade(at(hour), FUTURE, value, lots) for hour, value, lots in trades])
    view = gateway.tape("psaz98")
    assert [(one.volume, one.live_price) for one in view.points] == [
        (5, 1_000),
        (8, 1_000),
        (10, 1_200),
    ]
    assert (view.window_share, view.window_volume) == (0.3, 7)
    assert parse_time(view.window_from) == parse_time(at("10:32"))
    gateway.send([clock(at("18:00"))])
    view = gateway.tape(FUTURE)
    assert (view.points, view.live_price, view.window_from) == ([], None, None)


def test_a_long_tape_is_sampled_and_on_tse_all_of_it_is_the_window():
    trades = [event("trade", id=n, symbol="CALL", price=300 + n, quantity=1) for n in range(1_501)]
    view = Gateway([*share(), *trades]).tape("CALL")
    assert (view.trades, len(view.points), view.window_volume) == (1_501, 600, 0)
    assert [(one.volume, one.live_price) for one in view.points[::599]] == [
        (1, 300),
        (1_501, 1_050),
    ]


def test_gateways_get_the_feeds_heartbeats_and_a_what_if_does_not_load_them():
    (snapshot,) = Book([cash(1), event("clock", feed="TSE")]).snapshots()
    heard = {name: decode(raw, int) for name, raw in snapshot.market["feeds"].items()}
    assert heard == {"TSE": parse_time(at("11:00", 17))}
    snapshot.market["redriven"]["a reject"] = b"1"
    state = finish(load_market(snapshot, "A")).state
    assert (state.feeds.heard_at("TSE"), state.redrives.has("a reject")) == (0, False)
