"""Evaluating batches in chunks, here or on workers. Every estimator and optimiser runs on this.

A row's outputs depend on that row alone, and chunks are handed back in order. So the results are
the same, bit for bit, however the rows are cut up and wherever they run.
"""

import os
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass, replace
from typing import Any

from variance.adoption.leaks import LeakCheck
from variance.checks import listed, whole
from variance.errors import warn
from variance.execution.executors import ExecutorPool, ThreadPool
from variance.execution.processes import LocalPool, cores, crowding
from variance.execution.tasks import Task, packed, timed, unpacked
from variance.models import Model, batch_form, changed_shapes, fault, suits_threads
from variance.streams import Batch
from variance.table import GrowingTable, Table

Job = tuple[Model, Batch]

MOST_WORKERS = 1024
_CHUNK_SECONDS = 0.25
_CHUNK_BYTES = 8_000_000
_CHUNK_ROWS = 20_000
# Work shorter than this is quicker here than on workers: to start them, and to reach them.
_WORTH_STARTING = 4.0
_WORTH_SENDING = 0.05
_ROWS_TO_REPAY_A_REHEARSAL = 20
_MOST_DEATHS = 3
_ROWS_TO_CHECK_EARLY = 200


@dataclass(frozen=True)
class _Chunk:
    """Rows `start` to `stop` of a job, with the deaths and missing modules that they have met."""

    job: int
    start: int
    stop: int
    deaths: int = 0
    missing: tuple[str, ...] = ()


