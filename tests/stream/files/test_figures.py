"""Which of a row's figures counts, and what is said of those that are passed over."""

import json
import re

import pytest

from schemas.refusal import SetupError
from schemas.times import parse_day, parse_time

DAY = "1403/08/21"
FILLS = "id,account,symbol,side,price,quantity"


@pytest.mark.parametrize(
    "header", ["Average price", "entry price", "قیمت میانگین", "قیمت ورود", "Price (avg)"]
)
def test_an_average_price_is_never_a_carry_price(read, header):
    got = read(f"account,symbol,position,{header}\nA,X,2,40", date=DAY)
    assert got.column("price") == [None]
    assert header in got.remarks[0]
    as_json = json.dumps({"account": "A", "symbol": "X", "position": 2, header: 40})
    assert read(as_json, date=DAY).column("price") == [None]


@pytest.mark.parametrize(
    "headers",
    [
        "Last price,Settlement price",
        "آخرین قیمت,قیمت پایانی",
        "Last,Close",
        "Last price,Settlement",
        "Price,Closing price",
        "قیمت پایانی,قیمت تسویه",
        "Average price,قیمت تسویه روزانه",
    ],
)
@pytest.mark.parametrize(
    ("subject", "cells", "kind"),
    [
        ("symbol", "X", "official_price"),
        ("underlying", "U", "price"),
        ("account,symbol,position", "A,X,1", "position"),
    ],
)
def test_a_settlement_or_closing_price_outranks_any_other(read, headers, subject, cells, kind):
    got = read(f"{subject},{headers}\n{cells},52,50", date=DAY)
    assert (got.column("type"), got.column("price")) == ([kind], [50])


def test_a_volume_beside_a_last_and_a_settlement_price_is_no_trade(read):
    got = read("symbol,last price,settlement price,volume\nX,52,50,9\nY,7,,9", date=DAY)
    assert (got.column("type"), got.column("price")) == (["official_price", "mark"], [50, 7])


@pytest.mark.parametrize(
    ("table", "flags", "volume"),
    [
        ("symbol,last price\nX,5", {}, None),
        ("symbol,last price,volume\nX,5,900", {}, 900),
        ("نماد,آخرین قیمت,حجم\nX,5,900", {}, 900),
        ("نماد,قیمت تسویه لحظه‌ای,حجم معاملات\nX,5,900", {}, 900),
        ("symbol,mark,volume\nX,5,900", {}, 900),
        ("symbol,price,volume\nX,5,900", {"type": "mark"}, 900),
    ],
)
def test_a_running_price_of_a_series_is_a_mark(read, table, flags, volume):
    got = read(table, date=DAY, **flags)
    assert (got.column("type"), got.column("volume")) == (["mark"], [volume])


def test_a_price_with_a_volume_is_still_a_trade_and_a_date_is_still_the_rows_time(read):
    row = {"time": f"{DAY} 10:00", "symbol": "X", "price": 5}
    assert read(json.dumps(row | {"volume": 2})).column("type") == ["trade"]
    for dated in (f"date,symbol,price\n{DAY} 10:00,X,5", json.dumps(row | {"date": DAY})):
        got = read(dated)
        assert (got.column("time"), got.column("date")) == ([parse_time(row["time"])], [None])


def test_the_fields_of_corrections_are_columns_too(read):
    (cash,) = read("id,account,amount,reverses\n2,A,-5,1.0", date=DAY).events
    (price,) = read("symbol,price,price date,confirmed\nX,5,20/08/1403,yes", date=DAY).events
    table = "شناسه,کد مشتری,تصمیم,مهلت,by,توضیحات\n1,A,تمدید,22 آبان 1403 12:00,desk,1.000"
    (decision,) = read(table, date=DAY).events
    assert cash["reverses"] == "1"
    assert (price["date"], price["confirmed"]) == (parse_day("1403/08/20"), True)
    assert (decision["type"], decision["action"]) == ("call_decision", "extend")
    assert (decision["due"], decision["note"]) == (parse_time("1403/08/22 12:00"), "1.000")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("filled quantity,status", ["5,filled", "1,partially filled", "0,cancelled"]),
        ("executed qty,status", ["5,done", "1,cancelled", ",in a queue"]),
        ("حجم انجام‌شده,وضعیت", ["5,انجام شده", "1,بخشی انجام شده", "0,لغو شده"]),
        ("filled,note", ["5,", "1,", "0,"]),
        ("remaining,status", ["0,filled", "4,partial", "0,rejected"]),
    ],
)
def test_in_a_list_of_orders_the_filled_quantity_counts(read, headers, cells):
    rows = [
        f"{n},A,X,buy,{price},5,{more}"
        for n, (price, more) in enumerate(zip([9, 9, "market"], cells, strict=True))
    ]
    got = read("\n".join([f"{FILLS},{headers}", *rows]), date=DAY)
    assert got.column("quantity") == [5, 1]
    assert any("not filled" in remark for remark in got.remarks)


