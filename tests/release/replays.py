"""What `tazmin replay --json` gives for the simulated cases, in few enough bytes to keep."""

import json
from hashlib import sha256

from tests.release.surface import as_known, recorded_surface
from tests.support import case_file, of, states, tazmin


def replay(case):
    path = case_file(case)  # a reject's id has the file's name as it was typed
    ran = tazmin("replay", "--json", "--allow-future", path.name, cwd=path.parent)
    assert ran.returncode in (0, 1), ran.stderr
    return [json.loads(line) for line in ran.stdout.splitlines()]


def digests(release, messages):
    """By type: how many there are, and a digest of all that this release knew of them."""
    known, found = as_known(recorded_surface(release), messages), {}
    for type in sorted({message["type"] for message in known}):
        chosen = of(known, type)
        if last := states(chosen):  # those in between were never promised
            chosen = sorted(last.items())
        text = json.dumps(chosen, sort_keys=True)
        found[type] = f"{len(chosen)} messages, {sha256(text.encode()).hexdigest()[:16]}"
    return found
