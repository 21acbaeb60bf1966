import pytest

from tests.processors.build import (
    alerts,
    cash,
    clock,
    event,
    margin,
    notice,
    pick,
    reasons,
    trade,
)
from tests.processors.storing import StoredEngine, play
from tests.support import of, run

F = "PSAZ98"
T = "1398/07/22 11:00"


def calendar(time, date, open, **fields):
    return event("calendar", time, date=date, open=open, **fields)


def settled(events, toml=""):
    messages = run([trade(T, F, 1_200_000), *events, clock("1398/07/28 18:00")], toml)
    return [
        m["jalali_date"][-2:] + m["time"][10:16] for m in of(messages, "settlement", kind="daily")
    ]


def test_days_settle_half_an_hour_after_their_close_but_not_on_fridays_or_holidays():
    assert settled([]) == ["22T17:30", "23T17:30", "24T17:30", "25T16:30", "28T17:30"]


def test_a_date_can_be_closed_or_opened_by_an_event_or_in_the_terms():
    expected = ["22T17:30", "24T17:30", "25T16:30", "27T17:30", "28T17:30"]
    assert settled([calendar(T, "1398/07/23", False), calendar(T, "1398/07/27", True)]) == expected
    assert settled([], '[calendar]\nclosed = ["1398/07/23"]\nopen = [2019-10-19]') == expected


def test_closing_one_exchange_leaves_the_other_open():
    assert settled([calendar(T, "1398/07/23", False, exchange="TSE")]) == settled([])


def test_a_calls_deadline_follows_the_calendar_even_once_it_has_passed():
    events = [cash(T, "A", -1), calendar("1398/07/23 10:30", "1398/07/23", False)]
    events.append(calendar("1398/07/24 12:00", "1398/07/24", False))
    assert pick(of(run(events), "margin_call"), "action", "due") == [
        ("issued", "2019-10-15T11:00:00+03:30"),
        ("restated", "2019-10-16T11:00:00+03:30"),
        ("overdue", "2019-10-16T11:00:00+03:30"),
        ("restated", "2019-10-17T11:00:00+03:30"),
    ]


def test_a_scheduled_margin_follows_the_calendar():
    events = [
        trade(T, F, 1_200_000),
        trade(T, F, 1_150_000),
        calendar("1398/07/22 18:00", "1398/07/23", False),
    ]
    applied = alerts(run([*events, clock("1398/07/28 12:00")]), "margin_change")[-1]
    assert applied["time"] == "2019-10-17T10:00:00+03:30"


def test_an_expiry_on_a_closed_day_rolls_forward():
    events = [
        trade("1398/09/27 11:00", F, 1_200_000),
        calendar("1398/09/27 12:00", "1398/09/30", False),
    ]
    final = of(run([*events, clock("1398/10/02 12:00")]), "settlement", kind="final")
    assert pick(final, "time") == ["2019-12-22T16:00:00+03:30"]


def test_an_open_obligation_is_revised_when_its_due_day_closes():
    events = [trade("1398/09/30 11:00", F, 1_200_000, 1, "A"), notice("1398/09/30 11:00", "A", F)]
    events += [calendar("1398/09/30 18:00", "1398/10/01", False), clock("1398/10/03 12:00")]
    assert pick(of(run(events), "obligation"), "status", "revision", "due") == [
        ("open", 0, "2019-12-22T17:00:00+03:30"),
        ("open", 1, "2019-12-23T17:00:00+03:30"),
        ("performed", 1, "2019-12-23T17:00:00+03:30"),
    ]


@pytest.mark.parametrize(
    ("now", "refused"), [("1398/08/02 12:00", []), ("1398/08/04 12:00", ["too_old"])]
)
def test_keys_are_kept_for_seven_business_days(now, refused):
    deposit = cash("1398/07/23 11:00", "A", 5)
    messages = run([deposit, clock(now), deposit])
    assert (reasons(messages), margin(messages, "A")["cash"]) == (refused, 5)


def test_closing_past_days_does_not_let_a_forgotten_repeat_in():
    deposit, now = cash("1398/07/23 11:00", "A", 5), "1398/08/04 12:00"
    engine = StoredEngine()
    for one in (deposit, calendar(now, "1398/08/01", False)):
        engine.feed(one)
    engine.restart(0)
    assert reasons(engine.feed(deposit)) == ["too_old"]


def test_a_tape_survives_a_restart_in_a_closure_longer_than_its_keys():
    engine = StoredEngine("[clearing]\nkey_days = 1")
    events = [calendar(T, f"1398/07/{day}", False, exchange="IME") for day in (23, 24, 25)]
    for one in [*events, trade("1398/07/22 18:00", F, 1_200_000), clock("1398/07/25 12:00")]:
        engine.feed(one)
    engine.restart(0)
    assert pick(of(engine.feed(clock("1398/07/28 18:00")), "settlement"), "volume") == [1]


def test_a_day_settles_once_when_new_terms_move_its_close():
    later = '[products.pistachio-future]\nclose = "19:00"'
    messages = play(
        [trade(T, F, 1_200_000), clock("1398/07/22 18:00"), later, clock("1398/07/23 20:00")]
    )
    assert pick(of(messages, "settlement", kind="daily"), "time") == [
        "2019-10-14T17:30:00+03:30",
        "2019-10-15T19:30:00+03:30",
    ]
