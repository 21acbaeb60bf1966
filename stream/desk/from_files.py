"""The book after the files' last event, where its clock stands."""

from schemas.console import Source
from stream.clock import wall
from stream.desk.book import MemoryBook
from stream.files.opened import FileInput
from stream.gateway.console.book import Clocks


class FileBook(MemoryBook):
    source: Source = "files"

    def load(self, files: FileInput) -> None:
        self.take_files(files.records, files)
        files.sum_up()

    def clocks(self) -> Clocks:
        clock = self._engine.market.clock
        return Clocks(now=clock, speed=0, last_event=clock, carried=clock, real=wall())

    def tick(self) -> None:
        """Only an action moves the clock."""
