"""What each side of an expired contract gives and gets: performed, or with one side in default."""

from fractions import Fraction

from processors.margin import in_the_money
from processors.market.state.model import Series
from schemas.numbers import round_half_up
from schemas.stored import CashDay, Delivery, Match
from schemas.terms import Terms


def rounded(amount: Fraction) -> int:
    return round_half_up(amount.numerator, amount.denominator)


class Side:
    """One account's side of a delivery, summed over its matches. Its fee is rounded once."""

    def __init__(self, account: str, is_long: bool) -> None:
        self.account = account
        self.is_long = is_long
        self.contracts = 0
        self.failed = 0
        self.other_failed = 0
        self.units_in = 0  # negative when it gives them
        self.rials_in = 0
        self.rials_out = 0
        self.penalty = 0
        self.fee = Fraction(0)

    def receive(self, rials: int) -> None:
        if rials >= 0:
            self.rials_in += rials
        else:
            self.rials_out -= rials


def sides_of(series: Series, terms: Terms, delivery: Delivery, matches: list[Match]) -> list[Side]:
    sides: dict[str, Side] = {}
    for match in matches:
        long, short = _side(sides, match.long, True), _side(sides, match.short, False)
        _settle_match(series, terms, delivery, match, long, short)
    return [side for _, side in sorted(sides.items())]


def premium_sides(series: Series, delivery: Delivery, matches: list[Match]) -> list[Side]:
    """What buyers owe sellers for a better grade, once it has been delivered."""
    sides: dict[str, Side] = {}
    for match in matches:
        if match.alternative_grade and not (match.long_failed or match.short_failed):
            long, short = _side(sides, match.long, True), _side(sides, match.short, False)
            long.contracts += match.contracts
            short.contracts += match.contracts
            _pay(payer=long, payee=short, rials=delivery.premium * match.contracts * series.size)
    return [side for _, side in sorted(sides.items())]


def cash_day_side(series: Series, day: CashDay, fee: Fraction, side: Side, contracts: int) -> Side:
    """An option settled in cash: the short pays the long what it is in the money."""
    spot, units = day.spot or day.strike, contracts * day.size
    value = max(in_the_money(series.is_call, strike=day.strike, spot=spot), 0) * units
    side.contracts = contracts
    side.receive(value if side.is_long else -value)
    side.fee = fee * spot * units
    return side


def _side(sides: dict[str, Side], account: str | None, is_long: bool) -> Side:
    if account is None:
        return Side("", is_long)
    return sides.setdefault(account, Side(account, is_long))


def _pay(*, payer: Side, payee: Side, rials: int) -> None:
    payer.receive(-rials)
    payee.receive(rials)


def _settle_match(
    series: Series, terms: Terms, delivery: Delivery, match: Match, long: Side, short: Side
) -> None:
    units = match.contracts * series.size
    price = series.row.daily if series.is_future else series.strike
    spot = delivery.spot or price
    fee_base = units * (price if series.is_future else spot)
    for side, failed, other_failed in (
        (long, match.long_failed, match.short_failed),
        (short, match.short_failed, match.long_failed),
    ):
        side.contracts += match.contracts
        side.failed += match.contracts if failed else 0
        side.other_failed += match.contracts if other_failed else 0
        side.fee += fee_base * terms.delivery_fee

    if not match.long_failed and not match.short_failed:
        taker, giver = (long, short) if series.is_future or series.is_call else (short, long)
        discount = min(delivery.premium, 0) if match.alternative_grade else 0
        _pay(payer=taker, payee=giver, rials=(price + discount) * units)
        taker.units_in += units
        giver.units_in -= units
        return
    if match.long_failed and match.short_failed:
        return  # neither has a claim on the other

    defaulter, other = (long, short) if match.long_failed else (short, long)
    rule = terms.long_default if match.long_failed else terms.short_default
    if rule.outcome == "cash" and series.is_future:
        # Clause 18(b) of the pistachio notice names the payer by the spot price, not by who failed.
        _pay(payer=short, payee=long, rials=(spot - price) * units)
    elif rule.outcome == "cash":
        _pay(
            payer=short,
            payee=long,
            rials=max(in_the_money(series.is_call, strike=price, spot=spot), 0) * units,
        )
    penalty = rounded(rule.penalty * units * (spot if rule.penalty_on == "spot" else price))
    _pay(payer=defaulter, payee=other, rials=penalty)
    defaulter.penalty += penalty
    other.penalty -= penalty
    if rule.fees != "none":
        moved = fee_base * (
            terms.delivery_fee if rule.fees == "all" else terms.exchange_delivery_fee
        )
        defaulter.fee += moved
        other.fee -= moved
