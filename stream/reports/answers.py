"""Answers for people, on a terminal."""

from rich.console import Console
from rich.text import Text

from schemas.messages import Advice
from schemas.queries import (
    AccountOutcome,
    BookOutcome,
    CallPrice,
    Explanation,
    Line,
    OffsetPair,
    Outcome,
    PriceEvent,
    Relief,
    Statement,
    TradeEvent,
)
from stream.reports.terminal import Cell, console, count, moment, print_table, text

_STYLES = {"ok": "bold green", "warning": "bold yellow", "call": "bold red"}
_BRANCHES = {"underlying": "A x S - OTM", "floor": "floor", "mean": "mean price"}
_RELIEFS = {
    "strike_value_cap": "less: cap at strike value",
    "larger_side_only": "less: smaller side",
    "strangle": "less: strangles",
    "debit_spread": "less: debit spreads",
}


def show(answer: Explanation | Outcome) -> None:
    out = console()
    if isinstance(answer, Explanation):
        _explanation(out, answer)
    elif isinstance(answer, AccountOutcome):
        _account_outcome(out, answer)
    else:
        _book_outcome(out, answer)
    if answer.stale:
        out.print()
        out.print(text("The daemon is behind its input, so this may be out of date.", "yellow"))


def _status(word: str) -> Text:
    return text(word, _STYLES[word])


def _explanation(out: Console, account: Explanation) -> None:
    kind = account.kind.replace("_", " ")
    title = text(f"Account {account.account} ({kind}), as of {moment(account.time)}: ", "bold")
    out.print(title + _status(account.status))
    _standing(out, account)
    print_table(out, "Figures", ["", ">Rials"], list(_figures(account).items()))
    _positions(out, "Positions", account)
    _offsets(out, "Offsets", account)
    if account.advice is not None:
        _advice(out, account.advice)
    workings = [line for line in account.positions if line.charged]
    if workings:
        out.print()
        out.print(text("Margin per contract", "bold"))
    for line in workings:
        _working(out, text(line.symbol), line)
    strangles = [one.offset for one in account.reliefs if one.offset and one.kind == "strangle"]
    if strangles:
        out.print()
        out.print(text("Margin per strangle", "bold"))
    for pair in strangles:
        _working(out, text(" with ").join(map(text, pair.legs)), pair)
    holdings: list[list[Cell]] = [[h.underlying, h.quantity, h.used] for h in account.holdings]
    print_table(out, "Cover, in units", ["Underlying", ">Pledged", ">Used"], holdings)
    _call_prices(out, account)


def _advice(out: Console, advice: Advice) -> None:
    rows: list[list[Cell]] = [
        [lot.symbol, "sell" if lot.quantity > 0 else "buy back", abs(lot.quantity)]
        for lot in advice.positions
    ]
    print_table(out, "What to close, at the marks", ["Symbol", "Trade", ">Contracts"], rows)
    if not advice.cures:
        out.print()
        out.print(text("Closing positions cannot bring equity up to the required margin.", "red"))
    if advice.unpriced:
        names = text(", ").join(map(text, advice.unpriced))
        out.print(text("Left out for lack of a price: ", "yellow") + names)


def _working(out: Console, title: Text, margin: Line | OffsetPair) -> None:
    out.print(title)
    for step in margin.formula.split("; "):
        out.print(text(f"  {step}"))
    if add_on := margin.required_each - margin.exchange_required_each:
        out.print(text(f"  plus the brokerage's add-on of {add_on:,}"))


def _standing(out: Console, account: Statement) -> None:
    if call := account.call:
        when = f"{'was due' if call.overdue else 'is due'} {moment(call.due)}"
        out.print(text(f"Call {call.id} for {call.amount:,} rials {when}.", "red"))
    if account.estimated:
        out.print(text("A price is missing or old, so the figures are estimates.", "yellow"))


def _figures(account: Statement) -> dict[str, int]:
    return {
        "Cash": account.cash,
        "Unsettled gain": account.equity - account.cash,
        "Equity": account.equity,
        "Required margin": account.required,
        "Minimum margin": account.minimum,
        "Equity over the minimum": account.equity - account.minimum,
    }


def _positions(out: Console, title: str, account: Statement) -> None:
    rows: list[list[Cell]] = [
        [
            line.symbol,
            line.quantity,
            line.covered or None,
            line.mark,
            line.underlying_price,
            line.gain or None,
            line.required,
            line.minimum,
            _note(line),
        ]
        for line in account.positions
    ]
    gap: list[Cell] = [None] * 5
    for relief in _offsets_joined(account.reliefs):
        name = _RELIEFS.get(relief.kind, relief.kind)
        rows.append([name, *gap, relief.required, relief.minimum, None])
    if len(rows) > 1:
        totals = [text(figure, "bold") for figure in (account.required, account.minimum)]
        rows.append([text("Total", "bold"), *gap, *totals, None])
    headers = "Symbol >Quantity >Covered >Mark >Underlying >Gain >Required >Minimum Branch"
    print_table(out, title, headers.split(), rows)


