"""The first view."""

import os
import signal

from openpyxl import load_workbook

from tests.console.books import asked, events_file, in_persian, short_calls
from tests.console.browser import expect
from tests.processors.queries.books import cash
from tests.stream.desk.running import desk_process, running_desk

STALE = "These figures may be out of date."


async def test_calls_are_listed_by_deadline_with_the_amount_and_the_time_left(tab):
    await tab.go()
    calls = (await asked(tab, "/calls"))["calls"]
    rows = await tab.cells("Open calls")
    assert [row[:2] for row in rows] == [[one["account"], f"{one['amount']:,}"] for one in calls]
    assert [one["due"] for one in calls] == sorted(one["due"] for one in calls)
    assert [row[2:4] for row in rows[1:4]] == [  # at 12:00:10
        ["●1 h overdue", "11:00"],
        ["▲44 min", "12:45"],
        ["21 h 59 min", "2024-11-11 10:00"],
    ]
    total = sum(one["amount"] for one in calls)
    await expect(tab.tile("Total to deposit (rials)")).to_have_text(f"{total:,}")

    nearest = await tab.cells("Nearest to a call")
    first = await asked(tab, f"/accounts/{nearest[0][0]}")
    assert nearest[0][1] == f"{first['equity'] - first['minimum']:,}"
    shares = [float(row[2].rstrip("%")) for row in nearest]
    assert shares == sorted(shares) and shares[0] >= 100
    await expect(tab.page.get_by_text("Actions change only what is in memory")).to_be_visible()
    await expect(tab.page.get_by_text(STALE)).to_be_hidden()


async def test_the_default_is_persian_with_jalali_dates_and_a_link_keeps_the_view(tab):
    await tab.page.goto(tab.url)
    await expect(tab.page.locator("html")).to_have_attribute("dir", "rtl")
    call = (await asked(tab, "/calls"))["calls"][3]
    row = (await tab.cells("اخطاریه‌های باز"))[3]
    assert row[1:4] == [in_persian(call["amount"]), "۲۱ ساعت و ۵۹ دقیقه", "۱۴۰۳/۰۸/۲۱ ۱۰:۰۰"]
    await tab.role("link", "بازار").click()
    await expect(tab.role("table", "نمادها")).to_be_visible()
    await tab.role("link", "English").click()
    await expect(tab.role("table", "Series")).to_be_visible()


async def test_the_list_follows_a_running_market(open_tab):
    with running_desk("--speed", "5") as url:
        tab = await (await open_tab(url)).go()
        await expect(tab.role("table", "Open calls")).to_be_visible()
        total = tab.tile("Total to deposit (rials)")
        await expect(total).not_to_have_text(await total.inner_text())
        assert len([one for one in tab.requests if one.is_navigation_request()]) == 1


async def test_an_alert_that_is_read_stays_read(tab):
    await tab.go()
    alerts = tab.role("region", "Unread critical alerts")
    refused = alerts.get_by_role("listitem").filter(has_text="A price was refused")
    await refused.get_by_role("button", name="Mark as read").click()
    await tab.page.reload()
    await expect(alerts.get_by_text("An account’s event was refused").first).to_be_visible()
    await expect(refused).to_have_count(0)
    await alerts.get_by_role("button", name="Mark all as read").click()
    await expect(alerts).to_contain_text("None is unread.")
    assert "B-201" not in await tab.page.evaluate("JSON.stringify(localStorage)")


async def test_figures_look_stale_while_the_server_is_frozen_and_recover(open_tab):
    with desk_process("--speed", "0") as desk:
        tab = await (await open_tab(desk.url)).go()
        calls = tab.role("region", "Open calls")
        await expect(calls).to_have_css("background-image", "none")
        os.kill(desk.process.pid, signal.SIGSTOP)
        try:
            await expect(tab.page.get_by_text(STALE)).to_be_visible()
            await expect(tab.page.get_by_text("Engine: unknown")).to_be_visible()
            await expect(calls).not_to_have_css("background-image", "none")
        finally:
            os.kill(desk.process.pid, signal.SIGCONT)
        await expect(tab.page.get_by_text(STALE)).to_be_hidden()


async def test_a_feed_that_does_not_answer_is_shown_as_late(open_tab, brokerless):
    with running_desk("--feed", "tse", "--url", f"http://{brokerless.values['kafka']}") as url:
        tab = await (await open_tab(url)).go()
        await expect(tab.page.get_by_text("TSE feed: late")).to_be_visible()
        await expect(tab.page.get_by_text(STALE)).to_be_visible()


async def test_a_long_list_has_pages_and_the_export_has_all_of_it_as_text(open_tab, tmp_path):
    accounts = ["=1+1", "007", *(f"A{number:02}" for number in range(58))]
    book = [*short_calls(*accounts, money=1_000), cash(-(10**15), "vast")]
    book += [cash(-(10**15) + number, "vast") for number in range(1, 11)]  # past 2 ** 53
    with running_desk(events_file(tmp_path, book)) as url:
        tab = await (await open_tab(url)).go()
        await expect(tab.page.get_by_text("clock is well behind the present")).to_be_visible()
        listed = await tab.cells("Open calls")
        await tab.role("button", "Next").click()
        await expect(tab.page.get_by_text("Page 2 of 2")).to_be_visible()
        listed += await tab.cells("Open calls")
        amounts = dict.fromkeys(accounts, "13,999,000") | {"vast": "10,999,999,999,999,945"}
        assert len(listed) == 61 and {row[0]: row[1] for row in listed} == amounts

        async with tab.page.expect_download() as download:
            await tab.role("button", "Export to a spreadsheet").click()
        await (await download.value).save_as(tmp_path / "calls.xlsx")
    head, *rows = load_workbook(tmp_path / "calls.xlsx").active.iter_rows()
    column = [cell.value for cell in head].index("Account")
    assert [row[column].value for row in rows] == [row[0] for row in listed]
    assert {row[column].data_type for row in rows} == {"s"}
