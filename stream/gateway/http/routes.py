"""The HTTP routes. `gateway/openapi.py` describes them."""

import asyncio
from urllib.parse import unquote

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry, generate_latest

from schemas.parse import parse_name
from schemas.queries import BODY_BYTES
from schemas.questions import parse_what_if
from schemas.refusal import Refusal, inside
from stream.gateway.errors import RequestError
from stream.gateway.health import HealthMonitor
from stream.gateway.http.access import Access
from stream.gateway.http.responses import answer_errors, as_json
from stream.gateway.openapi import document
from stream.gateway.queries.runner import QueryRunner

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BODY_SECONDS = 10


class Routes:
    def __init__(self, access: Access, monitor: HealthMonitor) -> None:
        self.registries: list[CollectorRegistry] = []
        self.account_registries: list[CollectorRegistry] = []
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
            message = "this process answers no queries; ask one with the role gateway or all"
            raise RequestError(404, "no_gateway", message)
        return self.runner

    async def _explain(self, request: web.Request) -> web.Response:
        runner = self._runner_for(request)
        return as_json(await runner.explain(_account_in(request)))

    async def _what_if(self, request: web.Request) -> web.Response:
        runner = self._runner_for(request)
        return as_json(await runner.what_if(parse_what_if(await _body_of(request))))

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

    async def _openapi(self, request: web.Request) -> web.Response:
        return as_json(self._document)


def _account_in(request: web.Request) -> str:
    """From the path as it was sent, so that it is decoded exactly once."""
    try:
        return parse_name(unquote(request.rel_url.raw_path.split("/", 2)[-1], errors="strict"))
    except UnicodeError:
        raise Refusal("invalid_field", "is not percent-encoded UTF-8", "account") from None
    except Refusal as refusal:
        raise inside("account", refusal) from None


async def _body_of(request: web.Request) -> bytes:
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            return await request.read()
    except TimeoutError:
        raise RequestError(
            408, "slow_request", f"the body took more than {_BODY_SECONDS} s"
        ) from None
    except web.HTTPRequestEntityTooLarge:
        raise RequestError(
            413, "too_large", f"the body is longer than {BODY_BYTES:,} bytes"
        ) from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        message = "the body is cut short, or is not encoded as its headers say"
        raise RequestError(400, "invalid_json", message) from None
