"""The routes of queries, health and metrics. `gateway/openapi.py` describes them."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.registry import Collector

from schemas.queries import BODY_BYTES, Health
from schemas.questions import parse_what_if
from stream.gateway.errors import no_gateway
from stream.gateway.http.access import Access
from stream.gateway.http.requests import account_in, body_of
from stream.gateway.http.responses import answer_errors, as_json
from stream.gateway.openapi import document
from stream.gateway.queries.runner import QueryRunner

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Monitor(Protocol):
    def liveness(self) -> Health: ...

    def readiness(self) -> Health: ...


class Routes:
    def __init__(self, access: Access, monitor: Monitor) -> None:
        self.registries: list[Collector] = []
        self.before_scrape: Callable[[], Awaitable[None]] | None = None
        self.account_registries: list[Collector] = []
        self.runner: QueryRunner | None = None
        self._access = access
        self._monitor = monitor
        self._document = document()

    def app(self) -> web.Application:
        app = web.Application(middlewares=[answer_errors], client_max_size=BODY_BYTES)
        app.add_routes(
            [
                web.get(r"/accounts/{id:[\s\S]*}", self._explain),
                web.post("/what-if", self._what_if),
                web.get("/healthz", self._healthz),
                web.get("/readyz", self._readyz),
                web.get("/metrics", self._metrics),
                web.get("/openapi.json", self._openapi),
            ]
        )
        return app

    def _runner_for(self, request: web.Request) -> QueryRunner:
        self._access.check(request)
        if self.runner is None:
            raise no_gateway()
        return self.runner

    async def _explain(self, request: web.Request) -> web.Response:
        runner = self._runner_for(request)
        return as_json(await runner.explain(account_in(request)))

    async def _what_if(self, request: web.Request) -> web.Response:
        runner = self._runner_for(request)
        return as_json(await runner.what_if(parse_what_if(await body_of(request))))

    async def _healthz(self, request: web.Request) -> web.Response:
        health = self._monitor.liveness()
        return as_json(health, 200 if health.ok else 503)

    async def _readyz(self, request: web.Request) -> web.Response:
        health = self._monitor.readiness()
        return as_json(health, 200 if health.ok else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        if self.before_scrape:
            await self.before_scrape()
        private = self.account_registries if self._access.allows(request) else []
        body = b"".join(map(generate_latest, [*self.registries, *private]))
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def _openapi(self, request: web.Request) -> web.Response:
        return as_json(self._document)
