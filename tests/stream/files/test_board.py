import csv
import io
import json
from decimal import Decimal

import pytest

from schemas.times import parse_day
from stream.exchanges.board import CERTIFICATES, FUNDS, FUTURES, OPTIONS, ImeBoard
from tests.stream.files.boards import (
    as_table,
    certificate_row,
    future_row,
    option_rows,
    published,
)
from tests.support import of, shared

KAHROBA = option_rows("KA", 180_464, range(120_000, 260_000, 20_000))
GOLD = option_rows(
    "GB", 25_090_155, range(16_000_000, 34_000_000, 4_000_000), unit=10_000, size=1, c=10_000
)
FUND = {"Code": "IRTKROBA0001", "Symbol": "كهربا", "FinalPrice": 183_000.0, "LastPrice": 184_000.0}
FUND |= {"YesterdayPrice": 180_464.0, "Volume": 5, "Time": "12:00:00"}


def assert_margins(got, rows):
    assert got.keys() == published(rows).keys()
    for symbol, (initial, required) in published(rows).items():
        assert got[symbol]["initial"] == initial
        assert abs(got[symbol]["required"] - required) <= 10
        assert not got[symbol]["estimated"]


def as_csv(rows, separator=","):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(as_table(rows))
    return text.getvalue()


def test_the_real_board_of_1405_gives_every_published_margin_by_the_formula(command, rates):
    path = shared("data/ime-options-1405-05.json")
    got = rates(path)
    assert len(got) == 200
    assert_margins(got, json.loads(path.read_text(encoding="utf-8")))
    ran = command("import", path)
    assert {margin["initial"] for margin in of(ran.lines, "official_margin")} == {None}
    assert "کهربا: 180,464 is inferred" in ran.err
    ran = command("reconcile", path)
    assert (ran.status, ran.out.splitlines()[0]) == (0, "200 of 200 series match")


def test_the_real_rows_of_a_future_and_a_certificate(command, rates):
    rate = rates(shared("data/ime-futures-live-2025-04-01.json"))["ETCFA04"]
    assert (rate["initial"], rate["minimum"], rate["mark"]) == (110_000_000, 77_000_000, 638_490)
    lines = command("import", shared("data/ime-certificates-live-2025-04-01.json")).lines
    assert {(line["underlying"], line["price"]) for line in lines} == {("SilverBar", 1_230_900)}


@pytest.mark.parametrize(
    ("prefix", "spot", "step", "terms"),
    [
        ("DG", 48_213, 4_000, {}),
        ("ZR", 31_007, 3_000, {}),
        ("SL", 4_134_944, 300_000, {"unit": 10_000, "size": 1, "c": 10_000}),
    ],
)
def test_the_underlyings_price_is_inferred_from_the_margins(
    command, save, rates, prefix, spot, step, terms
):
    rows = option_rows(prefix, spot, range(7 * step, 17 * step, step), **terms)
    path = save(json.dumps(rows))
    assert_margins(rates(path), rows)
    ran = command("import", path)
    assert [price["price"] for price in of(ran.lines, "price")] == [spot]
    assert f"{spot:,} is inferred" in ran.err
    assert all(line["inferred"] for line in command("reconcile", "--json", path).lines)


@pytest.mark.parametrize(
    ("rows", "remark"),
    [
        (KAHROBA[:3] + option_rows("KA", 185_000, [200_000]), "no one price gives"),
        (option_rows("KA", 180_464, range(120_000, 260_000, 20_000), a=25), "no one price gives"),
        (
            option_rows("CU", 38_200_000, [38_000_000], unit=100_000, size=1, a=15, c=100_000),
            "ime-copper-option has no formula",
        ),
    ],
    ids=["two prices", "another A", "no formula"],
)
def test_imes_own_margins_are_sent_where_the_formula_fails(command, save, rates, rows, remark):
    path = save(json.dumps(rows))
    assert_margins(rates(path), rows)
    ran = command("import", path)
    assert (of(ran.lines, "price"), remark in ran.err) == ([], True)


