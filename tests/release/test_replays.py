import json

import pytest

from tests.release.replays import digests, replay
from tests.release.surface import FOLDER, RELEASES
from tests.support import of


def recorded(release):
    return json.loads((FOLDER / release / "replays.json").read_text())


@pytest.mark.parametrize(("release", "case"), [(r, case) for r in RELEASES for case in recorded(r)])
def test_replay_gives_the_messages_that_the_release_gave(release, case):
    assert digests(release, replay(case)) == recorded(release)[case]


def test_one_rial_changes_a_digest_and_an_added_field_does_not():
    messages, expected = replay("pistachio-call"), recorded("ac0dbd1")["pistachio-call"]
    call = of(messages, "margin_call")[0]
    call["a_later_field"] = 1
    assert digests("ac0dbd1", messages) == expected
    call["amount"] += 1
    assert digests("ac0dbd1", messages)["margin_call"] != expected["margin_call"]
