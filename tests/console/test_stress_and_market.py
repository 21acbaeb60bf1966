"""The whole book under a shock, and the market's marks and tapes."""

import pytest

from tests.console.books import asked
from tests.console.browser import expect


@pytest.mark.parametrize("reprice", [True, False])
async def test_the_ladder_has_each_rungs_calls_and_says_who_they_are(tab, reprice):
    await tab.go("stress")
    await expect(tab.role("checkbox", "pistachio")).to_be_checked()
    await tab.role("button", "None").click()
    for name in ("شتران", "کهربا"):
        await tab.role("checkbox", name).check()
    await tab.field("Own move, % pistachio").fill("۷٫۵٪")
    await tab.field("Reprice options").set_checked(reprice)
    await tab.role("button", "Run").click()
    await expect(tab.role("button", "+20%")).to_be_enabled()

    async def outcome(percent, *names):
        shocks = [{"name": name, "percent": percent} for name in names]
        return await asked(tab, "/what-if", {"shocks": shocks, "reprice": reprice})

    wanted = {"Own moves": await outcome("7.5", "pistachio")}
    for percent in (-20, -15, -10, -5, 5, 10, 15, 20):
        wanted[f"{percent:+}%"] = await outcome(percent, "شتران", "کهربا")
    assert [row[:3] for row in await tab.cells("Ladder")] == [
        [label, str(one["called"]), f"{one['amount']:,}"] for label, one in wanted.items()
    ]
    await tab.role("button", "+15%").click()
    await expect(tab.role("button", "+15%")).to_have_attribute("aria-pressed", "true")
    assert [row[:2] for row in await tab.cells("New calls")] == [
        [one["account"], f"{one['amount']:,}"] for one in wanted["+15%"]["calls"]
    ]


async def test_repricing_says_what_it_assumed_and_a_bad_move_names_its_cause(tab):
    await tab.go("stress")
    await expect(tab.role("checkbox", "pistachio")).to_be_checked()
    await tab.role("button", "Run").click()
    await expect(tab.role("button", "+20%")).to_have_attribute("aria-pressed", "true")
    await tab.page.get_by_text("What repricing assumed").click()
    await expect(tab.role("listitem").first).to_contain_text("is assumed")

    await tab.field("Own move, % saffron").fill("lots")
    await tab.role("button", "Run").click()
    await expect(tab.role("region", "Ladder").get_by_role("alert")).to_contain_text("lots")


async def test_each_mark_has_its_source_and_age_and_the_list_can_be_searched(tab):
    await tab.go("market")
    series = (await asked(tab, "/market"))["series"]
    rows = await tab.cells("Series")
    assert [(row[0], row[5]) for row in rows] == [(s["symbol"], f"{s['mark']:,}") for s in series]
    assert rows[1][6:8] == ["Today’s trades", "24 s"]
    await tab.field("Find a series").fill("كهربا")
    await expect(tab.role("table", "Series").get_by_role("link")).to_have_text(
        ["KBDY03C49", "KBDY03P45"]
    )


async def test_the_tape_is_drawn_with_its_window_shaded(tab):
    await tab.go("market")
    await tab.role("link", "PSES03").click()
    tape = await asked(tab, "/tape?symbol=PSES03")
    await expect(tab.tile("Live settlement price")).to_have_text(f"{tape['live_price']:,}")
    await expect(tab.tile("The window begins")).to_have_text(tape["window_from"][11:16])
    painted = await tab.page.locator("canvas").evaluate("""(canvas) => [0.3, 0.93].map((x) => {
        const { data } = canvas.getContext("2d").getImageData(x * canvas.width, 50, 1, 150);
        return data.filter((alpha, place) => place % 4 === 3 && alpha).length / 150;
    })""")
    assert painted[0] < 0.2 and painted[1] == 1
