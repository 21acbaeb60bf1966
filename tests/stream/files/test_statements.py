"""From the tables of `--statement` to one statement for each account and time."""

import json
import os
import re

import pytest

from schemas.events import Cash, Statement
from schemas.records import IN_FILE, Record
from schemas.refusal import SetupError
from schemas.times import NEVER, SECOND, parse_time
from stream.files.notes import Notes
from stream.files.options import reading
from stream.files.reading import read_files
from tests.stream.files.conftest import Read

DAY = "1403/08/21"
EVENING = f"{DAY} 20:00"
BALANCES = f"date,account,balance\n{EVENING},A,70\n{EVENING},B,3\n"
POSITIONS = f"date,account,symbol,quantity\n{EVENING},A,X,-4\n"
JOINED = [
    {"account": "A", "cash": 70, "positions": [{"symbol": "X", "quantity": -4}]},
    {"account": "B", "cash": 3, "positions": []},
]


class Stated(Read):
    @property
    def parts(self):
        return [{k: v for k, v in one.items() if k not in ("type", "time")} for one in self.events]

    @property
    def times(self):
        return [record.time for record in self.records if record.event]


@pytest.fixture
def stated(save, tmp_path):
    def stated(*contents, files=(), now=NEVER, saved=None, **flags):
        paths = [save(content, f"table{n}") for n, content in enumerate(contents, 1)]
        for path in paths if saved else ():
            os.utime(tmp_path / path, (parse_time(saved) / SECOND,) * 2)
        others = [save(content, f"file{n}") for n, content in enumerate(files, 1)]
        remarks = []
        notes, options = Notes(remarks.append), reading(statements=paths, **flags)
        records = list(read_files(others, now=now, options=options, notes=notes))
        events = [json.loads(record.raw) for record in records if record.event]
        errors = [notes.describe(record) for record in records if record.refusal]
        return Stated(records, events, errors, remarks)

    return stated


def rows(table):
    return [line.split(",") for line in table.splitlines()]


def objects(table):
    header, *cells = rows(table)
    return json.dumps([dict(zip(header, row, strict=True)) for row in cells])


@pytest.mark.parametrize(
    "files",
    [
        [BALANCES, POSITIONS],
        [POSITIONS, BALANCES, POSITIONS],
        [BALANCES + "\n" + POSITIONS],
        [{"Cash": rows(BALANCES), "Open": rows(POSITIONS), "Empty": []}],
        [objects(BALANCES), objects(POSITIONS)],
        [f"date,account,balance,symbol,quantity\n{EVENING},A,70,X,-4\n{EVENING},B,3,,\n"],
        [f"تاریخ,حساب,مانده بدهکار,مانده بستانکار\n{EVENING},A,0,70\n{EVENING},B,,3", POSITIONS],
        [f"date,account,cash,symbol,position\n{EVENING},A,70,X,-4\n{EVENING},B,3,-,0\n"],
        [
            f"تاریخ\tکد مشتری\tمانده\tماهیت\n{EVENING}\tA\t۷۰\tبس\n{EVENING}\tB\t۳\tبس",
            f"تاریخ,کد مشتری,نماد,نوع موقعیت,تعداد,قیمت میانگین\n{EVENING},A,X,فروش,4,900",
        ],
    ],
)
def test_tables_are_joined_by_account_and_a_balance_with_no_position_is_flat(stated, files):
    got = stated(*files)
    assert (got.errors, got.parts) == ([], JOINED)
    assert got.times == [parse_time(EVENING)] * 2


def test_a_part_with_no_table_stays_absent(stated):
    assert stated(BALANCES).parts == [{"account": "A", "cash": 70}, {"account": "B", "cash": 3}]
    assert stated(POSITIONS).parts == [{"account": "A", "positions": JOINED[0]["positions"]}]


@pytest.mark.parametrize("header", ["underlying,quantity", "نماد,تعداد وثیقه"])
def test_a_table_of_holdings_leaves_other_accounts_with_none(stated, header):
    got = stated(BALANCES, f"date,account,{header}\n{EVENING},B,U,1000")
    assert got.parts == [
        {"account": "A", "cash": 70, "holdings": []},
        {"account": "B", "cash": 3, "holdings": [{"underlying": "U", "quantity": 1000}]},
    ]


def test_a_balance_may_stand_in_every_row_of_its_account_or_only_in_the_first(stated):
    for again in ("70", ""):
        table = f"account,balance,symbol,quantity\nA,70,X,1\nA,{again},Y,2"
        (one,) = stated(table, date=EVENING).parts
        assert (one["cash"], len(one["positions"])) == (70, 2)


