"""Evaluating batches in chunks, here or on workers. Every estimator and optimiser runs on this.

A row's outputs depend on that row alone, and chunks are handed back in order. So the results are
the same, bit for bit, however the rows are cut up and wherever they run.
"""

import os
import time
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, replace
from typing import Any

from variance.checks import whole
from variance.errors import ModelError, warn
from variance.execution.pools import ExecutorPool, LocalPool
from variance.models import Model, changed_shapes, evaluate, fault
from variance.streams import Batch
from variance.table import GrowingTable, Table

Job = tuple[Model, Batch]

MOST_WORKERS = 1024
_CHUNK_SECONDS = 0.25
_CHUNK_BYTES = 8_000_000
_CHUNK_ROWS = 20_000
# Work shorter than this is quicker here than on workers: to start them, and to reach them.
_WORTH_STARTING = 2.0
_WORTH_SENDING = 0.05


@dataclass(frozen=True)
class _Chunk:
    job: int
    start: int
    stop: int
    deaths: int = 0


class Runner:
    """Evaluates models on batches. Use it in a `with` block, which stops its workers.

    `workers` local processes (-1 for one a core) are started only once the work is long enough to
    repay them. An `executor` is used for everything.
    """

    def __init__(self, *, workers: int = 1, executor: Any = None) -> None:
        cores = os.cpu_count() or 1
        self._workers = cores if workers == -1 else whole("workers", workers, 1, MOST_WORKERS)
        self._pool: LocalPool | ExecutorPool | None = None
        if executor is not None:
            self._pool = ExecutorPool(executor)
        self._rows_at_once = 1
        self._seconds_a_row = 0.0
        self._seconds_here = 0.0
        self._timings = 0

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Abandon any work that is still out."""
        if self._pool is not None:
            self._pool.close()
        if isinstance(self._pool, LocalPool):
            self._pool = None

    def evaluate(self, jobs: Sequence[Job]) -> list[Table]:
        """For each (model, batch), a table whose `outputs` have a row for each of the batch's."""
        tables = [GrowingTable() for _ in jobs]
        for job, part in self.chunks(jobs):
            table, batch = tables[job], jobs[job][1]
            if len(table) and (change := changed_shapes(table.rows.shapes, part.shapes)):
                raise fault(change, batch[len(table) :], 0, len(table))
            table.append(part, len(batch))
        return [table.rows for table in tables]

    def chunks(self, jobs: Sequence[Job], first_row: int = 0) -> Iterator[tuple[int, Table]]:
        """The rows of all the jobs, in order and in pieces, each with its job's index."""
        todo = deque(
            _Chunk(job, 0, len(batch)) for job, (_, batch) in enumerate(jobs) if len(batch)
        )
        while todo and not self._should_send(todo):
            chunk = self._cut(todo, self._rows_at_once)
            model, batch = jobs[chunk.job]
            table, seconds = _timed(model, batch[chunk.start : chunk.stop], first_row + chunk.start)
            self._learn(table, seconds)
            # The first chunk may include compiling, so its time says nothing of the rest.
            self._seconds_here += seconds if self._timings > 1 else 0
            yield chunk.job, table
        try:
            yield from self._from_pool(jobs, todo, first_row)
        except BaseException:
            self.close()
            raise

    def _should_send(self, todo: deque[_Chunk]) -> bool:
        if isinstance(self._pool, ExecutorPool):
            return True
        # A few rows of a batch model are mostly overhead, and would overstate the time left.
        timed = self._timings > 1 and self._seconds_here > _WORTH_SENDING
        if self._workers == 1 or not timed:
            return False
        left = self._seconds_a_row * _rows_in(todo)
        if left < _WORTH_SENDING:
            return False
        if self._pool is None and (
            LocalPool.is_warm() or self._seconds_here + left > _WORTH_STARTING
        ):
            self._pool = LocalPool(self._workers)
        return self._pool is not None and self._pool.ready

    def _learn(self, table: Table, seconds: float) -> None:
        self._timings += 1
        self._seconds_a_row = max(seconds, 1e-6) / len(table)
        most = min(8 * max(len(table), self._rows_at_once), _CHUNK_ROWS)
        by_memory = _CHUNK_BYTES / max(table.row_bytes, 1)
        self._rows_at_once = max(1, int(min(most, by_memory, _CHUNK_SECONDS / self._seconds_a_row)))

    @staticmethod
    def _cut(todo: deque[_Chunk], rows: int) -> _Chunk:
        chunk = todo.popleft()
        if chunk.start + rows < chunk.stop:
            todo.appendleft(replace(chunk, start=chunk.start + rows))
            chunk = replace(chunk, stop=chunk.start + rows)
        return chunk

    def _from_pool(
        self, jobs: Sequence[Job], todo: deque[_Chunk], first_row: int
    ) -> Iterator[tuple[int, Table]]:
        running: dict[Future[Any], _Chunk] = {}
        finished: dict[tuple[int, int], Table | ModelError] = {}
        while todo or running or finished:
            pool = self._pool
            assert pool is not None
            while todo and len(running) < pool.slots:
                # Smaller chunks near the end let the workers finish together.
                share = -(-_rows_in(todo) // pool.slots)
                chunk = self._cut(todo, min(self._rows_at_once, share))
                model, batch = jobs[chunk.job]
                task = model, batch[chunk.start : chunk.stop], first_row + chunk.start
                running[pool.submit(_work, _packed(task) if pool.pickles else task)] = chunk
            awaited = min(((c.job, c.start) for c in (*running.values(), *todo)), default=None)
            for key in sorted(key for key in finished if awaited is None or key < awaited):
                outcome = finished.pop(key)
                if isinstance(outcome, ModelError):
                    raise outcome
                yield key[0], outcome
            # The time limit lets Ctrl-C through on Windows.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                chunk = running.pop(future)
                pool.release(future)
                try:
                    finished[chunk.job, chunk.start] = self._received(future.result())
                except Exception as error:
                    if not _is_death(error):
                        raise
                    todo.extendleft(self._retries(chunk, jobs[chunk.job][1], first_row))
                    if isinstance(pool, ExecutorPool) and isinstance(error, BrokenExecutor):
                        todo.extendleft(running.values())
                        running.clear()
                        self._replace_executor(pool)
                        break

    def _received(self, reply: Any) -> Table | ModelError:
        if isinstance(reply, bytes):
            import cloudpickle

            reply = cloudpickle.loads(reply)
        outcome, detail = reply
        if isinstance(outcome, Table):
            self._learn(outcome, detail)
        elif outcome.__cause__ is None and detail:
            outcome.__cause__ = RuntimeError(f"the model's traceback on the worker:\n\n{detail}")
        return outcome

    @staticmethod
    def _retries(chunk: _Chunk, batch: Batch, first_row: int) -> list[_Chunk]:
        """A chunk whose worker died is run again, then halved to find the row that kills."""
        chunk = replace(chunk, deaths=chunk.deaths + 1)
        middle = (chunk.start + chunk.stop) // 2
        if chunk.deaths < 3:
            return [chunk]
        if middle == chunk.start:
            raise fault("killed its worker process repeatedly", batch, chunk.start, first_row)
        return [replace(chunk, start=middle), replace(chunk, stop=middle)]

    def _replace_executor(self, broken: ExecutorPool) -> None:
        warn("A worker died and broke the executor, so local processes will finish the run.")
        self._workers = min(broken.slots // 2, os.cpu_count() or 1)
        broken.close()
        self._pool = LocalPool(self._workers)


def _rows_in(chunks: deque[_Chunk]) -> int:
    return sum(chunk.stop - chunk.start for chunk in chunks)


def _is_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _timed(model: Model, batch: Batch, first_row: int) -> tuple[Table, float]:
    began = time.perf_counter()
    return evaluate(model, batch, first_row), time.perf_counter() - began


def _packed(task: Any) -> bytes:
    """cloudpickle sends lambdas, closures and notebook functions to any kind of process."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise ValueError(
            f"the model cannot be sent to workers ({error}). Create open files, locks and SimPy "
            "environments inside the model function, or run with workers=1"
        ) from error


def _work(task: Any) -> Any:
    """What a worker runs: a table and its time, or the model's fault and its traceback."""
    import cloudpickle

    pickled = isinstance(task, bytes)
    reply: tuple[Any, Any]
    try:
        reply = _timed(*(cloudpickle.loads(task) if pickled else task))
    except ModelError as error:
        cause = error.__cause__
        reply = error, "".join(traceback.format_exception(cause)) if cause else ""
    return cloudpickle.dumps(reply) if pickled else reply
