"""Answers queries from files, with no daemon and no broker."""

import time
from collections.abc import Sequence
from itertools import islice

from processors.engine import Engine
from processors.queries.answers import answer_explain, answer_what_if
from processors.queries.snapshot import finish, snapshots_of
from schemas.messages import Reject
from schemas.queries import Explanation, Outcome, WhatIf
from schemas.terms import Rulebook
from schemas.times import NEVER
from stream.files.notes import open_notes
from stream.files.options import Reading
from stream.files.reading import read_files

_BATCH = 1_000  # records
_SHOWN_REJECTS = 5


class ReplayedBook:
    """The book after the files' last event. What they had refused goes to standard error."""

    def __init__(
        self, files: Sequence[str], options: Reading, rulebook: Rulebook, allow_future: bool
    ) -> None:
        self.refused = 0
        engine = Engine(rulebook)
        with open_notes(options.inputs(files)) as notes:
            now = NEVER if allow_future else lambda: time.time_ns() // 1000
            records = read_files(files, now=now, options=options, notes=notes)
            while batch := list(islice(records, _BATCH)):
                for reject in [one for one in engine.process(batch) if isinstance(one, Reject)]:
                    self.refused += 1
                    if self.refused <= _SHOWN_REJECTS:
                        place = notes.place(reject.file or "", reject.line or 0)
                        notes.say(f"{place}: {notes.explained(reject).message}")
            if self.refused:
                notes.write(f"Refused events: {self.refused:,}. The figures leave them out.")
        engine.end_input()
        self._snapshots = snapshots_of(engine)

    def explain(self, account: str) -> Explanation:
        return finish(answer_explain(self._snapshots, account))

    def what_if(self, question: WhatIf) -> Outcome:
        return finish(answer_what_if(self._snapshots, question))
