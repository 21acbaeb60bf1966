import csv
import json
from collections import Counter
from itertools import pairwise

import pytest

from tests.support import ROOT, of, shared

SAMPLES = ROOT / "examples/files"
CHAIN = (SAMPLES / "chain.csv").read_text(encoding="utf-8")
BOARD = json.loads((SAMPLES / "board.json").read_text(encoding="utf-8"))
COIN = ROOT / "examples/gold-coin.toml"


def test_every_series_of_the_real_chain_gets_the_notices_margin(rates):
    path = shared("data/tse-option-chain-2024-03-18.csv")
    got = rates(path)
    assert (len(got), sum(rate["estimated"] for rate in got.values())) == (1996, 1476)
    assert sum(rate["size"] != 1000 for rate in got.values()) == 416
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        spot, strike, size, close = (
            int(row[k]) for k in ("ua_close_price", "strike_price", "contract_size", "close_price")
        )
        money = spot - strike if row["option_type"] == "call" else strike - spot
        tenths = max(2 * spot + 10 * min(money, 0), strike) * size
        initial = (tenths // 1_000_000 + 1) * 100_000
        if close == 1 and row["open_positions"] == row["trades_num"] == "0":
            close = max(money, 0)
        rate = got[row["ticker"].replace("ي", "ی").replace("ك", "ک")]
        assert (rate["initial"], rate["required"]) == (initial, initial + close * size)


def test_the_real_board_gives_the_published_margins_at_the_previous_close(rates):
    got = rates(shared("data/ime-board-2022-02-07.json"), "--price", "saffron=324795")
    published = shared("data/published-margins.csv").read_text(encoding="utf-8").splitlines()
    got = {symbol: rate for symbol, rate in got.items() if symbol.startswith("SF")}
    assert {symbol: (rate["initial"], rate["required"]) for symbol, rate in got.items()} == {
        row["symbol"]: (int(row["initial"]), int(row["required"]))
        for row in csv.DictReader(published)
        if row["product"] == "saffron-option"
    }


@pytest.mark.parametrize(
    ("name", "series"), [("ime-board-2022-02-07.json", 23), ("ime-board-frames-2022-02-06.txt", 8)]
)
def test_what_import_advises_is_toml_that_loads_the_whole_real_board(
    command, save, rates, name, series
):
    path = shared(f"data/{name}")
    got = rates(path, config=("--config", save(command("import", path).err, "more.toml")))
    assert len(got) == series
    assert not any(rate["estimated"] for rate in got.values())
    assert got["SILBA00"]["initial"] == 4_700_000


def test_the_real_tape_replays_to_the_same_price_as_settle(command, save):
    path = shared("data/tse-tape-fmelli-2021-06-02.csv")
    trades = command("import", "--date", "2021-06-02", "--symbol", "X", path).out
    listing = "date,symbol,product,expiry\n2021-06-02,X,pistachio-future,2021-12-01"
    ran = command("replay", "--json", save(listing), "-", stdin=trades)
    last = of(ran.lines, "settlement")[-1]
    assert (ran.status, last["volume"], last["precise_price"]) == (0, 60_394_598, "12453.3271")


@pytest.mark.parametrize("key", ["trade", "tradeHistory"])
def test_tsetmcs_trades_come_out_in_order_once_each(command, save, key):
    fields = ("nTran", "hEven", "qTitTran", "pTran", "canceled", "dEven")
    rows = [
        (2, 100000, 5, 11.0, 1, 0),
        (1, 90016, 7, 10.0, 0, 0),
        (1.0, 90016.0, 7.0, 10, 0.0, 0.0),
    ]
    path = save(json.dumps({key: [dict(zip(fields, row, strict=True)) for row in rows]}))
    ran = command("import", "--date", "1400/12/03", "--symbol", "X", path)
    assert [(e["type"], e["id"], e["time"][:19]) for e in ran.lines] == [
        ("trade", "1", "2022-02-22T09:00:16"),
        ("trade", "2", "2022-02-22T10:00:00"),
        ("cancel", "2", "2022-02-22T10:00:00"),
    ]
    for given, lacking in [(("--date", "1400/12/03"), "--symbol"), (("--symbol", "X"), "--date")]:
        ran = command("import", *given, path)
        assert (ran.status, ran.out, f"give {lacking}" in ran.err) == (2, "", True)


def test_a_close_of_one_is_a_price_only_if_the_series_is_held_or_traded(rates, save):
    assert "mark" not in rates(save(CHAIN))["ضنمو1004"]
    for figures in ("1,5,0", "1,0,5"):
        assert rates(save(CHAIN.replace(",1,0,0", f",{figures}")))["ضنمو1004"]["mark"] == 1


@pytest.mark.parametrize("time", ["", " 10:00", " 12:30", " 12:59", " 13:00", " 20:00"])
def test_a_snapshot_gives_the_same_rates_at_any_time_of_its_day(rates, time):
    rate = rates(SAMPLES / "chain.csv", "--date", f"1403/08/21{time}")["ضنمو1003"]
    assert (rate["size"], rate["initial"], rate["required"]) == (1100, 2_500_000, 3_072_000)


def test_the_option_watch_gives_both_sides(rates):
    got = rates(SAMPLES / "market-watch.json")
    assert {symbol: rate["required"] for symbol, rate in got.items()} == {
        "ضنمو1002": 5_510_000,
        "طنمو1002": 4_990_000,
        "ضنمو1004": 2_610_000,
        "طنمو1004": 10_010_000,
    }


def test_a_chain_may_be_a_workbook_or_json(command, save):
    rows = list(csv.reader(CHAIN.splitlines()))
    expected = command("import", save(CHAIN)).out
    assert command("import", save({"Chain": rows})).out == expected
    assert (
        command("import", save(json.dumps([*csv.DictReader(CHAIN.splitlines())]))).out == expected
    )


def test_a_bad_row_of_a_chain_is_named_and_the_rest_goes_on(command, save):
    ran = command("import", save(CHAIN.replace("22727", "22727.5")))
    assert (ran.status, len(of(ran.lines, "instrument"))) == (1, 5)
    assert 'input, row 4: column E ("strike_price"): "22727.5" is not a whole number' in ran.err


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (CHAIN, ["--date", "1403/08/22"], "is of 1403/08/21 by its own columns"),
        (CHAIN, ["--price", "typo=5"], '--price: "typo" is not among'),
        (CHAIN.replace("contract_size", "n"), [], "contract sizes"),
        ("account,balance\nA,5", [], "is not a trade list"),
        ('{"C": "x", "M": []}', [], "has any row of IME's board"),
    ],
    ids=["date", "price", "size", "format", "board"],
)
def test_import_stops_with_the_cause(command, save, content, flags, cause):
    ran = command("import", save(content), *flags)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize("name", ["chain.csv", "board.json", "market-watch.json"])
