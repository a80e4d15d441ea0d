"""Compiling with Numba, cached on disk where that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

# Numba's cache does not notice a change in another file, so no kernel calls one from elsewhere.
inlined = numba.njit(inline="always", error_model="numpy")
# An unsigned index spares Numba the check for a negative one.
u64: Any = np.uint64


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """`function` in machine code. If the cache cannot be written, each process compiles anew."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        kernel = numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)
    save = kernel._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    kernel._cache.save_overload = save_if_possible
    return kernel
