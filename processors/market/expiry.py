"""The settle times of a series' last day and of its cash day: requests become obligations."""

from msgspec.structs import replace

from processors.margin import in_the_money
from processors.market import delivery as deliveries
from processors.market.allocation import Share, assign, oldest_first, pair, pro_rata
from processors.market.book import Book
from processors.market.listing import close
from processors.market.model import Series
from processors.market.notify import alert, position_alert, reject, series_alert
from schemas.events import Method
from schemas.refusal import Refusal
from schemas.stored import Delivery, Match, Request


def is_announced(book: Book) -> bool:
    return book.rulebook.clearing.assignments == "announced"


def held(series: Series, account: str) -> int:
    stake = series.stakes.get(account)
    return stake.quantity if stake else 0


def moneyness_refusal(series: Series, request: Request, spot: int) -> Refusal | None:
    """The notice judges a request by the underlying's close on its day."""
    if spot and in_the_money(series.is_call, series.strike, spot) > 0:
        return None
    state = f"with the underlying at {spot:,}" if spot else "while the underlying has no price"
    message = f"{series.symbol} is not in the money {state}"
    if request.settlement == "cash":
        return Refusal("not_in_the_money", f"{message}, which cash settlement needs", "settlement")
    if series.product.terms.out_of_money_needs_consent and not request.accept_out_of_money:
        return Refusal("not_in_the_money", f"is needed: {message}", "accept_out_of_money")
    return None


def _requests(series: Series, kind: str, method: Method) -> list[tuple[str, Request]]:
    found = [
        (request.serial, account, request)
        for account, requests in series.requests.items()
        for request in requests
        if request.kind == kind and request.settlement == method
    ]
    return [(account, request) for _, account, request in sorted(found)]


def _granted(series: Series, requests: list[tuple[str, Request]], sign: int) -> list[Share]:
    """What each account asked for, up to its position now. A `sign` of 0 takes either side."""
    totals: dict[str, int] = {}
    for account, request in requests:
        position = max(held(series, account) * sign, 0) if sign else abs(held(series, account))
        asked = position if request.quantity is None else request.quantity
        totals[account] = min(totals.get(account, 0) + asked, position)
    return [(account, contracts) for account, contracts in totals.items() if contracts]


def _valid_exercises(
    book: Book, series: Series, method: Method, spot: int
) -> list[tuple[str, Request]]:
    valid = []
    for account, request in _requests(series, "exercise", method):
        refusal = moneyness_refusal(series, request, spot)
        if refusal is None:
            valid.append((account, request))
        elif request.origin is not None:
            reject(book, request.origin, refusal)
    return valid


def set_requests(book: Book, series: Series, account: str, requests: list[Request]) -> None:
    if requests:
        series.requests[account] = requests
        book.requests.put(series.stake_prefix + account, requests)
    elif series.requests.pop(account, None) is not None:
        book.requests.delete(series.stake_prefix + account)


def apply_defaults(book: Book, series: Series, delivery: Delivery, account: str) -> None:
    """Apply the defaults reported before the account had an obligation, and end its requests."""
    for request in series.requests.get(account, []):
        if request.kind in ("default", "counterparty_default"):
            mark_default(delivery, account, request.quantity or 0, request.kind != "default")
    set_requests(book, series, account, [])


def awaits_assignment(series: Series, delivery: Delivery, account: str) -> bool:
    if series.is_future or held(series, account) >= 0:
        return False
    return all(match.short != account for match in delivery.matches)


def settle_cash_day(book: Book, series: Series) -> None:
    """As many contracts as both sides agree to, shared pro rata on the larger side."""
    spot = series.underlying.closing_price(book.day_start)
    series.row.cash_price = spot
    book.save_series(series)
    exercises = _valid_exercises(book, series, "cash", spot)
    if is_announced(book):
        settled = _granted(series, _requests(series, "assignment", "cash"), 0)
    else:
        longs = _granted(series, exercises, 1)
        shorts = _granted(series, _requests(series, "agreement", "cash"), -1)
        contracts = min(sum(n for _, n in longs), sum(n for _, n in shorts))
        favoured = {account for account, request in exercises if request.accept_fraction}
        matched = dict(pro_rata(contracts, longs, favoured))
        settled = list(matched.items()) + pro_rata(contracts, shorts, set())
        for account, asked in longs:
            if asked > matched.get(account, 0):
                message = (
                    f"Writers agreed to cash for {matched.get(account, 0):,} of {account}'s "
                    f"{asked:,} contracts of {series.symbol}. The rest need a request on expiry day"
                )
                position_alert(book, "unmatched_exercise", account, series, message)
    for account, contracts in settled:
        deliveries.settle_in_cash(book, series, account, contracts)
    for account, requests in list(series.requests.items()):
        # An announced result stays, emptied, so that a second one for the account is refused.
        kept = [
            replace(request, quantity=0) if request.settlement == "cash" else request
            for request in requests
            if request.settlement != "cash" or request.kind == "assignment"
        ]
        set_requests(book, series, account, kept)


