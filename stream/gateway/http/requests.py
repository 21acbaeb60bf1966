"""Reads a request's parts. Each raises a Refusal or a RequestError that names the cause."""

import asyncio
from urllib.parse import unquote

from aiohttp import web
from aiohttp.http import HttpProcessingError

from schemas.numbers import parse_whole
from schemas.parse import parse_flag, parse_name
from schemas.queries import BODY_BYTES
from schemas.refusal import Refusal, inside
from schemas.text import quoted
from stream.gateway.errors import RequestError

_BODY_SECONDS = 10


def account_in(request: web.Request) -> str:
    """From the path as it was sent, so that it is decoded exactly once.

    A browser cannot put `.` or `..` in a path, so an empty one leaves the id to the query.
    """
    try:
        sent = unquote(request.rel_url.raw_path.split("/", 2)[-1], errors="strict")
        return parse_name(sent or request.query.get("id", ""))
    except UnicodeError:
        raise Refusal("invalid_field", "is not percent-encoded UTF-8", "account") from None
    except Refusal as refusal:
        raise inside("account", refusal) from None


def name_in(request: web.Request, parameter: str) -> str:
    try:
        return parse_name(request.query.get(parameter, ""))
    except Refusal as refusal:
        raise inside(parameter, refusal) from None


def flag_in(request: web.Request, parameter: str) -> bool:
    try:
        return parse_flag(request.query.get(parameter, "false"))
    except Refusal as refusal:
        raise inside(parameter, refusal) from None


def number_in(request: web.Request, parameter: str, *, default: int, most: int) -> int:
    sent = request.query.get(parameter)
    try:
        number = default if sent is None else parse_whole(sent)
    except Refusal as refusal:
        raise inside(parameter, refusal) from None
    if not 0 <= number <= most:
        message = f"{quoted(sent)} is not in the range 0 to {most:,}"
        raise Refusal("out_of_range", message, parameter)
    return number


async def body_of(request: web.Request) -> bytes:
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
