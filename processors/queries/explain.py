"""An account, line by line."""

from msgspec.structs import asdict

from processors.ledger.figures import measure, reliefs
from processors.ledger.model import Account, Position
from processors.market.book import Book
from processors.queries.call_prices import call_prices
from processors.queries.scratch import load_ledger, load_market
from processors.queries.snapshot import Snapshot, Work
from processors.queries.workings import working
from schemas.queries import Explanation, Holding, Line, OpenCall, Relief, Statement
from schemas.times import iso


def explain(snapshot: Snapshot, name: str) -> Work[Explanation]:
    market = yield from load_market(snapshot, name)
    ledger = yield from load_ledger(snapshot, [name], market.book.series)
    statement = yield from statement_of(ledger.accounts.by_name[name], market.book)
    return Explanation(**asdict(statement), time=iso(ledger.clock))


def statement_of(account: Account, book: Book) -> Work[Statement]:
    measure(account)
    lines = []
    for position in sorted(account.positions, key=lambda one: (one.series.symbol, one.series.id)):
        lines.append(_line(position, book))
        yield
    return Statement(
        account.name,
        account.kind,
        account.status,
        account.cash,
        account.equity,
        account.required,
        account.minimum,
        account.estimated,
        _open_call(account),
        lines,
        [Relief(kind, -required, -minimum) for kind, required, minimum in reliefs(account)],
        _holdings(account, book),
        (yield from call_prices(account, book)),
    )


def _line(position: Position, book: Book) -> Line:
    quote, series = position.series, book.series[position.series.id]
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


def _open_call(account: Account) -> OpenCall | None:
    call = account.call
    if call is None:
        return None
    id, amount = f"{account.name}-{account.calls}", max(account.required - account.equity, 0)
    return OpenCall(id, iso(call.issued), iso(call.due), call.overdue, amount)


def _holdings(account: Account, book: Book) -> list[Holding]:
    holdings = []
    for key, units in sorted((account.pledges or {}).items()):
        used = sum(
            (position.uncovered() - position.charged) * position.series.size
            for position in account.positions
            if position.series.terms.underlying == key
        )
        known = book.underlyings.get(key)
        holdings.append(Holding(known.row.name if known else key, units, used))
    return holdings
