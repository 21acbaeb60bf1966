"""Who is assigned, and who faces whom. Nothing here depends on how accounts are partitioned."""

from processors.market.model import Series
from processors.market.register import lots_of
from schemas.stored import Match

Share = tuple[str, int]  # an account and its contracts


def pro_rata(contracts: int, claims: list[Share], favoured: set[str]) -> list[Share]:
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


def oldest_first(series: Series, short: bool, contracts: int) -> list[Share]:
    """The oldest open contracts on one side. An account appears once for each of its lots."""
    lots = sorted(
        (time, serial, stake.account, size)
        for stake in series.stakes.values()
        if stake.quantity and (stake.quantity < 0) == short
        for time, serial, size in lots_of(stake, stake.quantity)
    )
    shares = []
    for _, _, account, size in lots:
        if contracts:
            shares.append((account, min(size, contracts)))
            contracts -= min(size, contracts)
    return shares


def assign(series: Series, contracts: int) -> list[Share]:
    if series.product.keeps_lots:
        return oldest_first(series, True, contracts)
    shorts = [(s.account, -s.quantity) for s in series.stakes.values() if s.quantity < 0]
    return pro_rata(contracts, shorts, set())


def pair(longs: list[Share], shorts: list[Share]) -> list[Match]:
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
