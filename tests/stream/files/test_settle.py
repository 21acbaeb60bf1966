import json

import pytest

from tests.support import ROOT, shared

TAPE = "time,price,volume\n10:30,1200000,4\n11:00,1210000,2\n12:00,1220000,1\n"


def figures(ran):
    (result,) = ran.lines
    return result["trades"], result["volume"], result["live"], result["daily"]


def test_the_real_tape_gives_the_exchanges_totals(command):
    ran = command("settle", "--json", shared("data/tse-tape-fmelli-2021-06-02.csv"))
    assert (ran.status, *figures(ran)) == (0, 10_219, 60_394_598, 12_453, 12_453)
    assert (ran.lines[0]["value"], ran.lines[0]["precise_live"]) == (752_545_395_210, "12453.3271")


def test_tsetmcs_trade_history_loads_as_it_is(command):
    ran = command("settle", "--json", shared("data/tse-tape-faraz-2022-02-22.json"))
    assert figures(ran) == (5, 53_460, 14_285, 14_285)


@pytest.mark.parametrize(
    "content",
    [
        TAPE,
        "ساعت\tحجم\tقیمت\n12:00\t1\t1,220,000\n10:30\t4\t1,200,000\n11:00\t2\t1,210,000",
        "time,price,volume\n12:00,1220000,1\n12:00,1210000,2\n10:30,1200000,4",
        "nTran,time,price,volume\n3,9:00,1220000,1\n1,9:00,1200000,4\n2,9:00,1210000,2",
        "id,time,price,qty,canceled\n1,9:00,1200000,4,0\n1,9:00,1200000,4,0\n2,9:01,1210000,2,0\n"
        "3,9:02,5,9,0\n4,9:03,1220000,1,0\n3,9:04,5,0,1",
        json.dumps(
            [
                {"time": f"1398/07/21 1{n}:00", "price": 1_200_000 + n * 10_000, "quantity": size}
                for n, size in enumerate([4, 2, 1])
            ]
        ),
    ],
    ids=["plain", "unsorted", "newest first", "by number", "repeated and cancelled", "json"],
)
def test_the_live_window_is_in_half_contracts_and_the_daily_in_whole(command, save, content):
    assert figures(command("settle", "--json", save(content))) == (3, 7, 1_214_000, 1_213_333)


def test_a_product_brings_its_own_window(command, save):
    ran = command("settle", "--json", "--product", "saffron-option", save(TAPE))
    assert figures(ran) == (3, 7, 1_205_714, 1_205_714)


def test_several_symbols_or_days_are_never_mixed(command, save):
    rows = ["1398/07/21 10:00,1,A,5,1", "1398/07/21 10:00,1,B,6,1", "1398/07/22 10:00,1,B,7,1"]
    path = save("\n".join(["time,id,symbol,price,volume", *rows]))
    assert "2 symbols (A, B); choose one with --symbol" in command("settle", path).err
    assert "choose one with --date" in command("settle", "--symbol", "b", path).err
    ran = command("settle", "--json", "--symbol", "b", "--date", "1398/07/22", path)
    assert figures(ran) == (1, 1, 7, 7)


def test_a_refused_row_is_named_and_sets_the_status(command, save):
    ran = command("settle", "--json", save(TAPE + "13:00,free,1\n"))
    assert (ran.status, ran.lines[0]["trades"], ran.lines[0]["refused"]) == (1, 3, 1)
    assert 'input, row 5: column B ("price"): expected a whole number' in ran.err


def test_one_number_for_two_different_trades_is_refused(command, save):
    ran = command("settle", "--json", save("id,time,price,volume\n1,9:00,5,1\n1,9:01,6,1"))
    assert (ran.status, ran.lines[0]["volume"]) == (1, 1)
    assert 'trade "1" has 5 already, not 6' in ran.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [("time,price,volume\n", "no trade"), ("price,volume\n5,1\n", "does not time its trades")],
)
def test_a_list_that_gives_no_price_says_why(command, save, content, cause):
    ran = command("settle", save(content))
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


def test_the_drawing_marks_trades_the_live_price_and_the_window(command):
    shown = command("settle", "--draw", ROOT / "examples/files/tape.csv").out
    assert max(map(len, shown.splitlines())) <= 80
    plot, _, below = shown.partition("volume │")
    window = below.splitlines()[1].index("═")
    assert all(
        "•" not in line[:window] and "·" not in line[window + 1 :] for line in plot.split("\n")
    )
    assert all(mark in plot for mark in ("·", "•", "╭", "1,214,000 ┤", "1,195,000 ┤"))


def test_a_single_trade_can_be_drawn(command, save):
    ran = command("settle", "--draw", save("time,price,volume\n10:00,5,1"))
    assert (ran.status, "5 ┤•" in ran.out) == (0, True)