def test_margins_that_leave_the_price_open_give_no_price(command, save):
    (row,) = option_rows("KA", 180_464, [400_000])
    ran = command("import", save(json.dumps([row | {"PutContractCode": None}])))
    assert (of(ran.lines, "price"), of(ran.lines, "official_margin")[0]["initial"]) == ([], 400_100)
    assert "allow prices from 1 to 366,666" in ran.err


def test_a_price_on_the_board_far_from_the_margins_own_is_not_trusted_for_them(save, rates):
    assert_margins(rates(save(json.dumps([*GOLD, certificate_row(250_901_550)]))), GOLD)


def test_a_later_board_that_fits_the_formula_withdraws_imes_own_margins(command, save):
    odd = option_rows("KA", 180_464, range(120_000, 260_000, 20_000), a=25)
    later = [row | {"LastUpdate": "2026-08-16T01:00:00"} for row in KAHROBA]
    events = command("import", save(json.dumps(odd + later))).out
    ran = command("replay", "--json", "-", stdin=events)
    assert_margins({rate["symbol"]: rate for rate in of(ran.lines, "rate")}, KAHROBA)


def test_reconcile_fails_if_one_products_rows_contradict_the_formula(command, save):
    odd = option_rows("DG", 48_213, [40_000, 48_000, 56_000], a=25)
    ran = command("reconcile", save(json.dumps(KAHROBA + odd)))
    assert (ran.status, "no one price gives" in " ".join(ran.out.split())) == (1, True)


@pytest.mark.parametrize(
    "form",
    [
        as_csv,
        lambda rows: "Saved from the board\n\n" + as_csv(rows, ";").replace(".5;", ",5;"),
        lambda rows: {"Sheet1": as_table(rows)},
        lambda rows: "\n".join(map(json.dumps, rows)),
        lambda rows: json.dumps(rows).replace("null", "NaN"),
        lambda rows: as_csv([{f"_{key}": 1 for key in row} | row for row in rows]),
        lambda rows: json.dumps({"C": "1", "M": [{"M": OPTIONS, "A": [rows]}]}),
        lambda rows: json.dumps({"H": "marketsHub", "M": OPTIONS, "A": [rows]}),
    ],
    ids=["csv", "semicolons", "xlsx", "lines", "NaN", "underscores", "frame", "message"],
)
def test_a_board_is_the_same_in_any_form(command, save, form):
    rows = [GOLD[0] | {"PutRequiredMargin": GOLD[0]["PutRequiredMargin"] + 0.5}, *GOLD[1:]]
    expected = command("import", save(json.dumps(rows)))
    ran = command("import", path := save(form(rows)))
    assert (ran.status, ran.out, len(of(ran.lines, "instrument"))) == (0, expected.out, 10)
    ran = command("replay", "--date", "1405/05/24", path)
    assert (ran.status, "for `tazmin import`" in ran.err) == (2, True)


@pytest.mark.parametrize("row", [future_row("KBAZ05", 10), certificate_row(5), FUND])
@pytest.mark.parametrize("form", [json.dumps, as_csv])
def test_replay_never_takes_a_boards_rows_for_events(command, save, row, form):
    ran = command("replay", "--date", "1405/05/24", save(form([row])))
    assert (ran.status, "for `tazmin import`" in ran.err) == (2, True)


def test_a_table_that_borrows_imes_names_is_still_the_users(read):
    header = "ContractCode,LastTradingDate,LastSettlementPrice"
    held = read(f"account,quantity,{header}\nA,2,KBAZ05,1405/09/21,5", date="1405/05/24")
    assert held.column("type") == ["position"]
    named = ["LastSettlementPrice=close_price"]
    prices = read(f"{header}\nKBAZ05,1405/09/21,5", date="1405/05/24", columns=named)
    assert prices.column("type") == ["official_price"]