def test_a_long_row_and_a_short_row_of_one_series_are_netted(stated):
    table = "account,symbol,side,quantity\nA,X,long,5\nA,x,short,2\nA,Y,long,1\nA,Y,short,1"
    assert stated(table, date=EVENING).parts[0]["positions"] == [{"symbol": "X", "quantity": 3}]


def test_a_future_is_carried_from_its_settlement_price_and_never_its_entry_price(stated):
    table = "account,symbol,position,entry price,last price,settlement price\nA,X,2,40,52,50"
    (position,) = stated(table, date=EVENING).parts[0]["positions"]
    assert position["price"] == 50


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{EVENING},A,Y,many", 'column D ("quantity")'),
        (f"{EVENING},A,Y,12.000", "could be a decimal"),
        (f"{EVENING},A,Y,", 'column D ("quantity")'),
        (f"{EVENING},A,,2", 'column C ("symbol")'),
        (f"{EVENING},A,Y,1,200", "needs quotes"),
        ("someday,A,Y,2", 'column A ("date")'),
        (f"{EVENING},A,X,-4", "in table2, row 2 too"),
    ],
)
def test_a_row_in_doubt_refuses_its_accounts_whole_statement(stated, row, cause):
    got = stated(BALANCES, POSITIONS + row)
    (error,) = got.errors
    assert got.parts == JOINED[1:]
    assert error.startswith("table2, row 3: ")
    assert cause in error
    assert 'statement of "A" is refused' in error
    sent = got.records[-1].raw
    assert cause in str(Record(sent, "topic", IN_FILE, 0).parse().refusal)


@pytest.mark.parametrize("row", [f"{EVENING},A,71", f"{EVENING},A,"])
def test_a_balance_in_doubt_refuses_the_positions_with_it(stated, row):
    got = stated(BALANCES + row, POSITIONS)
    assert (got.parts, len(got.errors)) == (JOINED[1:], 1)


@pytest.mark.parametrize("row", [f"{EVENING},,Y,2", f'{EVENING},"A"x,Y,2'])
def test_a_position_of_no_known_account_stops_every_statement(stated, row):
    with pytest.raises(SetupError, match=r"table2, row 3: .* none was taken"):
        stated(BALANCES, POSITIONS + row)


@pytest.mark.parametrize(
    "row", ["Total,,,-4", f"{EVENING},A,جمع,-4", f"{EVENING},جمع مشتری,,-4", ",,,-4", ",,The end,"]
)
def test_totals_and_captions_are_left_out_with_a_remark(stated, row):
    got = stated(BALANCES, POSITIONS + row)
    assert (got.errors, got.parts) == ([], JOINED)
    assert got.remarks[0].startswith("table2, row 3: left out")


def test_tables_that_were_exported_minutes_apart_make_one_statement(stated):
    got = stated(BALANCES, POSITIONS.replace("20:00", "20:07"))
    assert sorted(got.parts, key=lambda one: one["account"]) == JOINED
    assert got.times[-1] == parse_time(f"{DAY} 20:07")


def test_tables_that_are_hours_apart_each_keep_their_own_time(stated):
    got = stated(BALANCES, POSITIONS.replace(EVENING, "1403/08/22 07:00"))
    assert got.parts == [
        {"account": "A", "cash": 70},
        {"account": "B", "cash": 3},
        {"account": "A", "positions": JOINED[0]["positions"]},
        {"account": "B", "positions": []},
    ]
    assert "no positions within an hour" in got.remarks[0]


@pytest.mark.parametrize("clock", [" 20:00", ""])
def test_each_day_of_a_history_is_a_statement_of_its_own(stated, clock):
    later = "1403/08/22 20:00"
    tables = BALANCES + f"{later},A,60\n{later},B,3", POSITIONS + f"{later},B,Y,1"
    got = stated(*(table.replace(" 20:00", clock) for table in tables))
    assert got.parts == [
        *JOINED,
        {"account": "A", "cash": 60, "positions": []},
        {"account": "B", "cash": 3, "positions": [{"symbol": "Y", "quantity": 1}]},
    ]


def test_a_day_with_no_time_is_the_end_of_that_day(stated):
    end = parse_time(f"{DAY} 23:59:59")
    assert stated(f"date,account,balance\n{DAY},A,1").times == [end]
    got = stated("account,balance\nA,1", date=DAY, now=parse_time("1403/08/22 08:00"))
    assert (got.times, "as of 23:59:59" in got.remarks[0]) == ([end], True)