def _offsets_joined(reliefs: list[Relief]) -> list[Relief]:
    """One for each kind of offset, and the others as they are."""
    joined: dict[str, Relief] = {}
    for relief in [one for one in reliefs if one.offset]:
        total = joined.setdefault(relief.kind, Relief(kind=relief.kind, required=0, minimum=0))
        total.required += relief.required
        total.minimum += relief.minimum
    return [*joined.values(), *(one for one in reliefs if not one.offset)]


def _offsets(out: Console, title: str, account: Statement) -> None:
    rows: list[list[Cell]] = [
        [
            relief.kind.replace("_", " "),
            *pair.legs,
            pair.pairs,
            pair.required_each,
            pair.pairs * pair.required_each,
            -relief.required,
        ]
        for relief in account.reliefs
        if (pair := relief.offset)
    ]
    headers = ["Kind", "Lower strike", "Higher strike", ">Pairs", ">Each", ">Required", ">Saved"]
    print_table(out, title, headers, rows)


def _note(line: Line) -> str:
    branch = _BRANCHES.get(line.branch, line.branch) if line.charged else ""
    notes = [branch, "estimated" * line.estimated, "in delivery" * line.in_delivery]
    return ", ".join(note for note in notes if note)


def _call_prices(out: Console, account: Statement) -> None:
    def cell(one: CallPrice, price: int | None) -> str:
        return "never" if price is None else f"{price:,} ({price / one.price - 1:+.1%})"

    rows: list[list[Cell]] = [
        [
            one.name,
            one.price,
            cell(one, one.below),
            cell(one, one.above),
            None if one.exact else "or further",
        ]
        for one in account.call_prices
    ]
    headers = ["Name", ">Now", ">Falling to", ">Rising to", ""]
    print_table(out, "A call would come, with all other prices held", headers, rows)


def _events(out: Console, outcome: Outcome) -> None:
    repriced = outcome.repriced
    for event in outcome.events[: len(outcome.events) - (repriced.marks if repriced else 0)]:
        if isinstance(event, PriceEvent):
            parts = ["price of", event.underlying, f"goes to {event.price:,}"]
        elif isinstance(event, TradeEvent):
            verb = "buy" if event.buyer else "sell"
            parts = [f"{verb} {event.quantity:,}", event.symbol, f"at {event.price:,}"]
        else:
            parts = ["mark of", event.symbol, f"goes to {event.price:,}"]
        out.print(text("  ") + text(" ").join(map(text, parts)))
    if repriced:
        marks, rate = count(repriced.marks, "option"), repriced.interest_rate
        out.print(text(f"Repriced {marks} at an interest rate of {rate}%. This is an estimate."))
    for assumption in outcome.assumptions:
        out.print(text(f"  {assumption.message}.", "yellow"))


def _account_outcome(out: Console, outcome: AccountOutcome) -> None:
    before, after = outcome.before, outcome.after
    out.print(text(f"Account {after.account}, as of {moment(outcome.time)}, if:", "bold"))
    _events(out, outcome)
    old = _figures(before)
    rows: list[list[Cell]] = [["Status", _status(before.status), _status(after.status), None]]
    for name, figure in _figures(after).items():
        rows.append([name, old[name], figure, f"{figure - old[name]:+,}" * (figure != old[name])])
    print_table(out, "In rials", ["", ">Before", ">After", ">Change"], rows)
    _positions(out, "Positions after", after)
    _offsets(out, "Offsets after", after)
    _call_prices(out, after)
    out.print()
    if outcome.meets_initial:
        out.print(text(f"It meets the initial margin of {outcome.initial:,} rials.", "bold green"))
    else:
        lack = f"{outcome.initial_shortfall:,} rials short"
        out.print(text(f"It is {lack} of the initial margin of {outcome.initial:,}.", "bold red"))
    for warning in outcome.warnings:
        out.print(text(f"Warning: {warning.message}.", "yellow"))
    for call in outcome.calls:
        if call.action == "cured":
            out.print(text(f"Call {call.id} would be cured.", "green"))
    _standing(out, after)


def _book_outcome(out: Console, outcome: BookOutcome) -> None:
    out.print(text(f"The whole book, as of {moment(outcome.time)}, if:", "bold"))
    _events(out, outcome)
    out.print()
    summary = f"{outcome.called:,} of {count(outcome.accounts, 'account')} would be called"
    if outcome.called:
        summary += f", for {outcome.amount:,} rials"
    out.print(text(f"{summary}.", _STYLES["call" if outcome.called else "ok"]))
    if outcome.already_called:
        out.print(text(f"Calls that are open already: {outcome.already_called:,}."))
    rows: list[list[Cell]] = [
        [c.account, c.equity, c.required, c.minimum, c.amount, "estimated" * c.estimated]
        for c in outcome.calls
    ]
    headers = ["Account", ">Equity", ">Required", ">Minimum", ">Call", ""]
    print_table(out, "New calls, the largest first", headers, rows)
    if outcome.called > len(rows):
        out.print(text(f"and {outcome.called - len(rows):,} more; --limit lists more", "dim"))
