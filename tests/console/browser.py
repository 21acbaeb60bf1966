"""A real Chromium, as an officer uses it, for the tests, the benchmark and the README's picture."""

import re
import shutil
from contextlib import asynccontextmanager
from urllib.parse import urlencode

from playwright.async_api import async_playwright, expect

from tests.rig import ROOT

LAPTOP = {"width": 1366, "height": 768}
WALL = {"width": 3840, "height": 2160}
_FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--no-proxy-server",
    "--disable-quic",
]
_AXE = ROOT / "node_modules/axe-core/axe.min.js"
expect.set_options(timeout=30_000)


@asynccontextmanager
async def chromium():
    """The system's own, which `make services` installs."""
    found = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    assert found, "the console's tests need Chromium: run `make services`"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=found, args=_FLAGS)
        yield browser
        await browser.close()


class Tab:
    """It notes every request, and every error of the page's own."""

    def __init__(self, page, url, language):
        self.page, self.url, self.language = page, url, language
        self.requests, self.errors = [], []
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._note)

    @classmethod
    async def open(cls, browser, url, language="en", viewport=LAPTOP, **options):
        """In a time zone and a locale that the page must not follow."""
        context = await browser.new_context(
            viewport=viewport, timezone_id="America/Lima", locale="de-DE", **options
        )
        return cls(await context.new_page(), url, language)

    def _note(self, message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.errors.append(message.text)

    async def go(self, view="calls", **query):
        await self.page.goto(f"{self.url}/?lang={self.language}#/{view}?{urlencode(query)}")
        return self

    def role(self, role, name=None):
        return self.page.get_by_role(role, name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def row(self, table, heading):
        """The row whose first cell begins so."""
        first = self.page.get_by_role("rowheader", name=re.compile(f"^{re.escape(heading)}"))
        return self.role("table", table).get_by_role("row").filter(has=first)

    def tile(self, label):
        return self.page.locator(f"dt:text-is('{label}') + dd").first

    async def cells(self, table):
        """Its text, as a list for each row."""
        rows = self.role("table", table).locator("tbody tr")
        await expect(rows.first).to_be_visible()
        return await rows.evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.innerText))")

    async def confirm(self, title, why="as agreed", name="Sara", secret=None, clicks=1):
        """Fills in the open dialog."""
        dialog = self.role("dialog", title)
        await dialog.get_by_label("Why").fill(why)
        await dialog.get_by_label("Your name").fill(name)
        if secret is not None:
            await dialog.get_by_label("Your secret").fill(secret)
        await dialog.get_by_role("button", name=title).click(click_count=clicks)

    async def accessibility_faults(self):
        """What axe finds, however slight."""
        await self.page.evaluate(_AXE.read_text() + ";null")
        found = (await self.page.evaluate("axe.run()"))["violations"]
        return [(one["id"], one["impact"], one["nodes"][0]["html"]) for one in found]

    def requests_elsewhere(self):
        own = (f"{self.url}/", f"blob:{self.url}/")
        return [request.url for request in self.requests if not request.url.startswith(own)]
