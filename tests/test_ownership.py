"""Each part of the state has one owner, and a row cannot change without being stored."""

import ast

import pytest
from msgspec import inspect

from processors.engine import Engine
from processors.market.accounts.backoffice import BackOffice
from processors.table import Store, Table
from schemas.refusal import Refusal
from schemas.rulebook import load_rulebook
from schemas.stored import Profile
from tests.processors.build import cash, clock
from tests.support import ROOT, records

T = "1398/07/22 11:00"


def test_a_tables_rows_change_only_through_the_table():
    table = Table(Store(), "profiles", Profile)
    table.put("A", Profile("individual", False))
    with pytest.raises(TypeError):
        table.rows["B"] = table.rows["A"]
    with pytest.raises(AttributeError):
        table.rows["A"].extended_limit = True


def mutable_parts(kind):
    match kind:
        case inspect.StructType():
            own = [] if kind.cls.__struct_config__.frozen else [kind.cls]
            return own + [part for field in kind.fields for part in mutable_parts(field.type)]
        case inspect.UnionType(types=parts) | inspect.TupleType(item_types=parts):
            return [part for one in parts for part in mutable_parts(one)]
        case inspect.VarTupleType():
            return mutable_parts(kind.item_type)
        case inspect.ListType() | inspect.DictType() | inspect.SetType():
            return [kind]
    return []


def test_no_row_holds_anything_that_could_be_changed_in_place():
    tables = [t for t in Engine(load_rulebook()).market.state.store.tables if isinstance(t, Table)]
    found = {t.name for t in tables if mutable_parts(inspect.type_info(t.row_type))}
    assert found == {"rules"}  # a rulebook is replaced whole
    assert len(tables) > 10


def attributes_set_on_others(path):
    """Each `x.y = ...` but `self.y = ...`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        is_set = isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
        if is_set and ast.unparse(node.value) != "self":
            yield ast.unparse(node)


def test_no_rule_sets_a_field_of_the_state():
    market = ROOT / "processors/market"
    rules = [path for path in market.rglob("*.py") if path.parent.name != "state"]
    assert {path.name for path in rules if any(attributes_set_on_others(path))} == {
        "rates.py",  # it owns a series' rate, which is never stored
        "delivery_amounts.py",  # sums of its own
    }


def changes_first(rule, event):
    rule.journal.deposit(event.account, amount=event.amount)


def refuses_last(rule, event):
    rule.clock.accept(event.time)
    raise Refusal("not_allowed", "too late to say so")


@pytest.mark.parametrize(
    ("handler", "error"),
    [(changes_first, "changed the state before"), (refuses_last, "that it had accepted")],
)
def test_a_rule_must_check_then_accept_then_apply(monkeypatch, handler, error):
    monkeypatch.setattr(BackOffice, "on_cash", handler)
    with pytest.raises(RuntimeError, match=error):
        Engine(load_rulebook()).process(records([clock(T), cash(T, "A", 1)]))
