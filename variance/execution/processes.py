"""Worker processes on this machine, through loky, which is joblib's process pool."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import Any

from variance.execution.tasks import work

_IDLE_SECONDS = 300
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    """One process. It has an executor to itself, since a death breaks the whole of one."""

    def __init__(self) -> None:
        self.task: Future[Any] | None = None
        self.rehearsal: Future[Any] | None = None
        self._start()

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._executor = ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._setting = _setting()
        self._born = self.used = time.time()

    def submit(self, task: Any) -> Future[Any]:
        """Queue a task, for a new process if the last one has died."""
        self.used = time.time()
        try:
            with _ctrl_c_held():
                return self._executor.submit(work, task)
        except BrokenExecutor:
            self._start()
            return self.submit(task)

    @property
    def occupied(self) -> tuple[bool, ...]:
        """Whether its task, and whether its rehearsal, is unfinished."""
        return tuple(not (f is None or f.done()) for f in (self.task, self.rehearsal))

    def is_current(self, last_edit: float) -> bool:
        """Whether it is still there, and would import the same code as a new one."""
        waiting = time.time() - self.used < _IDLE_SECONDS
        return waiting and self._born > last_edit and self._setting == _setting()

    def notice_death(self) -> None:
        """loky waits for ever for the rest of a reply that death cut short. Close the pipe."""
        with suppress(AttributeError, OSError):
            if any(not process.is_alive() for process in list(self._executor._processes.values())):
                self._executor._result_queue._writer.close()

    def kill(self) -> None:
        """End the process, whatever it is doing."""
        self.notice_death()
        # loky's own thread fails if it is shut down with a task that it has not yet passed on.
        deadline = time.monotonic() + 5
        for future in filter(None, (self.task, self.rehearsal)):
            while not (future.running() or future.done()) and time.monotonic() < deadline:
                time.sleep(0.001)
        self._executor.shutdown(wait=True, kill_workers=True)


# Processes outlive a run, so that the next one in a notebook need not wait for them.
_resting: list[_Worker] = []


class LocalPool:
    """The processes at work for one runner."""

    pickles = True

    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    @property
    def slots(self) -> int:
        """How many tasks it takes at a time."""
        return len(self._workers)

    def grow(self, count: int, *, start: bool = True) -> None:
        """Take resting processes up to `count` in all, and `start` new ones if those run out."""
        last_edit = _last_edit() if _resting and self.slots < count else 0
        while _resting and self.slots < count:
            # One that is dropped here shuts itself down.
            if (worker := _resting.pop()).is_current(last_edit):
                self._workers.append(worker)
        while start and self.slots < count:
            self._workers.append(_Worker())

    def rehearse(self, task: bytes) -> list[Future[Any]]:
        """Give every process the same task, so that each loads the model before it is needed."""
        for worker in self._workers:
            worker.rehearsal = worker.submit(task)
        return [worker.rehearsal for worker in self._workers if worker.rehearsal]

    def submit(self, task: Any) -> Future[Any]:
        """Give a task to the free process that has waited longest."""
        worker = min(self._workers, key=lambda worker: (worker.occupied, worker.used))
        worker.task = worker.submit(task)
        return worker.task

    def watch(self) -> None:
        """See that the task of a process that has died fails."""
        for worker in self._workers:
            if any(worker.occupied):
                worker.notice_death()

    def close(self) -> None:
        """Kill the processes that are still working, and let the others rest."""
        while self._workers:
            worker = self._workers.pop()
            if any(worker.occupied):
                worker.kill()
            else:
                worker.task = worker.rehearsal = None
                _resting.append(worker)


def cores() -> int:
    """The cores that this process may use, which in a container are fewer than the machine's."""
    from joblib import cpu_count

    return cpu_count()


def crowding() -> float:
    """How many times longer than usual a process would take to start, on a busy machine."""
    try:
        return max(1.0, os.getloadavg()[0] / (os.cpu_count() or 1))
    except (AttributeError, OSError):
        return 1.0


def _setting() -> tuple[Any, ...]:
    return os.getpid(), os.getcwd(), *sys.path


def _last_edit() -> float:
    """When the source of any loaded module last changed."""
    latest, now = 0.0, time.time()
    for module in list(sys.modules.values()):
        with suppress(OSError, TypeError, KeyError):
            changed = os.path.getmtime(vars(module)["__file__"])
            latest = max(latest, changed) if changed <= now else latest
    return latest


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process started here inherits the hold, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its first start would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # Windows does not tell a process of its parent's death. There, idleness ends an orphan.
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()
