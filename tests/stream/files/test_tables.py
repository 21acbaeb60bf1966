"""From columns and cells to events."""

import json
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas.records import IN_FILE, Record
from schemas.refusal import SetupError
from schemas.times import parse_day, parse_time

DAY = "1399/03/01"
TYPES = [
    ("trade", {"id": 1, "symbol": "X", "price": 5, "quantity": 2}),
    ("trade", {"id": 1, "symbol": "X", "price": 5, "quantity": 2, "seller": "A"}),
    ("price", {"underlying": "U", "price": 5}),
    ("price", {"underlying": "U", "price": 5, "volume": 9}),
    ("cash", {"id": 1, "account": "A", "amount": -5}),
    ("account", {"account": "A", "kind": "legal"}),
    ("position", {"account": "A", "symbol": "X", "quantity": -2, "price": 5}),
    ("holding", {"account": "A", "underlying": "U", "quantity": 2}),
    ("instrument", {"symbol": "X", "product": "p", "expiry": DAY, "strike": 5, "underlying": "U"}),
    ("official_price", {"symbol": "X", "price": 5}),
    ("official_margin", {"product": "p", "initial": 5}),
    ("official_margin", {"product": "p", "initial": None}),
    ("corporate_action", {"id": 1, "underlying": "U", "dividend": 5}),
    ("exercise", {"id": 1, "account": "A", "symbol": "X", "quantity": 1, "settlement": "cash"}),
    ("halt", {"underlying": "U", "halted": "false"}),
    ("calendar", {"date": "1399/03/05", "open": "no"}),
]


def as_csv(*rows):
    keys = list(dict.fromkeys(key for row in rows for key in row))
    cells = [["" if row.get(key) is None else str(row[key]) for key in keys] for row in rows]
    return "".join(",".join(line) + "\n" for line in [keys, *cells])


@pytest.mark.parametrize(("kind", "fields"), TYPES)
def test_the_fields_give_the_type_in_a_table_and_in_json(read, kind, fields):
    row = {"time": DAY} | fields
    stated = read(json.dumps(row | {"type": kind})).events
    assert len(stated) == 1
    assert read(json.dumps(row)).events == read(as_csv(row)).events == stated


def test_a_type_column_lets_one_table_hold_every_event(read):
    rows = [{"type": kind, "time": DAY} | fields for kind, fields in TYPES]
    got = read(as_csv(*rows))
    assert (got.errors, got.events) == ([], read(json.dumps(rows)).events)


def test_a_trade_that_lacks_a_field_is_never_taken_for_another_event(read):
    for field in ("id", "price", "quantity", "symbol"):
        row = {"time": DAY} | {k: v for k, v in TYPES[0][1].items() if k != field}
        got = read(json.dumps(row))
        assert (got.events, len(got.errors)) == ([], 1), field


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("account,symbol,side,quantity,price\nA,X,buy,1,5", "trade or position"),
        ("id,account,symbol,quantity\n1,A,X,1", "exercise or default"),
        ("account,symbol\nA,X", "do not say what the rows are"),
        ("account,symbol,تعداد,حجم\nA,X,1,1000", 'column C ("تعداد") and column D ("حجم")'),
        ("account,balance (toman)\nA,5", "not in rials"),
        ("حساب,مانده به میلیون ریال\nA,5", "not in rials"),
        ("ارقام به هزار ريال\naccount,balance\nA,5", "row 1: the title says"),
        ("account,symbol,quantity,way\nA,X,1,short", '--column "way=side"'),
        ("time (UTC),underlying,price\n10:00,U,5", "names a zone"),
        ("time,price,volume\n10:00,5,1", "give --symbol"),
    ],
)
def test_a_doubt_about_a_whole_table_is_a_message_and_not_a_guess(read, table, cause):
    with pytest.raises(SetupError, match=re.escape(cause)):
        read(table, date=DAY)


@pytest.mark.parametrize("table", ["account,balance\nA,5", "time,underlying,price\n10:00,U,5"])
def test_a_table_with_no_date_asks_for_one(read, table):
    with pytest.raises(SetupError, match="give --date"):
        read(table)


def test_type_settles_a_doubt_and_leaves_other_tables_alone(read):
    fills, balances = "account,symbol,side,quantity,price\nA,X,buy,1,5", "account,balance\nA,5"
    assert read(fills, balances, date=DAY, type="trade").column("type") == ["cash", "trade"]
    assert read(fills, date=DAY, type="position").column("type") == ["position"]


def test_column_names_a_header_or_ignores_it(read):
    table = "Ref No,Kept,Balance,Note\nA,5,9,x"
    got = read(table, date=DAY, columns=["ref no=account", "Kept=balance", "Balance="])
    assert (got.column("account"), got.column("amount")) == (["A"], [5])
    assert got.remarks == ['input: columns not used: "Balance", "Note"']


