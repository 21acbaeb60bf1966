"""`tazmin desk` with no file and no feed, and the actions that change its memory."""

from urllib.parse import quote

from schemas.times import parse_time
from stream.demo import desk_day
from stream.desk.simulated import SimulatedBook
from tests.stream.desk.officer import officer_at

KAHROBA = "کهربا"


def play_to_the_end(book):
    while book.clocks().now < desk_day.STARTS_OVER_AT:
        book.tick()


async def test_a_newcomer_finds_work_in_every_view():
    async with officer_at("--speed", "0") as officer:
        overview = await officer.overview(lambda one: one["nearest"])
        calls, rejects = (await officer.calls()).values(), await officer.rejects()
        tape = await officer.get("/tape?symbol=PSDY03")
        strangle, covered = await officer.explain("C-310"), await officer.explain("نیک‌نام-۵")
    assert (overview["source"], overview["acting"]) == ("simulated", "name")
    freshness = overview["freshness"]
    assert (freshness["engine"], freshness["input"]) == ("current", "current")
    assert parse_time(freshness["now"]) == desk_day.OPENS_AT and freshness["speed"] == 0
    assert len({call["amount"] for call in calls}) >= 10
    assert len({call["due"] for call in calls}) >= 5
    assert {call["overdue"] for call in calls} == {True, False}
    assert {call["account"].isascii() for call in calls} == {True, False}
    assert "price_refused" in {alert["kind"] for alert in overview["alerts"]}
    assert [reject["confirmable"] for reject in rejects] == [True, False]
    assert tape["trades"] > 100
    assert [relief["kind"] for relief in strangle["reliefs"]] == ["strangle"]
    assert 0 < covered["positions"][0]["covered"] < -covered["positions"][0]["quantity"]


async def test_the_market_runs_on_and_calls_more_accounts():
    async with officer_at("--speed", "600") as officer:
        await officer.overview(lambda one: "A-101" in {c["account"] for c in one["calls"]["calls"]})


def test_the_script_has_only_the_faults_that_it_means():
    book = SimulatedBook(speed=1e9)
    play_to_the_end(book)
    assert book.outputs.reject_count == 2
    assert not any(b"decision_refused" in one for one in book.outputs.alerts.of("C-302"))
    assert {one.kind for one in book.outputs.totals.settlements.values()} == {"daily"}


async def test_it_starts_over_as_it_began_and_forgets_what_was_done():
    book = SimulatedBook(speed=1e9)
    first, (refused,) = dict(book.outputs.calls.by_account), book.outputs.refused_prices
    await book.redrive(refused.original_base64, refused.id)
    play_to_the_end(book)
    assert book.outputs.calls.by_account != first
    version = book.version
    book.tick()
    assert book.outputs.calls.by_account == first and book.version > version
    assert not book.market["redriven"]
    # The console remembers a confirmation by its reject's id.
    assert book.outputs.refused_prices[0].id != refused.id


async def test_a_call_is_extended_once_however_often_it_is_sent():
    async with officer_at("--speed", "0") as officer:
        due, now = "2024-11-12T09:30:00+03:30", (await officer.freshness())["now"]
        decision = {"id": "d1", "time": now, "account": "C-301", "action": "extend", "due": due}
        answers = [await officer.act("/decisions", decision | {"note": "<b>چک</b>"}) for _ in "12"]
        assert [(status, one["repeat"]) for status, one in answers] == [(200, False), (200, True)]
        call = (await officer.calls())["C-301"]
        assert (call["due"], call["overdue"]) == (due, False)
        stages = (await officer.get("/history?account=C-301"))["calls"]
        assert [(s["by"], s["note"]) for s in stages if "by" in s] == [("سارا", "<b>چک</b>")]
        void = {"id": "d2", "time": now, "account": "C-301", "action": "void", "note": "no"}
        status, answer = await officer.act("/decisions", void)
        assert (status, answer["reason"]) == (409, "decision_refused")


async def test_a_confirmed_price_is_in_force_and_its_reject_is_marked():
    async with officer_at("--speed", "0") as officer:
        confirmation = {"id": (await officer.rejects())[0]["id"], "note": "it is right"}
        answers = [await officer.act("/confirmations", confirmation) for _ in "12"]
        assert [(status, one["repeat"]) for status, one in answers] == [(200, False), (200, True)]
        assert [one["redriven"] for one in await officer.rejects() if one["confirmable"]] == [True]
        underlyings = (await officer.get(f"/market?search={quote(KAHROBA)}"))["underlyings"]
        assert {one["name"]: one["price"] for one in underlyings}[KAHROBA] == 4_820
        assert "موسوی-88" not in await officer.calls()  # who is short of its calls


async def test_a_statement_changes_nothing_until_its_preview_is_confirmed():
    text, date = "account,cash\nC-301,2000000000\n", "1403/08/20"
    async with officer_at("--speed", "0") as officer:
        status, preview = await officer.upload("/statements/preview", text, date=date)
        assert (status, preview["cured"]) == (200, 1) and "C-301" in await officer.calls()
        fields = {"date": date, "token": preview["token"], "note": "the morning's"}
        answers = [await officer.upload("/statements", text, **fields) for _ in "12"]
        assert [(status, one["repeat"]) for status, one in answers] == [(200, False), (200, True)]
        assert "C-301" not in await officer.calls()
        assert (await officer.explain("C-301"))["cash"] == 2_000_000_000


async def test_a_statement_of_a_later_day_does_not_end_the_simulated_one():
    text = "account,cash,date\nC-301,2000000000,1404/01/20\n"
    async with officer_at("--speed", "0") as officer:
        _, preview = await officer.upload("/statements/preview", text)
        assert [one["reason"] for one in preview["refusals"]] == ["future_time"]
        await officer.upload("/statements", text, token=preview["token"], note="all the same")
        assert parse_time((await officer.freshness())["now"]) == desk_day.OPENS_AT
