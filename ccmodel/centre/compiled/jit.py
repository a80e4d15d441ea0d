"""Compiling with Numba, cached on disk where that is possible.

Numba's own cache notices a change only in a kernel's own file, and trusts whatever it reads. So
machine code is kept here under a checksum that also covers all else that went into it.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from variance.atomic import replacing

# For what only a kernel calls, and allocates nothing. It needs no wrapper for Python, which is slow
# to compile, and does not count references to its arrays, which is slow to run.
inner = numba.njit(
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
    forceinline=True,
)
# An unsigned index spares Numba the check for a negative one.
u64: Any = np.uint64
_CHECKSUM = 32  # bytes


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """`function` in machine code. If the cache cannot be written, each process compiles anew."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if numba.config.DISABLE_JIT:
        # The generator's sums are meant to wrap round, which NumPy would warn of.
        return np.errstate(all="ignore")(function)
    with suppress(RuntimeError, AttributeError):
        kernel = numba.njit(function, cache=True, **options)
        kept = kernel._cache
        kept._cache_file  # noqa: B018 (if a later Numba has none, go without a cache)
        kept._cache_file = _Shelf(Path(kernel.stats.cache_path), function)
        kept.save_overload = _if_possible(kept.save_overload)
        kept.load_overload = partial(_load, kept._load_overload)
        return kernel
    return numba.njit(function, **options)


def _load(load: Callable[..., Any], signature: Any, context: Any) -> Any:
    """Machine code needs only Numba's runtime. Numba would first import its whole compiler."""
    rtsys.initialize(context)
    return load(signature, context)


def _if_possible(save: Callable[..., None]) -> Callable[..., None]:
    """`save`, which does nothing if the disk is full or read-only."""

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_if_possible


def is_cached(kernel: Any) -> bool:
    """Whether the kernel needs no compiling, as far as can be told without its arguments."""
    shelf = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    return shelf.has_any() if isinstance(shelf, _Shelf) else bool(numba.config.DISABLE_JIT)


class _Shelf:
    """A kernel's machine code: a file for each signature and processor, in place of Numba's."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._function = folder, function
        module = function.__module__.rpartition(".")[2]
        self._name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"

    def load(self, key: Any) -> Any:
        """What was saved, or None if that is missing, out of date or damaged."""
        code = self._read(self._path(key))
        return code and pickle.loads(code)

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        with replacing(self._path(key)) as file:
            file.write(self._checksum(code) + code)

    def flush(self) -> None:
        for path in self._files():
            path.unlink(missing_ok=True)

    def has_any(self) -> bool:
        return any(map(self._read, self._files()))

    def _files(self) -> Iterator[Path]:
        return self._folder.glob(f"{self._name}.*.kernel")

    def _path(self, key: Any) -> Path:
        signature_and_processor = blake2b(repr(key[:2]).encode(), digest_size=8).hexdigest()
        return self._folder / f"{self._name}.{signature_and_processor}.kernel"

    def _read(self, path: Path) -> bytes | None:
        with suppress(OSError):
            content = path.read_bytes()
            if content[:_CHECKSUM] == self._checksum(content[_CHECKSUM:]):
                return content[_CHECKSUM:]
        return None

    def _checksum(self, code: bytes) -> bytes:
        return blake2b(code, digest_size=_CHECKSUM, key=_inputs(self._function)).digest()


@cache
def _inputs(function: Callable[..., Any]) -> bytes:
    """A digest of the source beside a kernel, the constants and records it sees, and the tools."""
    own = Path(function.__code__.co_filename)
    digest = blake2b(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    for path in sorted({own, *Path(__file__).parent.glob("*.py")}):
        digest.update(path.read_bytes() if path.exists() else b"")
    for name, value in sorted(function.__globals__.items()):
        value = getattr(value, "_fields", value)
        if isinstance(value, int | float | tuple | np.generic):
            digest.update(f"{name}={value!r};".encode())
    return digest.digest()
