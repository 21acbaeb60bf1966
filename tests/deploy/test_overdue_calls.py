"""The gauge behind the dashboard's overdue calls follows a deadline that moves."""

from datetime import UTC, datetime
from types import SimpleNamespace

import orjson
import pytest

from stream.gateway.metrics.book import BookMetrics
from stream.gateway.outputs.outputs import Outputs


@pytest.mark.parametrize(
    ("stages", "is_overdue"),  # each stage is its hour, its action and the hour that it is due
    [
        ([(11, "overdue", 11), (12, "restated", 11)], True),
        ([(11, "overdue", 11), (11, "restated", 11)], True),
        ([(11, "overdue", 11), (12, "restated", 14)], False),
        ([(11, "overdue", 11), (12, "restated", 14), (14, "overdue", 14)], True),
        ([(11, "overdue", 11), (12, "cured", 11)], False),
        ([(12, "issued", 11), (12, "overdue", 11)], True),
    ],
)
def test_a_call_counts_as_overdue_only_while_its_latest_deadline_has_passed(stages, is_overdue):
    outputs = Outputs()
    outputs.is_whole = True
    call = {"id": "A-1", "account": "A", "equity": 1, "required": 9, "minimum": 7}
    for hour, action, due_hour in stages:
        time, due = (datetime(2024, 11, 11, one, tzinfo=UTC) for one in (hour, due_hour))
        stage = call | {"time": time, "action": action, "due": due, "estimated": False}
        outputs.take("calls", [SimpleNamespace(key=b"A", value=orjson.dumps(stage))])
    assert BookMetrics(outputs).registry.get_sample_value("tazmin_overdue_calls") == is_overdue
