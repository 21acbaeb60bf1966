"""Turns an operator's action into ordinary events, with who and why, and sends them once."""

import asyncio
from collections.abc import Awaitable, Callable
from hashlib import sha256
from typing import Final

import msgspec

from processors.queries.answers import answer_objection
from schemas.console import Confirmation, Decision, Preview, Receipt
from schemas.parse import parse_event
from schemas.refusal import Refusal
from schemas.text import quoted
from schemas.times import MINUTE, iso
from stream.files.objects import encode, with_field
from stream.gateway.console.book import Book
from stream.gateway.errors import RequestError
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.queries.runner import QueryRunner
from stream.gateway.statements import uploads
from stream.logs import log

_REMEMBERED: Final = 1_000  # actions
_LONGEST_EXTENSION: Final = 60 * 24 * 60 * MINUTE  # past this, the year is likely mistyped


class Actions:
    """The engine ignores a repeat. Remembering what was sent spares the topic one as well."""

    def __init__(self, book: Book, outputs: Outputs, runner: QueryRunner) -> None:
        self._book = book
        self._outputs = outputs
        self._runner = runner
        self._sent: dict[bytes, asyncio.Task[Receipt]] = {}

    async def decide(self, decision: Decision, by: str) -> Receipt:
        async def send() -> int:
            await self._check(decision)
            times = {"time": iso(decision.time)}
            times |= {} if decision.due is None else {"due": iso(decision.due)}
            event = {"type": "call_decision", **msgspec.to_builtins(decision), **times, "by": by}
            await self._book.send([encode(event)])
            return 1

        return await self._once(decision.action, msgspec.json.encode(decision), by, send)

    async def _check(self, decision: Decision) -> None:
        """The ledger has the last word, but it can answer only with an alert."""
        now, account, due = self._book.clocks().now, decision.account, decision.due
        if decision.time > now:
            raise Refusal("future_time", f"is after the engine's time of {iso(now)}", "time")
        if due is not None and not now < due <= now + _LONGEST_EXTENSION:
            raise Refusal("out_of_range", f"must be in the 60 days after {iso(now)}", "due")
        objection = await self._runner.ask(
            account, lambda snapshots: answer_objection(snapshots, account, decision.time, due)
        )
        if objection is not None:
            message = f"{account}'s call would not change: {objection}"
            raise RequestError(409, "decision_refused", message)

    async def confirm(self, confirmation: Confirmation, by: str) -> Receipt:
        id = confirmation.id
        reject = next((one for one in self._outputs.refused_prices if one.id == id), None)
        if reject is None:
            raise RequestError(404, "unknown_reject", f"{quoted(id)} is not a recent refused price")
        if id in self._book.market["redriven"]:
            return Receipt(events=1, by=by, repeat=True)

        async def send() -> int:
            event = reject.original_base64
            kind = parse_event(event, "price").__struct_config__.tag  # a topic may have implied it
            fields = {"type": kind, "confirmed": True, "with_next": False}
            await self._book.redrive(_with(event, **fields, by=by, note=confirmation.note), id)
            return 1

        return await self._once("confirm", reject.original_base64 + id.encode(), by, send)

    async def preview(self, upload: uploads.Upload) -> Preview:
        return await uploads.preview(upload, self._book.copy(), self._book.clocks().real)

    async def state(self, upload: uploads.Upload, token: str, note: str, by: str) -> Receipt:
        async def send() -> int:
            events = await uploads.events_of(upload, token)
            await self._book.send([_with(event, by=by, note=note) for event in events])
            return len(events)

        return await self._once("statement", token.encode(), by, send)

    async def _once(
        self, action: str, content: bytes, by: str, send: Callable[[], Awaitable[int]]
    ) -> Receipt:
        """It goes on if the browser leaves, so that no statement is sent by half."""
        key = sha256(action.encode() + content).digest()
        if first := self._sent.get(key):
            return msgspec.structs.replace(await asyncio.shield(first), repeat=True)

        async def act() -> Receipt:
            events = await send()
            log.info("an operator acted", action=action, operator=by, events=events)
            return Receipt(events=events, by=by, repeat=False)

        def forget_failure(task: asyncio.Task[Receipt]) -> None:
            if task.cancelled() or task.exception() is not None:
                self._sent.pop(key, None)

        if len(self._sent) >= _REMEMBERED:
            del self._sent[next(iter(self._sent))]
        task = self._sent[key] = asyncio.create_task(act())
        task.add_done_callback(forget_failure)
        return await asyncio.shield(task)


def _with(event: bytes, **fields: object) -> bytes:
    """A record that is no object stays as it is, to be refused."""
    for field, value in fields.items() if event.rstrip().endswith(b"}") else ():
        event = with_field(event, field, value)
    return event
