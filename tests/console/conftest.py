import pytest

from tests.console.browser import Tab, chromium
from tests.stream.conftest import brokerless
from tests.stream.desk.running import running_desk

__all__ = ["brokerless"]


@pytest.fixture
async def open_tab():
    """Every test also shows that the page has no error, and asks no other host for anything."""
    tabs = []
    async with chromium() as browser:

        async def open_tab(url, *arguments, **options):
            tabs.append(await Tab.open(browser, url, *arguments, **options))
            return tabs[-1]

        yield open_tab
    assert [found for tab in tabs for found in tab.errors + tab.requests_elsewhere()] == []


@pytest.fixture(scope="session")
def still_desk():
    """The simulated market, standing still, for tests that change nothing."""
    with running_desk("--speed", "0") as url:
        yield url


@pytest.fixture
def own_desk():
    with running_desk("--speed", "0") as url:
        yield url


@pytest.fixture
async def tab(open_tab, still_desk):
    return await open_tab(still_desk)
