"""Serves the page's own files. They hold nothing of the book, so anyone may have them."""

import gzip
import posixpath
import re
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Final, NamedTuple

from aiohttp import web

from schemas.console import Language

_TYPES: Final = {
    "html": "text/html; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "svg": "image/svg+xml",
    "woff2": "font/woff2",
    "txt": "text/plain; charset=utf-8",
}
_POLICY: Final = (
    "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS: Final = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Vary": "Accept-Encoding",
    "X-Content-Type-Options": "nosniff",
}
_ROOT: Final = '<html lang="fa" dir="rtl">'
_IMPORT: Final = re.compile(r'^import [^"]*"(\.[^"]+)"', re.MULTILINE)


class _File(NamedTuple):
    type: str
    body: bytes
    zipped: bytes
    tag: str


def language_in(request: web.Request) -> Language:
    return "en" if request.query.get("lang", "").lower().startswith("en") else "fa"


async def page(request: web.Request) -> web.Response:
    return _response(request, _page(language_in(request)))


async def static(request: web.Request) -> web.Response:
    """A name is only ever looked up in the list of files, and never joined to a path."""
    if request.match_info["name"] not in _listed():
        raise web.HTTPNotFound
    return _response(request, _file(request.match_info["name"]))


def _response(request: web.Request, file: _File) -> web.Response:
    headers = _HEADERS | {"ETag": file.tag}
    if request.headers.get("If-None-Match") == file.tag:
        return web.Response(status=304, headers=headers)
    headers["Content-Type"] = file.type
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return web.Response(body=file.zipped, headers=headers | {"Content-Encoding": "gzip"})
    return web.Response(body=file.body, headers=headers)


@cache
def _listed() -> dict[str, Traversable]:
    found: dict[str, Traversable] = {}
    folders = [("", files("stream.gateway.console") / "page")]
    for prefix, folder in folders:
        for entry in folder.iterdir():
            if entry.is_dir():
                folders.append((f"{prefix}{entry.name}/", entry))
            elif entry.name.rpartition(".")[2] in _TYPES:
                found[prefix + entry.name] = entry
    return found


@cache
def _file(name: str) -> _File:
    return _prepared(name, _listed()[name].read_bytes())


@cache
def _page(language: Language) -> _File:
    """It asks for its scripts at once, where imports would find them level by level."""
    scripts = _with_imports("main.js")
    links = "".join(f'<link rel="modulepreload" href="static/{name}">' for name in scripts)
    text = _listed()["index.html"].read_text("utf-8").replace("</head>", f"{links}</head>")
    if language == "en":
        text = text.replace(_ROOT, '<html lang="en" dir="ltr">')
    return _prepared("index.html", text.encode())


def _with_imports(script: str) -> list[str]:
    found = [script]
    for name in found:
        for path in _IMPORT.findall(_listed()[name].read_text("utf-8")):
            if (imported := posixpath.normpath(f"{name}/../{path}")) not in found:
                found.append(imported)
    return found


def _prepared(name: str, body: bytes) -> _File:
    tag = f'W/"{sha256(body).hexdigest()[:24]}"'
    return _File(_TYPES[name.rpartition(".")[2]], body, gzip.compress(body, 1), tag)
