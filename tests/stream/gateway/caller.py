"""An HTTP client that holds every answer against the OpenAPI document."""

import json
from urllib.parse import quote

import aiohttp
from jsonschema import Draft202012Validator
from yarl import URL

from stream.gateway.openapi import text
from tests.rig import until

DOCUMENT = json.loads(text())


def validate(value, schema):
    Draft202012Validator(schema | {"components": DOCUMENT["components"]}).validate(value)


class Caller:
    def __init__(self, address):
        self.address = address

    @classmethod
    async def of(cls, daemon):
        (entry,) = await until(lambda: daemon.logs("listening"), what="the daemon's address")
        return cls(entry["http"].replace("0.0.0.0", "127.0.0.1"))

    async def call(self, path, body=None, **headers):
        """The status and the answer. With a body, it is a POST."""
        method, url = "get" if body is None else "post", f"http://{self.address}{path}"
        data = json.dumps(body) if isinstance(body, dict) else body
        async with aiohttp.request(
            method, URL(url, encoded=True), data=data, headers=headers
        ) as response:
            is_json = response.content_type == "application/json"
            answer = await response.json() if is_json else await response.text()
        route = "/accounts/{id}" if path.startswith("/accounts/") else path
        if operation := DOCUMENT["paths"].get(route, {}).get(method):
            content = operation["responses"][str(response.status)]["content"]
            validate(answer, content[response.content_type]["schema"])
            if response.status == 200 and isinstance(body, dict):
                validate(body, operation["requestBody"]["content"]["application/json"]["schema"])
        return response.status, answer

    async def reason(self, path, body=None, **headers):
        status, answer = await self.call(path, body, **headers)
        return status, answer.get("reason")

    async def explain(self, account, **headers):
        return (await self.call(f"/accounts/{quote(account, safe='')}", **headers))[1]

    async def reaches(self, path, status):
        async def check():
            found, answer = await self.call(path)
            return found == status and answer

        return await until(check, what=f"{status} from {path}")

    async def agrees(self, book, accounts=None):
        """Wait until it explains accounts as an engine in this process does."""
        for account in accounts or book.margins:
            wanted = book.explain(account)

            async def check(account=account, wanted=wanted):
                return await self.explain(account) == wanted

            await until(check, what=f"the explanation of {account}")
