"""The short run that CI makes, and that its verdict can fail."""

import pytest

from tests.chaos.faults import FAULTS, plan
from tests.chaos.run import Run
from tests.chaos.verdict import assert_same


async def test_each_kind_of_fault_once_loses_and_doubles_nothing(tmp_path):
    run = Run(tmp_path, seed=3)
    await run.play(plan(len(FAULTS), seed=3))
    assert sorted(run.landed) == sorted(FAULTS)


@pytest.mark.parametrize("got", [{}, {"A": [1]}, {"A": [1, 2, 2]}, {"A": [2, 1]}])
def test_a_fact_that_is_lost_doubled_or_out_of_order_fails_the_run(got):
    with pytest.raises(AssertionError, match="The facts: 1 keys differ"):
        assert_same("The facts", got, {"A": [1, 2]})