class Runner:
    """Evaluates models on batches. Use it in a `with` block, which stops its workers.

    `workers` local processes (-1 for one a core) are started only once the work is long enough to
    repay them. Models that suit threads get those instead. An `executor` is used for everything.
    """

    def __init__(self, *, workers: int = 1, executor: Any = None) -> None:
        self._workers = cores() if workers == -1 else whole("workers", workers, 1, MOST_WORKERS)
        self._pool = LocalPool() if executor is None else ExecutorPool(executor)
        self._by_value: set[str] = set()
        self._rows_at_once = 1
        self._seconds_a_row = self._seconds_spent = 0.0
        self._latest: tuple[Task, Table] | None = None
        self._rehearsal: tuple[list[Future[Any]], Table] | None = None
        self._rehearsed = self._checked = self._sent = False

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Abandon any work that is still out."""
        self._rehearsal, self._rehearsed = None, False
        self._pool.close()
        if isinstance(self._pool, ThreadPool):
            self._pool = LocalPool()

    def evaluate(self, jobs: Sequence[Job]) -> list[Table]:
        """For each (model, batch), a table whose `outputs` have a row for each of the batch's."""
        tables = [GrowingTable() for _ in jobs]
        for job, part in self.chunks(jobs):
            table, batch = tables[job], jobs[job][1]
            if len(table) and (change := changed_shapes(table.rows.shapes, part.shapes)):
                raise fault(change, batch[len(table) :], 0, len(table))
            table.append(part, len(batch))
        return [table.rows for table in tables]

    def chunks(
        self, jobs: Sequence[Job], first_row: int = 0, *, later: int = 0
    ) -> Iterator[tuple[int, Table]]:
        """The rows of all the jobs, in order and in pieces, each with its job's index.

        `later` is the number of rows known to follow these, for which workers may start now. The
        first rows that a runner evaluates are also checked for state that outlives a run.
        """
        jobs_with_rows = [job for job, (_, batch) in enumerate(jobs) if len(batch)]
        total, done = sum(len(batch) for _, batch in jobs), 0
        ends = () if self._checked or total < 2 else {jobs_with_rows[0], jobs_with_rows[-1]}
        checks = {job: LeakCheck(*jobs[job], first_row) for job in sorted(ends)}
        self._checked |= bool(checks)
        early = total > _ROWS_TO_CHECK_EARLY
        for job, table in self._chunks(jobs, first_row, later):
            done += len(table)
            if job in checks:
                checks[job].see(table)
            # Before the last rows are handed on, so that no checkpoint is complete if it fails.
            if done == total or (early and done > 1):
                early = False
                for check in checks.values():
                    check.verify(ran_here=not self._sent)
            yield job, table

    def _chunks(
        self, jobs: Sequence[Job], first_row: int, later: int
    ) -> Iterator[tuple[int, Table]]:
        todo = deque(
            _Chunk(job, 0, len(batch)) for job, (_, batch) in enumerate(jobs) if len(batch)
        )
        threads = all(suits_threads(model) for model, _ in jobs)
        if isinstance(self._pool, ThreadPool) and not threads:
            self.close()
        while todo and not self._should_send(todo, later, threads):
            chunk = _cut(todo, self._rows_at_once)
            task = _task(jobs, chunk, first_row)
            table, seconds = timed(task)
            self._learn(table, seconds)
            # A first chunk may include compiling or imports, unless it is too slow for the latter.
            if self._latest or (seconds > _WORTH_STARTING and not batch_form(task.model)):
                self._seconds_spent += seconds
            self._latest = task, table
            yield chunk.job, table
        self._sent |= bool(todo)
        try:
            yield from self._from_pool(jobs, todo, first_row)
        except (Exception, KeyboardInterrupt):
            self.close()
            raise

    def _learn(self, table: Table, seconds: float) -> None:
        self._seconds_a_row = max(seconds, 1e-6) / len(table)
        most = min(8 * max(len(table), self._rows_at_once), _CHUNK_ROWS)
        by_memory = _CHUNK_BYTES / max(table.row_bytes, 1)
        self._rows_at_once = max(1, int(min(most, by_memory, _CHUNK_SECONDS / self._seconds_a_row)))

    def _should_send(self, todo: deque[_Chunk], later: int, threads: bool) -> bool:
        pool = self._pool
        if isinstance(pool, ExecutorPool):
            return True
        # A few rows of a batch model are mostly overhead, and would overstate the time left.
        if self._workers == 1 or not self._latest or self._seconds_spent < _WORTH_SENDING:
            return False
        rows = _rows_in(todo)
        if self._seconds_a_row * rows < _WORTH_SENDING:
            return False
        if threads:
            pool.close()
            self._pool = ThreadPool(min(self._workers, max(cores(), 2)))
            return True
        # A batch model is usually compiled, and each worker must load that code too.
        worth = _WORTH_STARTING * crowding() * (1.5 if batch_form(self._latest[0].model) else 1)
        repaid = (self._seconds_spent + self._seconds_a_row * (rows + later)) / worth
        pool.grow(min(self._workers, max(os.cpu_count() or 2, int(repaid))), start=repaid > 1)
        return pool.slots > 0 and self._has_rehearsed(pool, *self._latest, rows + later)

    def _has_rehearsed(self, pool: LocalPool, task: Task, table: Table, rows: int) -> bool:
        """Workers first repeat some rows from here, while this process goes on with the next.

        So it never waits for them to load the model, and it learns if theirs is another one.
        """
        few = rows < _ROWS_TO_REPAY_A_REHEARSAL * pool.slots
        if self._rehearsed or (few and self._seconds_a_row > _CHUNK_SECONDS):
            return True
        if self._rehearsal is None:
            some = slice(1 + len(table) // 16)
            repeat = packed(task._replace(batch=task.batch[some]), self._by_value)
            self._rehearsal = pool.rehearse(repeat), table[some]
        futures, ours = self._rehearsal
        first = next((future for future in futures if future.done()), None)
        if first is None:
            return False
        self._rehearsed = True
        # Any failure will come again with a real chunk, and be dealt with then.
        theirs = None if first.exception() else unpacked(first.result()).outcome
        names = ours.differences(theirs) if isinstance(theirs, Table) else []
        if names := [name for name in names if not name.startswith("_")]:
            warn(
                f"A worker gave another {listed(names)} than this process for the same random "
                "numbers, so the results depend on the workers. The model may use a generator of "
                "its own, or a module that was changed after it was imported."
            )
        return True

    def _from_pool(
        self, jobs: Sequence[Job], todo: deque[_Chunk], first_row: int
    ) -> Iterator[tuple[int, Table]]:
        running: dict[Future[Any], _Chunk] = {}
        finished: dict[tuple[int, int], Table | ValueError] = {}
        while todo or running or finished:
            pool = self._pool
            pool.watch()
            while todo and len(running) < pool.slots:
                # Smaller chunks near the end let the workers finish together.
                chunk = _cut(todo, min(self._rows_at_once, -(-_rows_in(todo) // pool.slots)))
                task = _task(jobs, chunk, first_row)
                running[pool.submit(packed(task, self._by_value) if pool.pickles else task)] = chunk
            awaited = min(((c.job, c.start) for c in (*running.values(), *todo)), default=None)
            for key in sorted(key for key in finished if awaited is None or key < awaited):
                outcome = finished.pop(key)
                if isinstance(outcome, ValueError):
                    raise outcome
                yield key[0], outcome
            # The time limit lets the pool be watched, and Ctrl-C through on Windows.
            wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            broken = False
            for future in [future for future in running if future.done()]:
                chunk = running.pop(future)
                try:
                    result = self._received(future.result(), chunk)
                except Exception as error:
                    if not _is_death(error):
                        raise
                    broken |= isinstance(error, BrokenExecutor | CancelledError)
                    result = _after_death(chunk, jobs[chunk.job][1], first_row)
                if isinstance(result, list):
                    todo.extendleft(result)
                else:
                    finished[chunk.job, chunk.start] = result
            if broken and isinstance(pool, ExecutorPool):
                todo.extendleft(reversed(running.values()))
                running.clear()
                self._replace_executor(pool)

    def _received(self, sent: Any, chunk: _Chunk) -> Table | ValueError | list[_Chunk]:
        """The chunk's outcome, or the chunk to send again with a module that its worker lacked."""
        outcome, seconds, *_, missing = unpacked(sent)
        if missing in sys.modules and missing not in chunk.missing:
            self._by_value.add(missing)
            return [replace(chunk, missing=(*chunk.missing, missing))]
        if isinstance(outcome, Table):
            self._learn(outcome, seconds)
            self._seconds_spent += seconds
        return outcome

    def _replace_executor(self, broken: ExecutorPool) -> None:
        warn("The executor has stopped working, so local processes will finish the run.")
        broken.close()
        self._workers = min(broken.workers, cores())
        self._pool = LocalPool()
        self._pool.grow(self._workers)


def _cut(todo: deque[_Chunk], rows: int) -> _Chunk:
    chunk = todo.popleft()
    if chunk.start + rows < chunk.stop:
        todo.appendleft(replace(chunk, start=chunk.start + rows))
        chunk = replace(chunk, stop=chunk.start + rows)
    return chunk


def _task(jobs: Sequence[Job], chunk: _Chunk, first_row: int) -> Task:
    model, batch = jobs[chunk.job]
    return Task(model, batch[chunk.start : chunk.stop], first_row + chunk.start)


def _rows_in(chunks: deque[_Chunk]) -> int:
    return sum(chunk.stop - chunk.start for chunk in chunks)


def _is_death(error: Exception) -> bool:
    lost_by_dask = type(error).__name__ == "KilledWorker"
    return lost_by_dask or isinstance(error, BrokenExecutor | CancelledError)


def _after_death(chunk: _Chunk, batch: Batch, first_row: int) -> list[_Chunk] | ValueError:
    """A chunk whose worker died is run again, then halved to find the row that kills."""
    chunk = replace(chunk, deaths=chunk.deaths + 1)
    middle = (chunk.start + chunk.stop) // 2
    if chunk.deaths > 1 and middle > chunk.start:
        return [replace(chunk, start=middle), replace(chunk, stop=middle)]
    if chunk.deaths < _MOST_DEATHS:
        return [chunk]
    return fault("killed its worker process repeatedly", batch, chunk.start, first_row)
