import io
import json
import sys
from dataclasses import dataclass

import msgspec
import openpyxl
import pytest

from schemas.rulebook import load_rulebook
from stream import cli
from stream.exchanges.context import ImportContext
from stream.files.notes import Notes
from stream.files.options import reading
from stream.files.reading import read_files
from tests.support import of


@dataclass
class Read:
    records: list
    events: list  # as parsed, with times as instants
    errors: list
    remarks: list

    def column(self, field):
        assert self.errors == []
        return [event.get(field) for event in self.events]


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write text, bytes, or a workbook given as {sheet: rows}, and return the file's name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="input"):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            content = book
        if isinstance(content, openpyxl.Workbook):
            content.save(buffer := io.BytesIO())
            content = buffer.getvalue()
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def read(save):
    def read(*contents, **flags):
        paths = [save(content, "input" + "+" * n) for n, content in enumerate(contents)]
        remarks = []
        notes = Notes(remarks.append)
        records = list(read_files(paths, options=reading(**flags), notes=notes))
        events = [msgspec.to_builtins(record.event) for record in records if record.event]
        errors = [notes.describe(record) for record in records if record.refusal]
        return Read(records, events, errors, remarks)

    return read


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `tazmin` in this process, which is many times quicker than starting it."""
    monkeypatch.delenv("TAZMIN_CONFIG", raising=False)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setenv("COLUMNS", "80")

    def command(*args, stdin=b""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        monkeypatch.setattr(sys, "argv", ["tazmin", *map(str, args)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return Ran(stopped.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def rates(command):
    """The last rate of each series, after `import | replay`."""

    def rates(path, *flags, config=()):
        imported = command("import", path, *flags, *config)
        replayed = command("replay", "--json", *config, "-", stdin=imported.out)
        assert (imported.status, replayed.status) == (0, 0), imported.err
        return {rate["symbol"]: rate for rate in of(replayed.lines, "rate")}

    return rates


@pytest.fixture
def context():
    """As a feed has it, with its remarks kept in `context.remarks`."""
    remarks = []
    context = ImportContext(load_rulebook(), reading(), Notes(remarks.append), {})
    context.remarks = remarks
    return context
