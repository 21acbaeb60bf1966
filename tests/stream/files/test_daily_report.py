import json
import tomllib

import pytest

from tests.stream.files.boards import as_table
from tests.stream.files.test_board import as_csv
from tests.support import of, shared


def row(code="KBAZ04", day="1404/07/01", price=108_000, size=1000, **changes):
    """Simulated."""
    return {
        "ContractCode": code,
        "TradesVolume": 6,
        "TradesValue": 6 * size * price,
        "MaxPrice": price + 100.0,
        "MinPrice": price - 100.0,
        "LastPrice": price + 10.0,
        "OpenInterest": 64,
        "LastSettlementPrice": price - 1000.0,
        "TodaySettlementPrice": float(price),
        "DT": day,
        "DeliveryDate": "1404/09/22",
    } | changes


def report(rows):
    return json.dumps({"total": len(rows), "rows": rows})


@pytest.fixture
def settled(command):
    """The import, and the daily prices that its replay settles."""

    def settled(path):
        imported = command("import", path)
        ran = command("replay", "--json", "-", stdin=imported.out)
        assert (imported.status, ran.status, of(imported.lines, "trade")) == (0, 0, [])
        daily = of(ran.lines, "settlement", source="official")
        return imported, {(one["symbol"], one["time"][:10]): one["price"] for one in daily}

    return settled


def test_the_real_report_settles_each_future_at_its_own_price(settled):
    path = shared("data/ime-futures-2025-09-23.json")
    rows = json.loads(path.read_text(encoding="utf-8"))["rows"]
    imported, prices = settled(path)
    assert prices == {(r["ContractCode"], "2025-09-23"): r["TodaySettlementPrice"] for r in rows}
    assert len(of(imported.lines, "open_interest")) == 18
    assert "no rate until" in imported.err
    assert "does not fit" not in imported.err


def test_several_days_are_taken_in_order_through_a_last_day(save, settled):
    days = {"1404/07/05": 3, "1404/07/02": 2, "1404/07/01": 1}
    rows = [row(day=day, price=n + 100_000, DeliveryDate="1404/07/05") for day, n in days.items()]
    imported, prices = settled(save(report(rows)))
    assert prices == {
        ("KBAZ04", "2025-09-23"): 100_001,
        ("KBAZ04", "2025-09-24"): 100_002,
        ("KBAZ04", "2025-09-27"): 100_003,
    }
    assert len(of(imported.lines, "instrument")) == 1


def test_an_option_takes_its_strike_from_its_description_or_else_its_symbol(save, settled):
    stated = row("DGAZ04P31", size=10, ContractDescription="نمونه با قیمت اعمال 31،500 ریال")
    imported, prices = settled(save(report([stated, row("CUAZ04C390", size=1)])))
    listed = [(e["product"], e["right"], e.get("strike")) for e in of(imported.lines, "instrument")]
    assert listed == [("ime-derakhshan-option", "put", 31_500), ("ime-copper-option", "call", None)]
    assert len(prices) == 2


def test_a_size_that_the_value_traded_contradicts_is_not_kept(command, save):
    ran = command("import", save(report([row("SILAZ04", size=100)])))
    assert of(ran.lines, "instrument")[0]["size"] == 100
    assert "does not fit a size of 10; 100 is taken" in ran.err


def test_a_new_products_size_is_fitted_or_left_to_be_filled_in(command, save):
    ran = command("import", save(report([row("XYAZ04", size=50), row("XZAZ04", TradesVolume=0)])))
    assert {name: one["size"] for name, one in tomllib.loads(ran.err)["products"].items()} == {
        "xy-future": 50
    }
    assert "# [products.xz-future]" in ran.err


@pytest.mark.parametrize("form", [report, as_csv, lambda rows: {"Report": as_table(rows)}])
def test_a_report_in_any_form_is_only_for_import(command, save, form):
    expected = command("import", save(json.dumps([row()]))).out
    path = save(form([row()]))
    assert command("import", path).out == expected != ""
    for name in ("replay", "settle"):
        ran = command(name, "--date", "1404/07/01", path)
        assert (ran.status, "for `tazmin import`" in ran.err) == (2, True)


def test_a_report_on_one_very_long_line_is_read(command, save):
    ran = command("import", save(report([row(Padding="x" * 3000)] * 500)))
    assert (ran.status, len(of(ran.lines, "instrument"))) == (0, 1)


def test_a_row_without_its_settlement_price_is_refused(command, save):
    ran = command("import", save(report([row()]).replace("TodaySettlementPrice", "Other")))
    assert (ran.status, ran.out, '"TodaySettlementPrice": is missing' in ran.err) == (1, "", True)


def test_a_strike_is_never_read_from_a_symbol_whose_unit_is_unknown(command, save):
    path = save(report([row("XYAZ04C31")]))
    ran = command("import", path, "--config", save(command("import", path).err, "more.toml"))
    assert (ran.status, ran.out, "`strike_unit` is unknown" in ran.err) == (1, "", True)
