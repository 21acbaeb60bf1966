import asyncio
import json
import signal

from tests.processors.queries.books import Book, cash, event, figures, position, share
from tests.rig import QUICK, SWEEPS_AS_IT_GROWS, Broker, Site, until
from tests.simulated import simulated_week
from tests.stream.gateway.caller import Caller
from tests.support import of, states, tazmin

WEEK = simulated_week(accounts=12, per_day=150, days=2)[:-20]
SHOCKS = [{"name": "pistachio", "percent": -12.5}, {"name": "شتران", "price": 6_000}]


async def test_with_two_workers_either_answers_for_any_account(site):
    daemons, book = [site.start(), site.start()], Book(WEEK)
    await until(lambda: all(any("ledger" in w for w in one.workers()) for one in daemons))
    await site.send(WEEK)
    await site.caught_up()
    published = states(await site.messages("margins"))
    for daemon in daemons:
        caller = await Caller.of(daemon)
        await caller.agrees(book)
        assert await caller.call("/what-if", {"shocks": SHOCKS}) == (
            200,
            book.what_if(shocks=SHOCKS),
        )
        for name in book.margins:
            account = await caller.explain(name)
            total = sum(line["required"] for line in account["positions"])
            assert total == published["margin", name]["required"]
            assert figures(account) == figures(published["margin", name])
        assert await caller.reason("/accounts/nobody") == (404, "unknown_account")


async def test_every_answer_during_a_stream_is_of_one_moment(site):
    caller = await Caller.of(site.start())
    await site.send([*share(), cash(10**9), position("CALL", -1)])
    await caller.reaches("/accounts/A", 200)
    seen = set()

    async def feed():
        for price in range(5_500, 25_000, 500):
            await site.send([event("price", underlying="ذوب آهن", price=price)])

    feeding = asyncio.create_task(feed())
    while not feeding.done():
        for line in (await caller.explain("A"))["positions"]:
            # The price is the market's figure, and the margin is the ledger's.
            initial = (line["underlying_price"] // 500 + 1) * 100_000
            assert line["required"] == initial + 300_000
            seen.add(line["underlying_price"])
    await feeding
    assert len(seen) > 2


async def test_a_what_if_changes_nothing_and_equals_sending_its_events_to_kafka(site):
    caller = await Caller.of(site.start())
    await site.send(WEEK)
    await caller.agrees(Book(WEEK))
    name = next(name for name, margin in Book(WEEK).margins.items() if margin["status"] == "ok")
    trades = [{"symbol": "PSBA98", "quantity": 25, "price": 1_250_000}]
    question = {"account": name, "trades": trades, "shocks": SHOCKS}
    status, answer = await caller.call("/what-if", question)
    assert (status, answer["after"]["status"], answer["meets_initial"]) == (200, "call", False)
    assert answer["before"].items() <= (await caller.explain(name)).items()
    unknown = {"shocks": [{"name": "gold", "price": 1}]}
    assert await caller.reason("/what-if", unknown) == (422, "unknown_symbol")

    await site.send(answer["events"])

    async def is_published():
        margin = states(await site.messages("margins"))["margin", name]
        return figures(margin) == figures(answer["after"])

    await until(is_published)
    assert of(await site.messages("calls"), "margin_call", account=name)[-1:] == answer["calls"]


async def test_an_account_s_id_stays_text_in_a_url(site):
    names = ["a/b", "a%2Fb", "a+b", "a b", "#1", "?x=1", "\"q'", "{x}", "..", "/", "حساب/۱", "%"]
    caller = await Caller.of(site.start())
    events = [cash(number, name) for number, name in enumerate(names, 1)]
    await site.send(events)
    await caller.agrees(Book(events), [name.replace("۱", "1") for name in names])
    assert (await caller.explain("حساب/۱"))["cash"] == 11
    for name in ("a%2Fb", "..", "#1"):
        result = tazmin("explain", name, "--json", "--http", caller.address)
        assert json.loads(result.stdout)["account"] == name


async def test_an_answer_is_of_one_moment_while_the_market_runs_ahead_of_a_ledger(site):
    events = [*share(), cash(10**7), position("CALL", -1)]
    site.start("market")
    ledger, caller = site.start("ledger"), await Caller.of(site.start("gateway"))
    await site.send(events)
    await caller.agrees(Book(events))
    assert await ledger.stop() == 0
    later = event("price", underlying="ذوب آهن", price=6_000, time="2019-12-17T11:05:00")
    await site.send([later])
    await site.caught_up(ledgers=False)
    assert await caller.explain("A") == Book(events).explain("A")
    site.start("ledger")
    await caller.agrees(Book([*events, later]))


async def test_a_gateway_follows_a_repartition_without_a_restart(site):
    engines = [site.start("market"), site.start("ledger")]
    caller = await Caller.of(site.start("gateway"))
    await site.send(WEEK[:200])
    await caller.agrees(Book(WEEK[:200]))
    assert [await engine.stop() for engine in engines] == [0, 0]
    assert tazmin("repartition", 7, env=site.env()).returncode == 0
    site.start()
    await site.send(WEEK[200:])
    await caller.agrees(Book(WEEK))


async def test_a_gateway_that_fell_behind_a_trim_starts_over(site):
    gateway = site.start("gateway")
    caller = await Caller.of(gateway)
    await caller.reaches("/readyz", 200)
    gateway.signal(signal.SIGSTOP)
    site.start(prelude=SWEEPS_AS_IT_GROWS)
    names = [f"{number}".rjust(120, "x") for number in range(4_000)]
    deposits = []

    async def is_trimmed():
        deposits.append(len(deposits) + 1)
        await site.send([cash(deposits[-1], name) for name in names])
        await site.caught_up()
        async with site.kafka.probe() as probe:
            partitions = await site.partitions([site.topics.market_state])
            return all((await probe.beginning_offsets(partitions)).values())

    await until(is_trimmed, 120)
    gateway.signal(signal.SIGCONT)
    await caller.agrees(Book([cash(sum(deposits), names[7])]))


async def test_readiness_follows_the_broker_and_answers_say_when_they_may_be_stale(tmp_path):
    broker = Broker(tmp_path / "kafka").start()
    site = Site(broker.address, tmp_path, **QUICK)
    try:
        caller = await Caller.of(daemon := site.start())
        await site.send([cash(1)])
        await caller.agrees(Book([cash(1)]))
        await caller.reaches("/readyz", 200)
        broker.kill()

        async def blames_kafka():
            """Another part may be the first to miss the broker."""
            return "kafka: no broker answers" in (await caller.reaches("/readyz", 503))["problems"]

        async def is_stale():
            return (await caller.explain("A"))["stale"]

        await until(blames_kafka, 10)
        await until(is_stale)
        assert (await caller.call("/healthz"))[0] == 200
        broker.start()
        await caller.reaches("/readyz", 200)
        await site.send([cash(2)])
        await caller.agrees(Book([cash(1), cash(2)]))
        assert not daemon.logs("bug")
    finally:
        site.close()
        broker.remove()
