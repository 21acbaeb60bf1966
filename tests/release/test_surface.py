"""A program that was written against a release keeps working."""

import pytest

from tests.release.surface import RELEASES, SEPARATOR, as_known, breaches, recorded_surface
from tests.release.survey import survey
from tests.release.survey_daemon import SECTIONS, survey_daemon

FIRST = recorded_surface("ac0dbd1")


def broken(today, of_daemon):
    def part(lines):
        return {one for one in lines if (one.partition(SEPARATOR)[0] in SECTIONS) == of_daemon}

    return [
        f"{release}: {breach}"
        for release in RELEASES
        for breach in breaches(part(recorded_surface(release)), today)
    ]


def test_commands_settings_terms_messages_and_python_names_hold_all_that_was_released(tmp_path):
    found = broken(survey(tmp_path), of_daemon=False)
    assert not found, "\n".join(found)


async def test_a_daemon_has_every_released_topic_group_metric_and_route(site):
    today = await survey_daemon(site, is_enough=lambda lines: not broken(lines, of_daemon=True))
    found = broken(today, of_daemon=True)
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "name",
    [
        "command > what-if",
        "command > run > --kafka",
        "command > run > -h",
        "command > run > --role > may be ledger",
        "command > explain > argument 2",
        "output > settle > precise_live",
        "setting > failover_seconds > defaults to 8",
        "variable > TAZMIN_HTTP_TOKEN",
        "toml > products > each > short_default > penalty_on",
        "toml > calendar > closed > is accepted",
        "product > saffron-option",
        "spelling > column > کد مشتری > means account",
        "event > cancel > trade_date",
        "event > account > kind > may be market_maker",
        "message > margin_call > due > always there",
        "message > reject > reason > may be too_old",
        "message > alert > kind > may be off_tick",
        "kafka > topic > <prefix>.calls > key is account",
        "kafka > topic > <prefix>.backoffice > header tazmin-redrive",
        "kafka > consumer group > <prefix>.mqtt",
        "kafka > transactional id > <prefix>.ledger-1",
        "metric > tazmin_calls_total > is counter",
        "metric > tazmin_lag_records > label worker",
        "route > GET /accounts/{id} > path parameter id",
        "route > POST /what-if > body > shocks > each > percent",
        "route > GET /healthz > answer > ok",
        "served > POST /what-if > application/json",
        "mqtt > <prefix>/alerts/{severity}/{kind}/{subject} > alert > is not retained",
        "python > -m stream",
        "python > script tazmin > stream.cli:main",
    ],
)
def test_a_name_that_is_taken_away_or_renamed_is_reported(name):
    assert breaches(FIRST, FIRST - {name}) == [f"gone: {name}"]
    assert breaches(FIRST, FIRST - {name} | {f"{name}2"}) == [f"gone: {name}"]


@pytest.mark.parametrize(
    "name",
    [
        "event > trade > venue",
        "event > trade > buyer",
        "command > run > --licence",
        "toml > products > each > margin_d",
        "route > POST /what-if > body > reason",
    ],
)
def test_an_input_may_be_added_but_not_newly_required(name):
    assert not breaches(FIRST, FIRST | {name})
    assert breaches(FIRST, FIRST | {name, f"{name} > required"}) == [f"new: {name} > required"]


def test_a_new_event_may_require_fields_and_an_old_one_may_require_fewer():
    new = {"event > mark", "event > mark > price", "event > mark > price > required"}
    assert "event > trade > id > required" in FIRST
    assert not breaches(FIRST, FIRST - {"event > trade > id > required"} | new)


def test_messages_are_compared_without_what_a_later_release_added():
    margin = {"type": "margin", "positions": [{"symbol": "X", "quantity": 1}]}
    alert = {"type": "alert", "kind": "off_tick"}
    later = [
        {"type": "margin", "offset": 5, "positions": [{"symbol": "X", "quantity": 1, "cost": 2}]},
        alert | {"message": "In other words"},
        {"type": "alert", "kind": "a_later_kind"},
        {"type": "a_later_type"},
    ]
    assert as_known(FIRST, later) == [margin, alert]
