"""The one way in which a hot loop is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Machine code, cached on disk, that releases the GIL so that threads can share the work."""
    return cast(F, numba.njit(cache=True, nogil=True, fastmath={"contract"})(function))
