"""Places to send chunks: local processes through joblib's loky, or a user's executor."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

_IDLE_SECONDS = 300
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Started processes outlive a run, so that the next one in a notebook need not wait for them.
_resting: list[tuple[Any, Future[Any]]] = []


class LocalPool:
    """Worker processes, each with an executor of its own, so that one's death spares the rest."""

    pickles = True

    def __init__(self, workers: int) -> None:
        self.slots = workers
        self._free = [_resting.pop() if _resting else _start() for _ in range(workers)]
        self._busy: dict[Future[Any], tuple[Any, Future[Any]]] = {}

    @staticmethod
    def is_warm() -> bool:
        """Whether processes are left from an earlier run."""
        return bool(_resting)

    @property
    def ready(self) -> bool:
        """Whether any process has finished starting."""
        return bool(self._busy) or any(started.done() for _, started in self._free)

    def submit(self, function: Any, *args: Any) -> Future[Any]:
        """Give a task to a free process."""
        worker = self._free.pop()
        try:
            future = worker[0].submit(function, *args)
        except BrokenExecutor:
            worker = _start()
            future = worker[0].submit(function, *args)
        self._busy[future] = worker
        return future

    def release(self, future: Future[Any]) -> None:
        """Free the process that ran a finished task. If it died, `submit` replaces it."""
        self._free.append(self._busy.pop(future))

    def close(self) -> None:
        """Kill the processes that are still working, and let the others rest."""
        for executor, _ in self._busy.values():
            executor.shutdown(wait=True, kill_workers=True)
        _resting.extend(self._free)
        self._free, self._busy = [], {}


class ExecutorPool:
    """A `dask.distributed.Client` or a `concurrent.futures.Executor`, which stays the user's."""

    ready = True

    def __init__(self, executor: Any) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"not {executor!r}"
            )
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor.get_executor(pure=False) if self._client else executor
        self.pickles = not isinstance(executor, ThreadPoolExecutor)
        self._busy: set[Future[Any]] = set()
        self._slots, self._counted = 0, -float("inf")

    @property
    def slots(self) -> int:
        """Two tasks a worker, so that none waits for the next. A cluster may grow meanwhile."""
        if time.monotonic() > self._counted + 5:
            if self._client:
                workers = sum(self._client.nthreads().values())
            else:
                workers = getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
            self._slots, self._counted = 2 * max(1, workers), time.monotonic()
        return self._slots

    def submit(self, function: Any, *args: Any) -> Future[Any]:
        """Give a task to the executor. If that is broken, the future says so."""
        try:
            future = self._executor.submit(function, *args)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._busy.add(future)
        return future

    def release(self, future: Future[Any]) -> None:
        """Forget a finished task."""
        self._busy.discard(future)

    def close(self) -> None:
        """Withdraw the tasks that have not started."""
        while self._busy:
            self._busy.pop().cancel()


def _start() -> tuple[Any, Future[Any]]:
    from joblib.externals.loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        1, timeout=_IDLE_SECONDS, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    return executor, executor.submit(os.getpid)


def _prepare(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # A virtual environment on Windows starts Python through a launcher, which is then the parent.
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
