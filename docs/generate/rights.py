"""The table of ACLs, from the one that Tazmin itself checks."""

from docs.generate.markdown import table
from stream.kafka.rights import EVERY, TABLE

_JOBS = {
    "market": "The market",
    "ledger": "A ledger",
    "gateway": "A gateway",
    "operators": "With `operators`, a gateway also",
    "mqtt": "With `mqtt`, a gateway also",
    "publish": "`tazmin publish` and `feed`",
    "redrive": "`tazmin redrive`",
    "repartition": "`tazmin repartition`",
}


def table_of_rights() -> str:
    rows = []
    for job, rights in TABLE.items():
        operations: dict[str, list[str]] = {}
        for operation, resource, names in rights:
            listed = ", ".join(f"`{name}`" for name in names.split())
            plural = "s" * (" " in names or "*" in names)
            on = "Every topic" if names == EVERY else f"{resource.capitalize()}{plural} {listed}"
            operations.setdefault(on, []).append(operation)
        for number, (on, needed) in enumerate(operations.items()):
            rows.append(["" if number else _JOBS[job], ", ".join(needed), on])
    return table(["Who", "Needs", "On"], rows)