def test_replay_sends_an_exchanges_file_to_import(command, name):
    ran = command("replay", "--date", "1403/08/21", SAMPLES / name)
    assert (ran.status, "`tazmin import`" in ran.err) == (2, True)


def test_a_board_becomes_listings_and_prices_and_never_trades(command):
    ran = command("import", SAMPLES / "board.json")
    assert Counter(event["type"] for event in ran.lines) == {
        "official_margin": 2,
        "price": 2,
        "instrument": 3,
        "official_price": 3,
        "mark": 1,
        "open_interest": 3,
    }
    assert [event["time"] for event in ran.lines] == sorted(event["time"] for event in ran.lines)
    last = of(ran.lines, "price")[-1]  # the Negin certificates' mean, without the other grade
    assert (last["price"], last["time"]) == (911_000, "2024-11-11T11:15:30+03:30")
    assert (ran.status, "[products.gold-coin-option]  # 2 series" in ran.err) == (0, True)


def test_the_example_adds_the_gold_coin(rates):
    got = rates(SAMPLES / "board.json", "--price", "gold-coin=510000000", config=("--config", COIN))
    assert got["GCBA03C50000"]["required"] == 144_000_000
    assert got["PSDY03"]["initial"] == 53_000_000


def test_frames_may_be_partial_undated_or_keep_alives(command, save):
    certificates, *rest = BOARD["M"]
    moved = json.loads(json.dumps(certificates))
    moved["A"][0] = [moved["A"][0][1] | {"FinalPrice": 922_000.0}]
    frames = [{}, {"C": "1", "M": [certificates]}, {"C": "2", "M": rest}, {}, {"M": [moved]}]
    ran = command("import", save("\n".join(map(json.dumps, frames))))
    assert [event["price"] for event in of(ran.lines, "price")] == [911_000, 911_000, 913_000]


def test_a_certificate_with_no_name_is_reported_and_not_just_left_out_of_the_mean(command, save):
    ran = command("import", save(json.dumps(BOARD).replace('"Name"', '"Other"', 1)))
    assert (ran.status, '"Name": is missing' in ran.err) == (1, True)


