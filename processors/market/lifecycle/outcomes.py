"""What an expiry comes to, worked out from its positions, its requests and its underlying's price.

Nothing here changes the state. `Obligations` posts the difference between two outcomes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from processors.market.lifecycle import matching
from processors.market.lifecycle.delivery_amounts import (
    Side,
    cash_day_side,
    premium_sides,
    rounded,
    sides_of,
)
from processors.market.state.deliveries import Deliveries
from processors.market.state.model import Series
from processors.market.state.requests import Requests
from processors.market.state.rulebook import RulebookInForce
from schemas.events import Method
from schemas.messages import Obligation, ObligationKind, ObligationStatus
from schemas.stored import Delivery, Held, Match
from schemas.times import iso, jalali


class Owed(NamedTuple):
    obligation: Obligation  # with no time and no revision
    due: int
    closed_at: int  # 0 while it is open

    def cash(self) -> int:
        """What it has moved."""
        one = self.obligation
        return one.rials_to_get - one.rials_to_give - one.fee if self.closed_at else 0


Outcome = dict[str, Owed]  # by the obligation's id


@dataclass
class Outcomes:
    rulebook: RulebookInForce
    requests: Requests
    deliveries: Deliveries

    def of(self, series: Series, method: Method, only: str | None = None) -> Outcome:
        """With `only`, it may leave out the accounts that this one does not bear on."""
        found = (
            self._of_cash_day(series, only) if method == "cash" else self._of_expiry(series, only)
        )
        return {owed.obligation.id: owed for owed in found}

    def scope(self, series: Series, method: Method, only: str | None) -> Mapping[str, Held]:
        """Where the clearing house assigns, no account bears on another."""
        held = self.deliveries.held(series, method)
        row = (
            self.deliveries.cash_day_of(series) if method == "cash" else self.deliveries.of(series)
        )
        if only is None or row is None or not row.is_announced:
            return held
        return {only: held[only]} if only in held else {}

    def matches(self, series: Series, delivery: Delivery, only: str | None = None) -> list[Match]:
        held = self.scope(series, "physical", only)
        requests = self.requests.by_account(series, only if delivery.is_announced else None)
        matches = matching.matches(series, delivery, held, requests)
        if only is None or not delivery.is_announced:
            return matches
        return [match for match in matches if only in (match.long, match.short)]

    def undecided(self, series: Series, only: str | None = None) -> dict[str, int]:
        """The shorts whose assignment is yet to be announced, with their positions."""
        delivery = self.deliveries.of(series)
        if delivery is None or not delivery.is_announced or series.is_future:
            return {}
        return {
            account: held.quantity
            for account, held in sorted(self.scope(series, "physical", only).items())
            if held.quantity < 0
            and not matching.is_announced(delivery, account, self.requests.of(series, account))
        }

    def _of_cash_day(self, series: Series, only: str | None) -> list[Owed]:
        cash_day = self.deliveries.cash_day_of(series)
        if cash_day is None:
            return []
        held, time = self.scope(series, "cash", only), cash_day.settled_at
        requests = self.requests.by_account(series, only if cash_day.is_announced else None)
        fee = self.rulebook.terms_on(series.row.product, cash_day.last_day).delivery_fee
        found = []
        for account, contracts in matching.in_cash(series, cash_day, held, requests):
            is_long = held[account].quantity > 0
            side = cash_day_side(series, cash_day, fee, Side(account, is_long), contracts)
            kind, day = _option_kind(side), cash_day.last_day
            found.append(_owed(series, side, kind, "cash", day, due=time, closes=time, closed=time))
        return found

    def _of_expiry(self, series: Series, only: str | None) -> list[Owed]:
        delivery, day = self.deliveries.of(series), series.row.last_day
        if delivery is None:
            return []
        matches = self.matches(series, delivery, only)
        terms = self.rulebook.terms_on(series.row.product, day)
        closes, closed = max(delivery.long_due, delivery.short_due), delivery.delivered_at
        found = []
        for side in sides_of(series, terms, delivery, matches):
            kind: ObligationKind = "delivery" if series.is_future else _option_kind(side)
            due = delivery.long_due if side.is_long else delivery.short_due
            found.append(
                _owed(series, side, kind, "physical", day, due=due, closes=closes, closed=closed)
            )
        if delivery.delivered_at and delivery.premium > 0:
            due, closed = delivery.premium_due, delivery.ended_at
            found += [
                _owed(
                    series, side, "grade_premium", "cash", day, due=due, closes=due, closed=closed
                )
                for side in premium_sides(series, delivery, matches)
            ]
        return found


def _owed(
    series: Series,
    side: Side,
    kind: ObligationKind,
    method: Method,
    last_day: int,
    *,
    due: int,
    closes: int,
    closed: int,
) -> Owed:
    obligation = Obligation(
        time="",
        jalali_date="",
        id=f"{series.symbol}:{jalali(last_day)}:{kind}:{method}:{side.account}",
        account=side.account,
        symbol=series.symbol,
        kind=kind,
        side="long" if side.is_long else "short",
        settlement=method,
        quantity=side.contracts,
        status=_closing_status(side) if closed else "open",
        due=iso(due),
        closes=iso(closes),
        underlying=series.underlying.row.name,
        units_to_give=max(-side.units_in, 0),
        units_to_get=max(side.units_in, 0),
        rials_to_give=side.rials_out,
        rials_to_get=side.rials_in,
        fee=rounded(side.fee),
        penalty=side.penalty,
        defaulted=side.failed,
        counterparty_defaulted=side.other_failed,
        revision=0,
    )
    return Owed(obligation, due, closed)


def _option_kind(side: Side) -> ObligationKind:
    return "exercise" if side.is_long else "assignment"


def _closing_status(side: Side) -> ObligationStatus:
    if side.failed:
        return "defaulted"
    return "counterparty_defaulted" if side.other_failed else "performed"
