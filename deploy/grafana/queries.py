"""PromQL that stays right with any number of processes.

Every gateway reports the whole book, so the book's metrics are joined with `max`. Each process
reports only its own work, so the pipeline's are joined with `sum`.
"""


def metric(name: str, *matchers: str) -> str:
    return f"tazmin_{name}{{" + ", ".join(['job="$job"', *matchers]) + "}"


def book(name: str, *matchers: str, by: str = "") -> str:
    return f"max by ({by}) ({metric(name, *matchers)})" if by else f"max({metric(name, *matchers)})"


def counted(name: str, by: str, *matchers: str, over: str = "$__range") -> str:
    return f"round(max by ({by}) (increase({metric(name, *matchers)}[{over}])))"


def per_second(name: str, by: str) -> str:
    return f"sum by ({by}) (rate({metric(name)}[$__rate_interval]))"


def quantile(share: float, name: str, over: str = "$__rate_interval", by: str = "le") -> str:
    buckets = metric(f"{name}_bucket")
    return f"histogram_quantile({share}, sum by ({by}) (rate({buckets}[{over}])))"
