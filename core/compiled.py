"""The one way in which a hot loop is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Machine code, cached on disk, that releases the GIL so that threads can share the work."""
    # As in numpy, dividing by zero raises nothing, which spares each division a test.
    jit = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    return cast(F, jit(function))
