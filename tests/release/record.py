"""Records this checkout as a release: `python -m tests.release.record NAME`."""

import argparse
import asyncio
import gzip
import json
import tempfile
from contextlib import closing
from pathlib import Path

from tests.release import midday, samples
from tests.release.replays import digests, replay
from tests.release.surface import FOLDER
from tests.release.survey import survey
from tests.release.survey_daemon import survey_daemon
from tests.release.topics import committed
from tests.rig import QUICK, Broker, Site
from tests.support import CASES

SURVEY_SECONDS = 30
REST_SECONDS = 3  # for the margins that only prices moved, which follow at their own pace


async def record_surface(folder, site):
    lines = survey(site.directory) | await survey_daemon(site, seconds=SURVEY_SECONDS)
    (folder / "surface.txt").write_text("\n".join(sorted(lines)) + "\n", encoding="utf-8")


async def record_sample(folder, site):
    """Stops the ledgers before the market, so that the journal holds work for them."""

    async def play(events, role):
        daemon = await samples.go_on(site, midday.TOML, events, role)
        await asyncio.sleep(REST_SECONDS)
        assert await daemon.stop() == 0, daemon.output()

    await site.create()
    first, second, after = midday.midday(site.topics.backoffice)
    await play(first, "all")
    await play(second, "market")
    state = {"toml": midday.TOML, "before": first + second, "after": after}
    state["sent"] = await site.messages()
    for name in samples.STORED_TOPICS:
        topic = f"{site.prefix}.{name}"
        state[name] = [[] for _ in await site.partitions([topic])]
        for one in await committed(site, [topic]):
            state[name][one.partition].append([one.offset, one.key.decode(), one.value.decode()])
    outputs = list(site.topics.outputs.values())
    sent = {(one.topic, one.partition, one.offset) for one in await committed(site, outputs)}
    await play(after, "all")
    outcome = [
        json.loads(one.value)
        for one in await committed(site, outputs)
        if one.value and (one.topic, one.partition, one.offset) not in sent
    ]
    write(folder / "midday.state.json.gz", state, site.prefix)
    write(folder / "midday.outcome.json.gz", outcome, site.prefix)


def record_replays(folder):
    found = {case: digests(folder.name, replay(case)) for case in CASES}
    (folder / "replays.json").write_text(json.dumps(found, indent=2) + "\n")


def write(path, value, prefix):
    text = json.dumps(value, ensure_ascii=False).replace(f"{prefix}.", f"{samples.PREFIX}.")
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's commit, and the name of its folder")
    folder = FOLDER / parser.parse_args().name
    if folder.exists():
        parser.error(f"{folder} exists, and a record is never rewritten")
    folder.mkdir()
    with tempfile.TemporaryDirectory(prefix="tazmin-record-") as directory:
        broker = Broker(Path(directory, "kafka"))
        try:
            broker.start()
            for record in (record_surface, record_sample):
                with closing(Site(broker.address, directory, partitions=2, **QUICK)) as site:
                    asyncio.run(record(folder, site))
        finally:
            broker.remove()
    record_replays(folder)


if __name__ == "__main__":
    main()