def test_an_order_in_json_is_read_as_its_row_is(read):
    order = {"time": DAY, "id": 1, "symbol": "X", "price": 9, "quantity": 5, "buyer": "A"}
    assert read(json.dumps(order | {"filled": 2})).column("quantity") == [2]
    assert read(json.dumps(order | {"status": "rejected"})).records == []


@pytest.mark.parametrize("header", ["Average price", "Fill price", "قیمت انجام شده"])
def test_the_price_of_the_fill_outranks_the_orders_limit(read, header):
    table = f"order id,account,symbol,side,price,quantity,filled,{header}\n7,A,X,sell,9,5,2,11"
    (trade,) = read(table, date=DAY).events
    assert (trade["id"], trade["price"], trade["quantity"], trade["seller"]) == ("7", 11, 2, "A")


def test_a_status_alone_says_which_orders_are_fills(read):
    rows = "1,A,X,buy,9,5,Filled\n2,A,X,buy,9,4,لغو شده\n3,A,X,buy,9,3,open"
    assert read(f"{FILLS},status\n{rows}", date=DAY).column("quantity") == [5]


def test_a_numbered_trade_whose_status_is_cancelled_is_undone(read):
    got = read(f"trade {FILLS},status\n1,A,X,buy,9,5,cancelled", date=DAY)
    assert got.column("type") == ["trade", "cancel"]


@pytest.mark.parametrize("status", ["partially filled", "7"])
def test_a_status_that_does_not_say_what_was_filled_refuses_the_file(read, status):
    table = f"{FILLS},Status\n1,A,X,buy,9,5,{status}"
    with pytest.raises(SetupError, match='--column "Status="'):
        read(table, date=DAY)
    assert read(table, date=DAY, columns=["status="]).column("quantity") == [5]


@pytest.mark.parametrize("cells", ["6,filled", "0,filled", ",partial", "some,"])
def test_an_order_that_contradicts_itself_is_refused(read, cells):
    got = read(f"{FILLS},filled,status\n1,A,X,buy,9,5,{cells}", date=DAY)
    assert (got.events, len(got.errors)) == ([], 1)


def test_what_remains_of_an_order_does_not_cut_a_fill(read):
    table = f"{FILLS},remaining\n1,A,X,buy,9,5,2"
    assert read(f"trade {table}", date=DAY).column("quantity") == [5]
    with pytest.raises(SetupError, match='--column "remaining="'):
        read(table, date=DAY)


@pytest.mark.parametrize("headers", ["price,order quantity", "limit price,quantity"])
def test_orders_that_do_not_say_what_was_filled_are_not_booked(read, headers):
    with pytest.raises(SetupError):
        read(f"id,account,symbol,side,{headers}\n1,A,X,buy,9,5", date=DAY)


def test_a_payment_that_failed_is_left_out(read):
    got = read("account,amount,وضعیت\nA,5,موفق\nA,6,ناموفق\nA,7,other", date=DAY)
    assert got.column("amount") == [5, 7]
    assert len(got.remarks) == 2


@pytest.mark.parametrize(
    "table",
    [
        "account,amount,action\nA,7,deposit\nB,4,withdrawal",
        "حساب,مبلغ,نوع\nA,7,واریز وجه\nB,4,برداشت وجه",
        "account,amount,deposit,withdrawal\nA,7,7,\nB,4,,4",
    ],
)
def test_a_column_that_says_withdrawal_is_used(read, table):
    assert read(table, date=DAY).column("amount") == [7, -4]


@pytest.mark.parametrize(
    "table",
    [
        "account,amount,memo\nA,7,salary\nB,4,Withdrawal",
        "حساب,مبلغ,توضیحات\nA,7,\nB,4,برداشت وجه",
        "account,symbol,quantity,way\nA,X,7,\nB,X,4,short",
        "account,amount,واحد\nA,7,ریال\nB,4,تومان",
        "underlying,price,currency\nU,7,IRR\nV,4,Tomans",
    ],
)
def test_an_unused_cell_that_gives_another_sign_or_unit_refuses_its_row(read, table):
    got = read(table, date=DAY)
    assert len(got.events) == 1
    assert re.match(r"input, row 3: column [CD] .* holds ", got.errors[0])


