"""Executors: a user's `dask.distributed.Client` or `concurrent.futures.Executor`, or threads."""

import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from variance.execution.processes import cores
from variance.execution.tasks import work

_SECONDS_BETWEEN_COUNTS = 5


class ExecutorPool:
    """Sends tasks to an executor, which stays the user's to shut down."""

    def __init__(self, executor: Any) -> None:
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"not {executor!r}"
            )
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor.get_executor(pure=False) if self._client else executor
        self.pickles = not isinstance(executor, ThreadPoolExecutor)
        self.workers = 1 if self._client else getattr(executor, "_max_workers", None) or cores()
        self._next_count = 0.0
        self._futures: list[Future[Any]] = []
        self._has_worked = False

    @property
    def slots(self) -> int:
        """Two tasks a worker, so that none waits for the next."""
        return 2 * self.workers

    def submit(self, task: Any) -> Future[Any]:
        """Give a task to the executor. If that has broken on the way, the future says so."""
        try:
            future = self._executor.submit(work, task)
        except Exception as error:
            if not (self._has_worked or isinstance(error, BrokenExecutor)):
                raise
            future = Future()
            future.set_exception(BrokenExecutor(error))
        self._has_worked = True
        self._futures.append(future)
        return future

    def watch(self) -> None:
        """Forget finished tasks, and count a cluster's workers, which may come and go."""
        self._futures = [future for future in self._futures if not future.done()]
        if self._client and time.monotonic() >= self._next_count:
            # If the scheduler has gone, the tasks' futures will say so.
            with suppress(OSError, RuntimeError):
                self.workers = max(1, sum(self._client.nthreads().values()))
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS

    def close(self) -> None:
        """Withdraw the tasks that have not started."""
        while self._futures:
            self._futures.pop().cancel()


class ThreadPool(ExecutorPool):
    """Threads of our own, which start at once and copy nothing, for a model that suits them."""

    def __init__(self, count: int) -> None:
        super().__init__(ThreadPoolExecutor(count, thread_name_prefix="variance"))

    def close(self) -> None:
        """Wait for the tasks that have started, since a thread cannot be killed."""
        super().close()
        self._executor.shutdown()
