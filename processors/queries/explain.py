"""An account, line by line."""

from msgspec.structs import asdict

from processors.ledger.account_margin import Reduction, measure, reductions
from processors.ledger.advice import advise
from processors.ledger.calls import amount_to_cure, call_id
from processors.ledger.model import LedgerAccount, LedgerPosition, Pair
from processors.market.state.model import Series
from processors.market.state.state import State
from processors.market.state.underlyings import Underlyings
from processors.queries.call_prices import call_prices
from processors.queries.scratch import load_ledger, load_market
from processors.queries.snapshot import Snapshot, Work
from processors.queries.workings import pair_formula, working
from schemas.queries import Explanation, Holding, Line, OffsetPair, OpenCall, Relief, Statement
from schemas.times import iso


def explain(snapshot: Snapshot, name: str) -> Work[Explanation]:
    market = yield from load_market(snapshot, name)
    ledger = yield from load_ledger(snapshot, [name], market.state.listings.by_id)
    account, advice = ledger.accounts.by_name[name], None
    statement = yield from statement_of(account, market.state)
    if statement.equity < statement.required:
        yield
        measure(account)
        advice = advise(account, ledger.quotes.prices.rows)
    return Explanation(**asdict(statement), time=iso(ledger.clock), advice=advice)


def statement_of(account: LedgerAccount, market: State) -> Work[Statement]:
    measure(account)
    lines = []
    for position in sorted(account.positions, key=lambda one: (one.series.symbol, one.series.id)):
        lines.append(_line(position, market.listings.by_id[position.series.id]))
        yield
    return Statement(
        account=account.name,
        kind=account.kind,
        status=account.status,
        cash=account.cash,
        equity=account.equity,
        required=account.required,
        minimum=account.minimum,
        estimated=account.estimated,
        call=open_call(account),
        positions=lines,
        reliefs=[_relief(one) for one in reductions(account)],
        holdings=_holdings(account, market.underlyings),
        call_prices=(yield from call_prices(account, market.listings)),
    )


def _line(position: LedgerPosition, series: Series) -> Line:
    quote = position.series
    how = working(series, position.quantity < 0)
    uses_spot = not series.is_future and not series.expired
    return Line(
        symbol=quote.symbol,
        product=quote.terms.product,
        kind=quote.terms.kind,
        underlying=series.underlying.row.name,
        quantity=position.quantity,
        covered=position.uncovered() - position.charged,
        charged=position.charged,
        size=quote.size,
        strike=quote.terms.strike or None,
        mark=quote.mark or None,
        underlying_price=(series.underlying.price or None) if uses_spot else None,
        branch=how.branch,
        underlying_branch=how.underlying_branch,
        floor_branch=how.floor_branch,
        base=how.base,
        formula=how.formula,
        initial_each=series.initial,
        exchange_required_each=quote.exchange_required,
        required_each=quote.required,
        minimum_each=quote.minimum,
        required=position.charged * quote.required,
        minimum=position.charged * quote.minimum,
        gain=position.gain() if quote.is_future else 0,
        estimated=quote.estimated,
        in_delivery=quote.expired,
    )


def _relief(reduction: Reduction) -> Relief:
    return Relief(
        kind=reduction.kind,
        required=-reduction.required,
        minimum=-reduction.minimum,
        offset=None if reduction.pair is None else _offset(reduction.pair),
    )


def _offset(pair: Pair) -> OffsetPair:
    return OffsetPair(
        legs=[pair.low.series.symbol, pair.high.series.symbol],
        pairs=pair.count,
        formula=pair_formula(pair),
        exchange_required_each=pair.exchange_required,
        required_each=pair.required,
        minimum_each=pair.minimum,
    )


def open_call(account: LedgerAccount) -> OpenCall | None:
    """The account must be measured."""
    call = account.call
    if call is None:
        return None
    return OpenCall(
        id=call_id(account),
        issued=iso(call.issued),
        due=iso(call.due),
        overdue=call.overdue,
        amount=amount_to_cure(account),
    )


def _holdings(account: LedgerAccount, underlyings: Underlyings) -> list[Holding]:
    holdings = []
    for key, units in sorted((account.pledges or {}).items()):
        used = sum(
            (position.uncovered() - position.charged) * position.series.size
            for position in account.positions
            if position.series.terms.underlying == key
        )
        known = underlyings.find(key)
        holdings.append(Holding(known.row.name if known else key, units, used))
    return holdings