@pytest.mark.parametrize(
    "table",
    [
        "حساب,مانده,ماهیت,نماد,نوع موقعیت,تعداد\nA,7,بد,X,خرید,2",
        "حساب,مانده,ماهیت,نماد,تعداد\nA,7,بدهکار,X,2",
        "account,debit balance,credit balance,symbol,quantity\nA,7,0,X,2",
    ],
)
def test_a_balance_in_debit_is_negative_and_leaves_the_position_beside_it_alone(read, table):
    got = read(table, date=DAY)
    assert (got.column("amount"), got.column("quantity")) == ([-7, None], [None, 2])


def test_an_unused_key_that_says_withdrawal_refuses_its_object(read):
    got = read(json.dumps({"time": DAY, "id": 1, "account": "A", "amount": 4, "memo": "debit"}))
    assert (got.events, "may be a side" in got.errors[0]) == ([], True)


def test_a_description_that_mentions_a_withdrawal_is_remarked_on(read):
    table = "account,amount,شرح\nA,7,برداشت از بانک نمونه\nA,-7,برداشت به درخواست مشتری"
    got = read(table, date=DAY)
    assert got.column("amount") == [7, -7]
    assert [remark[:12] for remark in got.remarks[1:]] == ["input, row 2"]
    assert len(read(table, date=DAY, columns=["شرح="]).remarks) == 1


def test_a_row_of_totals_is_no_account_wherever_its_label_stands(read):
    got = read(f"date,account,balance\n{DAY},A,5\n{DAY},Total,5")
    assert (got.column("account"), "totals" in got.remarks[0]) == (["A"], True)


@pytest.mark.parametrize(
    ("cell", "date"),
    [
        ("12 امرداد 1403", "1403/05/12"),
        ("۱۲ اَمرداد ماه ۱۴۰۳", "1403/05/12"),
        ("جمعه 12 مرداد 1403", "1403/05/12"),
        ("سه‌شنبه، 4 اردی‌بهشت 1403", "1403/02/04"),
        ("4 ارديبهشت 1403", "1403/02/04"),
        ("4 ابان 1403", "1403/08/04"),
        ("4 دی‌ماه 1403", "1403/10/04"),
        ("4/اسپند/1403", "1403/12/04"),
        ("4 Dey 1403", "1403/10/04"),
        ("12-Amordad-1403", "1403/05/12"),
        ("4 ژوئن 2024", "2024-06-04"),
    ],
)
def test_a_month_is_known_by_each_of_its_spellings(read, cell, date):
    assert read(f"date;account;amount\n{cell};A;5").column("time") == [parse_time(date)]


@pytest.mark.parametrize(
    "title", ["Price (avg cost)", "Price [break-even]", "قیمت (میانگین خرید)", "قیمت (سر به سر)"]
)
def test_a_bracket_can_make_a_price_an_entry_price(read, title):
    table = f"Date,Account,Symbol,Quantity,{title}\n1398/07/22,A,PSAZ98,2,900000"
    assert read(table, type="position").column("price") == [None]


ORDER_ROWS = (
    "Time,Id,Account,Symbol,Side,Price,Quantity,{}\n1398/07/22 11:00,1,A,PSAZ98,buy,1000,5,{}"
)


@pytest.mark.parametrize("cell", ["cancelled", "rejected", "لغو شده", "بخشی انجام شده"])
def test_a_status_under_an_unknown_header_refuses_the_file(read, cell):
    with pytest.raises(SetupError, match="may be a status; give --column"):
        read(ORDER_ROWS.format("Outcome", cell))
    assert read(ORDER_ROWS.format("Open/Close", "open")).column("quantity") == [5]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [("Qty executed", "2"), ("حجم اجرا", "2"), ("Filled,Cancelled", "2,yes")],
)
def test_the_filled_part_of_an_order_counts(read, titles, cells):
    assert read(ORDER_ROWS.format(titles, cells)).column("quantity") == [2]


def test_a_status_in_an_event_is_remarked_on(read):
    event = '{"type":"cash","time":"1398/07/22","id":"1","account":"A","amount":5,"side":"debit"}'
    assert "`side` is no field" in read(event).remarks[0]
