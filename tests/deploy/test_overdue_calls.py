"""The gauge behind the dashboard's overdue calls follows a deadline that moves."""

from datetime import UTC, datetime

import pytest

from stream.gateway.metrics.totals import BookTotals, CallStep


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
    book = BookTotals()
    for hour, action, due_hour in stages:
        time, due = (datetime(2024, 11, 11, one, tzinfo=UTC) for one in (hour, due_hour))
        book.take_call(CallStep(time=time, account="A", action=action, due=due))
    assert book.overdue == ({"A"} if is_overdue else set())
