"""The console's routes. `gateway/openapi.py` describes them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Final

from aiohttp import web

from schemas import limits
from schemas.console import LONGEST_PAGE, PAGE, XLSX
from stream.gateway.console import accounts, static
from stream.gateway.console.console import Console
from stream.gateway.console.export import workbook_of
from stream.gateway.console.forms import (
    StatementForm,
    parse_confirmation,
    parse_decision,
    read_statement_form,
)
from stream.gateway.console.live import Live
from stream.gateway.errors import RequestError, no_gateway, not_ready
from stream.gateway.http.access import Access
from stream.gateway.http.requests import body_of, flag_in, name_in, number_in
from stream.gateway.http.responses import PRIVATE, as_json

_UPLOADS: Final = 4  # that are held in memory at one time


class ConsoleRoutes:
    """With no console, as in the roles market and ledger, each route says where to ask."""

    def __init__(self, access: Access, console: Console | None) -> None:
        self._access = access
        self._console = console
        self._live = None if console is None else Live(console)
        self._uploads = 0

    def add_to(self, app: web.Application) -> None:
        app.add_routes(
            [
                web.get("/", self._page),
                web.get("/static/{name:.+}", static.static),
                web.get("/live", self._stream, allow_head=False),
                web.get("/calls", self._calls),
                web.get("/calls.xlsx", self._export),
                web.get("/search", self._search),
                web.get("/history", self._history),
                web.get("/curve", self._curve),
                web.get("/market", self._market),
                web.get("/tape", self._tape),
                web.get("/rejects", self._rejects),
                web.post("/decisions", self._decide),
                web.post("/confirmations", self._confirm),
                web.post("/statements/preview", self._preview),
                web.post("/statements", self._state),
            ]
        )
        if self._live is not None:
            app.on_shutdown.append(self._live.close)

    def _console_for(self, request: web.Request) -> Console:
        self._access.check(request)
        if self._console is None:
            raise no_gateway()
        if not self._console.outputs.is_whole:
            raise not_ready()
        return self._console

    async def _page(self, request: web.Request) -> web.Response:
        if self._console is None:
            raise no_gateway()
        return await static.page(request)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        self._access.check(request)
        if self._live is None:
            raise no_gateway()
        return await self._live.stream(request)

    async def _calls(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        return as_json(console.calls.page(request.query.get("after"), _limit(request)))

    async def _export(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        async with console.runner.slot("the whole book"):
            calls = map(console.calls.listed, console.calls.all())
            body = await console.runner.run(workbook_of(calls, static.language_in(request)))
        headers = PRIVATE | {"Content-Disposition": 'attachment; filename="calls.xlsx"'}
        return web.Response(body=body, content_type=XLSX, headers=headers)

    async def _search(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        return as_json(await console.search(name_in(request, "account")))

    async def _history(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        return as_json(accounts.history(console.outputs, name_in(request, "account")))

    async def _curve(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        account, underlying = name_in(request, "account"), name_in(request, "underlying")
        return as_json(await console.curve(account, underlying, flag_in(request, "reprice")))

    async def _market(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        offset = number_in(request, "offset", default=0, most=limits.SERIES)
        search = request.query.get("search", "")
        return as_json(await console.market(search, offset, _limit(request)))

    async def _tape(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        return as_json(await console.tape(name_in(request, "symbol")))

    async def _rejects(self, request: web.Request) -> web.Response:
        return as_json(self._console_for(request).rejects(_limit(request)))

    async def _decide(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        by = console.operators.name_in(request)
        return as_json(await console.actions.decide(parse_decision(await body_of(request)), by))

    async def _confirm(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        by = console.operators.name_in(request)
        confirmation = parse_confirmation(await body_of(request))
        return as_json(await console.actions.confirm(confirmation, by))

    async def _preview(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        console.operators.name_in(request)
        async with self._form(request) as form:
            return as_json(await console.actions.preview(form.upload))

    async def _state(self, request: web.Request) -> web.Response:
        console = self._console_for(request)
        by = console.operators.name_in(request)
        async with self._form(request) as form:
            token, note = form.text("token"), form.text("note")
            return as_json(await console.actions.state(form.upload, token, note, by))

    @asynccontextmanager
    async def _form(self, request: web.Request) -> AsyncIterator[StatementForm]:
        if self._uploads >= _UPLOADS:
            raise RequestError(429, "busy", "other statements are being uploaded; try again")
        self._uploads += 1
        try:
            yield await read_statement_form(request)
        finally:
            self._uploads -= 1


def _limit(request: web.Request) -> int:
    return number_in(request, "limit", default=PAGE, most=LONGEST_PAGE)
