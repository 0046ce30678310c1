"""Compiling a hot loop. numba's cache watches one file, so a loop calls only its file's own."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """The function in machine code. It may not allocate, and checks no index."""
    # Without _nrt, every inner call would count references to its arrays.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": True,
        "_nrt": False,
        "fastmath": {"contract", "arcp", "nsz"},
    }
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written to: compile on every run.
        return cast(F, numba.njit(**options)(function))
