"""For the operator."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.panels import (
    EXACT,
    above,
    board,
    chart,
    choice,
    coloured,
    figure,
    listing,
)
from deploy.grafana.queries import book, gained, metric, per_second, quantile


def pipeline() -> Dashboard:
    def running(workers: str) -> str:
        each = book("worker_running", f'worker=~"{workers}"', by="worker")
        return f"(sum({each}) or vector(0))"

    def workers(name: str, join: str = "max") -> str:
        return f"{join} by (worker) ({metric(name, chosen)})"

    def increase(name: str) -> str:
        return f"round(sum by (worker) ({gained(name, chosen)}))"

    chosen, latency = 'worker=~"$worker"', "event_to_call_seconds"
    ready = f"min by (instance) ({metric('component_ready')})"
    ready += f" or count by (instance) ({metric('feed_series')})"  # a feed is always ready
    recent_bugs = gained("bugs_total", over="10m")
    return board(
        "Pipeline",
        "Is the engine running, and is it keeping up?",
        [choice("worker", metric("worker_running"))],
        [
            figure(
                "Workers missing",
                "The market and ledger partitions that no process runs.",
                f"1 + {book('ledger_partitions')} - {running('market|ledger-.+')}",
                EXACT,
                above((1, "red")),
            ),
            figure(
                "Processes not ready",
                "Those that Prometheus cannot reach, or that are connecting or restoring.",
                f'count(up{{job="$job"}}) - (sum({ready}) or vector(0))',
                EXACT,
                above((1, "red")),
            ),
            figure(
                "Input waiting",
                "Records that the market has yet to take.",
                book("lag_records", 'worker="market"'),
                EXACT,
                above((10_000, "orange"), (100_000, "red")),
            ),
            figure(
                "Event to call, p99",
                "Over the time range. Blank if there was no call.",
                f"{quantile(0.99, latency, '$__range')} >= 0",
                "s",
                above((2.5, "orange"), (10, "red")),
            ),
            figure(
                "Input",
                "Records taken and committed.",
                per_second("input_records_total", "job"),
                "suffix: records/s",
            ),
            figure(
                "Gateways without MQTT",
                "Their calls wait in Kafka. Blank if MQTT is not set up.",
                f"sum(1 - {metric('mqtt_connected')})",
                EXACT,
                above((1, "red")),
            ),
            chart(
                "Throughput (a second)",
                "Input records, and output messages by topic.",
                {
                    "input": per_second("input_records_total", "job"),
                    "{{topic}}": per_second("output_messages_total", "topic"),
                },
                "short",
            ),
            chart(
                "Lag (records)",
                "A ledger's records are journal batches, each of many events.",
                {
                    "{{worker}}": workers("lag_records"),
                    "book metrics": book("book_lag_records"),
                    "MQTT": f"sum({metric('mqtt_lag_records')})",
                },
                "short",
            ),
            chart(
                "Event to call",
                "From an event's Kafka timestamp to the commit of the call that it caused.",
                {"p50": quantile(0.5, latency), "p99": quantile(0.99, latency)},
                "s",
                limits=above((10, "red")),
            ),
            chart(
                "Commit time, p99",
                "Of each worker's Kafka transactions.",
                {"{{worker}}": quantile(0.99, "commit_duration_seconds", by="le, worker")},
                "s",
                limits=above((5, "red")),
            ),
            chart(
                "Bugs",
                "Unexpected errors in the last ten minutes. The log has each one's traceback.",
                {"{{component}}": f"round(sum by (component) ({recent_bugs}))"},
                "short",
                24,
                limits=above((1, "red")),
            ),
            listing(
                "Workers",
                "Restores and failures are counted over the time range. Clock is event time.",
                ["worker"],
                {
                    "Running": workers("worker_running"),
                    "Clock": f"1000 * {workers('clock_timestamp_seconds')}",
                    "Lag": workers("lag_records"),
                    "Restores": increase("restores_total"),
                    "Last restore": workers("restore_duration_seconds"),
                    "Failures": increase("worker_failures_total"),
                },
                sort="Lag",
                styles={
                    "Running": {"unit": "bool_yes_no"} | coloured([(None, "red"), (1, "green")]),
                    "Clock": {"unit": "dateTimeAsIso"},
                    "Last restore": {"unit": "s"},
                    "Failures": coloured(above((1, "red"))),
                },
            ),
            chart(
                "Processor",
                "A role can use one core. Near 100%, a ledger needs more processes, and the "
                "market a faster core.",
                {"{{instance}} {{role}}": per_second("role_cpu_seconds_total", "instance, role")},
                "percentunit",
                8,
                limits=above((0.9, "red")),
            ),
            chart(
                "Memory",
                "Resident, for each daemon with its child processes.",
                {"{{instance}}": metric("process_resident_memory_bytes")},
                "bytes",
                8,
            ),
            chart(
                "MQTT (messages a second)",
                "Acknowledged by the MQTT broker, by the Kafka topic that they come from.",
                {"{{topic}}": per_second("mqtt_messages_total", "topic")},
                "short",
                8,
            ),
        ],
    )
