"""The questions, as the gateway and the commands ask them.

`snapshots` holds the account's partition, or every partition, and is empty before the first event.
A question about an account raises UnknownAccount. One that moves prices or trades raises Refusal
for an event that the engine would refuse.
"""

from collections.abc import Mapping

from processors.ledger.account_margin import measure
from processors.ledger.corrections import objection_to
from processors.queries.book_shock import shock_book
from processors.queries.curve import curve
from processors.queries.explain import explain, open_call
from processors.queries.market_page import market_page
from processors.queries.scratch import load_account
from processors.queries.snapshot import Rows, Snapshot, Work, finish
from processors.queries.tape_view import tape_view
from processors.queries.what_if import what_if
from schemas.console import Curve, MarketPage, TapeView
from schemas.messages import Rate, Settlement
from schemas.queries import Explanation, OpenCall, Outcome, UnknownAccount, WhatIf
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


def answer_curve(
    snapshots: list[Snapshot], account: str, underlying: str, reprice: bool
) -> Work[Curve]:
    return curve(_holder(snapshots, account), account, underlying, reprice)


def answer_market(
    market: Rows,
    marks: Mapping[str, Rate],
    live: Mapping[str, Settlement],
    search: str,
    offset: int,
    limit: int,
) -> Work[MarketPage]:
    """`marks` and `live` have each symbol's latest `rate` and `settlement`."""
    return market_page(market, marks, live, search, slice(offset, offset + limit))


def answer_tape(market: Rows, symbol: str) -> Work[TapeView]:
    return tape_view(market, symbol)


def answer_objection(
    snapshots: list[Snapshot], account: str, time: int, due: int | None
) -> Work[str | None]:
    """Why the ledger would refuse to extend the call to `due`, or with no `due` to void it."""
    loaded = yield from load_account(_holder(snapshots, account), account)
    return objection_to(loaded, time, due)


def open_call_of(snapshots: list[Snapshot], account: str) -> OpenCall | None:
    loaded = finish(load_account(_holder(snapshots, account), account))
    measure(loaded)
    return open_call(loaded)


def _holder(snapshots: list[Snapshot], account: str) -> Snapshot:
    for snapshot in snapshots:
        if account in snapshot.ledger["accounts"]:
            return snapshot
    raise UnknownAccount(f"no accepted event names the account {quoted(account)}")
