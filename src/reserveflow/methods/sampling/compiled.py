"""Compiling a sampler's inner loop with Numba.

Importing Numba is slow, so a method imports its compiled module inside the function that needs it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A cache whose folder may fill up or belong to someone else without stopping a fit."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, machine_code: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, machine_code)


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile at the first call, release the GIL, and keep the machine code on disk where that is possible.

    Division by zero gives infinity or NaN, as in NumPy. The cache notices edits to the function's own
    file only, so compiled functions that call each other belong in one file. Pass in a
    `numpy.random.Generator` for randomness: Numba's global stream is not tied to the fit's seed.
    """
    return _compile(function)


def compiled_in_place(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`compiled`, for a function that makes no array of its own.

    It then counts no references to those that it is given, which can be a third of a sampler's time.
    """
    return _compile(function, _nrt=False)


def compiled_sum(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`compiled_in_place`, and free to add up several terms at a time. The order is fixed at compilation."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def _compile(function: Callable[Arguments, Result], **options: object) -> Callable[Arguments, Result]:
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    # Numba tries NUMBA_CACHE_DIR, the source's folder and the user's cache, and raises if none is writable.
    with suppress(RuntimeError):
        dispatcher._cache = _OptionalCache(function)
    return cast(Callable[Arguments, Result], dispatcher)
