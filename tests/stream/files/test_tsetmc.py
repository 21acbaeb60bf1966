import json
from decimal import Decimal

import pytest

from stream.exchanges.tse import watch_quotes
from tests.stream.files.boards import as_table
from tests.stream.files.test_board import as_csv
from tests.support import ROOT, of, shared

WATCH = (ROOT / "examples/files/market-watch.json").read_text(encoding="utf-8")
ROWS = json.loads(WATCH)["instrumentOptMarketWatch"]


def line(isin, ticker, name, close, trades, yesterday, size, kind):
    """A simulated row of `MarketWatchInit`."""
    prices = f"0,{close},{close + 5},{trades},{trades * 3},0,0,0,{yesterday}"
    return f"77,{isin},{ticker},{name},101500,{prices},,1,9,3,34,100000.00,1.00,{size},{kind}"


LINES = [
    line("IRO9NMON1041", "ضنمو1002", "اختيارخ نمونه-20000-1403/10/26", 1500, 4, 1400, 1000, 311),
    line("IROFNMON1041", "طنمو1002", "اختيارف نمونه-18000-03/10/26", 1, 0, 1, 1100, 312),
    line("IROASAND0011", "ضصند1", "اختيارخ ص.يك9000-14031026", 700, 0, 700, 1000, 320),
    line("IROSNMON0011", "هنمو310", "اختيارف ت نمونه-25000-03/10/26", 1, 0, 1, 1, 600),
    line("IRO1NMON0001", "نمونه", "شركت نمونه", 20000, 90, 19500, 10**12 * 5, 300),
    line("IRT3SAND0002", "صندوق يك2", "صندوق يك", 1, 2, 9900, 10**9, 305),
    line("IRT3SAND0001", "صندوق يك", "صندوق يك", 10000, 50, 9900, 10**9, 305),
]
TEXT = f"1,2,3@03/8/21 10:15:30,T,2.5,<div class='pn'>7</div> 0.5%@{';'.join(LINES)}@77,1,2@123"


def test_the_real_watch_is_dated_by_its_days_to_maturity(command, rates):
    path = shared("data/tse-option-watch-2026-10-30.json")
    assert {event["time"][:10] for event in command("import", path).lines} == {"2026-10-30"}
    assert len(rates(path)) == 40


@pytest.mark.parametrize(
    "content",
    [
        as_csv(ROWS),
        as_csv([{"": n} | row for n, row in enumerate(ROWS)], "\t").encode("utf-16"),
        as_csv([{key.upper(): value for key, value in row.items()} for row in ROWS]),
        {"Sheet1": as_table([row | {"insCode_C": 64308663607254212} for row in ROWS])},
    ],
    ids=["csv", "indexed", "upper case", "xlsx"],
)
def test_the_watch_is_the_same_as_a_table(command, save, content):
    expected = command("import", save(WATCH)).out
    ran = command("import", path := save(content))
    assert (ran.status, ran.out) == (0, expected)
    assert "for `tazmin import`" in command("replay", "--date", "1403/08/21", path).err


def test_a_watch_needs_a_date_only_without_its_days_and_a_given_one_wins(command, save):
    assert "give --date" in command("import", save(WATCH.replace("remainedDay", "x"))).err
    ran = command("import", "--date", "1403/08/20", save(WATCH))
    assert (ran.status, ran.lines[0]["time"][:10]) == (0, "2024-11-10")
    assert "counts its days from 1403/08/21" in ran.err


def test_listings_come_before_the_prices_of_their_snapshot(command, save):
    kinds = [event["type"] for event in command("import", save(WATCH)).lines]
    assert kinds[:5] == ["instrument"] * 4 + ["price"]


def test_rows_in_memory_keep_the_code_and_the_underlyings_last_price(context):
    rows = json.loads(json.dumps(ROWS), parse_float=Decimal)
    rows[0] |= {"insCode_C": "64308663607254212", "pDrCotVal_UA": 20_100}
    _, call = watch_quotes(rows, context, "reply")[0]
    assert call.code == "64308663607254212"
    assert call.underlying_price == 20_000


@pytest.mark.parametrize("key", ["lVal18AFC_C", "pClosing_C", "qTotTran5J_C", "zTotTran_C", "oP_C"])
def test_a_reply_with_a_renamed_key_has_that_series_refused(context, key):
    rows = json.loads(json.dumps(ROWS[:1]).replace(key, "other"), parse_float=Decimal)
    assert [quote.right for _, quote in watch_quotes(rows, context, "reply")] == ["put"]
    assert context.remarks == [f'reply, row 1: "{key}": is missing']


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1256"])
def test_market_watch_init_gives_its_options_and_their_underlyings(save, rates, encoding):
    got = rates(save(TEXT.encode(encoding)))
    assert {symbol: (rate["required"], rate["estimated"]) for symbol, rate in got.items()} == {
        "ضنمو1002": (5_510_000, False),
        "طنمو1002": (2_210_000, True),
        "ضصند1": (2_710_000, False),
    }


def test_market_watch_init_starts_the_day_at_the_previous_closes(command, save):
    lines = command("import", save(TEXT)).lines
    assert {event["expiry"] for event in of(lines, "instrument")} == {"2025-01-15"}
    own = [e for e in lines if "price" in e and e.get("symbol", "ضنمو1002") == "ضنمو1002"]
    assert [(e["type"], e["time"][11:19], e.get("underlying"), e["price"]) for e in own] == [
        ("price", "00:00:00", "نمونه", 19_500),
        ("price", "00:00:00", "صندوق یک", 9_900),
        ("official_price", "00:00:00", None, 1400),
        ("price", "10:15:30", "نمونه", 20_000),
        ("price", "10:15:30", "صندوق یک", 10_000),
        ("mark", "10:15:30", None, 1500),
    ]


@pytest.mark.parametrize(
    ("name", "text", "status", "cause"),
    [
        ("import", TEXT[: TEXT.index("IRT3")], 2, "is cut short"),
        ("import", TEXT.replace("-20000-", "-"), 1, "row 1, ضنمو1002: "),
        ("import", TEXT.replace("03/8/21 10:15:30", ""), 2, "give --date"),
        ("import", TEXT.replace(LINES[4] + ";", ""), 0, "has no price for نمونه"),
        ("replay", TEXT, 2, "for `tazmin import`"),
    ],
    ids=["cut", "name", "date", "underlying", "replay"],
)
def test_what_is_wrong_with_market_watch_init_is_named(command, save, name, text, status, cause):
    ran = command(name, save(text))
    assert (ran.status, cause in ran.err) == (status, True)
