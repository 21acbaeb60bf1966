"""The messy month of tests/processors/test_month.py through Kafka, while processes are killed."""

import asyncio
import random

from tests.processors.mess import Mess, book_in
from tests.processors.month import TOML, month
from tests.rig import until
from tests.support import facts, run

KILLS = 8


async def test_the_messy_month_ends_in_the_clean_book_though_processes_are_killed(site, tmp_path):
    clean, chance = month(0).events, random.Random(0)
    events = Mess(clean, 0).events
    (config := tmp_path / "terms.toml").write_text(TOML)
    daemons = {role: site.start(role, config) for role in ("market", "ledger")}
    for turn in range(KILLS):
        await until(lambda: all(daemon.workers() for daemon in daemons.values()), 120)
        share = events[len(events) * turn // KILLS : len(events) * (turn + 1) // KILLS]
        pieces = [share[start : start + 10] for start in range(0, len(share), 10)]
        role, kill_after = ("market", "ledger")[turn % 2], chance.randrange(len(pieces))
        for number, piece in enumerate(pieces):
            await site.send(piece)
            if number == kill_after:
                await asyncio.sleep(chance.uniform(0, 0.05))
                daemons[role].kill()
                daemons[role] = site.start(role, config)
    await site.caught_up()
    messages = await site.messages()
    assert facts(messages) == facts(run(events, TOML))
    assert book_in(messages) == book_in(run(clean, TOML))
