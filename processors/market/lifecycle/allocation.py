"""Who is assigned, who faces whom, and which of their contracts are in default.

Nothing here depends on how accounts are partitioned.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from schemas.stored import Held, Match

Allotment = tuple[str, int]  # an account and its contracts
# Each account's readiness notices: the contracts, and whether they are of the alternative grade.
Notices = dict[str, list[tuple[int, bool]]]


def pro_rata(contracts: int, claims: list[Allotment], favoured: set[str]) -> list[Allotment]:
    """Whole contracts, by largest remainder; then by larger claim, then by account id.

    `favoured` accounts have their fractions rounded up before any other's.
    """
    total = sum(claim for _, claim in claims)
    if contracts >= total:
        return sorted(claims)
    shares = {account: claim * contracts // total for account, claim in claims}
    ranked = sorted(
        (account not in favoured, -(claim * contracts % total), -claim, account)
        for account, claim in claims
        if claim * contracts % total
    )
    for *_, account in ranked[: contracts - sum(shares.values())]:
        shares[account] += 1
    return [(account, share) for account, share in sorted(shares.items()) if share]


def oldest_first(
    held: Mapping[str, Held], contracts: int | None, *, short: bool
) -> list[Allotment]:
    """That many of the oldest contracts on one side, or all. An account appears once per lot."""
    lots = sorted(
        (time, serial, account, size)
        for account, position in held.items()
        if (position.quantity < 0) == short
        for time, serial, size in position.lots
    )
    left = sum([lot[3] for lot in lots]) if contracts is None else contracts
    shares = []
    for _, _, account, size in lots:
        if left:
            shares.append((account, min(size, left)))
            left -= min(size, left)
    return shares


def assign(held: Mapping[str, Held], contracts: int, by_age: bool) -> list[Allotment]:
    if by_age:
        return oldest_first(held, contracts, short=True)
    shorts = [(account, -one.quantity) for account, one in held.items() if one.quantity < 0]
    return pro_rata(contracts, shorts, set())


def pair(longs: list[Allotment], shorts: list[Allotment]) -> list[Match]:
    """Match the two sides in order. What is left over faces a party outside the book."""
    matches = []
    waiting = shorts[::-1]
    for long, contracts in longs:
        while contracts and waiting:
            short, offered = waiting.pop()
            matched = min(contracts, offered)
            matches.append(Match(long, short, matched))
            contracts -= matched
            if offered > matched:
                waiting.append((short, offered - matched))
        if contracts:
            matches.append(Match(long, None, contracts))
    return matches + [Match(None, short, contracts) for short, contracts in reversed(waiting)]


def pair_outside(longs: list[Allotment], shorts: list[Allotment]) -> list[Match]:
    """Where the clearing house assigns, each side faces a party outside the book."""
    return pair(longs, []) + pair([], shorts)


def split_by_notices(matches: list[Match], notices: Notices) -> list[Match]:
    """Give a future's matches the grades that were named. Contracts with no notice fail."""
    for is_long in (True, False):
        matches = [part for match in matches for part in _split(match, is_long, notices)]
    return matches


def _split(match: Match, is_long: bool, notices: Notices) -> list[Match]:
    account = match.long if is_long else match.short
    if account is None:
        return [match]
    parts, left, ready = [], match.contracts, notices.get(account, [])
    while left and ready:
        contracts, alternative = ready.pop(0)
        taken = min(left, contracts)
        if contracts > taken:
            ready.insert(0, (contracts - taken, alternative))
        # The grade is the seller's choice. A buyer's notice names it only for a seller outside.
        alternative = match.alternative_grade or (alternative and not (is_long and match.short))
        parts.append(replace(match, contracts=taken, alternative_grade=alternative))
        left -= taken
    return [*parts, _failed(match, left, is_long)] if left else parts


def _failed(match: Match, contracts: int, is_long: bool) -> Match:
    if is_long:
        return replace(match, contracts=contracts, long_failed=True)
    return replace(match, contracts=contracts, short_failed=True)


def _can_fail(match: Match, account: str, counterparty: bool) -> bool:
    if account not in (match.long, match.short):
        return False
    is_long = (match.long == account) != counterparty
    return not (match.long_failed if is_long else match.short_failed)


def not_in_default(matches: list[Match], account: str, counterparty: bool) -> int:
    """The contracts that the account, or with `counterparty` its other side, could still fail."""
    return sum(match.contracts for match in matches if _can_fail(match, account, counterparty))


def with_default(
    matches: list[Match], account: str, contracts: int, counterparty: bool
) -> list[Match]:
    """A part default falls on the account's last matches, so the oldest claims are met first."""
    matches = list(matches)
    for index in reversed(range(len(matches))):
        match = matches[index]
        if contracts and _can_fail(match, account, counterparty):
            failed = min(contracts, match.contracts)
            parts = [_failed(match, failed, (match.long == account) != counterparty)]
            if failed < match.contracts:
                parts.insert(0, replace(match, contracts=match.contracts - failed))
            matches[index : index + 1] = parts
            contracts -= failed
    return matches
