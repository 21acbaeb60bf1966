import csv
from fractions import Fraction

import pytest

from tests.processors.build import (
    clock,
    event,
    margin,
    official,
    pick,
    position,
    reasons,
    trade,
)
from tests.support import of, run, shared

F = "PSAZ98"
EXAMPLE = [
    trade("1398/07/22 11:00", F, 1_200_000, 4),
    trade("1398/07/22 12:00", F, 1_210_000, 2),
    trade("1398/07/22 13:00", F, 1_220_000, 1),
]


def prices(messages, kind, *fields):
    return pick(of(messages, "settlement", kind=kind), *fields or ["price"])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_the_window_is_rounded_up_to_half_a_contract_live_and_a_whole_one_daily(order):
    messages = run([*(EXAMPLE[index] for index in order), clock("1398/07/22 17:30")])
    assert prices(messages, "live", "price", "precise_price")[-1] == (1_214_000, "1214000.0000")
    assert prices(messages, "daily", "price", "volume") == [(1_213_333, 7)]


def test_the_window_can_be_left_unrounded():
    messages = run(EXAMPLE, '[products.pistachio-future]\nlive_window_rounding = "none"')
    assert prices(messages, "live")[-1] == 1_214_762


def test_every_published_live_price_is_one_that_our_window_can_give():
    """IME's tapes are not public, so each is simulated: two prices a tick apart, and its volume."""
    rows = list(csv.DictReader(shared("data/ime-live-settlement.csv").read_text().splitlines()))
    assert len(rows) == 45
    for row in rows:
        volume, tick, published = int(row["volume"]), int(row["tick"]), row["published_live_price"]
        low = Fraction(published) // tick * tick
        halves = -(-6 * volume // 10)
        higher = round((Fraction(published) - low) * halves / tick)  # halves, a tick above `low`
        # An odd number of them has to take in the trade on the boundary.
        first, second = (low + tick, low) if higher % 2 else (low, low + tick)
        last = (halves - higher if higher % 2 else higher) // 2
        legs = [(first, volume - last), (second, last)]
        tape = [trade("1398/07/22 11:00", F, *leg) for leg in legs if leg[1]]
        assert prices(run(tape), "live", "precise_price")[-1] == published, row


@pytest.mark.parametrize(
    ("symbol", "day", "mean"), [("KBME02C21", "1402/05/02", 101), ("ضترا80321", "1399/02/23", 100)]
)
def test_an_option_settles_at_its_whole_tapes_mean_with_halves_down_on_tse(symbol, day, mean):
    events = [trade(f"{day} 11:00", symbol, 100), trade(f"{day} 11:01", symbol, 101)]
    assert prices(run([*events, clock(f"{day} 18:00")]), "daily") == [mean]


def test_a_trade_at_the_settle_time_is_tomorrows_and_a_day_without_trades_carries_the_price():
    events = [*EXAMPLE, trade("1398/07/22 17:30", F, 1_230_000), clock("1398/07/24 18:00")]
    assert prices(run(events), "daily", "price", "source") == [
        (1_213_333, "tape"),
        (1_230_000, "tape"),
        (1_230_000, "carried"),
    ]


def test_an_official_price_between_close_and_settle_time_is_the_days():
    messages = run(
        [*EXAMPLE, official("1398/07/22 17:10", F, 1_215_000), clock("1398/07/22 17:30")]
    )
    assert prices(messages, "daily", "price", "source") == [(1_215_000, "official")]


def test_a_later_official_price_moves_equity_at_once_and_cash_at_the_next_settlement():
    events = [position("1398/07/22 11:00", "A", F, 1, price=1_200_000), EXAMPLE[0]]
    events += [clock("1398/07/22 18:00"), official("1398/07/22 17:10", F, 1_201_000)]
    assert pick([margin(run(events), "A")], "cash", "equity") == [(0, 100_000)]
    assert margin(run([*events, clock("1398/07/23 17:30")]), "A")["cash"] == 100_000


def test_an_official_price_from_before_the_last_close_is_refused():
    events = [*EXAMPLE, clock("1398/07/22 18:00"), official("1398/07/22 16:00", F, 1)]
    assert reasons(run(events)) == ["stale_update"]


def test_an_official_price_whose_day_was_called_off_does_not_override_the_next_tape():
    events = [
        official("1398/07/22 17:10", F, 1_190_000),
        event("calendar", "1398/07/22 17:20", date="1398/07/22", open=False),
        trade("1398/07/23 11:00", F, 1_200_000),
        clock("1398/07/23 18:00"),
    ]
    assert prices(run(events), "daily") == [1_200_000]


def test_a_cancel_whose_trade_never_comes_is_refused_at_the_settle_time():
    messages = run([event("cancel", "1398/07/22 11:00", symbol=F), clock("1398/07/22 18:00")])
    assert pick(of(messages, "reject"), "reason", "time", "line") == [
        ("unknown_trade", "2019-10-14T17:30:00+03:30", 1)
    ]