def test_a_day_with_no_time_takes_the_time_of_another_table_or_of_the_flag(stated):
    dated = BALANCES.replace(" 20:00", "")
    assert stated(dated, POSITIONS).times == [parse_time(EVENING)] * 2
    assert stated(dated, date=EVENING).times == [parse_time(EVENING)] * 2


@pytest.mark.parametrize("now", [f"{DAY} 19:10", f"{DAY} 22:00", "1403/08/22 08:00"])
def test_a_statement_saved_on_its_own_day_has_that_time_whenever_it_is_sent(stated, now):
    got = stated(f"date,account,balance\n{DAY},A,1", now=parse_time(now), saved=f"{DAY} 19:00")
    assert (got.errors, got.times) == ([], [parse_time(f"{DAY} 19:00")])


def test_a_statement_of_tomorrow_is_refused(stated):
    got = stated("date,account,balance\n1403/08/22,A,1", now=parse_time(EVENING))
    assert [record.refusal.reason for record in got.records] == ["future_time"]


def test_whole_statements_in_json_are_taken_as_they_are(stated, read):
    lines = [json.dumps({"type": "statement", "time": EVENING} | one) for one in JOINED]
    assert stated("\n".join(lines)).parts == JOINED
    untimed = "\n".join(map(json.dumps, JOINED))
    assert stated(untimed, date=EVENING).parts == JOINED
    assert read(untimed, date=EVENING).events == read("\n".join(lines)).events != []


def test_a_statement_goes_after_the_prices_of_its_instant_and_before_its_deposits(stated):
    tables = [
        "id,account,side,symbol,price,quantity\n1,A,buy,X,5,1",
        "account,amount\nA,5",
        "symbol,last price\nX,5",
        "underlying,price\nU,5",
        "symbol,product,expiry\nX,p,1403/10/01",
    ]
    got = stated(POSITIONS, files=tables, date=EVENING)
    order = ["instrument", "price", "mark", "statement", "cash", "trade"]
    assert [event["type"] for event in got.events] == order


def test_a_statement_event_in_any_file_goes_before_the_deposits_of_its_instant(read):
    line = json.dumps({"type": "statement", "account": "A", "cash": 1})
    got = read("account,amount\nA,5", line, date=EVENING)
    assert [type(record.event) for record in got.records] == [Statement, Cash]


def test_a_sheet_of_other_rows_or_of_none_is_remarked_on(stated):
    sheets = {"Cash": rows(BALANCES), "Prices": rows("symbol,price\nX,5")}
    got = stated(sheets | {"Open": rows(POSITIONS)[:1]})
    assert got.parts == stated(BALANCES).parts
    assert "table1[Open] has no rows" in got.remarks
    assert any("table1[Prices]" in one and "no part of" in one for one in got.remarks)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("account,amount\nA,5", '--column "amount=balance"'),
        ("who,symbol,quantity\nA,X,5", "--column HEADER=account"),
        ("account,balance,symbol,held\nA,5,X,5", "--column HEADER=quantity"),
        ("account,symbol,quantity,way\nA,X,1,short", '--column "way=side"'),
        ("id,account,symbol,side,price,quantity\n1,A,X,buy,5,1", "has no rows of balances"),
    ],
)
def test_a_table_that_may_not_be_a_statement_stops_the_command(stated, table, cause):
    with pytest.raises(SetupError, match=re.escape(cause)):
        stated(table, date=DAY)


@pytest.mark.parametrize("content", ["", "account,symbol,quantity\n", "[]", {"Sheet": []}])
@pytest.mark.parametrize("words", [["replay"], ["explain", "A"], ["what-if", "--shock", "U=5"]])
def test_a_file_with_no_rows_is_refused_as_a_statement(command, save, content, words):
    ran = command(*words, "--statement", save(BALANCES, "cash"), "--statement", save(content))
    assert (ran.status, ran.out) == (2, "")
    assert "--statement: input has no rows" in ran.err


@pytest.mark.parametrize("name", ["replay", "publish"])
def test_a_command_with_no_file_and_no_statement_says_what_it_needs(command, name):
    ran = command(name)
    assert (ran.status, "give a FILE" in ran.err) == (2, True)


def test_a_row_typed_as_a_statement_never_drops_its_position(read):
    table = "type,account,cash,symbol,quantity\nstatement,A,5,,\nstatement,B,5,X,1"
    got = read(table, date=EVENING)
    assert [(one["account"], one["cash"]) for one in got.events] == [("A", 5)]
    assert "--statement" in got.errors[0]
