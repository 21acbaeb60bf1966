from processors.engine import Engine
from schemas.rulebook import load_rulebook
from tests.processors.build import (
    cash,
    official,
    pick,
    position,
)
from tests.support import of, plain, records

F, T = "PSAZ98", "1398/07/22 11:00"


class Desk:
    """Accounts that each hold one future, which needs 13,000,000 rials."""

    def __init__(self, balances):
        self.engine, self.mark = Engine(load_rulebook()), 1_200_000
        events = [official(T, F, self.mark), cash(T, "flat", 1)]
        for name, balance in balances.items():
            events += [cash(T, name, balance), position(T, name, F, 1)]
        self.engine.process(records(events))
        self.engine.refresh()

    def move(self):
        self.mark += 1
        return plain(self.engine.process(records([official(T, F, self.mark)])))

    def refresh(self, budget, for_all=True):
        [ledger] = self.engine.ledgers
        ledger.begin_refresh_rounds(for_all)
        ledger.refresh(budget)
        return pick(plain(ledger.flush().messages()), "account")


def test_a_price_move_sends_margins_within_the_budget_nearest_to_a_call_first():
    desk = Desk({"far": 90_000_000, "near": 14_000_000, "between": 30_000_000})
    assert of(desk.move(), "margin") == []
    assert [desk.refresh(2) for _ in range(3)] == [["near", "between"], ["far"], []]


def test_accounts_at_risk_get_rounds_of_their_own_and_the_others_are_not_forgotten():
    desk = Desk({"short": 10_000_000, "far": 90_000_000})
    for _ in range(2):
        desk.move()
        assert desk.refresh(10, for_all=False) == ["short"]
    assert desk.refresh(10) == ["far"]


def test_no_account_is_starved_while_prices_keep_moving():
    balances = {f"low{n}": 10_000_000 + n for n in range(10)}
    balances |= {f"high{n}": 50_000_000 + n for n in range(10)}
    desk, rounds = Desk(balances), []
    for _ in range(20):
        desk.move()
        rounds.append(desk.refresh(4))
    assert max(map(len, rounds)) == 4
    for start in (0, 10):
        assert {name for sent in rounds[start : start + 10] for name in sent} == set(balances)


def test_a_book_that_is_ranked_in_slices_has_each_margin_sent_once_a_round():
    balances = {f"A{n}": 50_000_000 + n for n in range(4_500)}
    desk = Desk(balances)
    desk.move()
    sent = desk.refresh(50)
    flat = [position(T, f"A{n}", F, 0) for n in range(100, 200)]  # others take their slots
    desk.engine.process(records(flat))
    while some := desk.refresh(50):
        sent += some
    assert len(sent) == len(set(sent))
    assert set(sent) | {event["account"] for event in flat} == set(balances)


def test_an_own_event_or_a_change_of_status_sends_the_margin_at_once():
    desk = Desk({"A": 12_999_900, "B": 50_000_000})
    assert pick(of(desk.move(), "margin"), "account", "status") == [("A", "ok")]
    own = plain(desk.engine.process(records([cash(T, "B", 1)])))
    assert pick(own, "account", "equity") == [("B", 50_000_101)]
    assert desk.refresh(10) == []
