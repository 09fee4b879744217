"""A second process for the report's pictures, since matplotlib keeps to one core."""

from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from typing import TYPE_CHECKING, Self

from ...core.errors import MachineError
from ...core.workers import cores
from ...db.connection import Database
from ...pipeline.engine.executor import FEWEST_RECORDS_FOR_PROCESSES

if TYPE_CHECKING:
    from ...pipeline.engine.executor.processes import Processes

RECORDS = "select coalesce(sum(samples), 0) from mistie_store.shown_delivery"


class Painter:
    def __init__(self) -> None:
        self._process: Processes | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.close()

    def start(self, db: Database) -> None:
        """Only for an archive large enough to repay it. It imports while the caller goes on."""
        if not self._process and cores() > 1 and db.value(RECORDS) >= FEWEST_RECORDS_FOR_PROCESSES:
            from ...pipeline.engine.executor.processes import Processes

            self._process = Processes(1, f"{__package__}.drawing")

    def drawn(self, draw: Callable[[], list[bytes]]) -> list[bytes] | None:
        """None if there is no such process, or it was killed."""
        try:
            return self._process.start(draw).result() if self._process else None
        except (BrokenProcessPool, MachineError):
            return None
