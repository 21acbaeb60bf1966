from typing import Annotated

import typer

from stream.commands.options import ConfigFile, Kafka, Overrides, Prefix, configure


def command(
    partitions: Annotated[int, typer.Argument(min=1, max=256, help="The new, larger count.")],
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Shard the accounts over more ledger partitions. Stop every `tazmin run` first."""
    from stream.kafka.one_shot import run_once
    from stream.kafka.repartitioning import repartition

    settings = configure(config, overrides, kafka=kafka, prefix=prefix).settings
    advice = "Nothing is lost. Run the same command again to complete it"
    accounts = run_once(
        settings, lambda k, topics: repartition(k, topics, partitions), advice, "repartition"
    )
    print(f"{accounts:,} accounts are now sharded over {partitions} partitions.")
