import os

import pytest

from tests.stream.feeds.exchange import Exchange


@pytest.fixture
async def exchange(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    async with Exchange().serving() as served:
        yield served
