"""PromQL that stays right with any number of processes.

Every gateway reports the whole book, so the book's metrics are joined with `max`. Each process
reports only its own work, so the pipeline's are joined with `sum`.
"""


def metric(name: str, *matchers: str) -> str:
    return f"tazmin_{name}{{" + ", ".join(['job="$job"', *matchers]) + "}"


def book(name: str, *matchers: str, by: str = "") -> str:
    return f"max by ({by}) ({metric(name, *matchers)})" if by else f"max({metric(name, *matchers)})"


def gained(name: str, *matchers: str, over: str = "$__range") -> str:
    """What each process's counter has gained.

    `increase` misses what was counted before a process's first scrape, and a plain difference
    misses what came before a restart. So this is the larger of the two.
    """
    counter = metric(name, *matchers)
    now = f"last_over_time({counter}[{over}])"
    restarted = f"changes({metric('process_start_time_seconds')}[{over}]) > 0"
    before = f"last_over_time({counter}[1h] offset {over}) unless on (instance) {restarted}"
    difference = f"({now} - ({before}) >= 0 or {now} + 0)"
    return f"increase({counter}[{over}]) > {difference} or {difference}"


def counted(name: str, by: str, *matchers: str, over: str = "$__range") -> str:
    return f"round(max by ({by}) ({gained(name, *matchers, over=over)}))"


def per_second(name: str, by: str) -> str:
    return f"sum by ({by}) (rate({metric(name)}[$__rate_interval]))"


def quantile(share: float, name: str, over: str = "$__rate_interval", by: str = "le") -> str:
    buckets = metric(f"{name}_bucket")
    return f"histogram_quantile({share}, sum by ({by}) (rate({buckets}[{over}])))"
