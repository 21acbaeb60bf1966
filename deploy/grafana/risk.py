"""For the risk officer."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.panels import (
    EXACT,
    RIALS,
    above,
    bars,
    board,
    chart,
    choice,
    coloured,
    figure,
    listing,
)
from deploy.grafana.queries import book, counted, metric

STATUS_COLOURS = {"warning": "orange", "call": "red"}


def risk() -> Dashboard:
    def worst(name: str) -> str:
        chosen = 'status=~"$status"'
        return book(f"worst_account_{name}_rials", chosen, by="account, status")

    shortfall = book("shortfall_rials", 'status=~"$status"', by="status")
    statuses = {status: {"color": colour} for status, colour in STATUS_COLOURS.items()}
    return board(
        "Risk",
        "Who is in a call, and for how much?",
        [choice("status", metric("shortfall_rials"))],
        [
            figure(
                "In a call",
                "Accounts with an open margin call.",
                book("accounts", 'status="call"'),
                EXACT,
                above((1, "red")),
            ),
            figure(
                "Overdue",
                "Calls that are still open past their due time.",
                book("overdue_calls"),
                EXACT,
                above((1, "dark-red")),
            ),
            figure(
                "Owed on calls",
                "What would cure every open call.",
                book("shortfall_rials", 'status="call"'),
                RIALS,
                above((1, "red")),
            ),
            figure(
                "In warning",
                "Accounts below their required margin, with no call yet.",
                book("accounts", 'status="warning"'),
                EXACT,
                above((1, "orange")),
            ),
            figure(
                "Estimated",
                "Accounts whose figures rest on a missing or an old price.",
                book("estimated_accounts"),
                EXACT,
                above((1, "yellow")),
            ),
            figure("Accounts", "All in the book.", f"sum({book('accounts', by='status')})", EXACT),
            listing(
                "Largest shortfalls (rials)",
                "The 20 accounts that lack most. Empty if Prometheus does not send the token.",
                ["account", "status"],
                {
                    "Shortfall": worst("shortfall"),
                    "Equity": worst("equity"),
                    "Required": worst("required_margin"),
                    "Equity / required": f"{worst('equity')} / ({worst('required_margin')} > 0)",
                },
                sort="Shortfall",
                styles={
                    "Status": {
                        "mappings": [{"type": "value", "options": statuses}],
                        "custom.cellOptions": {"type": "color-text"},
                    },
                    "Equity": coloured([(None, "red"), (0, "text")]),
                    "Equity / required": {"unit": "percentunit", "decimals": 0},
                },
            ),
            chart(
                "Accounts below their required margin",
                "By status.",
                {"{{status}}": book("accounts", 'status!="ok"', 'status=~"$status"', by="status")},
                EXACT,
                8,
                STATUS_COLOURS,
            ),
            chart(
                "Shortfall",
                "Required margin less equity, over the accounts that lack any.",
                {"{{status}}": shortfall},
                RIALS,
                8,
                STATUS_COLOURS,
            ),
            chart(
                "Equity and required margin",
                "Of the whole book. One account's surplus does not cover another.",
                {"equity": book("equity_rials"), "required": book("required_margin_rials")},
                RIALS,
                8,
                {"equity": "green", "required": "orange"},
            ),
            chart(
                "Calls in the last minute",
                "By action. Prometheus estimates a count between two scrapes.",
                {"{{action}}": counted("calls_total", "action", over="1m")},
                EXACT,
                8,
                {"issued": "red", "restated": "blue", "overdue": "purple", "cured": "green"},
            ),
            bars(
                "Alerts",
                "By kind, over the time range.",
                f"sort_desc({counted('alerts_total', 'kind')} > 0)",
                "kind",
            ),
            bars(
                "Refused input",
                "By reason, over the time range. An account that it names may have wrong figures.",
                f"sort_desc({counted('rejects_total', 'reason')} > 0)",
                "reason",
            ),
        ],
    )
