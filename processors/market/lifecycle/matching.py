"""Which requests count, and the matches that they make of the positions at a settle time.

Requests count in the order of their times, so the order of their arrival changes nothing.
"""

from collections.abc import Iterable, Mapping

from processors.margin import in_the_money
from processors.market.lifecycle import allocation
from processors.market.lifecycle.allocation import Allotment, Notices
from processors.market.state.deliveries import NOTHING
from processors.market.state.model import Series
from schemas.events import Method
from schemas.refusal import Refusal
from schemas.stored import CashDay, Delivery, Held, Match, Request, RequestKind

ByAccount = Mapping[str, tuple[Request, ...]]
Asked = list[tuple[str, Request]]


def matches(
    series: Series, delivery: Delivery, held: Mapping[str, Held], requests: ByAccount
) -> list[Match]:
    found = list(delivery.matches)
    if not series.is_future:
        found += _of_option(series, delivery, held, requests)
    elif not delivery.is_fixed:
        found += _of_future(delivery, held, requests)
    defaults = in_order(requests, "default") + in_order(requests, "counterparty_default")
    if not delivery.delivered_at:  # one that is timed after its obligation opened shows at closing
        defaults = [one for one in defaults if one[1].time <= _opened_at(series, requests[one[0]])]
    for account, default in sorted(defaults, key=_turn):
        counterparty = default.kind != "default"
        found = allocation.with_default(found, account, default.quantity or 0, counterparty)
    return found


def _opened_at(series: Series, own: Iterable[Request]) -> int:
    return max([series.last_settle, *[one.time for one in own if one.kind == "assignment"]])


def _of_option(
    series: Series, delivery: Delivery, held: Mapping[str, Held], requests: ByAccount
) -> list[Match]:
    longs = granted(held, exercises(series, requests, "physical", series.strike, delivery.spot), 1)
    if delivery.is_announced:
        return allocation.pair_outside(longs, granted(held, in_order(requests, "assignment"), -1))
    exercised = sum([contracts for _, contracts in longs])
    return allocation.pair(longs, allocation.assign(held, exercised, series.product.keeps_lots))


def _of_future(delivery: Delivery, held: Mapping[str, Held], requests: ByAccount) -> list[Match]:
    longs = allocation.oldest_first(held, None, short=False)
    shorts = allocation.oldest_first(held, None, short=True)
    pair = allocation.pair_outside if delivery.is_announced else allocation.pair
    notices: Notices = {}
    for account, notice in in_order(requests, "notice"):
        most = abs(held.get(account, NOTHING).quantity)
        contracts = most if notice.quantity is None else notice.quantity
        notices.setdefault(account, []).append((contracts, notice.alternative_grade))
    return allocation.split_by_notices(pair(longs, shorts), notices)


def in_cash(
    series: Series, cash_day: CashDay, held: Mapping[str, Held], requests: ByAccount
) -> list[Allotment]:
    """As many contracts as both sides agree to, shared pro rata on the larger side."""
    if cash_day.is_announced:
        return granted(held, in_order(requests, "assignment", "cash"), 0)
    asked = exercises(series, requests, "cash", cash_day.strike, cash_day.spot)
    longs = granted(held, asked, 1)
    shorts = granted(held, in_order(requests, "agreement", "cash"), -1)
    contracts = min(sum([n for _, n in longs]), sum([n for _, n in shorts]))
    favoured = {account for account, request in asked if request.accept_fraction}
    in_all = allocation.pro_rata(contracts, longs, favoured)
    return in_all + allocation.pro_rata(contracts, shorts, set())


def exercises(series: Series, requests: ByAccount, method: Method, strike: int, spot: int) -> Asked:
    """Those that the underlying's price does not rule out."""
    return [
        (account, request)
        for account, request in in_order(requests, "exercise", method)
        if moneyness_refusal(series, request, strike=strike, spot=spot) is None
    ]


def in_order(requests: ByAccount, kind: RequestKind, method: Method = "physical") -> Asked:
    """Every account's requests of one kind, but for those that it has withdrawn."""
    found = [
        (account, request)
        for account, own in requests.items()
        for request in own
        if request.kind == kind and request.settlement == method and not is_withdrawn(request, own)
    ]
    return sorted(found, key=_turn)


def _turn(asked: tuple[str, Request]) -> tuple[int, int]:
    return asked[1].time, asked[1].serial


def is_withdrawn(request: Request, own: Iterable[Request]) -> bool:
    return request.kind in ("exercise", "agreement") and any(
        other.kind == "withdrawal"
        and other.settlement == request.settlement
        and (other.time, other.serial) > (request.time, request.serial)
        for other in own
    )


def is_announced(delivery: Delivery, account: str, own: Iterable[Request]) -> bool:
    """Whether the clearing house's result for the account has come."""
    if any(one.kind == "assignment" and one.settlement == "physical" for one in own):
        return True
    return any(match.short == account for match in delivery.matches)


def granted(held: Mapping[str, Held], requests: Asked, sign: int) -> list[Allotment]:
    """What each account asked for, up to its position. A `sign` of 0 takes either side."""
    totals: dict[str, int] = {}
    for account, request in requests:
        quantity = held.get(account, NOTHING).quantity
        most = max(quantity * sign, 0) if sign else abs(quantity)
        asked = most if request.quantity is None else request.quantity
        totals[account] = min(totals.get(account, 0) + asked, most)
    return [(account, contracts) for account, contracts in totals.items() if contracts]


def moneyness_refusal(
    series: Series, request: Request, *, strike: int, spot: int
) -> Refusal | None:
    """The notice judges a request by the underlying's close on its day."""
    if spot and in_the_money(series.is_call, strike=strike, spot=spot) > 0:
        return None
    state = f"with the underlying at {spot:,}" if spot else "while the underlying has no price"
    message = f"{series.symbol} is not in the money {state}"
    if request.settlement == "cash":
        return Refusal("not_in_the_money", f"{message}, which cash settlement needs", "settlement")
    if series.product.terms.out_of_money_needs_consent and not request.accept_out_of_money:
        return Refusal("not_in_the_money", f"is needed: {message}", "accept_out_of_money")
    return None
