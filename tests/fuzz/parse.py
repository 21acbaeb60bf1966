"""Fuzzes the parser, and the engine behind it. Needs `pip install atheris`.

    python -m tests.fuzz.parse -max_total_time=600

Other libFuzzer flags work too. A failure leaves its record in build/fuzz, with the events that the
engine had taken before it as history.jsonl, for `tazmin replay`.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["schemas"]):
    from tests.fuzz.target import SEEDS, Target, mutate

FINDINGS = Path("build/fuzz")


def mutate_either_way(raw: bytes, max_size: int, seed: int) -> bytes:
    """Two thirds by field, and a third by byte."""
    return mutate(raw, seed)[:max_size] if seed % 3 else atheris.Mutate(raw, max_size)


def main() -> None:
    target = Target()

    def take(raw: bytes) -> None:
        try:
            target.take(raw)
        except Exception:
            lines = [b" ".join(line.splitlines()) + b"\n" for line in target.history]
            (FINDINGS / "history.jsonl").write_bytes(b"".join(lines))
            raise
        if (target.accepted + target.refused) % 100_000 == 0:
            print(f"{target.accepted:,} accepted, {target.refused:,} refused", file=sys.stderr)

    FINDINGS.mkdir(parents=True, exist_ok=True)
    corpus = Path(tempfile.mkdtemp(prefix="tazmin-corpus-"))
    for number, seed in enumerate(SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [f"-artifact_prefix={FINDINGS}/", "-max_len=4096", "-timeout=20", *sys.argv[1:]]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], take, custom_mutator=mutate_either_way)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
