"""Compiles the hot modules with mypyc. They stay plain Python, and run as such without a compiler.

Editable installs are never compiled, and TAZMIN_COMPILE=0 turns it off for any other.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import setup

HOT_SCHEMAS = ("numbers", "parse", "partitions", "records", "text", "times")
# Modules that define msgspec structs cannot be compiled, and need not be.
HOT = [
    *(f"schemas/{name}.py" for name in HOT_SCHEMAS),
    *(f"processors/{name}.py" for name in ("calendar", "margin", "outbox", "table", "tape")),
    *sorted(path.as_posix() for path in Path("processors/market").rglob("[a-z]*.py")),
    *sorted(path.as_posix() for path in Path("processors/ledger").glob("[a-z]*.py")),
    *(f"stream/kafka/{name}.py" for name in ("merge", "outgoing")),
]


def has_compiler() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    command = [*compiler, "-fsyntax-only", "-I", sysconfig.get_path("include"), "-x", "c", "-"]
    try:
        trial = subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True)
    except OSError:
        return False
    return trial.returncode == 0


def extensions() -> list[object]:
    if "bdist_wheel" not in sys.argv or os.environ.get("TAZMIN_COMPILE") == "0":
        return []
    if not has_compiler():
        print("No C compiler with Python's headers: installing as pure Python.", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    return mypycify(HOT, opt_level="2", debug_level="0", group_name="tazmin_hot")


setup(ext_modules=extensions())
