"""Takes the README's picture of the console: `python -m docs.generate.screenshot`."""

import asyncio

from tests.console.browser import Tab, chromium
from tests.rig import ROOT
from tests.stream.desk.running import running_desk


async def take(url: str) -> None:
    async with chromium() as browser:
        tab = await (await Tab.open(browser, url, "fa", {"width": 1440, "height": 800})).go()
        await tab.page.wait_for_selector(".stack table")
        await tab.page.screenshot(path=ROOT / "docs/console.png")


if __name__ == "__main__":
    with running_desk("--speed", "0") as url:
        asyncio.run(take(url))
