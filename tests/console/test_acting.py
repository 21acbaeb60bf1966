"""Actions on `tazmin desk`, where they change only what is in memory."""

from tests.console.books import asked, csv_file, events_file, short_calls
from tests.console.browser import expect
from tests.processors.queries.books import cash
from tests.stream.desk.running import running_desk

STATEMENT = """account,cash,symbol,quantity
C-303,900000000,PSDY03,-2
C-307,100000000,PSDY03,-10
N-1,5000000,,
C-309,plenty,PSES03,-4
"""


async def decisions(tab, account):
    stages = (await asked(tab, f"/history?account={account}"))["calls"]
    return [(s["decision"], s["by"], s["note"], s["due"]) for s in stages if "decision" in s]


async def test_a_call_is_extended_in_persian_with_the_keyboard_alone(open_tab, own_desk):
    tab = await (await open_tab(own_desk, "fa")).go()
    button, keyboard = tab.role("button", "تمدید C-301"), tab.page.keyboard
    await expect(button).to_be_visible()
    for _ in range(40):
        await keyboard.press("Tab")
        if await button.evaluate("button => button === document.activeElement"):
            break
    await keyboard.press("Enter")
    await expect(tab.role("dialog")).to_contain_text("C-301")
    await keyboard.press("Escape")
    await expect(button).to_be_focused()
    assert await decisions(tab, "C-301") == []

    await keyboard.press("Enter")
    await expect(tab.field("مهلت تازه (به وقت تهران)")).to_have_value("۱۴۰۳/۰۸/۲۰ ۱۳:۰۰")
    for text in ("<i>چک</i>", "سارا"):
        await keyboard.press("Tab")
        await keyboard.type(text)
    await keyboard.press("Enter")
    await expect(tab.role("status")).to_contain_text("فقط در حافظه")
    await expect(tab.row("اخطاریه‌های باز", "C-301")).to_contain_text("۵۹ دقیقه")
    due = "2024-11-10T13:00:00+03:30"
    assert await decisions(tab, "C-301") == [("extend", "سارا", "<i>چک</i>", due)]
    await tab.go("account", id="C-301")
    await expect(tab.role("table", "سابقه اخطاریه‌ها")).to_contain_text("<i>چک</i>")


async def test_an_action_whose_answer_is_lost_can_be_sent_again(open_tab, own_desk):
    async def lose_the_answer(route):
        await route.fetch()
        await route.abort()

    tab = await (await open_tab(own_desk)).go()
    await tab.role("button", "Extend C-303").click()
    await tab.field("New due time (Tehran)").fill("1403/08/19 10:00")
    await tab.confirm("Extend the call")
    await expect(tab.role("dialog")).to_contain_text("must be in the 60 days after")

    await tab.page.route("**/decisions", lose_the_answer, times=1)
    await tab.field("New due time (Tehran)").fill("1403/08/22 10:00")
    await tab.confirm("Extend the call")
    await expect(tab.role("dialog")).to_contain_text("The server does not answer.")
    await tab.confirm("Extend the call")
    await expect(tab.role("status")).to_contain_text("it had been sent already")
    due = "2024-11-12T10:00:00+03:30"
    assert await decisions(tab, "C-303") == [("extend", "Sara", "as agreed", due)]


async def test_a_call_is_voided_only_if_the_account_is_above_its_minimum(open_tab, tmp_path):
    book = [*short_calls("A", "B", money=1), cash(10_000_000, "A")]
    with running_desk(events_file(tmp_path, book)) as url:
        tab = await (await open_tab(url)).go()
        await tab.role("button", "Void B").click()
        await tab.confirm("Void the call")
        await expect(tab.role("dialog")).to_contain_text("The call would not change.")
        await tab.role("button", "Cancel").click()

        await tab.role("button", "Void A").click()
        await tab.confirm("Void the call", clicks=2)
        await expect(tab.role("table", "Open calls").get_by_role("link")).to_have_text(["B"])
        assert [one[:3] for one in await decisions(tab, "A")] == [("void", "Sara", "as agreed")]


async def test_rejects_have_remedies_and_a_refused_price_can_be_confirmed(open_tab, own_desk):
    tab = await (await open_tab(own_desk)).go("rejects")
    price, trade = await tab.cells("Rejects")
    assert "If it is in tomans" in price[2] and "list the series" in trade[2]
    await tab.role("button", "Confirm the price").click()
    await expect(tab.role("dialog")).to_contain_text("4,820")
    await tab.confirm("Confirm the price")
    await expect(tab.role("table", "Rejects")).to_contain_text("Sent again")
    await expect(tab.role("button", "Confirm the price")).to_have_count(0)
    await tab.go("market")
    await expect(tab.row("Underlyings", "کهربا")).to_contain_text("4,820")


async def test_a_statement_does_what_its_preview_says_and_only_once_applied(open_tab, own_desk):
    tab = await (await open_tab(own_desk)).go("statement")
    await tab.field("Files").set_input_files(csv_file(STATEMENT, "<b>صبح.csv"))
    await tab.field("Your name").fill("Sara")
    await tab.role("button", "Preview").click()
    await expect(tab.page.get_by_text("The file cannot be read.")).to_be_visible()
    await tab.field("Its time, if the file has none").fill("1403/08/20 12:00:10")
    await tab.role("button", "Preview").click()

    rows = {row[0]: row for row in await tab.cells("What it would change")}
    assert rows["C-307"][1] == "●In call\nwas Below required"
    assert rows["C-303"][1:3] == ["✓In order\nwas In call", "900,000,000\nwas 178,000,000"]
    assert "N-1new" in rows
    assert (await tab.cells("Refused rows"))[0][0] == "<b>صبح.csv, row 5"
    assert (await asked(tab, "/accounts/C-303"))["status"] == "call"

    await tab.role("button", "Apply the statement").click()
    await tab.confirm("Apply the statement")
    await expect(tab.page.get_by_text("✓ Applied")).to_be_visible()
    for account in ("C-303", "C-307"):
        equity = (await asked(tab, f"/accounts/{account}"))["equity"]
        assert rows[account][3].startswith(f"{equity:,}\n")
    await tab.go()
    await expect(tab.row("Open calls", "C-307")).to_be_visible()
    await expect(tab.row("Open calls", "C-303")).to_have_count(0)


async def test_an_upload_past_the_limit_is_refused_before_it_is_sent(tab):
    await tab.go("statement")
    await tab.field("Files").set_input_files([csv_file("a", f"{n}.csv") for n in range(9)])
    await tab.field("Your name").fill("Sara")
    await tab.role("button", "Preview").click()
    await expect(tab.page.get_by_text("the limit is 8 files of 32 MiB")).to_be_visible()
    assert not [one for one in tab.requests if one.method == "POST"]
