"""An account: finding it, its workings, its notice, and a trade tried on it."""

from urllib.parse import quote

import pytest

from tests.console.books import asked, events_file, in_persian, short_calls
from tests.console.browser import expect
from tests.processors.queries.books import cash, event, position, share
from tests.stream.desk.running import running_desk


@pytest.mark.parametrize(
    ("typed", "account"),
    [("كريمي-۴۰۷", "کریمی-407"), ("c 305", "C-305"), ("البرز", "بازرگانی البرز")],
)
async def test_any_spelling_finds_an_account_from_the_keyboard(tab, typed, account):
    await tab.go()
    await expect(tab.role("table", "Open calls")).to_be_visible()
    await tab.page.keyboard.press("/")
    await tab.page.keyboard.type(typed)
    await tab.page.keyboard.press("Enter")
    await expect(tab.role("heading", account)).to_be_visible()
    await expect(tab.role("main")).to_be_focused()


async def test_the_slash_key_works_as_soon_as_the_search_box_exists(tab):
    await tab.page.add_init_script("""
        new MutationObserver((_, observer) => {
            if (!document.querySelector("[role=combobox]")) return;
            observer.disconnect();
            dispatchEvent(new KeyboardEvent("keydown", { key: "/" }));
        }).observe(document, { childList: true, subtree: true });
    """)
    await tab.go()
    await expect(tab.role("combobox", "Find an account")).to_be_focused()


async def test_several_matches_are_offered_and_none_is_guessed(tab):
    await tab.go()
    search = tab.role("combobox", "Find an account")
    await search.fill("nobody")
    await expect(tab.page.get_by_text("No account has this id.")).to_be_visible()
    await search.fill("C-30")
    await search.press("Enter")
    await expect(tab.role("option")).to_have_count(9)
    second = await tab.role("option").nth(1).locator("bdi").inner_text()
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        await search.press(key)
    await expect(tab.role("heading", second)).to_be_visible()


async def test_it_shows_each_formula_the_cover_the_call_prices_and_what_to_close(tab):
    await tab.go("account", id="C-305")
    account = await asked(tab, "/accounts/C-305")
    put = tab.row("Positions", "طترا1003")
    await expect(put.locator("code")).to_have_text(
        [
            "base = max(20% × S 2,656 - OTM 56, 10% × K 2,600) × 1,000 = 475,200",
            "step_up(base, 10,000) + P 111 × 1,000 = 591,000",
            "300 × 591,000 = 177,300,000",
        ]
    )
    await expect(tab.row("Positions", "ضترا1004")).to_contain_text("40 covered")
    assert await tab.cells("Cover") == [["شتران", "40,000", "40,000"]]
    (calling,) = account["call_prices"]
    await expect(tab.row("Prices that would call it", "شتران")).to_contain_text(
        f"{calling['below']:,}"
    )
    contracts = str(account["advice"]["contracts"])
    assert await tab.cells("What to close") == [["طترا1003", "Buy", contracts]]

    await tab.go("account", id="C-310")
    await expect(tab.row("Offsets", "Strangle")).to_contain_text("100 × 740,000 = 74,000,000")


async def test_the_plot_has_the_figures_of_a_what_if_with_and_without_repricing(tab):
    await tab.go("account", id="C-310")
    title = "Equity and margin against the price"
    await expect(tab.role("img", title).locator("canvas")).to_be_visible()
    seen = set()
    for reprice in (True, False):
        await tab.field("Reprice options").set_checked(reprice)
        shocks = [{"name": "شتران", "percent": 20}]
        question = {"account": "C-310", "shocks": shocks, "reprice": reprice}
        required = (await asked(tab, "/what-if", question))["after"]["required"]
        rows = tab.role("region", title).locator("details tr")
        await expect(rows.last).to_contain_text(f"{required:,}")
        seen.add(required)
    assert len(seen) == 2


