"""The two questions, as the gateway and the commands ask them.

`snapshots` holds the account's partition, or every partition, and is empty before the first event.
Both raise UnknownAccount, and a what-if raises Refusal for an event that the engine would refuse.
"""

from processors.queries.book_shock import shock_book
from processors.queries.explain import explain
from processors.queries.snapshot import Snapshot, Work
from processors.queries.what_if import what_if
from schemas.queries import Explanation, Outcome, UnknownAccount, WhatIf
from schemas.refusal import Refusal
from schemas.text import quoted


def answer_explain(snapshots: list[Snapshot], account: str) -> Work[Explanation]:
    return explain(_holder(snapshots, account), account)


def answer_what_if(snapshots: list[Snapshot], question: WhatIf) -> Work[Outcome]:
    if question.account is not None:
        return what_if(_holder(snapshots, question.account), question.account, question)
    if not snapshots:
        raise Refusal("no_price", "the book is empty: no event has been accepted yet")
    return shock_book(snapshots, question)


def _holder(snapshots: list[Snapshot], account: str) -> Snapshot:
    for snapshot in snapshots:
        if account in snapshot.ledger["accounts"]:
            return snapshot
    raise UnknownAccount(f"no accepted event names the account {quoted(account)}")