@pytest.mark.parametrize(
    "table",
    [
        "account,symbol,quantity\nA,X,3\nA,Y,(2)",
        "account,symbol,quantity,side\nA,X,3,Long\nA,Y,2,SHORT",
        "account,symbol,quantity,side\nA,X,3,B\nA,Y,-2,S",
        "حساب,نماد,نوع,تعداد\nA,X,خريد,۳\nA,Y,فروش,۲",
        "حساب,نماد,موقعیت,تعداد\nA,X,خرید,3\nA,Y,فروش,2",
        "حساب,نماد,موقعیت خرید,موقعیت فروش\nA,X,3,\nA,Y,1,3",
    ],
)
def test_a_short_is_negative_however_it_is_marked(read, table):
    assert read(table, date=DAY).column("quantity") == [3, -2]


@pytest.mark.parametrize("row", ["A,X,-3,long", "A,X,3,", "A,X,3,maybe"])
def test_a_position_whose_side_is_in_doubt_is_refused(read, row):
    (error,) = read(f"account,symbol,quantity,side\n{row}", date=DAY).errors
    assert 'column D ("side")' in error


def test_a_fill_names_its_account_as_buyer_or_seller(read):
    got = read("id,account,side,symbol,price,qty\n1,A,buy,X,5,1\n2,B,فروش,X,5,1", date=DAY)
    assert (got.column("buyer"), got.column("seller")) == (["A", None], [None, "B"])


@pytest.mark.parametrize(
    "table",
    [
        "account,credit,debit\nA,7,0\nB,,4",
        "account,amount,type\nA,7,deposit\nB,4,withdrawal",
        "حساب,مانده,ماهیت\nA,7,بس\nB,4,بد",
    ],
)
def test_a_debit_is_negative_however_it_is_marked(read, table):
    assert read(table, date=DAY).column("amount") == [7, -4]


def test_a_balance_beside_movements_is_a_doubt_until_one_is_ignored(read):
    table = "date,account,credit,debit,balance\n1399/03/01,A,7,,7\n1399/03/02,A,,4,3"
    with pytest.raises(SetupError, match="balances or movements"):
        read(table)
    assert read(table, columns=["balance="]).column("amount") == [7, -4]


def test_a_balance_beside_positions_has_one_id_and_so_counts_once(read):
    got = read("account,balance,symbol,quantity\nA,9,X,1\nA,9,Y,2\nB,4,,", date=DAY)
    assert got.column("type") == ["cash", "position", "cash", "position", "cash"]
    assert got.events[0] == got.events[2]


def test_a_balance_beside_positions_takes_neither_their_side_nor_their_value(read):
    got = read("account,balance,symbol,side,quantity,amount\nA,9,X,short,1,500", date=DAY)
    assert (got.column("amount"), got.column("quantity")) == ([9, None], [None, -1])


def test_a_second_lot_does_not_silently_replace_the_first(read):
    got = read("account,symbol,quantity\nA,X,1\nB,X,1\nA,x,2", date=DAY)
    assert len(got.events) == 2
    assert 'row 4: column B ("symbol"): the account has it in row 2 too' in got.errors[0]
    assert read(f"date,account,symbol,quantity\n{DAY},A,X,1\n1399/03/02,A,X,2").errors == []


def test_a_refused_first_row_keeps_its_files_place_in_a_merge(read):
    got = read("account,symbol,quantity\nA,X,many\nA,Y,1", "account,balance\nA,5", date=DAY)
    assert [(r.source, r.position) for r in got.records] == [
        *[("input+", 2), ("input", 2), ("input", 3)]
    ]


def test_a_second_header_starts_a_second_table(read):
    got = read("account,balance\nA,9\n\naccount,symbol,quantity\nA,X,1", date=DAY)
    assert got.column("type") == ["cash", "position"]


def test_equal_rows_with_no_id_both_count_and_keep_their_ids_when_sent_again(read):
    table = "account,amount\nA,5\nA,5\n"
    ids = read(table, date=DAY).column("id")
    assert len(set(ids)) == 2
    assert read("A title\n" + table + "B,1", date=DAY).column("id")[:2] == ids


def test_a_cancelled_row_is_the_trade_and_then_its_cancel(read):
    table = "nTran,time,volume,price,canceled\n7,90016,5,10,1\n8,90017,0,10,1"
    got = read(table, date=DAY, symbol="X")
    assert got.column("type") == ["trade", "cancel", "cancel"]
    assert got.column("sequence")[0] == 7


@pytest.mark.parametrize(
    "cell",
    [
        "1,200,000",
        "۱٬۲۰۰٬۰۰۰ ریال",
        "1.200.000",
        "1200000,00",
        "1 200 000",
        "1.200.000,00",
        "1.200000E+06",
    ],
)
def test_an_amount_may_be_written_in_any_locale(read, cell):
    assert read(f"account;amount\nA;{cell}", date=DAY).column("amount") == [1_200_000]


