"""What each side of an expired contract gives and gets: performed, or with one side in default."""

from fractions import Fraction

from processors.margin import in_the_money
from processors.market.model import Series
from schemas.numbers import round_half_up
from schemas.stored import Delivery, Match
from schemas.terms import Terms


def rounded(amount: Fraction) -> int:
    return round_half_up(amount.numerator, amount.denominator)


class Share:
    """One account's side of a delivery, summed over its matches. Its fee is rounded once."""

    def __init__(self, account: str, is_long: bool) -> None:
        self.account = account
        self.is_long = is_long
        self.contracts = 0
        self.delivered = 0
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

    def cash(self) -> int:
        return self.rials_in - self.rials_out - rounded(self.fee)


def shares_of(
    series: Series, terms: Terms, delivery: Delivery, only: str | None = None
) -> list[Share]:
    shares: dict[str, Share] = {}
    for match in delivery.matches:
        if only is not None and only not in (match.long, match.short):
            continue
        long, short = _share(shares, match.long, True), _share(shares, match.short, False)
        _settle_match(series, terms, delivery, match, long, short)
    return [share for account, share in sorted(shares.items()) if only in (None, account)]


def premium_shares(series: Series, delivery: Delivery) -> list[Share]:
    """What buyers owe sellers for a better grade, once it has been delivered."""
    shares: dict[str, Share] = {}
    for match in delivery.matches:
        if match.alternative_grade and not (match.long_failed or match.short_failed):
            long, short = _share(shares, match.long, True), _share(shares, match.short, False)
            long.contracts += match.contracts
            short.contracts += match.contracts
            _pay(long, short, delivery.premium * match.contracts * series.size)
    return [share for _, share in sorted(shares.items())]


def _share(shares: dict[str, Share], account: str | None, is_long: bool) -> Share:
    if account is None:
        return Share("", is_long)
    return shares.setdefault(account, Share(account, is_long))


def _pay(payer: Share, payee: Share, rials: int) -> None:
    payer.receive(-rials)
    payee.receive(rials)


def _settle_match(
    series: Series, terms: Terms, delivery: Delivery, match: Match, long: Share, short: Share
) -> None:
    units = match.contracts * series.size
    price = series.row.daily if series.is_future else series.strike
    spot = delivery.spot or price
    fee_base = units * (price if series.is_future else spot)
    for share, failed, other_failed in (
        (long, match.long_failed, match.short_failed),
        (short, match.short_failed, match.long_failed),
    ):
        share.contracts += match.contracts
        share.failed += match.contracts if failed else 0
        share.other_failed += match.contracts if other_failed else 0
        share.fee += fee_base * terms.delivery_fee

    if not match.long_failed and not match.short_failed:
        taker, giver = (long, short) if series.is_future or series.is_call else (short, long)
        discount = min(delivery.premium, 0) if match.alternative_grade else 0
        _pay(taker, giver, (price + discount) * units)
        taker.units_in += units
        giver.units_in -= units
        long.delivered += match.contracts
        short.delivered += match.contracts
        return
    if match.long_failed and match.short_failed:
        return  # neither has a claim on the other

    defaulter, other = (long, short) if match.long_failed else (short, long)
    rule = terms.long_default if match.long_failed else terms.short_default
    if rule.outcome == "cash" and series.is_future:
        # Clause 18(b) of the pistachio notice names the payer by the spot price, not by who failed.
        _pay(short, long, (spot - price) * units)
    elif rule.outcome == "cash":
        _pay(short, long, max(in_the_money(series.is_call, price, spot), 0) * units)
    penalty = rounded(rule.penalty * units * (spot if rule.penalty_on == "spot" else price))
    _pay(defaulter, other, penalty)
    defaulter.penalty += penalty
    other.penalty -= penalty
    if rule.fees != "none":
        moved = fee_base * (
            terms.delivery_fee if rule.fees == "all" else terms.exchange_delivery_fee
        )
        defaulter.fee += moved
        other.fee -= moved