async def test_a_trade_is_tried_as_typed_and_changes_nothing(tab):
    await tab.go("account", id="C-310")
    before = await asked(tab, "/accounts/C-310")
    await tab.role("combobox", "Side").select_option(label="Sell")
    await tab.field("Symbol").fill("psdy03")
    await tab.field("Contracts").fill("۲")
    await tab.role("button", "Try it").click()
    question = {"account": "C-310", "trades": [{"symbol": "PSDY03", "quantity": -2}]}
    after = (await asked(tab, "/what-if", question))["after"]
    figures = [after["equity"], after["required"], after["minimum"], after["call"]["amount"]]
    assert (await tab.cells("Try a trade"))[1] == [
        "After",
        "●In call",
        *map("{:,}".format, figures),
    ]
    assert await asked(tab, "/accounts/C-310") == before

    await tab.field("Symbol").fill("NOSUCH")
    await expect(tab.role("table", "Try a trade")).to_be_hidden()
    await tab.role("button", "Try it").click()
    await expect(tab.role("region", "Try a trade").get_by_role("alert")).to_contain_text("NOSUCH")


async def test_the_notice_is_persian_and_has_the_calls_own_figures_and_not_todays(tab):
    await tab.go("account", id="C-304")
    call = (await asked(tab, "/history?account=C-304"))["calls"][0]
    assert call["amount"] != (await asked(tab, "/accounts/C-304"))["call"]["amount"]
    await expect(tab.role("table", "Its calls")).to_contain_text(call["id"])
    await tab.role("link", "Notice to print").click()
    await expect(tab.role("article")).to_contain_text(f"{in_persian(call['amount'])} ریال")
    await expect(tab.role("article")).to_contain_text("۱۴۰۳/۰۸/۲۱ ساعت ۱۱:۰۰")
    assert [[row[0], row[3], row[5]] for row in await tab.cells("مبنای محاسبه")] == [
        [line["symbol"], in_persian(line["mark"]), in_persian(line["required"])]
        for line in call["basis"]
    ]
    await tab.page.evaluate("addEventListener('beforeprint', () => (window.printed = true))")
    await tab.role("button", "Print").click()
    assert await tab.page.evaluate("window.printed")
    await tab.page.emulate_media(media="print")
    assert await tab.page.inner_text("body") == await tab.role("article").inner_text()

    await tab.page.emulate_media(media="screen")
    await tab.go("notice", id="C-310")
    await expect(tab.page.get_by_text("This account has no open call.")).to_be_visible()


async def test_obligations_are_listed_after_expiry(open_tab, tmp_path):
    last_day = "2020-02-16T"
    book = [*share(), cash(10**9), position("CALL", 2), cash(10**9, "B"), position("CALL", -2, "B")]
    book += [
        event("price", underlying="ذوب آهن", price=6_000, close=True, time=f"{last_day}12:30"),
        event("exercise", id="e", account="A", symbol="CALL", quantity=2, time=f"{last_day}12:40"),
        event("clock", time="2020-02-17T09:00"),
    ]
    with running_desk(events_file(tmp_path, book)) as url:
        tab = await (await open_tab(url)).go("account", id="A")
        (row,) = await tab.cells("Obligations")
        assert row[:3] == ["CALL", "Exercise · physical", "Open"]
        assert row[4:7] == ["2", "10,000,000", "0\nunits: 2,000"]


async def test_ids_stay_text_and_lead_to_their_own_accounts(open_tab, tmp_path):
    accounts = ["<img src=x onerror=alert(1)>", "..", "a/b?c=d&e#f", "100%+", "constructor"]
    with running_desk(events_file(tmp_path, short_calls(*accounts, money=1))) as url:
        tab = await open_tab(url)
        for account in accounts:
            await tab.go()
            await tab.role("table", "Open calls").get_by_text(account, exact=True).click()
            await expect(tab.role("heading", account)).to_be_visible()
            await expect(tab.role("table", "Its calls")).to_contain_text(f"{account}-1")
        await tab.page.goto(f"{url}/?lang=en#/account?id={quote('<b>x</b>')}")
        await expect(tab.role("heading", "<b>x</b>")).to_be_visible()
        await expect(tab.page.get_by_text("No account has this id.")).to_be_visible()
        assert not [one for one in tab.requests if one.url.endswith("/x")]
