"""A replay's report for people: prices first, and last what needs someone to act."""

from collections import Counter
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from schemas.messages import MarginCall, Obligation
from stream.files.notes import Notes
from stream.reports.day import Day, shortfall
from stream.reports.terminal import Cell, console, count, moment, print_table, text

_ROWS = 15
_STYLES = {
    "ok": "green",
    "cured": "green",
    "warning": "yellow",
    "call": "bold red",
    "issued": "red",
    "overdue": "bold red",
    "critical": "bold red",
}


def _styled(word: str) -> Text:
    return text(word, _STYLES.get(word, ""))


def show(day: Day, notes: Notes, show_all: bool) -> None:
    out, limit = console(), None if show_all else _ROWS
    span = " to ".join(dict.fromkeys(moment(time) for time in (day.first, day.last) if time))
    out.print(text(f"Replayed {count(day.events, 'event')}{span and ', '}{span}", "bold"))

    def table(title: str, headers: str, rows: Sequence[Sequence[Cell]]) -> None:
        print_table(out, title, headers.split(", "), rows[:limit], len(rows) - len(rows[:limit]))

    latest = {price.symbol: price for price in day.prices()}
    table(
        "Latest settlement prices, in rials",
        "Symbol, Date, Kind, >Price, >Volume, Source",
        [
            (p.symbol, p.jalali_date, p.kind, p.price, p.volume, p.source)
            for p in sorted(latest.values(), key=lambda p: (-p.volume, p.symbol))
        ],
    )
    held = {lot.symbol for margin in day.margins.values() for lot in margin.positions}
    rates = sorted(day.rates.values(), key=lambda r: (r.expired, r.symbol not in held, r.symbol))
    shown = [rate for rate in rates if show_all or not held or rate.symbol in held]
    table(
        "Margin per contract" + (", of the series held" if len(shown) < len(rates) else ""),
        "Symbol, >Mark, >Initial, >Required, >Minimum, Note",
        [
            (r.symbol, r.mark, r.initial, r.required, r.minimum, _note(r.estimated, r.expired))
            for r in shown
        ],
    )
    table(
        "Accounts, the worst first",
        "Account, Status, >Equity, >Required, >Minimum, >Shortfall, Note",
        [
            (
                *(m.account, _styled(m.status), m.equity, m.required, m.minimum),
                *(shortfall(m) or None, _note(m.estimated)),
            )
            for m in day.worst_first()
        ],
    )
    table(
        "Margin calls, the latest first",
        "Time, Call, Action, >Amount, Due, Note",
        [
            (moment(c.time), c.id, _styled(c.action), _owed(c), moment(c.due), _decision(c))
            for c in reversed(day.calls)
            if show_all or c.action != "restated" or c.decision
        ],
    )
    table(
        "Obligations",
        "Account, Symbol, Kind, >Contracts, >Net rials, Status, Due",
        [
            (
                *(o.account, o.symbol, o.kind, o.quantity),
                *(o.rials_to_get - o.rials_to_give - o.fee, _status(o), moment(o.due)),
            )
            for o in sorted(day.obligations.values(), key=lambda o: o.status != "open")
        ],
    )
    _alerts(out, day)
    _mismatches(out, day, limit)
    _refusals(out, day, notes, limit)
    out.print()
    out.print(_summary(day))


def _note(estimated: bool, expired: bool = False) -> str:
    return "expired" if expired else "estimated" if estimated else ""


def _owed(call: MarginCall) -> int | None:
    """A voided call asks for nothing, although its account may be short."""
    return None if call.action == "cured" else call.amount or None


def _decision(call: MarginCall) -> str:
    if call.decision is None:
        return ""
    done = "voided" if call.decision == "void" else "extended"
    return f"{done} by {call.by}" if call.by else done


def _status(obligation: Obligation) -> str:
    return obligation.status if obligation.quantity else "withdrawn"


def _alerts(out: Console, day: Day) -> None:
    kinds = [one for one in day.alerts.most_common() if one[0] != "statement_mismatch"]
    if kinds:
        out.print()
        out.print(text("Alerts, with the latest of each kind", "bold"))
    for kind, number in kinds:
        alert = day.latest_alerts[kind]
        label = text(f"{number:,} {kind}: ", _STYLES.get(alert.severity, "cyan"))
        out.print(Text.assemble(label, text(alert.message)))


def _mismatches(out: Console, day: Day, limit: int | None) -> None:
    shown = day.mismatches[:limit]
    if shown:
        out.print()
        out.print(text("Changed by a statement (statement_mismatch)", "bold"))
    for alert in shown:
        out.print(text(alert.message))
    if more := day.alerts["statement_mismatch"] - len(shown):
        out.print(text(f"and {more:,} more; --json prints them all", "dim"))


def _refusals(out: Console, day: Day, notes: Notes, limit: int | None) -> None:
    if not day.refused:
        return
    out.print()
    out.print(text("Refused", "bold red"))
    shown = day.rejects[:limit]
    for reject in shown:
        out.print(text(f"{notes.place(reject.file or '', reject.line or 0)}: {reject.message}"))
    if day.refused > len(shown):
        out.print(text(f"and {day.refused - len(shown):,} more; --json prints them all", "dim"))
    if any(reject.reason == "future_time" for reject in day.rejects):
        out.print(text("To play a scenario that lies ahead, give --allow-future."))


def _summary(day: Day) -> Text:
    statuses = Counter(margin.status for margin in day.margins.values())
    parts = [count(len(day.rates), "series"), count(len(day.margins), "account")]
    if day.margins:
        owed = sum(shortfall(m) for m in day.margins.values() if m.status == "call")
        parts.append(f"{statuses['call']:,} under a call" + (f" for {owed:,} rials" * bool(owed)))
        parts.append(f"{statuses['warning']:,} with a warning")
    parts.append(f"{count(day.refused, 'event')} refused")
    return text(", ".join(parts) + ".", "bold")
