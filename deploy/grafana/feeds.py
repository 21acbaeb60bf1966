"""For whoever runs the exchanges' feeds."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.panels import EXACT, above, board, chart, figure
from deploy.grafana.queries import book, counted, gained, metric, per_second


def _stopped_feeds() -> str:
    """As the rule TazminFeedStopped, and also a feed whose process has gone within the day."""
    age = f"time() - {book('feed_snapshot_timestamp_seconds', by='exchange')}"
    is_open = book("feed_market_open", by="exchange")
    seen = f"max by (exchange) (last_over_time({metric('feed_market_open')}[1d]))"
    stopped = f"({age} > 180 and {is_open} == 1) or ({seen} unless {is_open})"
    return f"count({stopped}) or vector(0)"


def feeds() -> Dashboard:
    def age(*matchers: str, by: str = "") -> str:
        return f"time() - {book('feed_snapshot_timestamp_seconds', *matchers, by=by)}"

    failures = gained("feed_failures_total", over="10m")
    red = above((1, "red"))
    return board(
        "Feeds",
        "Are the exchanges' prices coming in?",
        [],
        [
            figure(
                "Feeds stopped",
                "Those with nothing new while their market is open, or whose process has gone.",
                _stopped_feeds(),
                EXACT,
                red,
            ),
            *(
                figure(
                    f"Age of {exchange}'s prices",
                    "Since the exchange's clock in the last snapshot. It grows while it is closed.",
                    age(f'exchange="{exchange}"'),
                    "s",
                    above((60, "orange")),
                )
                for exchange in ("TSE", "IME")
            ),
            figure(
                "Markets open",
                "By the calendar, of the exchanges that have a feed.",
                f"sum({book('feed_market_open', by='exchange')})",
                EXACT,
            ),
            figure(
                "TSE series without terms",
                "Their own A, B and C have yet to be fetched, so the product's hold.",
                " - ".join(
                    book(name, 'exchange="TSE"')
                    for name in ("feed_series", "feed_series_with_terms")
                ),
                EXACT,
            ),
            figure(
                "Stopped-feed alerts",
                "The engine's `feed_stopped` alerts over the time range.",
                counted("alerts_total", "job", 'kind="feed_stopped"'),
                EXACT,
                red,
            ),
            chart(
                "Age of prices",
                "Since the exchange's clock in the last snapshot.",
                {"{{exchange}}": age(by="exchange")},
                "s",
                limits=above((180, "red")),
            ),
            chart(
                "Failures",
                "In the last ten minutes, by cause. The feed's log says more.",
                {"{{exchange}} {{cause}}": f"round(sum by (exchange, cause) ({failures}))"},
                "short",
            ),
            chart(
                "Snapshots (a second)",
                "Read and published.",
                {"{{exchange}}": per_second("feed_snapshots_total", "exchange")},
                "short",
            ),
            chart(
                "Events (a second)",
                "Only figures that have changed are published.",
                {"{{exchange}}": per_second("feed_events_total", "exchange")},
                "short",
            ),
        ],
    )
