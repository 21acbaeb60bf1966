import json

import pytest

from schemas.queries import ProposedTrade, Shock, WhatIf
from schemas.questions import parse_what_if
from schemas.refusal import Refusal

SHOCK = {"name": "saffron", "percent": 1}


def test_a_question_takes_the_spellings_of_events_and_keeps_a_percentage_exact():
    raw = """{"account": 17, "limit": null,
        "trades": [{"symbol": "ضترا۸۰۳۲۱", "quantity": "-۳", "price": 1200.0}],
        "shocks": [{"name": "كهربا", "percent": -0.1}, {"name": "x", "percent": "۲٫۵٪"}]}"""
    assert parse_what_if(raw.encode()) == WhatIf(
        "17",
        (ProposedTrade("ضترا80321", -3, 1200),),
        (Shock("کهربا", None, "-0.1"), Shock("x", None, "2.5")),
    )


@pytest.mark.parametrize(
    ("body", "reason", "field"),
    [
        (b"", "empty_record", None),
        (b"{", "invalid_json", None),
        (b"[" * 5_000, "too_large", None),
        (
            b'{"shocks": [{"name": "x", "percent": 1e-999999}]}',
            "invalid_field",
            "shocks[0].percent",
        ),
        ({}, "missing_field", None),
        ({"shock": [SHOCK]}, "invalid_field", None),
        ({"shocks": SHOCK}, "invalid_field", "shocks"),
        ({"shocks": [SHOCK, 5]}, "invalid_field", "shocks[1]"),
        ({"shocks": [SHOCK] * 101}, "limit_exceeded", "shocks"),
        ({"shocks": [SHOCK | {"price": 5}]}, "invalid_field", "shocks[0]"),
        ({"shocks": [{"price": 5}]}, "missing_field", "shocks[0].name"),
        ({"shocks": [SHOCK | {"percent": -100}]}, "out_of_range", "shocks[0].percent"),
        ({"shocks": [SHOCK | {"percent": True}]}, "invalid_field", "shocks[0].percent"),
        ({"shocks": [SHOCK], "limit": 10_001}, "out_of_range", "limit"),
        ({"shocks": [SHOCK], "account": ""}, "missing_field", "account"),
        ({"shocks": [SHOCK], "reprice": "perhaps"}, "invalid_field", "reprice"),
        ({"shocks": [SHOCK], "interest_rate": 20}, "invalid_field", "interest_rate"),
        ({"shocks": [SHOCK], "interest_rate": -1}, "out_of_range", "interest_rate"),
        ({"shocks": [SHOCK], "interest_rate": 101}, "out_of_range", "interest_rate"),
        ({"trades": [{"symbol": "x", "quantity": 1}]}, "missing_field", "account"),
        ({"trades": [{"symbol": "x", "quantity": 0}]}, "out_of_range", "trades[0].quantity"),
        ({"trades": [{"symbol": "x", "quantity": 1.5}]}, "invalid_field", "trades[0].quantity"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause_and_place(body, reason, field):
    with pytest.raises(Refusal) as caught:
        parse_what_if(body if isinstance(body, bytes) else json.dumps(body).encode())
    assert (caught.value.reason, caught.value.field) == (reason, field)
