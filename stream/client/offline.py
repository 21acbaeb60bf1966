"""Answers queries from files, with no daemon and no broker."""

from collections.abc import Sequence

from processors.engine import Engine
from processors.queries.answers import answer_explain, answer_what_if
from processors.queries.snapshot import finish, snapshots_of
from schemas.messages import Reject
from schemas.queries import Explanation, Outcome, WhatIf
from schemas.terms import Rulebook
from stream.files.opened import in_batches, open_files
from stream.files.options import Reading


class ReplayedBook:
    """The book after the files' last event. What they had refused goes to standard error."""

    def __init__(
        self, files: Sequence[str], options: Reading, rulebook: Rulebook, allow_future: bool
    ) -> None:
        engine = Engine(rulebook)
        with open_files(files, options, allow_future) as opened:
            for batch in in_batches(opened.records):
                for message in engine.process(batch):
                    if isinstance(message, Reject):
                        opened.report(message)
            opened.sum_up()
        self.refused = opened.refused
        engine.end_input()
        self._snapshots = snapshots_of(engine)

    def explain(self, account: str) -> Explanation:
        return finish(answer_explain(self._snapshots, account))

    def what_if(self, question: WhatIf) -> Outcome:
        return finish(answer_what_if(self._snapshots, question))
