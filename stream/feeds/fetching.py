"""Asks an exchange for JSON. Whatever else comes back is a failure with a cause."""

import os
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Final
from urllib.request import getproxies, proxy_bypass

import aiohttp
import msgspec
from yarl import URL

from schemas.refusal import SetupError
from schemas.text import quoted
from stream.feeds.failures import FeedFailure

REPLY_BYTES: Final = 32_000_000  # unpacked. TSETMC's whole option market is under 2 MB.
_LONGEST_WAIT: Final = 1800  # seconds, whatever Retry-After says
_decode: Final = msgspec.json.Decoder(float_hook=Decimal).decode


class Fetcher:
    def __init__(self, session: aiohttp.ClientSession, base: URL) -> None:
        self._session = session
        self._base = base
        self._proxy = _proxy_for(base)

    async def json(
        self,
        path: str,
        *,
        method: str = "GET",
        query: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
    ) -> dict[str, object]:
        """Raises FeedFailure. Its message never has the query, which may hold a token."""
        url = self._base.joinpath(path).with_query(query)
        try:
            async with self._session.request(
                method, url, data=form, proxy=self._proxy, allow_redirects=False
            ) as response:
                _check_status(path, response)
                return object_of(path, await _body_of(path, response))
        except TimeoutError:
            seconds = self._session.timeout.total
            raise FeedFailure("timeout", f"{path} gave no reply in {seconds:g} seconds") from None
        except (aiohttp.ClientPayloadError, aiohttp.ServerDisconnectedError):
            raise FeedFailure("truncated", f"the reply to {path} was cut short") from None
        except aiohttp.ClientError as error:
            through = " through the proxy" if self._proxy else ""
            message = f"cannot reach {self._base.host}{through}: {_reason(error)}"
            raise FeedFailure("unreachable", message) from None


@asynccontextmanager
async def fetcher_for(
    base: str, url: str | None, headers: Mapping[str, str], timeout: float
) -> AsyncIterator[Fetcher]:
    """`url` replaces the scheme and the host of `base`."""
    address = URL(base) if url is None else _origin(url).with_path(URL(base).path)
    limit = aiohttp.ClientTimeout(total=timeout)
    async with aiohttp.ClientSession(headers=headers, timeout=limit) as session:
        yield Fetcher(session, address)


def _origin(url: str) -> URL:
    try:
        parsed = URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and parsed.path == "/":
            return parsed.origin()
    except ValueError:
        pass
    shown = quoted(url.rpartition("@")[2])
    raise SetupError(f"--url: expected a scheme and a host, as in http://HOST:PORT, got {shown}")


def _proxy_for(base: URL) -> URL | None:
    """aiohttp's own reading of the variables leaves out ALL_PROXY, and sends .netrc's logins."""
    proxies = getproxies()
    proxy = proxies.get(base.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(f"{base.host}:{base.port}"):
        return None
    try:
        parsed = URL(proxy if "://" in proxy else f"http://{proxy}")
        if parsed.scheme in ("http", "https") and parsed.host:
            return parsed
    except ValueError:
        pass
    raise SetupError("the proxy variables must name an HTTP proxy, as in http://HOST:PORT")


def _reason(error: aiohttp.ClientError) -> str:
    """Not the error's own text, which may quote the proxy's password."""
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the proxy answered {error.status}"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return str(error.certificate_error)
    if isinstance(error, aiohttp.ClientSSLError | aiohttp.ClientConnectorDNSError):
        return str(error.os_error)
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return type(error).__name__


def _check_status(path: str, response: aiohttp.ClientResponse) -> None:
    status = response.status
    if status == 200:
        return
    asked = response.headers.get("Retry-After", "")
    wait = min(int(asked), _LONGEST_WAIT) if asked.isdecimal() and len(asked) < 10 else 0
    message = f"{path} answered {status}"
    if status == 403:
        message += ": the exchange refuses this address or client"
        raise FeedFailure("forbidden", message, status=status, wait=wait)
    if status == 429:
        message += ": too many requests"
        raise FeedFailure("rate_limited", message, status=status, wait=wait)
    raise FeedFailure("http_error", message, status=status, wait=wait)


async def _body_of(path: str, response: aiohttp.ClientResponse) -> bytearray:
    too_large = FeedFailure("too_large", f"the reply to {path} is over {REPLY_BYTES:,} bytes")
    if (response.content_length or 0) > REPLY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > REPLY_BYTES:
            raise too_large
    return body


def object_of(path: str, body: bytearray) -> dict[str, object]:
    text = body.removeprefix(b"\xef\xbb\xbf").strip()
    if not text:
        raise FeedFailure("empty", f"the reply to {path} is empty")
    try:
        data = _decode(text)
    except (ValueError, ArithmeticError, RecursionError) as error:
        if "truncated" in str(error):
            raise FeedFailure("truncated", f"the reply to {path} was cut short") from None
        what = "an HTML page, which usually means a block" if text[:1] == b"<" else "not JSON"
        raise FeedFailure("invalid_json", f"the reply to {path} is {what}") from None
    if not isinstance(data, dict):
        message = f"the reply to {path} is {quoted(data)}, not an object"
        raise FeedFailure("changed_field" if data else "empty", message)
    return data


def object_in(reply: Mapping[str, object], key: str) -> dict[str, object]:
    value = reply.get(key)
    if not isinstance(value, dict):
        raise FeedFailure("changed_field", f"the reply has no object under `{key}`")
    return value
