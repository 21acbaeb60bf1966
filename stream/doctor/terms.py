"""The terms: what they leave unknown, the calendar, and what a start would change."""

from collections.abc import Iterator
from datetime import date
from typing import Final

import holidays

from processors.calendar import Calendar
from processors.market.market import Market
from schemas.refusal import SetupError
from schemas.terms import Rulebook
from schemas.times import jalali
from stream.doctor.results import Result
from stream.doctor.stored import StoredMarket
from stream.reports.terminal import count
from stream.settings import Config

_AHEAD_DAYS: Final = 30


def check_terms(config: Config, stored: StoredMarket | None, today: int) -> Iterator[Result]:
    if config.settings.role not in ("all", "market"):
        yield Result("ok", "This role uses the terms that the market has stored")
        return
    rulebook = config.rulebook
    if stored and stored.progress.terms_from_file and not config.has_file:
        message = "The stored terms came from a file, and stay in force since none is given here"
        yield Result("warning", message, "Give every market the same --config")
        rulebook = stored.rulebook
    else:
        source = "The file's terms" if config.has_file else "The built-in terms"
        sizes = f"{count(len(rulebook.products), 'product')}, {len(rulebook.series):,} series"
        yield Result("ok", f"{source} load: {sizes}")
        if stored:
            yield _change(stored.rulebook, rulebook)
    yield from _unknown(rulebook, today)
    yield _calendar(rulebook, today)


def _change(old: Rulebook, new: Rulebook) -> Result:
    try:
        Market(old, 1).adopt(new)
    except SetupError as error:
        return Result("problem", f"The market would not start: {error}")
    changed = [name for name, terms in new.products.items() if old.products.get(name) != terms]
    others = {"series": "the series", "dates": "the calendar", "clearing": "the table `clearing`"}
    changed += [what for key, what in others.items() if getattr(old, key) != getattr(new, key)]
    if not changed:
        return Result("ok", "They are the same as the stored ones")
    message = f"They differ from the stored ones in {', '.join(changed)}"
    return Result("warning", message, "Check that you mean it: a start brings them into force")


def _unknown(rulebook: Rulebook, today: int) -> Iterator[Result]:
    current = {name: timeline.on(today) for name, timeline in rulebook.products.items()}
    if bare := [name for name, terms in current.items() if not terms.has_formula]:
        yield Result(
            "warning",
            f"No margin formula is known for {', '.join(bare)}",
            "If you trade these, run `tazmin feed` for the exchange's margins, or state the terms",
        )
    if partial := [name for name, terms in current.items() if terms.unknown and name not in bare]:
        yield Result(
            "warning",
            f"Other terms are unknown for {', '.join(partial)}",
            "If you trade these, state those that you know; docs/terms.md lists them",
        )


def _calendar(rulebook: Rulebook, today: int) -> Result:
    """Lunar holidays follow a sighting of the moon, so until it is announced they are estimates."""
    days = [date.fromordinal(day) for day in range(today, today + _AHEAD_DAYS)]
    known = holidays.country_holidays("IR", years={day.year for day in days}, language="en_US")
    fix = "Upgrade the package holidays, or correct the dates under [calendar]"
    if not {day.year for day in days} <= {day.year for day in known}:
        return Result("problem", "The calendar lacks the coming days' public holidays", fix)
    guessed = [day.toordinal() for day in days if "estimated" in known.get(day, "")]
    if guessed := [day for day in guessed if day not in rulebook.dates]:
        message = f"The calendar only estimates the holiday on {', '.join(map(jalali, guessed))}"
        return Result("warning", message, fix)
    kind = "a" if Calendar(rulebook, {}).is_business_day(today) else "no"
    covers = f"The calendar covers the next {_AHEAD_DAYS} days"
    return Result("ok", f"{covers}. Today, {jalali(today)}, is {kind} business day")
