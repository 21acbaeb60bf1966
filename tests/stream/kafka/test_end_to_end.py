"""The daemon's ordinary work, on a real broker."""

import asyncio
import base64
import json
import random
import socket
import time
from datetime import UTC, datetime, timedelta

import pytest

from schemas import limits
from tests.rig import QUICK, Site, until
from tests.simulated import simulated_week
from tests.support import (
    CASES,
    assert_agrees_with_case,
    case_file,
    facts,
    of,
    run,
    shared,
    states,
    tazmin,
)


def at(hour, day="2019-10-16"):
    return f"{day}T{hour}+03:30"


def cash(id, time="09:00:00", amount=1, account="A"):
    return {"type": "cash", "time": at(time), "id": id, "account": account, "amount": amount}


def trade(time, id="1", **fields):
    fields = {"symbol": "PSAZ98", "price": 1_200_000, "quantity": 1} | fields
    return {"type": "trade", "time": at(time), "id": id, **fields}


@pytest.mark.parametrize("name", CASES)
async def test_the_reference_cases_agree_through_publish_and_run(site, name):
    daemon = site.start(quiet_clock=True)
    published = tazmin("publish", case_file(name), env=site.env())
    assert published.returncode == 0, published.stderr
    await site.caught_up()
    assert await daemon.stop() == 0
    assert_agrees_with_case(await site.messages(), name)


async def test_a_three_day_backlog_over_many_partitions_gives_the_facts_of_one_file(site):
    events = simulated_week(per_day=8_000, days=3)
    await site.create(input_partitions=3)
    partitions, choose = await site.partitions(site.topics.inputs), random.Random(1)
    shares = {partition: [] for partition in partitions}
    for event in events:
        # One partition gets most events, in padded records, so it needs many more fetches.
        partition = partitions[4] if choose.random() < 0.6 else choose.choice(partitions[1:])
        shares[partition].append(event | {"note": "x" * 400})
    for (topic, partition), share in shares.items():
        await site.send(share, topic, partition)
    site.start()
    await site.caught_up()
    padded = [event | {"note": "x" * 400} for event in events]
    assert facts(await site.messages()) == facts(run(padded, batch=1000))


async def test_equal_times_go_back_office_then_prices_then_trades(site):
    await site.send([trade("11:00:00", buyer="A")], site.topics.trades)
    await site.send([cash("1", "11:00:00", 100_000_000)])
    site.start()
    await site.caught_up()
    assert not await site.messages("calls")
    assert (await site.messages("margins"))[-1]["positions"] == [
        {"symbol": "PSAZ98", "quantity": 1}
    ]


async def test_an_open_transaction_on_an_input_holds_the_others_back(site):
    await site.send([cash("1")])
    daemon = site.start(watchdog_seconds=2)
    await site.caught_up()
    async with (
        site.kafka.producer(transactional_id=site.prefix) as producer,
        producer.transaction(),
    ):
        await producer.send_and_wait(site.topics.trades, json.dumps(trade("11:00:00")).encode())
        await asyncio.sleep(0.3)
        await site.send([{"type": "clock", "time": at("18:00:00")}])
        await until(lambda: "watchdog" in daemon.output())
    await site.caught_up()
    assert [m["kind"] for m in await site.messages("settlements")] == ["live", "daily"]


