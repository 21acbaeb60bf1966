"""The HTTP routes."""

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from stream.gateway.access import Access
from stream.gateway.failures import as_json, name_the_cause
from stream.gateway.health import Monitor

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Routes:
    def __init__(self, access: Access, monitor: Monitor) -> None:
        self.registries: list[CollectorRegistry] = []
        self.account_registries: list[CollectorRegistry] = []
        self._access = access
        self._monitor = monitor

    def app(self) -> web.Application:
        app = web.Application(middlewares=[name_the_cause])
        app.add_routes(
            [
                web.get("/healthz", self._healthz),
                web.get("/readyz", self._readyz),
                web.get("/metrics", self._metrics),
            ]
        )
        return app

    async def _healthz(self, request: web.Request) -> web.Response:
        health = self._monitor.liveness()
        return as_json(health, 200 if health.ok else 503)

    async def _readyz(self, request: web.Request) -> web.Response:
        health = self._monitor.readiness()
        return as_json(health, 200 if health.ok else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        private = self.account_registries if self._access.allows(request) else []
        body = b"".join(map(generate_latest, [*self.registries, *private]))
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})
