"""Shares a role's partitions out among its processes: who runs each, and who stands by for it.

Work stays where it is unless the shares are uneven or its process is leaving. It then moves in
three rounds, so that calls never wait for state to be read:

1. The new process follows the partition's state, while the old one works on.
2. Once the new one is ready, nobody is given the partition, and the old one makes its last commit.
3. At once there is another round, which gives it to the new one.
"""

from collections import Counter
from collections.abc import Mapping

from msgspec import Struct


class Report(Struct, frozen=True, kw_only=True):
    """What a process says of itself when it joins a round."""

    round: int = 0  # of its last orders
    runs: tuple[int, ...] = ()
    ready_for: tuple[int, ...] = ()  # it has their state in memory
    is_busy: bool = False  # so it takes no work from a process that stays
    is_leaving: bool = False


class Orders(Struct, kw_only=True):
    round: int = 0
    run: list[int] = []
    follow: list[int] = []
    is_alone: bool = False
    is_moving: bool = False  # some partition is at the second step, so join the next round now


def share_out(count: int, reports: Mapping[str, Report], now_ms: int = 0) -> dict[str, Orders]:
    """Where all else is equal, the process with the first name comes first."""
    # By the clock too, since a frozen process may be the only one that remembers the last round.
    number = max(now_ms, *(report.round + 1 for report in reports.values()))
    orders = {name: Orders(round=number, is_alone=len(reports) == 1) for name in reports}
    staying = {name: reports[name] for name in sorted(reports) if not reports[name].is_leaving}
    if not staying:
        return orders
    owners = _owners(count, reports)
    settled = {}
    for partition, heir in sorted(_even_shares(count, staying, owners).items()):
        owner = owners.get(partition)
        ready = [name for name, report in staying.items() if partition in report.ready_for]
        runner = _runner(owner, heir, ready, staying)
        if runner is None:
            for each in orders.values():
                each.is_moving = True
        else:
            orders[runner].run.append(partition)
        if runner == heir:
            settled[partition] = heir
        else:
            for name in {heir, *ready} - {runner}:
                orders[name].follow.append(partition)
    for partition, name in _standbys(count, staying, settled).items():
        orders[name].follow.append(partition)
    return orders


def _owners(count: int, reports: Mapping[str, Report]) -> dict[int, str]:
    """A process that was frozen still claims what others were given in later rounds."""
    latest_last = sorted(reports, key=lambda name: reports[name].round)
    return {p: name for name in latest_last for p in reports[name].runs if p < count}


def _even_shares(count: int, staying: dict[str, Report], owners: dict[int, str]) -> dict[int, str]:
    """Who should run each partition in the end."""
    held = Counter(owners.values())
    free = set(range(count)) - {p for p, name in owners.items() if name in staying}
    ranked = sorted(staying, key=lambda n: (-held[n], -len(free & set(staying[n].ready_for))))
    room = {name: len(range(place, count, len(ranked))) for place, name in enumerate(ranked)}
    wanted = {p for name in staying if held[name] < room[name] for p in staying[name].ready_for}
    shares: dict[int, str] = {}

    def give(partition: int, names: list[str]) -> None:
        names = [name for name in names if room.get(name)]
        if names and partition not in shares:
            shares[partition] = names[0]
            room[names[0]] -= 1

    for partition in sorted(owners, key=lambda p: (p in wanted, p)):
        give(partition, [owners[partition]])
    for partition in range(count):
        give(partition, [name for name in staying if partition in staying[name].ready_for])
    for partition in range(count):
        give(partition, list(staying))
    return shares


def _runner(
    owner: str | None, heir: str, ready: list[str], staying: dict[str, Report]
) -> str | None:
    """Who runs a partition in this round. None while it moves."""
    if owner is None:
        return heir if heir in ready or not ready else ready[0]
    if owner not in staying:
        return None if ready else owner
    return None if owner != heir and heir in ready and not staying[heir].is_busy else owner


def _standbys(count: int, staying: dict[str, Report], runners: dict[int, str]) -> dict[int, str]:
    """One for each partition, so that no process need hold the whole book unless there are two."""
    most = -(-count // len(staying))
    followed: Counter[str] = Counter()
    standbys: dict[int, str] = {}

    def rank(name: str, partition: int) -> tuple[bool, bool, int]:
        return followed[name] >= most, partition not in staying[name].ready_for, followed[name]

    for partition, runner in runners.items():
        if others := [name for name in staying if name != runner]:
            standbys[partition] = min(others, key=lambda name: rank(name, partition))
            followed[standbys[partition]] += 1
    return standbys
