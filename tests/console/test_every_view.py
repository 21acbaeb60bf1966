"""What holds for every view: it is accessible, it fits the screen, and it has all its words."""

import json
import re
import subprocess
from typing import get_args

import pytest

from schemas.messages import CriticalKind
from schemas.refusal import Reason
from tests.console.books import csv_file
from tests.console.browser import LAPTOP, WALL, expect
from tests.rig import ROOT

PAGE = ROOT / "stream/gateway/console/page"
STATEMENT = "time,account,cash\n1403/08/20 12:00:10,C-303,900000000\n1403/08/20 12:00:10,N,x\n"


async def every_view(tab):
    """Yields each one's name, once it has its figures."""
    page = tab.page

    async def until_shown(selector):
        await expect(page.locator(selector).first).to_be_visible()

    await tab.go()
    await until_shown(".stack table")
    yield "calls"
    await page.locator("tbody button").first.click()
    await until_shown("dialog")
    yield "dialog"
    await page.keyboard.press("Escape")
    await page.fill("[role=combobox]", "C-3")
    await until_shown("[role=option]")
    yield "search"
    await page.keyboard.press("Escape")
    for account in ("C-306", "C-310"):
        await tab.go("account", id=account)
        await until_shown(f"h1:has-text('{account}')")
        await page.fill("[list=symbols]", "PSDY03")
        await page.fill("[name=quantity]", "2")
        await page.keyboard.press("Enter")
        await until_shown("[role=status] table")
        await until_shown("canvas")
        yield account
    await tab.go("notice", id="C-306")
    await until_shown("article")
    yield "notice"
    await tab.go("stress")
    await until_shown("[name=ladder]")
    await page.click("button.primary")
    await until_shown("tr:last-child .rung:enabled")
    yield "stress"
    await tab.go("market")
    await until_shown("canvas")
    yield "market"
    await tab.go("rejects")
    await until_shown("td details")
    yield "rejects"
    await tab.go("statement")
    await page.set_input_files("[name=file]", csv_file(STATEMENT))
    await page.fill("[name=operator]", "Sara")
    await page.keyboard.press("Enter")
    await until_shown("table")
    yield "statement"


@pytest.mark.parametrize(
    ("language", "screen", "colours"),
    [("fa", LAPTOP, "light"), ("en", LAPTOP, "dark"), ("fa", WALL, "dark"), ("en", WALL, "light")],
)
async def test_axe_finds_nothing_and_nothing_is_cut_off(
    open_tab, still_desk, language, screen, colours
):
    tab = await open_tab(still_desk, language, screen, color_scheme=colours)
    too_wide = """[...document.querySelectorAll("html, .scroll")]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.ariaLabel)"""
    async for view in every_view(tab):
        assert await tab.accessibility_faults() == [], view
        assert await tab.page.evaluate(too_wide) == [], view
        assert not re.search("undefined|NaN|null|false", await tab.page.inner_text("body")), view


async def test_every_reason_has_a_remedy_and_every_critical_alert_a_name(tab):
    """The type checker holds the Persian words to the English ones."""
    await tab.go()
    words = json.loads(
        await tab.page.evaluate("import('./static/words/en.js').then((m) => JSON.stringify(m.en))")
    )
    assert set(words["reasons"]) == set(get_args(Reason))
    assert set(words["alerts"]) == set(get_args(CriticalKind))


def test_the_pages_libraries_are_those_of_package_json(tmp_path):
    subprocess.run([ROOT / "deploy/copy-page-libraries", tmp_path], check=True)
    fresh, committed = (
        {path.name: path.read_bytes() for path in folder.iterdir()}
        for folder in (tmp_path, PAGE / "vendor")
    )
    assert fresh == committed, "run `make generate`"