def test_a_workbooks_sheets_are_one_board(command, save):
    gold = certificate_row(25_090_155, LastTradedPrice=25_400_000.0)
    sheets = {"a": GOLD + KAHROBA, "b": [gold], "c": [FUND], "d": [future_row("KBAZ05", 10)]}
    ran = command("import", save({name: as_table(rows) for name, rows in sheets.items()}))
    assert [(e["underlying"], e["time"][11:16], e["price"]) for e in of(ran.lines, "price")] == [
        ("کهربا", "00:00", 180_464),
        ("GoldBar", "00:00", 25_090_155),
        ("کهربا", "12:30", 183_000),
        ("GoldBar", "12:30", 25_400_000),
    ]
    assert (ran.status, len(of(ran.lines, "instrument")), "inferred" in ran.err) == (0, 25, False)


@pytest.mark.parametrize(("second", "symbols"), [(30, [None]), (40, ["KBAZ05", "KBES05"])])
def test_futures_share_one_margin_only_if_the_maturities_agree(
    command, save, rates, second, symbols
):
    path = save(json.dumps([future_row("KBAZ05", 30), future_row("KBES05", second)]))
    assert [
        e.get("symbol") for e in of(command("import", path).lines, "official_margin")
    ] == symbols
    assert [rate["initial"] for _, rate in sorted(rates(path).items())] == [30, second]


def test_a_minimum_margin_that_is_not_ours_is_remarked_on(command, save):
    ran = command("import", save(json.dumps([future_row("GB20AZ05", 100, MaintenanceMargin=60)])))
    assert "GB20AZ05: IME's minimum margin is 60 and ours is 70" in ran.err


@pytest.mark.parametrize(("time", "marks"), [("01:00:01", 0), ("11:00:00", 1)])
def test_a_row_restamped_in_the_night_shows_no_trades_of_the_new_day(command, save, time, marks):
    traded = {"TradeVolume": 5, "TodayLiveSettlement": 9.5, "LastUpdate": f"2026-08-15T{time}"}
    ran = command("import", save(json.dumps([future_row("KBAZ05", 30, **traded)])))
    assert len(of(ran.lines, "mark")) == marks


@pytest.mark.parametrize(
    ("method", "row", "key"),
    [
        *[
            (OPTIONS, KAHROBA[0], f"Put{key}")
            for key in ("ContractCode", "LastSettlementPrice", "TradesVolume", "RequiredMargin")
        ],
        *[
            (FUTURES, future_row("KBAZ05", 30), key)
            for key in (
                "LastSettlementPrice",
                "TodayLiveSettlement",
                "TradeVolume",
                "InitialMargin",
            )
        ],
        (CERTIFICATES, certificate_row(5), "LastTradedPrice"),
        (FUNDS, FUND, "FinalPrice"),
    ],
)
def test_a_reply_with_a_renamed_key_has_that_row_refused(context, method, row, key):
    board = ImeBoard(parse_day("1405/05/24"))
    rows = json.loads(json.dumps([row]).replace(f'"{key}"', '"Other"'), parse_float=Decimal)
    board.apply(method, rows, context, "reply")
    assert (context.refused, f'"{key}": is missing' in context.remarks[0]) == (1, True)
    assert (len(board.quotes), board.spots) == (method == OPTIONS, {})


def test_a_file_with_a_column_cut_out_is_read_with_a_remark(command, save):
    ran = command("import", save(json.dumps(KAHROBA).replace('"CallTradesVolume": null,', "")))
    assert (ran.status, '"CallTradesVolume" is missing from a row' in ran.err) == (0, True)


def test_a_small_value_traded_keeps_its_decimals_in_a_table(command, save):
    traded = {"LastUpdate": "2026-08-15T11:00:00", "CallTradesVolume": 3, "CallTradesValue": 12.345}
    ran = command("import", save(as_csv([KAHROBA[0] | traded])))
    assert (ran.status, of(ran.lines, "mark")[0]["price"]) == (0, 412)


def test_a_boards_date_that_could_be_two_is_named(command, save):
    path = save(as_csv([future_row("KBAZ05", 30, LastUpdate="08/09/2026 11:00")]))
    assert "give --date-order" in command("import", path).err
    assert command("import", path, "--date-order", "dmy").lines[0]["time"][:10] == "2026-09-08"