@pytest.mark.parametrize("processes", [1, 2, 4])
async def test_any_number_of_processes_gives_the_same_facts(site, processes):
    events = simulated_week()
    daemons = [site.start() for _ in range(processes)]
    shares = [4 // processes] * processes
    await until(lambda: [len(d.workers() - {"market"}) for d in daemons] == shares)
    await site.send(events)
    await site.caught_up()
    assert facts(await site.messages()) == facts(run(events))


async def test_a_quiet_feed_still_settles_the_day(site):
    await site.send([trade("16:00:00"), cash("1", "17:29:59")])
    site.start(quiet_clock=True)

    async def daily():
        return of(await site.messages("settlements"), "settlement", kind="daily")

    assert [(m["time"], m["price"]) for m in await until(daily)] == [(at("17:30:00"), 1_200_000)]


async def test_a_quiet_feed_still_reports_an_overdue_call_and_its_own_silence(site):
    next_day = {"type": "clock", "time": at("10:59:58", "2019-10-17")}
    await site.send([trade("16:00:00", buyer="A"), next_day])
    site.start(quiet_clock=True, feed_silent_seconds=1)

    async def overdue():
        return of(await site.messages("calls"), "margin_call", action="overdue")

    assert [m["time"] for m in await until(overdue)] == [at("11:00:00", "2019-10-17")]
    assert len(of(await site.messages("alerts"), "alert", kind="feed_silent")) == 1


async def test_the_quiet_clock_can_be_switched_off(site):
    await site.send([trade("16:00:00"), cash("1", "17:29:59.999")])
    site.start(quiet_clock=False)
    await site.caught_up()
    await asyncio.sleep(1)
    assert [m["kind"] for m in await site.messages("settlements")] == ["live"]


async def test_a_price_move_alone_sends_the_margin(site):
    await site.send([cash("1", amount=10**9), trade("11:00:00", buyer="A")])
    site.start()
    await site.caught_up()
    await site.send([trade("11:01:00", "2", price=1_210_000, quantity=9)])

    async def moved():
        last = (await site.messages("margins"))[-1]
        return last["equity"] == last["cash"] + 10_000 * 100

    assert await until(moved)


async def test_type_may_be_left_out_on_renamed_trade_and_price_topics(broker, tmp_path):
    names = {"trades_topic": f"ime-{time.time_ns()}", "prices_topic": f"spot-{time.time_ns()}"}
    site = Site(broker, tmp_path, **QUICK | names)
    try:
        bare = {k: v for k, v in trade("11:00:00").items() if k != "type"}
        await site.send([bare], names["trades_topic"])
        await site.send(
            [{"time": at("11:00:00"), "underlying": "x", "price": 1}], names["prices_topic"]
        )
        await site.send([bare])
        site.start()
        await site.caught_up()
        assert len(await site.messages("settlements")) == 1
        assert [(m["topic"], m["field"]) for m in await site.messages("rejects")] == [
            (site.topics.backoffice, "type")
        ]
    finally:
        site.close()


@pytest.mark.parametrize("compression", ["gzip", "lz4", "snappy", "zstd"])
async def test_compressed_input_is_read(site, compression):
    await site.send([cash(str(n)) for n in range(200)], compression_type=compression)
    site.start()
    await site.caught_up()
    assert (await site.messages("margins"))[-1]["cash"] == 200


async def test_each_bad_record_becomes_one_reject_and_the_stream_goes_on(site):
    tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    bad = [
        (None, "empty_record"),
        (random.Random(1).randbytes(5_000), "invalid_json"),
        (b"\0" * 880_000, "too_large"),
        (b'{"a":' * 500 + b"1" + b"}" * 500, "too_large"),
        (json.dumps(cash("x", amount=10**30)).encode(), "out_of_range"),
        (json.dumps(cash("y") | {"time": tomorrow}).encode(), "future_time"),
    ]
    rich = [cash(f"big{n}", amount=limits.AMOUNT) for n in range(20)]
    await site.send([raw for raw, _ in bad] + rich)
    site.start()
    await site.caught_up()
    rejects = await site.messages("rejects")
    assert [(r["offset"], r["reason"]) for r in rejects] == list(enumerate(why for _, why in bad))
    for reject, (raw, _) in zip(rejects, bad, strict=True):
        assert base64.b64decode(reject["original_base64"]) == (raw or b"")[: limits.RECORD_BYTES]
    last = (await site.records([site.topics.outputs["margins"]]))[-1]
    assert json.loads(last.value)["cash"] == 20 * limits.AMOUNT  # past 64 bits, and exact


async def test_an_expired_series_gets_a_tombstone_on_the_rates_topic(site):
    await site.send([trade("11:00:00")])
    site.start()
    await until(lambda: site.messages("rates"))
    await site.send([{"type": "clock", "time": at("11:00:00", "2020-01-15")}])
    await site.caught_up()
    last = (await site.records([site.topics.outputs["rates"]]))[-1]
    assert (last.key, last.value) == (b"PSAZ98", None)


@pytest.fixture
def no_broker():
    with socket.socket() as held:  # bound and not listening, so that nobody else can answer
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


async def test_with_no_broker_run_says_so_in_one_line_and_keeps_trying(no_broker, tmp_path):
    site = Site(no_broker, tmp_path)
    try:
        daemon = site.start()
        await until(lambda: daemon.logs("No Kafka broker"))
        await asyncio.sleep(3)
        (line,) = [line for line in daemon.output().splitlines() if '"listening"' not in line]
        assert no_broker in line
        assert "--kafka" in line
        assert await daemon.stop() == 0
    finally:
        site.close()


def test_with_no_broker_publish_says_so_and_exits_2(no_broker):
    result = tazmin("publish", "--kafka", no_broker, "-", stdin=json.dumps(cash("1")))
    assert result.returncode == 2
    assert result.stderr.startswith(f"tazmin: No Kafka broker answers at {no_broker}")


async def test_publish_sends_bad_lines_too_and_exits_1(site):
    result = tazmin(
        "publish", "-", stdin=json.dumps(cash("1")) + '\n{"type": "cash"}\n', env=site.env()
    )
    assert result.returncode == 1
    assert "line 2: time: is missing" in result.stderr
    site.start()
    await site.caught_up()
    assert [reject["reason"] for reject in await site.messages("rejects")] == ["missing_field"]


async def test_the_real_option_chain_with_simulated_accounts_runs_through_the_daemon(site):
    chain = shared("data/tse-option-chain-2024-03-18.csv")
    imported = tazmin("import", "--date", "2024-03-18", chain)
    assert imported.returncode == 0, imported.stderr
    events, pick = [json.loads(line) for line in imported.stdout.splitlines()], random.Random(1)
    priced = [event for event in events if event["type"] == "official_price"]
    accounts = [f"A{number}" for number in range(300)]
    for account in accounts:
        events.append(cash("1", amount=10**7, account=account) | {"time": "2024-03-18T09:00:00"})
    for number, series in enumerate(pick.choices(priced, k=3_000)):
        buyer, seller = pick.sample(accounts, 2)
        fields = {
            "symbol": series["symbol"],
            "price": series["price"],
            "buyer": buyer,
            "seller": seller,
        }
        events.append(trade("", number, **fields) | {"time": "2024-03-18T10:00:00"})
    site.start()
    published = tazmin("publish", "-", stdin="\n".join(map(json.dumps, events)), env=site.env())
    assert published.returncode == 0, published.stderr
    await site.caught_up()
    expected = run(events, batch=1000)
    assert len({rate["symbol"] for rate in of(expected, "rate")}) == 1_996
    assert of(expected, "margin_call")

    async def states_agree():
        return states(await site.messages("rates", "margins")) == states(expected)

    await until(states_agree)
    assert facts(await site.messages()) == facts(expected)
