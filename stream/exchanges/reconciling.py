"""Works out each published margin again, from the inputs that were published with it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from processors.margin import Formula
from schemas import limits
from schemas.events import Instrument
from schemas.listing import complete, product_name
from schemas.refusal import Refusal, SetupError
from schemas.terms import Terms
from schemas.times import day_of
from stream.exchanges.board_files import is_board, read_board
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.inference import slack
from stream.exchanges.official_margins import Verdict, judge_options
from stream.exchanges.products import product_of
from stream.exchanges.quotes import FieldReader, PublishedQuote
from stream.exchanges.tse import PRODUCT as TSE_OPTION

FIGURES = ("initial", "required", "minimum")


@dataclass
class Comparison:
    """`ours` has each figure that was published, unless `skipped` says why it has none."""

    day: int
    quote: PublishedQuote
    terms: Terms | None = None
    ours: dict[str, int] = field(default_factory=dict)
    skipped: str = ""
    is_contradicted: bool = False  # it is skipped since its product's margins fit no one price
    is_inferred: bool = False  # the underlying's price comes from the published margins
    slack: int = 0  # by which the required margin may differ, and still match

    @property
    def differs(self) -> bool:
        gaps = self.differences().items()
        return any(abs(gap) > (self.slack if name == "required" else 0) for name, gap in gaps)

    def differences(self) -> dict[str, int]:
        """Ours less the published figure, where they differ."""
        gaps = {name: ours - getattr(self.quote, name) for name, ours in self.ours.items()}
        return {name: gap for name, gap in gaps.items() if gap}


def reconcile(parts: list[RecognisedPart], context: ImportContext) -> list[Comparison]:
    boards = [found for found in parts if is_board(found)]
    comparisons = list(_of_board(boards, context)) if boards else []
    for found in parts:
        if found.format in ("margins", "chain"):
            comparisons += [_compare(*row, context) for row in _of_table(found, context)]
        elif not is_board(found):
            raise SetupError(
                f"{found.part.name} has no published margins: expected IME's board, or a table "
                "with symbol, underlying_price, option_price, and initial or required"
            )
    context.check_prices({_priced_by(one.quote) for one in comparisons if one.quote.product})
    return comparisons


def _of_board(parts: list[RecognisedPart], context: ImportContext) -> Iterator[Comparison]:
    for day, states in groupby(read_board(parts, context), key=lambda board: board.day):
        *_, board = states
        quotes = [quote for _, quote in board.quotes.values()]
        verdicts = judge_options(board, [one for one in quotes if one.expiry >= day], context)
        for quote in quotes:
            if quote.product and not quote.is_future:
                terms = context.rulebook.products[quote.product].on(day)
                quote.underlying = terms.underlying
                quote.underlying_price = board.spot(terms).previous
                yield _compare_option(day, quote, verdicts.get(terms.underlying), context)
            else:
                yield _compare(day, quote, context)


def _compare_option(
    day: int, quote: PublishedQuote, verdict: Verdict | None, context: ImportContext
) -> Comparison:
    """The margins are of the previous close, which is inferred where the board lacks it."""
    if verdict is None or context.price_given(_priced_by(quote)):
        return _compare(day, quote, context)
    is_inferred = not quote.underlying_price
    quote.underlying_price = quote.underlying_price or verdict.inference.price
    one = _compare(day, quote, context)
    if not quote.underlying_price and quote.initial and verdict.doubt:
        one.skipped = f"{quote.underlying}: {verdict.doubt}; {one.skipped}"
        one.is_contradicted = not verdict.inference.rows_agree
    one.is_inferred, one.slack = is_inferred and not one.skipped, slack(quote)
    return one


def _of_table(
    found: RecognisedPart, context: ImportContext
) -> Iterator[tuple[int, PublishedQuote]]:
    given = context.options.date
    for place, header, row in found.rows(context):
        if not header.columns.keys() & set(FIGURES):
            raise header.error("no column has a published margin: initial, required or minimum")
        if given is None and "date" not in header.columns:
            raise header.error("the terms depend on the date; add a date column, or give --date")
        with context.row(place):
            cells = FieldReader.of_row(header, row, context.options.date_order)
            day = cells.day("date", needed=given is None) or day_of(given or 0)
            price = "close_price" if "close_price" in header.columns else "price"
            yield day, _quote(cells, price, day, context)


def _quote(cells: FieldReader, price: str, day: int, context: ImportContext) -> PublishedQuote:
    symbol, products = cells.text("symbol", needed=True), context.rulebook.products
    product = cells.text("product") or product_of(symbol, None, context.rulebook)
    product = product or (TSE_OPTION if symbol[0] in "ضط" else None)
    if product is None:
        raise Refusal("unknown_product", f"{symbol} is of no known product; add a product column")
    terms = products[product_name(product, products)].on(day)
    stated = Instrument(
        *(0, symbol, product, day, cells.right("right"), cells.whole("strike") or None),
        underlying=cells.text("underlying") or terms.underlying or symbol,
    )
    listing = complete(stated, products)
    initial, required, minimum = (cells.whole(name, most=limits.AMOUNT) for name in FIGURES)
    return PublishedQuote(
        symbol,
        listing.product,
        is_future=terms.kind == "future",
        right=listing.right,
        strike=listing.strike or 0,
        size=cells.whole("size", most=limits.SIZE) or terms.size,
        underlying=listing.underlying,
        underlying_price=cells.whole("underlying_price"),
        price=cells.whole(price),
        initial=initial,
        required=required,
        minimum=minimum,
    )


def _priced_by(quote: PublishedQuote) -> str:
    """A future's margin rests on its product's mean price, and not on the underlying's."""
    return (quote.product if quote.is_future else quote.underlying) or ""


def _compare(day: int, quote: PublishedQuote, context: ImportContext) -> Comparison:
    if quote.product is None:
        return Comparison(day, quote, skipped="the product is not built in")
    if not any(getattr(quote, name) for name in FIGURES):
        return Comparison(day, quote, skipped="no margin is published")
    terms = context.rulebook.products[quote.product].on(day)
    if not terms.has_formula:
        return Comparison(day, quote, skipped="it has no formula, so IME's own margin is used")
    name = _priced_by(quote)
    spot = quote.underlying_price = context.price_given(name) or quote.underlying_price
    if not spot:
        what = "the mean daily price of its maturities" if quote.is_future else "the previous close"
        return Comparison(day, quote, skipped=f"give {what} by --price {name}=RIALS")
    formula = Formula(terms)
    if quote.is_future:
        initial = required = formula.future(total=spot, count=1, size=quote.size)
    else:
        is_call = quote.right == "call"
        initial, required = formula.option(
            is_call=is_call, strike=quote.strike, size=quote.size, spot=spot, mark=quote.price
        )
    ours = zip(FIGURES, (initial, required, formula.minimum(required)), strict=True)
    return Comparison(day, quote, terms, {f: rials for f, rials in ours if getattr(quote, f)})
