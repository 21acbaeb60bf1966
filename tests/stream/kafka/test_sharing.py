"""Who runs and who follows each partition, as processes come and go."""

import random
from collections import Counter

import pytest

from stream.kafka.sharing import Orders, Report, share_out


class Group:
    """Processes that obey their orders, and read a partition's state only when told to."""

    def __init__(self, count):
        self.count = count
        self.orders, self.ready, self.leaving = {}, {}, set()

    def join(self, name):
        self.orders[name], self.ready[name] = Orders(), set()

    def kill(self, name):
        del self.orders[name], self.ready[name]

    def runners(self):
        pairs = [(p, name) for name, orders in self.orders.items() for p in orders.run]
        assert len(pairs) == len(dict(pairs))
        return dict(pairs)

    def rebalance(self):
        before = self.runners()
        reports = {
            name: Report(
                round=orders.round,
                runs=tuple(orders.run),
                ready_for=tuple(self.ready[name]),
                is_leaving=name in self.leaving,
            )
            for name, orders in self.orders.items()
        }
        self.orders = share_out(self.count, reports)
        after = self.runners()
        assert all(after.get(p, name) == name for p, name in before.items()), "no last commit"
        for name, orders in self.orders.items():
            self.ready[name] &= {*orders.run, *orders.follow}
        if any(orders.is_moving for orders in self.orders.values()):
            self.rebalance()
            cold = [p for p, name in self.runners().items() if p not in self.ready[name]]
            assert not set(cold) & (before.keys() - after.keys()), "it moved before it was read"

    def settle(self, pick=random.Random(0)):  # noqa: B008
        for _ in range(10 * self.count):
            self.rebalance()
            unread = [
                (name, p)
                for name, orders in self.orders.items()
                for p in sorted({*orders.run, *orders.follow} - self.ready[name])
            ]
            if not unread:
                return
            for name, partition in pick.sample(unread, pick.randint(1, len(unread))):
                self.ready[name].add(partition)
        raise AssertionError("it never settles")


def settled(count, *names):
    group = Group(count)
    for name in names:
        group.join(name)
        group.settle()
    return group


def test_a_new_process_gets_nothing_to_run_until_it_has_read_the_state():
    group = settled(4, "a")
    group.join("b")
    group.rebalance()
    assert (group.orders["b"].run, sorted(group.orders["b"].follow)) == ([], [0, 1, 2, 3])
    group.settle()
    assert Counter(group.runners().values()) == {"a": 2, "b": 2}


def test_the_market_stays_where_it_is_and_has_one_standby():
    group = settled(1, "c", "a", "b")
    assert group.runners() == {0: "c"}
    assert [name for name, orders in group.orders.items() if orders.follow] == ["a"]


def test_a_process_that_leaves_works_on_until_another_is_ready():
    group = settled(2, "a")
    group.join("b")
    group.leaving.add("a")
    group.rebalance()
    assert group.runners() == {0: "a", 1: "a"}
    group.settle()
    assert group.runners() == {0: "b", 1: "b"}


def test_a_process_that_is_busy_reading_takes_work_only_from_one_that_leaves():
    busy = Report(ready_for=(0, 1), is_busy=True)
    for is_leaving in (False, True):
        orders = share_out(2, {"a": Report(runs=(0, 1), is_leaving=is_leaving), "b": busy})
        assert orders["a"].run == ([] if is_leaving else [0, 1])


def test_processes_that_all_leave_do_not_wait_for_each_other():
    group = settled(4, "a", "b")
    group.leaving |= {"a", "b"}
    group.rebalance()
    assert group.runners() == {}


def test_a_process_that_was_frozen_does_not_get_its_work_back_by_claiming_it():
    frozen = Report(round=3, runs=(0,), ready_for=(0,))
    successor = Report(round=4, runs=(0,), ready_for=(0,))
    for a, b, runner in ((frozen, successor, "b"), (successor, frozen, "a")):
        assert share_out(1, {"a": a, "b": b})[runner].run == [0]


def test_nor_does_one_that_was_alone_and_remembers_more_rounds_than_its_successor():
    def alone(now_ms, round):
        orders = share_out(1, {"x": Report(round=round)}, now_ms)["x"]
        return Report(round=orders.round, runs=(0,), ready_for=(0,))

    reports = {"a": alone(1_000, round=7), "b": alone(9_000, round=0)}
    assert share_out(1, reports, 9_500)["b"].run == [0]


@pytest.mark.parametrize("seed", range(40))
def test_work_ends_up_even_with_a_standby_and_a_dead_process_is_replaced_at_once(seed):
    pick = random.Random(seed)
    group = Group(pick.choice([1, 2, 3, 4, 8, 13]))
    for number in range(30):
        names = list(group.orders)
        if len(names) < 2 or (len(names) < 7 and pick.random() < 0.5):
            group.join(f"{number:02}")
        elif pick.random() < 0.5:
            group.kill(pick.choice(names))
            group.rebalance()
            assert all(p in group.ready[name] for p, name in group.runners().items())
        else:
            group.leaving.add(leaver := pick.choice(names))
            group.rebalance()
            assert not group.orders[leaver].run
            group.kill(leaver)
        group.settle(pick)
        runs = [len(orders.run) for orders in group.orders.values()]
        assert sum(runs) == group.count
        assert max(runs) - min(runs) <= 1
        followed = sorted(p for orders in group.orders.values() for p in orders.follow)
        assert followed == (list(range(group.count)) if len(runs) > 1 else [])