@pytest.mark.parametrize("cell", ["12.000", "1.2E+06", "1,5", "0.5", "####", "12 تومان", ""])
def test_an_amount_in_doubt_is_refused_with_file_row_and_column(read, cell):
    got = read(f"Cash\n\naccount;amount\nA;1\nB;{cell}\nC;2", date=DAY)
    assert len(got.events) == 2
    assert got.errors[0].startswith('input, row 5: column B ("amount"): ')
    assert got.records[1].refusal.field == "amount"  # as the daemon names it too


@pytest.mark.parametrize(
    "cell",
    ["1001", "1001.0", "۱۰۰۱", '="1001"', "'1001", "1,001", "1\u00a0001", "１００１", "1.001E+03"],
)
def test_an_account_formatted_as_a_number_is_the_same_account(read, cell):
    assert read(f"account;amount\n{cell};1", date=DAY).column("account") == ["1001"]


def test_an_account_that_excel_shortened_is_refused(read):
    assert "lost digits" in read("account,amount\n6.03799E+15,1", date=DAY).errors[0]


@pytest.mark.parametrize("cell", ["NULL", "N/A", "-", "nan"])
def test_a_word_for_nothing_is_not_an_account(read, cell):
    got = read(f"symbol,price,quantity,buyer\nX,5,1,{cell}", date=DAY)
    assert got.column("buyer") == [None]


@pytest.mark.parametrize(
    "cells",
    [
        "1398/07/21;14:05:09",
        "۱۳۹۸/۷/۲۱;۱۴:۰۵:۰۹",
        "13980721;140509",
        "2019-10-13 00:00:00;2:05:09 PM",
        "21/07/1398;02:05:09 ب.ظ",
        "21 مهر 1398;14:05:09",
        "13.10.2019;14:05:09",
        "10/13/2019;14:05:09",
        "13-Oct-2019;14:05:09",
        "October 13, 2019;14:05:09",
        ";14:05:09 1398/07/21",
    ],
)
def test_date_and_time_may_stand_in_separate_columns(read, cells):
    got = read(f"date;time;underlying;price\n{cells};U;5")
    assert got.column("time") == [parse_time("2019-10-13T14:05:09")]


def test_a_date_that_could_be_two_needs_its_order(read):
    table = "time,symbol,product,expiry\n1399/03/01,X,p,01/02/2024"
    assert "--date-order" in read(table).errors[0]
    assert read(table, date_order="dmy").column("expiry") == [parse_day("2024-02-01")]
    assert read(table, date_order="mdy").column("expiry") == [parse_day("2024-01-02")]


@pytest.mark.parametrize("cells", [",10:00", "1399/03/01,"])
def test_an_empty_date_or_time_cell_is_not_filled_in(read, cells):
    got = read(f"date,time,underlying,price\n{DAY},9:00,U,5\n{cells},U,5", date=DAY)
    assert (len(got.events), len(got.errors)) == (1, 1)


@pytest.mark.parametrize("row", ["X,1,200,000,5,A,B", "X,1,200,5,,", "X,1,000,,,"])
def test_an_unquoted_thousands_comma_refuses_its_row(read, row):
    got = read(f"symbol,price,quantity,buyer,seller\nX,5,1,,\n{row}", date=DAY)
    assert len(got.events) == 1
    assert "needs quotes" in got.errors[0]


def test_files_merge_by_time_with_a_position_after_its_series_and_money(read):
    got = read(
        "time,underlying,price\n1399/03/01 10:00,U,5\n1399/03/01 09:00,U,4",
        "account,symbol,quantity\nA,X,1",
        "account,balance\nA,5",
        "symbol,product,expiry\nX,p,1399/09/01",
        date=DAY,
    )
    assert got.column("type") == ["instrument", "cash", "position", "price", "price"]
    assert got.column("price")[3:] == [5, 4]  # a file keeps its own order


HEADERS = "type time date id symbol price quantity account side amount balance canceled".split()  # noqa: SIM905
CELLS = st.sampled_from(["", "1", "-3", "12.000", "A", "sell", "trade", "10:00", DAY, "#N/A", '"'])


@settings(max_examples=150, suppress_health_check=[*HealthCheck])
@given(
    st.sets(st.sampled_from(HEADERS), min_size=3).map(sorted),
    st.lists(st.lists(CELLS | st.text(max_size=4), max_size=13), max_size=4),
    st.booleans(),
)
def test_a_daemon_given_the_bytes_takes_and_refuses_the_same_rows(read, headers, rows, as_json):
    text = "\n".join(",".join(row) for row in [headers, *rows])
    if as_json:
        text = json.dumps([dict(zip(headers, row, strict=False)) for row in rows])
    try:
        records = read(text, date=DAY).records
    except SetupError:
        return
    for record in records:
        for topic_default in (None, "trade"):
            again = Record(record.raw, "topic", IN_FILE, 0).parse(topic_default)
            assert (again.event, str(again.refusal)) == (record.event, str(record.refusal))
