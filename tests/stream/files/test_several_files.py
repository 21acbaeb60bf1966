"""Rows that two files share, and snapshots that no other file may split."""

import json
import os
import threading

import pytest

from schemas.records import IN_FILE, Record
from stream.files.reading import read_files
from tests.support import of

DAY = "1403/08/21"
ONE = "account,amount\nA,5\n"


def cash(ran):
    assert ran.status == 0, ran.err
    return of(ran.lines, "margin")[-1]["cash"]


def test_a_row_with_no_id_has_the_id_that_the_first_release_gave_it(read):
    assert read(ONE, date=DAY).column("id") == ["row1-702230e96c"]
    fill = "account,symbol,side,price,quantity,status\nA,X,buy,5,1,open\nA,X,sell,5,1,filled"
    assert read(fill, date=DAY, type="trade").column("id") == ["row2-f5d1ba9adf"]


def test_equal_rows_in_two_files_count_once_and_a_remark_names_both(command, save):
    files = save(ONE + "A,1", "one.csv"), save(ONE + "A,1\nA,2", "two.csv")
    ran = command("replay", "--json", "--date", DAY, *files)
    (remark,) = ran.err.splitlines()
    assert cash(ran) == 8
    assert all(word in remark for word in ("one.csv", "two.csv", "count once", "--separate"))


def test_with_separate_they_all_count_but_the_same_file_is_still_a_repeat(command, save, tmp_path):
    files = save(ONE, "one.csv"), save(ONE, "two.csv"), "one.csv"
    ran = command("replay", "--json", "--separate", "--date", DAY, *files)
    assert (cash(ran), ran.err) == (10, "")
    again = command("replay", "--json", "--separate", "--date", DAY, *files, tmp_path / "two.csv")
    assert cash(again) == 10
    explained = command("explain", "A", "--json", "--separate", "--date", DAY, *files)
    assert explained.lines[0]["cash"] == 10


def test_equal_rows_at_different_places_both_count_and_are_remarked_on(read):
    got = read(ONE, "account,amount\nB,1\nA,5", date=DAY)
    assert len(set(got.column("id"))) == 3
    assert "input, row 2 and input+, row 3 are equal" in got.remarks[0]
    assert "both count" in got.remarks[0]


def test_the_prices_of_one_time_in_a_table_are_one_snapshot(read):
    rows = ["10:00,X,5", "10:00,Y,bad", "10:00,Z,5", "10:00,X,6", "10:01,Y,6", "10:01,Z,6"]
    got = read("\n".join(["time,symbol,last price", *rows]), date=DAY)
    assert [one.get("with_next", False) for one in got.events] == [True, False, False, True, False]
    assert [record.position for record in got.records] == [2, 3, 4, 5, 6, 7]
    for record in got.records:
        assert Record(record.raw, "topic", IN_FILE, 0).parse().event == record.event


def test_rows_in_json_join_a_snapshot_and_events_are_sent_as_they_are(read):
    rows = [{"time": DAY, "underlying": name, "price": 5} for name in "UV"]
    assert read(json.dumps(rows)).column("with_next") == [True, None]
    typed = [row | {"type": "price"} for row in rows]
    assert read(json.dumps(typed)).column("with_next") == [None, None]


@pytest.mark.parametrize("other", ["account,amount\nA,5", "underlying,price\nW,5"])
def test_a_merge_never_splits_a_snapshot(read, other):
    snapshot = [
        {"type": "official_price", "time": DAY, "symbol": "X", "price": 5, "with_next": True},
        {"type": "mark", "time": DAY, "symbol": "X", "price": "bad", "with_next": True},
        {"type": "mark", "time": f"{DAY} 00:01", "symbol": "Y", "price": 5},
    ]
    got = read(other, json.dumps(snapshot), date=DAY)
    assert [record.source for record in got.records] == ["input+"] * 3 + ["input"]


def test_a_price_from_a_pipe_does_not_wait_for_the_next(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    taken, was_open = threading.Event(), []

    def write():
        with pipe.open("w") as sink:
            print(json.dumps({"time": DAY, "underlying": "U", "price": 5}), file=sink, flush=True)
            was_open.append(taken.wait(10))

    (writer := threading.Thread(target=write)).start()
    records = read_files([str(pipe)])
    first = next(records)
    taken.set()
    writer.join()
    assert (first.event.price, list(records), was_open) == (5, [], [True])


def test_replay_remarks_on_prices_that_no_series_uses(command, save):
    listing = "symbol,product,underlying,strike,expiry\nضنمو1,tse-option,نمونه,5,1403/10/01"
    prices = "underlying,price\nنمونه,5\nنمونهه,5\nsaffron,5"
    ran = command("replay", "--json", "--date", DAY, save(listing), save(prices, "prices"))
    (remark,) = ran.err.splitlines()
    assert 'underlying "نمونهه"' in remark
    assert remark.endswith('Did you mean "نمونه"?')
