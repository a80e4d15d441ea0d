"""One thread for linear algebra, since the last bits of a sum depend on how many share it."""

import sys
import threading
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """The limit is the whole process's, so the first to enter sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = self._modules = 0
        self._libraries: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                # Finding the libraries takes milliseconds, and only an import brings a new one.
                if self._modules != len(sys.modules):
                    self._libraries = ThreadpoolController().select(user_api="blas")
                    self._modules = len(sys.modules)
                self._limit = self._libraries.limit(limits=1)
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_thread = _OneThread()
"""A decorator, or the subject of a `with` block."""
