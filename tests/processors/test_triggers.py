import pytest

from tests.processors.build import cash, event, margin, official, position
from tests.processors.storing import StoredEngine

F, T, MARK = "PSAZ98", "1398/07/22 11:00", 1_200_000
REQUIRED, MINIMUM = 13_000_000, 9_100_000


@pytest.mark.parametrize("contracts", [1, -1])
@pytest.mark.parametrize(
    ("start", "gaining", "threshold", "status"),
    [
        (20_000_000, False, REQUIRED - 1, "warning"),
        (11_000_000, False, MINIMUM - 1, "call"),
        (11_000_000, True, REQUIRED, "ok"),
        (5_000_000, True, REQUIRED, "ok"),
    ],
)
def test_a_threshold_exactly_on_a_triggers_edge_is_not_missed(
    contracts, start, gaining, threshold, status
):
    stored = StoredEngine()
    stored.feed(event("official_margin", T, product="pistachio-future", initial=REQUIRED))
    for one in (official(T, F, MARK), cash(T, "A", start), position(T, "A", F, contracts)):
        stored.feed(one)
    [held] = stored.engine.ledgers[0].accounts.by_name["A"].positions
    trigger = held.series.gain_triggers[held] if gaining else held
    edge = trigger.edge if gaining == (contracts > 0) else -trigger.edge
    assert edge != MARK
    gain = contracts * (edge - MARK) * 100
    assert margin(stored.feed(cash(T, "A", threshold - gain - start)), "A")["status"] != status
    assert margin(stored.feed(official(T, F, edge)), "A")["status"] == status
