import re

import pytest

from tests.support import ROOT, shared

TABLE = (ROOT / "examples/files/margins.csv").read_text(encoding="utf-8")
BOARD = ROOT / "examples/files/board.json"


def test_all_ten_published_margins_match(command):
    ran = command("reconcile", shared("data/published-margins.csv"))
    assert (ran.status, ran.out.splitlines()[0]) == (0, "10 of 10 series match")


def test_the_real_board_matches_for_saffron_and_names_what_it_left_out(command):
    board = shared("data/ime-board-2022-02-07.json")
    ran = command("reconcile", board, "--price", "saffron=324,795")
    assert ran.status == 0
    assert "saffron-option: 8 of 8 match" in ran.out
    assert "15 more were not compared" in ran.out


def test_the_coins_few_rials_are_differences(command):
    ran = command(
        *("reconcile", "--json", shared("data/ime-board-2022-02-07.json")),
        *("--config", ROOT / "examples/gold-coin.toml", "--price", "gold-coin=115758414"),
    )
    coin = [line["differences"] for line in ran.lines if line["product"] == "gold-coin-option"]
    assert ran.status == 1
    assert [gaps.pop("required", 0) for gaps in coin] == [0, -1, -1, 0, -1, -3]
    assert not any(coin)


def test_one_rial_is_a_difference_and_is_shown_with_its_inputs(command, save):
    ran = command("reconcile", save(TABLE.replace("3072000", "3072001")))
    assert ran.status == 1
    assert re.search(r"ضنمو1003 +required +3,072,001 +3,072,000 +-1\n", ran.out)
    assert re.search(r"call +20,000 +22,727 +1,100 +520 +20%, 10%, 10,000\n", ran.out)


def test_the_terms_are_those_of_the_rows_date(command, save):
    ran = command("reconcile", "--json", save(TABLE.replace("1403/08/21", "1402/08/21", 1)))
    assert [line["result"] for line in ran.lines] == ["differs", "match", "match"]
    assert ran.lines[0]["ours"]["initial"] == 4_100_000


def test_an_ime_symbol_gives_product_right_strike_and_size(command, save):
    table = "نماد,قیمت دارایی پایه,قیمت تسویه,وجه تضمین لازم\nSFOR01C34,324795,50296,10005000"
    assert command("reconcile", "--date", "1400/11/17", save(table)).status == 0


def test_a_future_is_compared_at_its_products_mean_price(command):
    ran = command("reconcile", "--json", BOARD, "--price", "pistachio-future=5200000")
    (future,) = [line for line in ran.lines if line["product"] == "pistachio-future"]
    assert future["ours"] == future["published"] == {"initial": 53_000_000, "minimum": 37_100_000}


def test_a_bad_row_is_never_a_match(command, save):
    ran = command("reconcile", save(TABLE.replace("2900", "n.a.")))
    assert (ran.status, ran.out.splitlines()[0]) == (1, "2 of 2 series match")
    assert 'row 2: column G ("option_price")' in ran.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BOARD.read_bytes().replace(b"24000000", b"25000000"), "--price saffron=RIALS"),
        ((ROOT / "examples/files/chain.csv").read_bytes(), "published margin"),
    ],
    ids=["board", "chain"],
)
def test_comparing_nothing_is_not_success(command, save, content, cause):
    ran = command("reconcile", save(content))
    assert ran.status == 2
    assert cause in ran.out + ran.err
