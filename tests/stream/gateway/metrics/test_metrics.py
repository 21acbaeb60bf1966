import random
from collections import Counter

import msgspec
import orjson
import pytest
from aiokafka import ConsumerRecord
from prometheus_client import generate_latest

from schemas.messages import Rate
from stream.gateway.metrics.book import BookMetrics
from stream.gateway.metrics.families import MOST_SERIES
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.outputs.totals import WORST, BookTotals
from tests.deploy.books import AWKWARD, cash, debts, future, months_later
from tests.deploy.servers import get, samples, scraped, until_equal


def margin(account, equity, status):
    figures = {"equity": equity, "required": 10**6, "minimum": 700_000, "status": status}
    value = orjson.dumps(figures | {"estimated": equity % 3 == 0})
    return ConsumerRecord("margins", 0, 0, 0, 0, account.encode(), value, None, 0, 0, ())


def accounts(ok=0, warning=0, call=0):
    return {("ok",): ok, ("warning",): warning, ("call",): call}


async def test_running_totals_equal_a_recount_of_the_last_states():
    draw, book, last = random.Random(1), BookTotals(), {}
    equities = iter(draw.sample(range(-(10**6), 2 * 10**6), 60_000))
    for _ in range(60):
        batch = []
        for _ in range(1000):
            account, equity = f"A{draw.randrange(25_000)}", next(equities)
            status = "ok" if equity >= 10**6 else draw.choice(["warning", "call"])
            last[account] = equity, status
            batch.append(margin(account, equity, status))
        book.take_margins(batch)
    await book.rank()
    assert book.statuses == Counter(status for _, status in last.values())
    assert book.equity == sum(equity for equity, _ in last.values())
    assert book.required == 10**6 * len(last)
    assert book.estimated == sum(equity % 3 == 0 for equity, _ in last.values())
    for wanted, total in book.shortfalls.items():
        assert total == sum(10**6 - equity for equity, status in last.values() if status == wanted)
    assert [account for account, _ in book.worst] == sorted(last, key=last.get)[:WORST]


def test_nothing_of_the_book_is_shown_before_it_has_been_read():
    metrics = BookMetrics(Outputs())
    assert not samples(generate_latest(metrics.registry).decode(), "tazmin_accounts", "status")
    assert generate_latest(metrics.account_registry) == b""


def test_a_record_that_is_no_rate_leaves_the_count_of_a_products_series_as_it_was():
    def record(value):
        return ConsumerRecord("rates", 0, 0, 0, 0, b"S", value, None, 0, 0, ())

    names = {"time": "", "symbol": "S", "product": "p", "underlying": "u", "expiry": "2020-01-01"}
    rate = Rate(**names, initial=9, required=9, minimum=7, estimated=False, size=1)
    book = BookTotals()
    book.take_rates([record(msgspec.json.encode(rate))])
    with pytest.raises(msgspec.DecodeError):
        book.take_rates([record(b"junk")])
    assert book.products == {"p": 1}


def test_past_the_limit_the_series_that_expire_last_are_left_out_and_counted():
    outputs = Outputs()
    for number in range(MOST_SERIES + 2):
        expiry = "2021-01-01" if number < 2 else "2020-01-01"
        outputs.totals.rates[b"%d" % number] = Rate(
            time="",
            symbol=str(number),
            product="p",
            underlying="u",
            initial=9,
            required=9,
            minimum=7,
            estimated=False,
            size=1,
            expiry=expiry,
        )
    outputs.is_whole = True
    value = BookMetrics(outputs).registry.get_sample_value
    assert value("tazmin_omitted_series") == 2
    for symbol, shown in (("1", None), ("2", 9)):
        labels = {"product": "p", "underlying": "u", "symbol": symbol}
        assert value("tazmin_series_required_margin_rials", labels) == shown


async def test_an_account_is_named_as_it_is_and_only_to_the_token(site):
    daemon = site.start(http_token="the-token")
    await site.send(debts(AWKWARD))

    async def worst(token):
        _, text = await get(daemon, "/metrics", token)
        return samples(text, "tazmin_worst_account_shortfall_rials", "account")

    owed = {(event["account"],): -event["amount"] for event in debts(AWKWARD)}
    await until_equal(lambda: worst("the-token"), owed)
    assert "account=" not in (await get(daemon, "/metrics"))[1]
    await site.send([cash(account, 10**6, "2") for account in AWKWARD])
    await until_equal(lambda: worst("the-token"), {})


async def test_a_later_gateway_shows_the_whole_book_and_counts_only_what_is_new(site):
    site.start()
    await site.send([*future(), *debts(["A", "B"]), cash("C", 5), b"junk"])
    await site.caught_up()
    gateway = site.start("gateway")
    await until_equal(lambda: scraped(gateway, "tazmin_accounts", "status"), accounts(1, 0, 2))
    assert await scraped(gateway, "tazmin_series_volume_contracts", "symbol") == {("PSAZ98",): 3}
    await site.send([cash("A", 1000, "2")])
    counted = {("issued",): 0, ("restated",): 0, ("overdue",): 0, ("cured",): 1}
    await until_equal(lambda: scraped(gateway, "tazmin_calls_total", "action"), counted)
    assert not any((await scraped(gateway, "tazmin_rejects_total", "reason")).values())


async def test_a_series_that_is_dropped_leaves_the_metrics(site):
    daemon = site.start()

    async def is_named():
        return "PSAZ98" in (await get(daemon, "/metrics"))[1]

    await site.send(future())
    await until_equal(is_named, True)
    await site.send(months_later())
    await until_equal(is_named, False)


async def test_aborted_and_foreign_records_are_not_counted(site):
    daemon, topics = site.start(), site.topics.outputs
    await site.send(debts(["A"]))
    async with site.kafka.producer(transactional_id=f"{site.prefix}.test") as producer:
        await producer.begin_transaction()
        aborted = margin("X", 1, "warning")
        await producer.send_and_wait(topics["margins"], aborted.value, aborted.key)
        await producer.abort_transaction()
        async with producer.transaction():
            for topic in topics.values():
                await producer.send_and_wait(topic, b"junk", b"Y")
    await site.send(debts(["A", "B"]))
    await until_equal(lambda: scraped(daemon, "tazmin_accounts", "status"), accounts(call=2))
    assert len(daemon.logs("unknown records")) == 1