def expire(book: Book, series: Series) -> None:
    spot = series.underlying.closing_price(book.day_start)
    close(book, series)
    matches = (
        _match_futures(book, series) if series.is_future else _match_options(book, series, spot)
    )
    long_due, short_due = deliveries.due_times(book, series)
    delivery = Delivery(series.id, spot, matches, long_due, short_due)
    assigned = {match.short for match in matches}
    for account in sorted(series.requests):
        if held(series, account) >= 0 or account in assigned:
            apply_defaults(book, series, delivery, account)
    if not matches and not series.shorts:
        return
    if not spot:
        name = series.underlying.row.name
        message = f"{series.symbol} expired with no price for {name}; its own price stands in"
        alert(book, "missing_price", name, message, underlying=name)
    deliveries.update_premium(book, delivery)
    deliveries.save(book, delivery)
    deliveries.announce(book, delivery)


def _match_options(book: Book, series: Series, spot: int) -> list[Match]:
    longs = _granted(series, _valid_exercises(book, series, "physical", spot), 1)
    exercised = sum(contracts for _, contracts in longs)
    undecided: set[str] = set()
    if is_announced(book):
        results = _requests(series, "assignment", "physical")
        shorts = _granted(series, results, -1)
        matches = pair(longs, []) + pair([], shorts)
        # A short keeps all its margin until its result is announced.
        undecided = set(series.stakes) - {account for account, _ in results}
    else:
        shorts = assign(series, exercised)
        matches = pair(longs, shorts)
        if exercised > series.shorts:
            message = (
                f"{exercised:,} contracts of {series.symbol} were exercised against "
                f"{series.shorts:,} known shorts. A broker should use announced assignments"
            )
            series_alert(book, "unmatched_exercise", series, message)
    assigned: dict[str, int] = {}
    for account, contracts in shorts:
        assigned[account] = assigned.get(account, 0) + contracts
    for account, stake in series.stakes.items():
        kept = min(stake.quantity, 0) if account in undecided else -assigned.get(account, 0)
        if kept != stake.quantity:
            book.fill(series, stake, kept - stake.quantity, 0, 0, book.clock)
    return matches


def _match_futures(book: Book, series: Series) -> list[Match]:
    """Oldest first. Contracts with no readiness notice are in default."""
    longs = oldest_first(series, False, series.longs)
    shorts = oldest_first(series, True, series.shorts)
    matches = pair(longs, []) + pair([], shorts) if is_announced(book) else pair(longs, shorts)
    notices: dict[str, list[tuple[int, bool]]] = {}
    for account, request in _requests(series, "notice", "physical"):
        contracts = abs(held(series, account)) if request.quantity is None else request.quantity
        notices.setdefault(account, []).append((contracts, request.alternative_grade))
    for is_long in (True, False):
        matches = [part for match in matches for part in _split_by_notice(match, is_long, notices)]
    return matches


def _split_by_notice(
    match: Match, is_long: bool, notices: dict[str, list[tuple[int, bool]]]
) -> list[Match]:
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
    return not (
        match.long_failed if (match.long == account) != counterparty else match.short_failed
    )


def unfailed(delivery: Delivery, account: str, counterparty: bool) -> int:
    return sum(
        match.contracts for match in delivery.matches if _can_fail(match, account, counterparty)
    )


def mark_default(delivery: Delivery, account: str, contracts: int, counterparty: bool) -> None:
    """A part default falls on the account's last matches, so the oldest claims are met first."""
    matches = delivery.matches
    for index in reversed(range(len(matches))):
        match = matches[index]
        if contracts and _can_fail(match, account, counterparty):
            failed = min(contracts, match.contracts)
            parts = [_failed(match, failed, (match.long == account) != counterparty)]
            if failed < match.contracts:
                parts.insert(0, replace(match, contracts=match.contracts - failed))
            matches[index : index + 1] = parts
            contracts -= failed
