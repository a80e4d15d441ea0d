"""The finished replications of one run, kept in order and saved as they come."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from variance.atomic import discard_drafts
from variance.checks import Array
from variance.errors import warn
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.lists import EACH
from variance.models import Model, changed_shapes, fault
from variance.results.record import Identity, Record
from variance.results.storage import Path, load_record, save_record
from variance.streams import Batch
from variance.table import LEARNED, GrowingTable, Table

_SECONDS_BETWEEN_SAVES = 1.0
_RUNNING_PER_SAVING = 20  # so that a large checkpoint takes at most 5% of the time


class Ledger:
    """Has a runner evaluate rows, and keeps them in memory and in the checkpoint, if any."""

    def __init__(
        self, identity: Identity, runner: Runner, progress: Progress, checkpoint: Path | None
    ) -> None:
        self.identity = identity
        self._runner, self._progress, self._checkpoint = runner, progress, checkpoint
        self._rows = GrowingTable()
        self._reached = self._expected = self._saved = 0
        self._check: Callable[[int, Table], None] | None = None
        self._failing = False
        self._next_save = 0.0

    @staticmethod
    def saved(checkpoint: Path | None) -> Record | None:
        """What a checkpoint holds, if it exists."""
        if checkpoint is None:
            return None
        if not isinstance(checkpoint, str | os.PathLike) or not os.fspath(checkpoint):
            raise ValueError(f"checkpoint must be the name of a file, not {checkpoint!r}")
        if not os.path.exists(checkpoint):
            return None
        if not os.path.isfile(checkpoint):
            raise ValueError(f"{checkpoint}: a checkpoint must be an ordinary file")
        return load_record(checkpoint)

    def resume(self, table: Table) -> None:
        """Take these rows as they are when their turn comes, instead of evaluating them."""
        if len(table) > len(self._rows):
            self._rows = GrowingTable(table)

    def begin(self) -> None:
        """Write the checkpoint now, so that a path that cannot be written fails before the work."""
        if self._checkpoint is not None:
            discard_drafts(self._checkpoint)
            if not os.path.exists(self._checkpoint):
                save_record(Record(self.identity, self._rows.rows), self._checkpoint)
        self._saved = len(self._rows)

    def __len__(self) -> int:
        return self._reached

    @property
    def table(self) -> Table:
        """The rows so far."""
        return self._rows.rows[: self._reached]

    @property
    def record(self) -> Record:
        """The rows so far, with the run's identity."""
        return Record(self.identity, self.table)

    def resumed(self, count: int) -> Table:
        """Those of the next `count` rows that an earlier run has already evaluated."""
        return self._rows.rows[len(self) : len(self) + count]

    def expect(self, total: int, check: Callable[[int, Table], None] | None = None) -> None:
        """Say how many rows there will be. `check` sees that count and the first rows."""
        self._expected, self._check = total, check

    def fill(self, model: Model, batch: Batch, strata: Array) -> Iterator[None]:
        """Add a row for each row of `batch`, pausing after each chunk."""
        later = max(0, self._expected - len(self) - len(batch))
        done = min(len(batch), len(self._rows) - len(self))
        self._reached += done
        for _, part in self._runner.chunks([(model, batch[done:])], len(self), later=later):
            if len(self) and (change := self._change_of_shape(part)):
                raise fault(change, batch[done : done + 1], 0, len(self))
            if not len(self._rows) and self._check:
                self._check(self._expected, part)
            self._rows.append(replace(part, strata=strata[done : done + len(part)]), self._expected)
            self._reached = len(self._rows)
            done += len(part)
            self._progress.update(len(self), self._expected)
            if time.monotonic() >= self._next_save:
                self._save()
            yield

    def _change_of_shape(self, part: Table) -> str:
        """Rows from an earlier release may lack some hidden outputs, which new rows then lose."""
        expected = {n: s for n, s in self.table.shapes.items() if not n.startswith(LEARNED)}
        for name in [name for name in part.outputs if name not in expected]:
            if name.startswith("_") and not name.startswith((LEARNED, EACH)):
                del part.outputs[name]
        found = {n: s for n, s in part.shapes.items() if not n.startswith(LEARNED)}
        return changed_shapes(expected, found)

    def stop(self) -> None:
        """Stop the workers and the progress bar, and save what is finished."""
        try:
            self._runner.close()
            self._progress.close()
        finally:
            self._save()

    def _write(self, path: Path) -> None:
        save_record(self.record, path)

    def _save(self) -> None:
        if self._checkpoint is None or len(self) <= self._saved:
            return
        began = time.monotonic()
        try:
            self._write(self._checkpoint)
            self._saved, self._failing = len(self), False
        except OSError as error:
            failed_before, self._failing = self._failing, True
            if not failed_before:
                warn(f"The checkpoint could not be written ({error}); the last good one is kept.")
        now = time.monotonic()
        self._next_save = now + max(_SECONDS_BETWEEN_SAVES, _RUNNING_PER_SAVING * (now - began))
