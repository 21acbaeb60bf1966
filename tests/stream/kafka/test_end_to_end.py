import pytest

from tests.support import CASES, assert_agrees_with_case, shared, tazmin


@pytest.mark.parametrize("name", CASES)
async def test_the_reference_cases_agree_through_publish_and_run(site, name):
    daemon = site.start(quiet_clock=True)
    published = tazmin("publish", shared(f"cases/{name}.input.jsonl"), env=site.env())
    assert published.returncode == 0, published.stderr
    await site.caught_up()
    assert await daemon.stop() == 0
    assert_agrees_with_case(await site.messages(), name)
