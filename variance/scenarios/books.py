"""The rows of the scenarios, which all run on the uniforms that the base is given."""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from variance.adoption.leaks import LeakCheck
from variance.checks import Array
from variance.errors import ModelError
from variance.execution.ledger import Ledger
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.models import Model, changed_shapes, fault
from variance.results.record import Identity
from variance.results.storage import Path
from variance.streams import Batch
from variance.table import LEARNED, GrowingTable, Table

Name = Hashable
Form = Callable[[Name, Table], Model]
"""Gives the model that adds to a scenario's rows, at one stage of the base's experiment."""

# Every scenario gets a few runs before any gets many. So a failure shows early, and Ctrl-C leaves
# them all with the same runs. Each round costs each scenario a start, so they are few.
_FIRST_ROUND, _LATER_ROUNDS = 5, 4


class _Part(NamedTuple):
    """The rows from `start` that the base was given at one time."""

    start: int
    batch: Batch
    strata: Array
    form: Form


class BaseFailedError(Exception):
    """The scenario that decides the design cannot be run."""


class LeakError(Exception):
    """State outlives a run, which spoils every scenario. The cause is the `ModelError`."""


class UncheckedRunner(Runner):
    """Leaves the check for leaks to `Books`, which would take it for one scenario's failure."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._checked = True

    @property
    def has_sent(self) -> bool:
        """Whether any rows have run in other processes."""
        return self._sent


class Books(Ledger):
    """The ledger of the first scenario in `abreast`. Whatever it is asked to run, the rest run too.

    Others can `follow` later. `rows` holds each scenario's replications, and `failures` the error
    of any that has dropped out. Both may come filled. `stage()` gives the `Form` now in force.
    """

    def __init__(
        self,
        identity: Identity,
        abreast: list[Name],
        stage: Callable[[], Form],
        rows: dict[Name, GrowingTable],
        failures: dict[Name, ModelError],
        running: tuple[UncheckedRunner, Progress],
        checkpoint: tuple[Path | None, Callable[[Path], None]],
    ) -> None:
        super().__init__(identity, *running, checkpoint[0])
        self.base, self.rows, self.failures = abreast[0], rows, failures
        self._abreast, self._stage, self._write_all = abreast, stage, checkpoint[1]
        self._rows = rows.setdefault(self.base, GrowingTable())
        self._plan: list[_Part] = []
        self._pool, self._target = running[0], 0
        self.scenarios, self.runs_finished = len(abreast), 0  # for the progress bar

    def fill(self, model: Model, batch: Batch, strata: Array) -> Iterator[None]:
        start, stop = len(self), len(self) + len(batch)
        self._plan.append(part := _Part(start, batch, strata, self._stage()))
        while len(self) < stop:
            step = max(1, -(-self._expected // _LATER_ROUNDS))
            end = _FIRST_ROUND if len(self) < _FIRST_ROUND else (len(self) // step + 1) * step
            self._target = min(stop, end)
            models = {self.base: model} | self._forms(self._abreast[1:], part)
            checked = list(dict.fromkeys([*list(models)[:3], *list(models)[-1:]])) * (not len(self))
            checks = {name: LeakCheck(models[name], batch, 0) for name in checked}
            self._round(models, part, self._target)
            self._verify(checks)
            self._reached = self._target
            yield

    def follow(self, names: list[Name], model: Model) -> None:
        """Give these scenarios the rows that the base has, which ran as `model`."""
        check = LeakCheck(model, self._plan[0].batch, 0)
        for part in self._plan:
            self._round(self._forms(names, part), part, part.start + len(part.batch))
        self._verify({self.base: check})

    def level_off(self) -> None:
        """After an interruption, count the rows that all those abreast have."""
        counts = (len(self.rows.get(name, ())) for name in self._alive(self._abreast))
        self._reached = min(self._target, *counts)

    def truncate(self, most: int) -> None:
        """Forget every scenario's rows past the first `most`."""
        for name, rows in self.rows.items():
            self.rows[name] = GrowingTable(rows.rows[:most])
        self._rows = self.rows[self.base]

    def _alive(self, names: list[Name]) -> list[Name]:
        return [name for name in names if name not in self.failures]

    def _forms(self, names: list[Name], part: _Part) -> dict[Name, Model]:
        held = {name: self.rows.setdefault(name, GrowingTable()) for name in self._alive(names)}
        return {name: part.form(name, rows.rows) for name, rows in held.items()}

    def _round(self, models: dict[Name, Model], part: _Part, end: int) -> None:
        """Bring these scenarios to `end` rows, from this part of the plan."""
        start, batch, strata, _ = part
        rows = {name: self.rows.setdefault(name, GrowingTable()) for name in models}
        while behind := [name for name in self._alive(list(models)) if len(rows[name]) < end]:
            first = len(rows[behind[0]])
            names = [name for name in behind if len(rows[name]) == first]
            jobs = [(models[name], batch[first - start : end - start]) for name in names]
            later = self.scenarios * self._expected - self._done() - len(names) * (end - first)
            try:
                for job, new in self._runner.chunks(jobs, first, later=max(later, 0)):
                    held = rows[names[job]]
                    at = len(held) - start
                    if len(held) and (change := changed_shapes(_own(held.rows), _own(new))):
                        raise fault(change, batch[at:], 0, len(held))
                    self._keep(held, replace(new, strata=strata[at : at + len(new)]))
            except ModelError as error:
                self._runner.close()
                # Rows come in order, so the fault is in the first scenario that is unfinished.
                self._fail(next(name for name in names if len(rows[name]) < end), error)

    def _fail(self, name: Name, error: ModelError) -> None:
        self.failures[name] = error
        self.scenarios -= 1
        self.rows.pop(name, None)
        if name == self.base:
            raise BaseFailedError from None

    def _done(self) -> int:
        return self.runs_finished + sum(min(len(r), self._expected) for r in self.rows.values())

    def _keep(self, held: GrowingTable, new: Table) -> None:
        if self._check and not len(self._rows) and held is self._rows:
            self._check(self.scenarios * self._expected, new)
        held.append(new, self._expected)
        self._progress.update(self._done(), self.scenarios * self._expected)
        self._saved = -1  # there is something new, though the base's rows may be as they were
        if time.monotonic() >= self._next_save:
            self._save()

    def _verify(self, checks: Mapping[Name, Any]) -> None:
        for name in self._alive(list(checks)):
            checks[name].see(self.rows[name].rows)
            try:
                checks[name].verify(ran_here=not self._pool.has_sent)
            except ModelError as error:
                raise LeakError from error

    def _write(self, path: Path) -> None:
        self._write_all(path)


def _own(table: Table) -> dict[str, tuple[int, ...]]:
    """The shapes of the outputs, without the learned controls that only later rows have."""
    return {name: shape for name, shape in table.shapes.items() if not name.startswith(LEARNED)}
