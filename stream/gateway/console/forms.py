"""Reads what an operator sends: a decision, a confirmation, or a form with statement files."""

import asyncio
from collections.abc import Mapping
from typing import Final, NamedTuple

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from schemas.console import UPLOAD_BYTES, UPLOAD_FILES, Confirmation, Decision
from schemas.numbers import parse_whole
from schemas.parse import load_object, parse_name, parse_text
from schemas.questions import Reader, read_fields
from schemas.refusal import Refusal, inside
from schemas.text import quoted
from schemas.times import parse_time
from stream.gateway.errors import RequestError
from stream.gateway.statements.uploads import Upload, UploadedFile

_UPLOAD_SECONDS: Final = 120
_FIELDS: Final = ("saved", "date", "token", "note")
_FORM_BYTES: Final = 64 * 1024  # beside the files


def parse_decision(raw: bytes) -> Decision:
    readers: Mapping[str, Reader] = {
        "id": parse_name,
        "time": parse_time,
        "account": parse_name,
        "action": _action,
        "note": parse_text,
        "due": parse_time,
    }
    required = ("id", "time", "account", "action", "note")
    decision = Decision(**read_fields(load_object(raw), readers, *required))
    if (decision.action == "extend") != (decision.due is not None):
        raise Refusal("invalid_field", "is needed to extend a call, and only for that", "due")
    return decision


def _action(value: object) -> object:
    if value not in ("void", "extend"):
        raise Refusal("invalid_field", f"expected void or extend, got {quoted(value)}")
    return value


def parse_confirmation(raw: bytes) -> Confirmation:
    readers: Mapping[str, Reader] = {"id": str, "note": parse_text}
    return Confirmation(**read_fields(load_object(raw), readers, "id", "note"))


class StatementForm(NamedTuple):
    upload: Upload
    fields: dict[str, list[str]]

    def text(self, name: str) -> str:
        try:
            return parse_text("".join(self.fields.get(name, [])[:1]))
        except Refusal as refusal:
            raise inside(name, refusal) from None


async def read_statement_form(request: web.Request) -> StatementForm:
    if (request.content_length or 0) > UPLOAD_BYTES + _FORM_BYTES:
        raise _too_large()
    if request.content_type != "multipart/form-data":
        raise Refusal("invalid_field", "send the files as multipart/form-data")
    try:
        async with asyncio.timeout(_UPLOAD_SECONDS):
            files, fields = await _parts(request)
    except TimeoutError:
        message = f"the upload took more than {_UPLOAD_SECONDS} s"
        raise RequestError(408, "slow_request", message) from None
    except (ValueError, web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Refusal("invalid_field", "the form is cut short or malformed") from None
    if not files:
        raise Refusal("missing_field", "is missing", "file")
    try:
        saved = [1000 * parse_whole(text) for text in fields.get("saved", [])] + [0] * len(files)
    except Refusal as refusal:
        raise inside("saved", refusal) from None
    uploaded = [UploadedFile(*file, when) for file, when in zip(files, saved, strict=False)]
    date = "".join(fields.get("date", [])[:1]).strip()
    return StatementForm(Upload(uploaded, date or None), fields)


async def _parts(request: web.Request) -> tuple[list[tuple[str, bytes]], dict[str, list[str]]]:
    files: list[tuple[str, bytes]] = []
    fields: dict[str, list[str]] = {}
    room = {"files": UPLOAD_BYTES, "fields": _FORM_BYTES}
    async for part in await request.multipart():
        if not isinstance(part, BodyPartReader) or part.name not in ("file", *_FIELDS):
            raise Refusal("invalid_field", f"the form has only `file`, {', '.join(_FIELDS)}")
        kind, data = "files" if part.name == "file" else "fields", bytearray()
        while chunk := await part.read_chunk(2**16):
            data += chunk
            if len(data) > room[kind]:
                raise _too_large()
        room[kind] -= len(data)
        if kind == "files":
            files.append((part.filename or f"file {len(files) + 1}", bytes(data)))
        else:
            fields.setdefault(part.name or "", []).append(data.decode())
        if len(files) > UPLOAD_FILES or sum(map(len, fields.values())) > 2 * UPLOAD_FILES:
            raise _too_large()
    return files, fields


def _too_large() -> RequestError:
    limit = f"{UPLOAD_FILES} files of {UPLOAD_BYTES // 2**20} MiB in all"
    return RequestError(413, "too_large", f"the limit is {limit}; use `tazmin publish` for more")