def test_a_frame_may_be_longer_than_any_event(command, save):
    ran = command("import", save(json.dumps(BOARD | {"padding": "x" * 400_000})))
    assert ran.out == command("import", SAMPLES / "board.json").out != ""


def edited_board(**future):
    """The sample board, with other figures for its future."""
    board = json.loads(json.dumps(BOARD))
    board["M"][2]["A"][0][0] |= future
    return board


def figures(lines, kind):
    return {line["symbol"]: (line["price"], line.get("volume")) for line in of(lines, kind)}


def test_a_boards_marks_are_the_live_settlement_and_an_options_mean_price(command, save):
    board = edited_board()
    traded = {"TradesVolume": 4, "TradesValue": 24_500.0, "LastTradedPrice": 63_000.0}
    board["M"][3]["A"][0][0] |= {f"Call{key}": value for key, value in traded.items()}
    lines = command("import", save(json.dumps(board))).lines
    assert figures(lines, "mark") == {"PSDY03": (5_231_667, 20), "SFBA03C90": (61_250, 4)}


@pytest.mark.parametrize("future", [{"TradeVolume": 0}, {"LastUpdate": "2024-11-10T16:59:00"}])
def test_a_series_that_has_not_traded_that_day_gets_no_mark(command, save, future):
    lines = command("import", save(json.dumps(edited_board(**future)))).lines
    assert (len(of(lines, "official_price")), of(lines, "mark")) == (3, [])


def test_a_settlement_price_of_the_boards_own_day_is_never_sent_as_yesterdays(command, save):
    evening = {
        "LastUpdate": "2024-11-11T18:00:00",
        "LastSettlementPriceDate": "2024-11-11T00:00:00",
    }
    frames = [BOARD, edited_board(LastSettlementPrice=5_240_000, TradeVolume=30, **evening)]
    lines = command("import", save("\n".join(map(json.dumps, frames)))).lines
    own = [line for line in lines if line.get("symbol") == "PSDY03" and "price" in line]
    assert [(one["type"], one["time"][11:19], one["price"], one.get("date")) for one in own] == [
        ("official_price", "00:00:00", 5_200_000, None),
        ("mark", "11:15:30", 5_231_667, None),
        ("mark", "17:29:59", 5_231_667, None),
        ("official_price", "18:00:00", 5_240_000, "2024-11-11"),
    ]


@pytest.mark.parametrize(("name", "snapshots"), [("chain.csv", 1), ("board.json", 2)])
def test_the_prices_of_one_snapshot_are_judged_as_one_event(command, name, snapshots):
    lines = command("import", SAMPLES / name).lines
    prices = [line for line in lines if line["type"] != "open_interest"]
    ends = [one for one, after in pairwise([*prices, {}]) if one["time"] != after.get("time")]
    assert [line for line in prices if not line.get("with_next")] == ends
    assert len(ends) == snapshots
    assert not any(line.keys() & {"close", "confirmed"} for line in lines)


@pytest.mark.parametrize(
    ("date", "official", "marks"),
    [
        ("1403/08/21", 1400, {"ضنمو1002": (1500, 900)}),
        ("1403/08/21 10:00", 1400, {"ضنمو1002": (1500, 900)}),
        ("1403/08/21 08:00", 1500, {}),
        ("1403/08/21 20:00", 1500, {}),
        ("1403/08/25", 1500, {}),  # a Friday, which still shows Wednesday's volumes
    ],
)
def test_a_chains_close_is_a_mark_only_while_its_day_is_traded(
    command, save, date, official, marks
):
    watch = json.loads((SAMPLES / "market-watch.json").read_text(encoding="utf-8"))
    watch["instrumentOptMarketWatch"][0] |= {
        "qTotTran5J_C": 900,
        "priceYesterday_C": 1400,
        "qTotTran5J_P": 0,
    }
    lines = command("import", "--date", date, save(json.dumps(watch))).lines
    assert figures(lines, "mark") == marks
    assert figures(lines, "official_price") == {
        "ضنمو1002": (official, None),
        "طنمو1002": (980, None),
    }


def test_one_fill_of_our_own_does_not_outweigh_an_imported_mark(command, save):
    market = save(command("import", SAMPLES / "board.json").out, "market")
    fill = "time,id,symbol,price,quantity,buyer\n1403/08/21 11:20,1,PSDY03,5100000,1,A"
    ran = command("replay", "--json", market, save(fill))
    assert of(ran.lines, "margin")[-1]["positions"] == [{"symbol": "PSDY03", "quantity": 1}]
    assert of(ran.lines, "rate", symbol="PSDY03")[-1]["mark"] == 5_231_667
