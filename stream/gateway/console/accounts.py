"""Finds accounts in the book: by any spelling of an id, or by how near they are to a call."""

import heapq
import unicodedata
from typing import Final

from msgspec.json import decode

from processors.queries.snapshot import Work
from schemas.console import Found, History, NearCall
from schemas.messages import Alert, MarginCall, Obligation
from schemas.text import clean
from stream.gateway.outputs.outputs import Outputs
from stream.gateway.outputs.totals import MarginSummary

_FOUND: Final = 10
_NEAREST: Final = 10
_HISTORY: Final = 100  # messages of each kind
_SLICE: Final = 2_000  # accounts between two yields
_SEPARATORS: Final = str.maketrans("", "", " .,٫٬،'’_/\\-–—\u200c\u0640")


def search(accounts: dict[bytes, MarginSummary], text: str) -> Work[list[Found]]:
    """Digit sets, Arabic letters, case, spaces, separators and leading zeros do not count."""
    typed, wanted = clean(text), _plain(text).replace("\n", "")
    bare = wanted.lstrip("0") or wanted
    keys, best = list(accounts), list[tuple[int, int, str, bytes]]()
    for start in range(0, len(keys), _SLICE):
        some = keys[start : start + _SLICE]
        names = _plain((b"\n".join([b"^", *some, b"$"])).decode(errors="replace")).split("\n")[1:]
        for key, name in zip(some, names, strict=False):
            if bare in name and (bare or not name):
                account = key.decode(errors="replace")
                is_exact = name.lstrip("0") == wanted.lstrip("0")
                rank = 0 if account == typed else 1 if is_exact else 3 - name.startswith(wanted)
                best.append((rank, len(name), account, key))
        best = heapq.nsmallest(_FOUND, best)
        yield
    return [
        Found(account=account, status=accounts[key].status, exact=rank < 2)
        for rank, _, account, key in best
        if key in accounts
    ]


def _plain(text: str) -> str:
    return clean(unicodedata.normalize("NFKC", text)).casefold().translate(_SEPARATORS)


def nearest(accounts: dict[bytes, MarginSummary]) -> Work[list[bytes]]:
    """Those with no call whose equity is the smallest multiple of their minimum margin."""
    keys, margins = list(accounts), list(accounts.values())
    best: list[tuple[float, bytes]] = []
    for start in range(0, len(keys), _SLICE):
        worst = best[-1][0] if len(best) == _NEAREST else float("inf")
        best += [
            (margin.equity / margin.minimum, keys[index])
            for index, margin in enumerate(margins[start : start + _SLICE], start)
            if margin.minimum and margin.equity < worst * margin.minimum and margin.status != "call"
        ]
        best = heapq.nsmallest(_NEAREST, best)
        yield
    return [key for _, key in best]


def near_calls(accounts: dict[bytes, MarginSummary], keys: list[bytes]) -> list[NearCall]:
    """Of those that were ranked a moment ago, as they stand now."""
    near = [
        NearCall(
            account=key.decode(errors="replace"),
            status=margin.status,
            equity=margin.equity,
            required=margin.required,
            minimum=margin.minimum,
            estimated=margin.estimated,
        )
        for key in keys
        if (margin := accounts.get(key)) and margin.minimum and margin.status != "call"
    ]
    return sorted(near, key=lambda one: one.equity / one.minimum)


def history(outputs: Outputs, account: str) -> History:
    stages, call = outputs.stages.of(account)[:_HISTORY], outputs.calls.by_account.get(account)
    if not stages and call is not None and call.message is not None:
        stages = [call.message]
    obligations: dict[str, Obligation] = {}
    for message in outputs.obligations.of(account):
        obligation = decode(message, type=Obligation)
        obligations.setdefault(obligation.id, obligation)
        if len(obligations) == _HISTORY:
            break
    return History(
        calls=[decode(message, type=MarginCall) for message in stages],
        obligations=list(obligations.values()),
        alerts=[decode(message, type=Alert) for message in outputs.alerts.of(account)[:_HISTORY]],
    )
