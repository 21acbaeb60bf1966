"""The day as plain text, for a pipe or a log."""

from rich.cells import cell_len

from stream.demo import scenario, wording
from stream.demo.board import DemoBoard

_ACCOUNTS = 6


def report(board: DemoBoard) -> str:
    prices = [["Series", "Product", "Price", "Change", "Volume", "Margin/contract"]]
    for symbol, quote in board.quotes.items():
        volume = quote.settlement.volume if quote.settlement else 0
        figures = [f"{quote.price:,}", wording.change(quote), f"{volume:,}"]
        prices.append(
            [wording.label(symbol), quote.rate.product, *figures, f"{quote.rate.required:,}"]
        )
    accounts = [["Account", "Status", "Equity", "Required", "Minimum"]]
    for margin in board.nearest_to_a_call(_ACCOUNTS):
        figures = [f"{amount:,}" for amount in (margin.equity, margin.required, margin.minimum)]
        accounts.append([wording.label(margin.account), margin.status, *figures])
    news = [[wording.hour(n.time), wording.kind(n), wording.sentence(n)] for n in board.news]
    sections = [
        f"Tazmin: a simulated trading day, {scenario.DATE}. Amounts are rials.",
        "Calls and alerts\n" + _columns(news, text_columns=3),
        "Daily settlement prices\n" + _columns(prices, text_columns=2),
        "Accounts nearest to a call\n" + _columns(accounts, text_columns=2),
        wording.summary(board),
    ]
    return "\n\n".join(sections)


def _columns(rows: list[list[str]], text_columns: int) -> str:
    """The first columns are aligned left, and the figures after them right."""
    widths = [max(cell_len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        line = ""
        for index, cell in enumerate(row):
            gap = " " * (widths[index] - cell_len(cell))
            line += "  " + (cell + gap if index < text_columns else gap + cell)
        lines.append(line.rstrip())
    return "\n".join(lines)
