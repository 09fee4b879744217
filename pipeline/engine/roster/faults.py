"""Tells a survey's own fault from the machine's, in whichever process the work is done."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import dataclass
from typing import Any, TypeVar

import psycopg

from ....core.errors import MachineError, MistieError
from ....core.passwords import redact

T = TypeVar("T")
R = TypeVar("R")

OF_THE_MACHINE = (
    *(MachineError, OSError, MemoryError, ImportError),
    *(psycopg.Error, BrokenExecutor, CancelledError),
)
# What odd data may raise where no check foresaw them.
OF_ODD_DATA = (ValueError, LookupError, ArithmeticError, psycopg.DataError)


@dataclass(frozen=True)
class Fault:
    """One that is `foreseen` is a check's refusal, which the same inputs would meet again."""

    cause: str
    foreseen: bool = True


class SurveyError(MistieError):
    """The run could go on without these surveys."""

    def __init__(self, faults: Mapping[str, Fault]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(dict.fromkeys(fault.cause for fault in self.faults.values()))


def fault_of(error: Exception) -> Fault | None:
    """None unless the data or their settings are to blame, even for what led to the error."""
    for link in _chain(error):
        if isinstance(link, OF_THE_MACHINE) and not isinstance(link, psycopg.DataError):
            return None
    if isinstance(error, MistieError):
        return Fault(redact(str(error)))
    if isinstance(error, OF_ODD_DATA):
        return Fault(redact(f"Unexpected {type(error).__name__}: {error}"), foreseen=False)
    return None


def attempt(function: Callable[..., R], *arguments: Any) -> R | Fault:
    try:
        return function(*arguments)
    except Exception as error:
        if fault := fault_of(error):
            return fault
        raise


def attempt_each(function: Callable[[Sequence[T]], Sequence[R]], items: Sequence[T]) -> list[Any]:
    """For a `function` that takes a few items, and passes over those that it has finished."""
    if not isinstance(results := attempt(function, items), Fault):
        return list(results)
    if len(items) == 1:
        return [results]
    return [result for item in items for result in attempt_each(function, [item])]


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__
