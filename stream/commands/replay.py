"""`tazmin replay`."""

import sys
import time

import typer

from stream.commands.options import REFUSED, AsJson, ConfigFile, configure
from stream.files.options import Files


def command(files: Files, as_json: AsJson = False, config: ConfigFile = None) -> None:
    """Run files through the engine, with no broker."""
    import msgspec

    from processors.engine import Engine
    from schemas.messages import Reject
    from stream.files.reading import read_files

    engine, encoder, refused = Engine(configure(config).rulebook), msgspec.json.Encoder(), False
    for record in read_files(files, now=time.time_ns() // 1000):
        messages = engine.process([record])
        refused = refused or any(isinstance(message, Reject) for message in messages)
        sys.stdout.buffer.write(encoder.encode_lines(messages))
    sys.stdout.buffer.write(encoder.encode_lines(engine.refresh()))
    raise typer.Exit(REFUSED if refused else 0)
