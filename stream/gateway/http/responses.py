"""Every request that is not answered gets a `Problem` that names the cause."""

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.queries import Problem, UnknownAccount
from schemas.refusal import Refusal
from schemas.text import quoted
from stream.bugs import report_bug
from stream.gateway.errors import RequestError

PRIVATE = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}
_MALFORMED = ("empty_record", "invalid_json", "too_large", "missing_field", "invalid_field")


def as_json(body: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(body),
        status=status,
        content_type="application/json",
        headers=PRIVATE | _HEADERS.get(status, {}),
    )


@web.middleware
async def answer_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RequestError as failure:
        return as_json(failure.problem, failure.status)
    except UnknownAccount as error:
        return as_json(Problem("unknown_account", str(error), "account"), 404)
    except Refusal as refusal:
        status = 400 if refusal.reason in _MALFORMED else 422
        return as_json(Problem(refusal.reason, str(refusal), refusal.field), status)
    except web.HTTPNotFound:
        message = f"there is no route {quoted(request.path)}; /openapi.json lists them"
        return as_json(Problem("unknown_route", message), 404)
    except web.HTTPMethodNotAllowed as error:
        message = f"{quoted(request.path)} takes {', '.join(sorted(error.allowed_methods))}"
        response = as_json(Problem("wrong_method", message), 405)
        response.headers["Allow"] = error.headers["Allow"]
        return response
    except Exception as error:
        report_bug("http", "a request failed", error, method=request.method)
        return as_json(Problem("internal_error", "this is a bug; the daemon's log has it"), 500)
