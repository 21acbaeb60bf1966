import pytest

from tests.support import CASES, assert_agrees_with_case, case_file, read_lines, run


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("partitions", "batch"), [(1, 1), (3, 100)])
def test_the_reference_cases_agree_exactly(name, partitions, batch):
    events = read_lines(case_file(name))
    assert_agrees_with_case(run(events, partitions=partitions, batch=batch), name)
