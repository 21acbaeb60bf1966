"""The open calls as the console lists them: each with its account's latest figures."""

from itertools import islice

from processors.queries.answers import open_call_of
from schemas.console import CallPage, ListedCall
from schemas.queries import UnknownAccount
from schemas.refusal import Refusal
from schemas.text import quoted
from schemas.times import parse_time
from stream.gateway.console.book import Book
from stream.gateway.outputs.calls import OpenCall, Place, Stage
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.outputs.totals import MarginSummary


class CallList:
    def __init__(self, book: Book, outputs: Outputs) -> None:
        self._book = book
        self._outputs = outputs

    def page(self, after: str | None, limit: int) -> CallPage:
        calls = self._outputs.calls
        found = calls.earliest_due(None if after is None else _place(after), limit + 1)
        last = found[limit - 1] if len(found) > limit > 0 else None
        return CallPage(
            calls=[self.listed(call) for call in found[:limit]],
            total=len(calls.by_account),
            next=None if last is None else f"{last.due}:{last.stage.account}",
            stale=self._book.engine_state() != "current",
        )

    def newest(self, limit: int) -> list[ListedCall]:
        return [self.listed(call) for call in islice(self._outputs.calls.newest(), limit)]

    def all(self) -> list[OpenCall]:
        calls = self._outputs.calls
        return calls.earliest_due(None, len(calls.by_account))

    def listed(self, call: OpenCall) -> ListedCall:
        """The two topics are not read in step, so a `margin` may be older than its call."""
        stage, margin = call.stage, self._margin_in_call(call.stage.account)
        figures = margin or stage
        return ListedCall(
            id=stage.id,
            account=stage.account,
            issued=call.issued,
            due=stage.due,
            overdue=call.overdue,
            amount=max(figures.required - figures.equity, 0),
            equity=figures.equity,
            required=figures.required,
            minimum=figures.minimum,
            estimated=figures.estimated,
        )

    def _margin_in_call(self, account: str) -> MarginSummary | None:
        margin = self._outputs.totals.accounts.get(account.encode())
        return margin if margin is not None and margin.status == "call" else None

    async def look_up_old(self) -> None:
        """A call can outlive its messages, which the topic keeps for a month. The state has it."""
        calls = self._outputs.calls
        for account in [key.decode() for key in self._outputs.totals.called()]:
            known = calls.by_account.get(account)
            if known is not None and known.issued is not None:
                continue
            stages = len(self._outputs.stages.of(account))
            try:
                stored = open_call_of(await self._book.snapshots(account), account)
            except UnknownAccount:
                continue
            margin = self._margin_in_call(account)
            is_cured = known is None and stages > 0
            is_overtaken = len(self._outputs.stages.of(account)) != stages
            if stored is None or margin is None or is_cured or is_overtaken:
                continue
            stage = Stage(
                time=stored.issued,
                id=stored.id,
                account=account,
                action="issued",
                equity=margin.equity,
                required=margin.required,
                minimum=margin.minimum,
                due=stored.due,
                estimated=margin.estimated,
            )
            calls.put(
                OpenCall(
                    stage=stage,
                    due=parse_time(stored.due),
                    issued=stored.issued,
                    overdue=stored.overdue,
                    message=known.message if known else None,
                )
            )
            self._outputs.version += 1


def _place(cursor: str) -> Place:
    due, colon, account = cursor.partition(":")
    if not (colon and due.isascii() and due.isdigit() and len(due) < 20):
        raise Refusal("invalid_field", f"{quoted(cursor)} is not the `next` of a page", "after")
    return int(due), account
