import json
import logging
import subprocess
import sys

import pytest

from schemas.refusal import SetupError
from stream.kafka.clients import Kafka
from stream.logs import configure_logs, log
from stream.settings import Settings, load_config
from tests.support import ROOT, tazmin


@pytest.fixture
def file(tmp_path):
    return tmp_path / "tazmin.toml"


def test_flags_win_over_variables_which_win_over_the_file(file, monkeypatch):
    file.write_text('kafka = "file:1"\nprefix = "file"\npartitions = 7\nfailover_seconds = 9.5\n')
    monkeypatch.setenv("TAZMIN_KAFKA", "variable:2")
    monkeypatch.setenv("TAZMIN_PREFIX", "variable")
    monkeypatch.setenv("TAZMIN_QUIET_CLOCK", "false")
    settings = load_config(file, {"kafka": "flag:3", "prefix": None}).settings
    assert (settings.kafka, settings.prefix, settings.partitions) == ("flag:3", "variable", 7)
    assert (settings.quiet_clock, settings.failover_seconds) == (False, 9.5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_opens_as_windows_saves_it(file, encoding):
    file.write_text('# تنظیمات\nprefix = "desk"\n', encoding=encoding, newline="\r\n")
    assert load_config(file).settings.prefix == "desk"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('prefx = "a"', "did you mean `prefix`"),
        ('role = "boss"', "use one of all, market, ledger, gateway"),
        ("partitions = 0", "partitions: 0 will not do"),
        ('prefix = "a b"', 'prefix: "a b" will not do'),
        ('kafka = "user:hunter2@broker"', 'expected HOST:PORT, got "broker"$'),
        ("sasl_password = 12345", "sasl_password: the value will not do"),
        ("prefix = ", "is not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(file, text, message):
    file.write_text(text)
    with pytest.raises(SetupError, match=message):
        load_config(file)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"security_protocol": "SASL_SSL"}, "needs the settings sasl_username and sasl_password"),
        ({"sasl_password": "x"}, "security_protocol must be SASL_SSL"),
        ({"tls_ca_file": "x"}, "security_protocol must be SSL"),
        ({"security_protocol": "SSL", "tls_ca_file": "none.pem"}, "tls_ca_file cannot be loaded"),
    ],
)
def test_half_set_security_is_refused_and_never_falls_back_to_plain_text(values, message):
    with pytest.raises(SetupError, match=message):
        Kafka(Settings(**values))


def test_a_command_that_cannot_run_exits_2_with_one_line():
    result = tazmin("run", "--set", "partitons=3")
    assert (result.returncode, result.stdout) == (2, "")
    assert (
        result.stderr == "tazmin: partitons: there is no such setting; did you mean `partitions`?\n"
    )


def test_logs_hold_neither_secrets_nor_terminal_controls(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    configure_logs(Settings(sasl_password="hunter2", log_format="json"))
    log.warning("failed", error=ValueError("hunter2 \x1b[2J\nforged"))
    assert json.loads(capsys.readouterr().err)["error"] == "*** \\x1b[2J\\nforged"


def test_every_setting_is_in_the_manual():
    page = (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    assert [name for name in Settings.__struct_fields__ if f"`{name}`" not in page] == []


def test_output_cut_short_by_its_reader_is_no_error():
    command = [sys.executable, "-m", "stream", "demo", "--events", "-"]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as demo:
        assert demo.stdout.readline().startswith(b"{")
        demo.stdout.close()
        assert (demo.wait(), demo.stderr.read()) == (0, b"")
