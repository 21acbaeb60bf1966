"""The open series with their marks, and their underlyings."""

from collections.abc import Mapping
from typing import Final

from processors.queries.mark_sources import SourcedMark, sourced_marks
from processors.queries.scratch import series_rows
from processors.queries.snapshot import Rows, Work
from schemas.console import MarkedSeries, MarketPage, PricedUnderlying
from schemas.messages import Rate, Settlement
from schemas.stored import MarketHead, SeriesRow, UnderlyingRow, decode
from schemas.text import fold
from schemas.times import iso, iso_date

_SLICE: Final = 200  # series between two yields


def market_page(
    market: Rows,
    rates: Mapping[str, Rate],
    live: Mapping[str, Settlement],
    search: str,
    page: slice,
) -> Work[MarketPage]:
    if not market["head"]:
        return MarketPage(time=None, series=[], total=0, underlyings=[])
    listed = yield from series_rows(market, lambda row: not row.dormant and not row.expired_at)
    groups: dict[str, list[SeriesRow]] = {}
    for row in listed:
        groups.setdefault(fold(row.underlying), []).append(row)
    wanted, matches = fold(search), list[SeriesRow]()
    for _, group in sorted(groups.items()):
        matches += sorted([row for row in group if _matches(row, wanted)], key=_order)
        yield
    shown = matches[page]
    futures = {fold(row.symbol): row for row in listed if row.right is None}
    marks = yield from sourced_marks(market, [*shown, *futures.values()], rates, live)
    underlyings = {}
    for key, group in sorted(groups.items()):
        known = decode(market["underlyings"][key], UnderlyingRow)
        underlyings[key] = PricedUnderlying(
            name=known.name,
            price=known.price or None,
            priced_at=iso(known.priced_at) if known.price else None,
            series=len(group),
            can_move=_can_move(known, group, futures.get(key), marks),
        )
        yield
    series = []
    for count, row in enumerate(shown, 1):
        name = underlyings[fold(row.underlying)].name
        series.append(_marked(row, name, marks[row.id], rates.get(row.symbol)))
        if count % _SLICE == 0:
            yield
    return MarketPage(
        time=iso(decode(market["head"]["market"], MarketHead).clock),
        series=series,
        total=len(matches),
        underlyings=list(underlyings.values()),
    )


def _matches(row: SeriesRow, wanted: str) -> bool:
    names = row.symbol, row.underlying, row.product
    return not wanted or any(wanted in fold(name) for name in names)


def _order(row: SeriesRow) -> tuple[int, str, int, str]:
    return row.last_day, row.right or "", row.strike, row.symbol


def _can_move(
    underlying: UnderlyingRow,
    group: list[SeriesRow],
    namesake: SeriesRow | None,
    marks: dict[int, SourcedMark],
) -> bool:
    """Whether `Scenario` takes a `percent` for it. It takes a future's symbol for that future."""
    if namesake is not None:
        return marks[namesake.id].price > 0
    if underlying.price or any(row.right for row in group):
        return underlying.price > 0
    return any(marks[row.id].price for row in group)


def _marked(row: SeriesRow, underlying: str, mark: SourcedMark, rate: Rate | None) -> MarkedSeries:
    if rate is not None and rate.expired:  # of an earlier series with this symbol
        rate = None
    return MarkedSeries(
        symbol=row.symbol,
        product=row.product,
        underlying=underlying,
        kind=row.right or "future",
        strike=row.strike or None,
        expiry=iso_date(row.last_day),
        mark=mark.price or None,
        source=mark.source,
        marked_at=iso(mark.time) if mark.time else None,
        volume=mark.volume,
        required=rate.required if rate else 0,
        estimated=rate.estimated if rate else True,
    )
