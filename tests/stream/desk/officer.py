"""What an officer's browser asks of a desk."""

import asyncio
import json
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp

from schemas.console import OPERATOR_HEADER
from tests.rig import until
from tests.stream.desk.running import desk_process
from tests.stream.gateway.caller import Caller


class Officer(Caller):
    def __init__(self, desk):
        super().__init__(desk.url.removeprefix("http://"))
        self.desk = desk
        self.signed = {OPERATOR_HEADER: quote("سارا")}

    async def get(self, path, **headers):
        status, answer = await self.call(path, **headers)
        assert status == 200, answer
        return answer

    async def calls(self):
        return {call["account"]: call for call in (await self.get("/calls"))["calls"]}

    async def rejects(self):
        return (await self.get("/rejects"))["rejects"]

    async def overview(self, is_wanted=lambda _: True):
        """The first on the live stream that is wanted."""
        async with asyncio.timeout(60), aiohttp.request("get", f"{self.desk.url}/live") as stream:
            async for line in stream.content:
                if line.startswith(b"data: ") and is_wanted(overview := json.loads(line[6:])):
                    return overview
        raise AssertionError(f"the stream ended:\n{self.desk.errors()}")

    async def freshness(self, is_wanted=lambda _: True):
        return (await self.overview(lambda one: is_wanted(one["freshness"])))["freshness"]

    async def has_call(self, account):
        async def found():
            return (await self.calls()).get(account)

        return await until(found, what=f"a call of {account}")

    async def act(self, path, body):
        return await self.call(path, body, **self.signed)

    async def upload(self, path, text, **fields):
        form = aiohttp.FormData(fields)
        form.add_field("file", text.encode(), filename="statement.csv")
        return await self.act(path, form)


@asynccontextmanager
async def officer_at(*arguments, env=None):
    """The process starts and stops in a thread, so that this loop can be its exchange meanwhile."""
    running = desk_process(*arguments, env=env)
    desk = await asyncio.to_thread(running.__enter__)
    try:
        yield Officer(desk)
    finally:
        await asyncio.to_thread(running.__exit__, None, None, None)
