from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.refusal import Refusal
from schemas.times import TEHRAN, day_of, iso, iso_date, jalali, local, parse_day, parse_time

SPELLINGS = [
    "2019-10-13T10:30:00+03:30",
    "2019-10-13T10:30:00+0330",
    "2019-10-13T10:30:00",
    "2019-10-13 10:30",
    "2019-10-13T07:00:00Z",
    "2019-10-13T07:00:00.000000000Z",
    "2019-10-13T02:00:00-05:00",
    "2019-10-13 07:00:00 UTC",
    "20191013T103000",
    "1398/07/21 10:30:00",
    "1398/7/21 10:30",
    "1398-07-21T10:30:00",
    "1398-07-21T07:00:00Z",
    "1398/07/21 - 10:30:00",
    "1398/07/21 10:30:00 AM",
    "1398/07/21\u00a010:30:00\u202fAM",
    "13980721 103000",
    "۱۳۹۸/۰۷/۲۱ ۱۰:۳۰:۰۰",
    "١٣٩٨/٠٧/٢١ ١٠:٣٠:٠٠",
    "\u202b۱۳۹۸/۰۷/۲۱\u200e ۱۰:۳۰\u202c\u200c",
    1570950000000,
    "1570950000000",
    Decimal("1570950000000.0"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_time_gives_the_same_instant(spelling):
    assert parse_time(spelling) == 1570950000000 * 1000


@pytest.mark.parametrize(
    "spelling",
    ["2019-10-13", "1398/07/21", "13980721", 13980721, 20191013, "۱۳۹۸۰۷۲۱", *SPELLINGS[:5]],
)
def test_every_spelling_of_a_date_gives_the_same_day(spelling):
    assert iso_date(parse_day(spelling)) == "2019-10-13"


@pytest.mark.parametrize(
    ("spelling", "written"),
    [
        ("1403/12/30 10:00:00", "2025-03-20T10:00:00+03:30"),
        ("1404/01/01 00:00:00", "2025-03-21T00:00:00+03:30"),
        ("1399/12/30 10:00:00", "2021-03-20T10:00:00+03:30"),
        ("1403-02-31T10:00:00", "2024-05-20T10:00:00+03:30"),
    ],
)
def test_jalali_days_that_no_gregorian_calendar_has_are_read(spelling, written):
    assert iso(parse_time(spelling)) == written


@pytest.mark.parametrize(
    ("spelling", "written"),
    [
        ("1399/04/01 10:00:00", "2020-06-21T10:00:00+04:30"),
        ("2020-06-21T10:00:00+03:30", "2020-06-21T11:00:00+04:30"),
        ("1401/04/01 10:00:00", "2022-06-22T10:00:00+04:30"),
        ("1402/04/01 10:00:00", "2023-06-22T10:00:00+03:30"),
        ("1400/06/30 23:30:00", "2021-09-21T23:30:00+04:30"),  # the first of two
        ("1400/01/02 00:30:00", "2021-03-22T01:30:00+04:30"),  # skipped by the clocks
    ],
)
def test_summers_up_to_1401_were_an_hour_ahead(spelling, written):
    assert iso(parse_time(spelling)) == written


def test_a_day_whose_midnight_was_skipped_is_still_that_day():
    assert jalali(parse_day("1400/01/02")) == "1400/01/02"


def test_a_date_with_a_time_is_the_date_in_tehran():
    assert iso_date(parse_day("2019-10-12T21:00:00Z")) == "2019-10-13"


def test_pm_counts_wherever_the_offset_is():
    assert iso(parse_time("2019-10-13T10:30:00.000000 PM +03:30")) == "2019-10-13T22:30:00+03:30"


def test_digits_past_the_microsecond_are_dropped():
    assert iso(parse_time("2019-10-13T10:30:07.123456999")) == "2019-10-13T10:30:07.123456+03:30"


def test_the_first_and_last_years_are_taken_whole():
    assert iso(parse_time("1990-01-01")) == "1990-01-01T00:00:00+03:30"
    assert iso(parse_time("2099-12-31T23:59:59")) == "2099-12-31T23:59:59+03:30"


@pytest.mark.parametrize(
    ("spelling", "reason", "cause"),
    [
        ("1404/12/30 10:00:00", "invalid_field", "does not exist"),
        ("1398/07/31", "invalid_field", "does not exist"),
        ("1398/13/01", "invalid_field", "does not exist"),
        ("2019-02-29T10:00:00", "invalid_field", "does not exist"),
        ("2019-10-13T24:00:00", "invalid_field", "does not exist"),
        ("2019-10-13T10:30:60", "invalid_field", "does not exist"),
        ("2019-10-13 13:30 PM", "invalid_field", "1..12"),
        ("2019-10-13T10:30.15", "invalid_field", "only seconds"),
        ("2019-10-13T10:30:00+03:99", "invalid_field", "expected a date or time"),
        ("2019-10-13T10:30:00+24:00", "invalid_field", "expected a date or time"),
        ("2019-10-13T10:30:00x+03:30", "invalid_field", "expected a date or time"),
        ("2019-10-13T10:30:00:12", "invalid_field", "expected a date or time"),
        ("13/10/2019", "invalid_field", "expected a date or time"),
        ("98/07/21", "invalid_field", "expected a date or time"),
        ("10:30:00", "invalid_field", "expected a date or time"),
        (True, "invalid_field", "got true"),
        (1570950000, "out_of_range", "epoch milliseconds"),
        (1570950000000000, "out_of_range", "epoch milliseconds"),
        (13980721103000, "out_of_range", "1990 to 2099"),
        ("1989-12-31T23:59:59", "out_of_range", "1990 to 2099"),
        ("2100-01-01", "out_of_range", "1990 to 2099"),
        ("9999-12-31T23:59:59-23:59", "out_of_range", "1990 to 2099"),
    ],
)
def test_an_impossible_or_ambiguous_time_is_refused_with_its_cause(spelling, reason, cause):
    with pytest.raises(Refusal, match=cause) as raised:
        parse_time(spelling)
    assert raised.value.reason == reason


INSTANTS = st.integers(parse_time("1990-01-02"), parse_time("2099-12-30"))


@given(INSTANTS, st.integers(-23 * 60, 23 * 60))
def test_a_written_time_reads_back_at_any_offset(instant, minutes):
    elsewhere = local(instant).astimezone(timezone(timedelta(minutes=minutes)))
    assert parse_time(iso(instant)) == parse_time(elsewhere.isoformat()) == instant
    assert datetime.fromisoformat(iso(instant)).timestamp() == local(instant).timestamp()


@given(st.dates(date(1990, 1, 1), date(2099, 12, 31)), st.times())
def test_both_calendars_name_the_same_instant(day, time):
    instant = parse_time(f"{jalali(day.toordinal())} {time}")
    assert instant == parse_time(datetime.combine(day, time, TEHRAN).isoformat())
    assert day_of(instant) == day.toordinal()
