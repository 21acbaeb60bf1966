"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from schemas.refusal import SetupError
from stream.settings import Config, load_config

ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings and terms.")
]
Kafka = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="The Kafka broker, or several with commas between."),
]
Prefix = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Starts every topic's name (tazmin).")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any other setting. May be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


def configure(file: Path | None, overrides: list[str] | None = None, **flags: object) -> Config:
    values: dict[str, object] = {}
    for override in overrides or []:
        name, equals, value = override.partition("=")
        if not equals:
            raise SetupError("--set: expected NAME=VALUE")
        values[name.strip().replace("-", "_")] = value
    return load_config(file, values | {k: v for k, v in flags.items() if v is not None})
