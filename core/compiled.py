"""The one way in which a hot loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Machine code, cached on disk, that releases the GIL so that threads can share the work."""
    # As in numpy, dividing by zero raises nothing, which spares each division a test.
    jit = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    dispatcher = jit(function)
    if hasattr(cache := getattr(dispatcher, "_cache", None), "_load_overload"):
        _load_without_compiler(cache)
    return cast(F, dispatcher)


def _load_without_compiler(cache: Any) -> None:
    """numba sets up its whole compiler before it reads its cache, which takes half a second.

    Machine code needs only the runtime, unless it hashes text. What is not found takes the
    usual way.
    """
    usual = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            found = cache._load_overload(signature, context)
        except Exception:
            found = None
        return found or usual(signature, context)

    cache.load_overload = load
