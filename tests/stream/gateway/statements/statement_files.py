"""A small book, files for it, and a check of a preview against what really happens."""

import io

import openpyxl
import pytest

from processors.engine import Engine
from schemas.rulebook import load_rulebook
from schemas.times import parse_time
from stream.gateway.errors import RequestError
from stream.gateway.statements.uploads import Upload, UploadedFile
from tests.processors.build import cash, clock, official, trade
from tests.support import of, plain, records, states

F, SUN, MON = "PSAZ98", "1398/07/21", "1398/07/22"
NOW = parse_time(f"{MON} 12:00")
# A and C are sound, and B is called. C sells one after the statement's time.
BOOK = [
    cash(f"{SUN} 09:00", "A", 100_000_000),
    cash(f"{SUN} 09:00", "B", 1_000_000),
    cash(f"{SUN} 09:00", "C", 100_000_000),
    *[trade(f"{SUN} 11:00", F, 1_200_000, 2, account) for account in "ABC"],
    official(f"{SUN} 17:10", F, 1_210_000),
    clock(f"{MON} 08:30"),
    trade(f"{MON} 11:00", F, 1_210_000, 1, seller="C"),
]
BALANCES = [
    ["account", "balance"],
    ["A", 5_000_000],
    ["B", 90_000_000],
    ["C", 100_000_000],
    ["N", 7],
    ["U", 1],
    ["X", "much"],
]
POSITIONS = [
    ["account", "symbol", "quantity"],
    ["A", F, 2],
    ["B", F, 2],
    ["C", F, 5],
    ["U", "NOSUCH", 1],
]


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def xlsx(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def upload(*files, date=f"{MON} 08:00", saved=0):
    return Upload([UploadedFile(name, data, saved) for name, data in files], date)


MORNING = upload(("balances.csv", csv(BALANCES)), ("positions.csv", csv(POSITIONS)))


def engine_with(events, partitions=2):
    """And its messages so far."""
    engine = Engine(load_rulebook(), partitions)
    return engine, plain(engine.process(records(events)) + engine.refresh())


async def error_of(call):
    with pytest.raises(RequestError) as raised:
        await call
    return raised.value.status, raised.value.problem.reason, str(raised.value)


def assert_foretold(preview, earlier, later):
    """`later` has the messages that the statements caused, and `earlier` all before them."""

    def standings(messages):
        fields = ("status", "cash", "equity", "required", "minimum")
        return {
            account: (
                {field: margin[field] for field in fields},
                {lot["symbol"]: lot["quantity"] for lot in margin["positions"]},
            )
            for (kind, account), margin in states(messages).items()
            if kind == "margin"
        }

    before, after = standings(earlier), standings(earlier + later)
    changed = {account for account in after if before.get(account) != after[account]}
    assert {one.account for one in preview.changes} == changed
    for one in preview.changes:
        (old, held), (new, holds) = before.get(one.account, (None, {})), after[one.account]
        assert (plain(one.before), plain(one.after)) == (old, new)
        moved = {(s, held.get(s, 0), holds.get(s, 0)) for s in held | holds}
        assert {(d.name, d.before, d.after) for d in one.positions} == {
            move for move in moved if move[1] != move[2]
        }
    assert (preview.changed, preview.new) == (len(changed), len(after) - len(before))
    assert preview.called == len(of(later, "margin_call", action="issued"))
    assert preview.cured == len(of(later, "margin_call", action="cured"))
    assert [one.reason for one in preview.refusals] == [m["reason"] for m in of(later, "reject")]
