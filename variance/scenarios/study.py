"""One call of `compare`: which scenarios run when, and what happens when one fails or is stopped.

Scenarios run in waves. The first, with the base, settles the design. Each later one is analysed
as soon as it has run, so what the controls learn from is never held for a whole large grid.
"""

import os
import secrets
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from variance.atomic import discard_drafts
from variance.checks import one_of, probability, whole
from variance.errors import ModelError, StatisticalWarning
from variance.estimator import Estimator, RunOptions
from variance.execution.progress import Progress
from variance.experiment import Experiment, Recipe
from variance.following import Follower, Leader, recipe_of
from variance.models import Model, fingerprint
from variance.precision import Goal
from variance.results.notes import Note
from variance.results.parts import table_of
from variance.results.record import Identity, Record
from variance.results.results import Results
from variance.results.storage import Path
from variance.scenarios import notes, variants
from variance.scenarios.books import BaseFailedError, Books, Form, LeakError, Name, UncheckedRunner
from variance.scenarios.comparison import Comparison
from variance.scenarios.entries import Checkpoint, Entry
from variance.scenarios.estimates import Analyst
from variance.streams.sfc64 import SFC64
from variance.table import GrowingTable, Table
from variance.threads import one_thread

WAVE = 25


class Study:
    """The scenarios' estimators, with their rows and entries so far."""

    def __init__(
        self,
        models: Mapping[Name, Model],
        estimators: dict[Name, Estimator],
        budget: int,
        seed: int | None,
        options: RunOptions,
    ) -> None:
        self._models, self._options = models, options
        self._recipes = {name: recipe_of(estimator) for name, estimator in estimators.items()}
        self._level = probability("level", options.get("level", 0.95))
        interval = one_of("interval", options.get("interval", "adjusted"), ("adjusted", "student"))
        self._student, self._generator = interval == "student", options.get("generator")
        self._checkpoint = options.get("checkpoint")
        saved = Checkpoint.load(self._checkpoint)
        if seed is None:
            seed = saved.identity.seed if saved else secrets.randbits(48)
        self._identity = Identity(
            "; ".join(f"{name}: {fingerprint(model)}" for name, model in models.items()),
            repr(next(iter(estimators.values()))),
            whole("seed", seed, 0),
            repr(self._generator or SFC64()),
            budget,
        )
        self._rows: dict[Name, GrowingTable] = {}
        self._followers: dict[Name, Follower] = {}
        self._entries: dict[Name, Entry] = {}
        self._failures: dict[Name, ModelError] = {}
        self._warned: set[str] = set()
        self._planner = str(next(iter(models)))  # the scenario whose design the rows follow
        if saved:
            self._resume(saved)

    def _resume(self, saved: Checkpoint) -> None:
        difference = self._identity.difference(saved.identity)
        if self._identity.model != saved.identity.model:
            difference = "other scenarios"
        for name, recipe in self._recipes.items():
            if table := saved.tables.get(str(name)):
                self._rows[name] = GrowingTable(table)
            if entry := saved.entries.get(str(name)):
                self._entries[name], table = entry, table_of(entry.results)
            record = Record(saved.identity, table or Table())
            if not (difference or Experiment.reproduces(recipe, record, self._generator)):
                difference = f"another model (the first runs of {name!r} give other outputs)"
        if difference:
            raise ValueError(
                f"{self._checkpoint} comes from {difference}, so this run cannot go on from it"
            )
        self._planner = saved.planner

    def _save(self, path: Path) -> None:
        tables = {str(name): rows.rows for name, rows in self._rows.items()}
        entries = {str(n): entry for n, entry in self._entries.items() if n not in self._rows}
        Checkpoint(self._identity, self._planner, tables, entries).save(path)

    def conduct(self, goal: Goal | None) -> Comparison:
        """Run everything, with a new base whenever the old one fails."""
        options = self._options
        runner = UncheckedRunner(
            workers=options.get("workers", 1), executor=options.get("executor")
        )
        if self._checkpoint is not None:
            discard_drafts(self._checkpoint)
            if not os.path.exists(self._checkpoint):
                self._save(self._checkpoint)
        while self._alive:
            try:
                comparison = self._attempt(runner, goal)
            except BaseFailedError:
                continue
            except LeakError as leak:
                raise leak.__cause__ from None  # type: ignore[misc]
            return notes.completed(comparison, self._models, self._warned)
        name, error = next(iter(self._failures.items()))
        why = notes.why_failed(error, self._models[name])
        error.args = (f"every scenario failed. The first, {name!r}, did so {why}",)
        raise error

    @property
    def _alive(self) -> list[Name]:
        return [name for name in self._models if name not in self._failures]

    def _attempt(self, runner: UncheckedRunner, goal: Goal | None) -> Comparison:
        first, *later = (self._alive[at : at + WAVE] for at in range(0, len(self._alive), WAVE))

        def stage() -> Form:
            return partial(self._form, leader, leader.settled)

        running = runner, Progress(self._options.get("progress"))
        books = Books(self._identity, first, stage, self._rows, self._failures, running,
                      (self._checkpoint, self._save))  # fmt: skip
        books.scenarios = len(self._alive)
        leader = Leader(self._recipes[books.base], books, self._generator)
        self._keep_to_plan(leader, books)
        finished: list[Comparison] = []

        def at(total: int) -> Comparison:
            books.runs_finished = 0
            try:
                leader.advance(total)
            except ModelError as error:
                # An output that the base never has may yet be had by the others.
                if error.replication is None:
                    raise
            if (analyst := self._analyse(first, leader, books)) is None:
                raise ValueError(f"{total} runs are too few for an interval")
            for wave in later:
                self._follow(wave, analyst, leader, books)
            finished[:] = [self._comparison(len(books), partial=False)]
            return finished[0]

        try:
            return _pursue(goal, at, self._identity.budget) if goal else at(self._identity.budget)
        except KeyboardInterrupt:
            books.stop()
            books.level_off()
            if later and finished:
                return replace(finished[0], partial=True)
            if self._analyse(first, leader, books) is None:
                raise
            return self._comparison(self._entries[books.base].results.n, partial=True)
        finally:
            books.stop()

    def _form(self, leader: Leader, stage: Recipe, name: Name, rows: Table) -> Model:
        if name not in self._followers:
            self._followers[name] = leader.follower(self._recipes[name].model)
        return self._followers[name].form(stage, rows)

    def _keep_to_plan(self, leader: Leader, books: Books) -> None:
        """Under a new base, drop any rows whose uniforms were chosen from the old one's outputs."""
        if self._planner == str(books.base):
            return
        self._planner = str(books.base)
        self._entries.clear()
        if (most := leader.rows_before_choosing) is not None:
            books.truncate(most)

    def _analyse(self, first: list[Name], leader: Leader, books: Books) -> Analyst | None:
        """Make the first wave's entries, unless the rows are too few."""
        with self._listening():
            analyst = Analyst.of(leader, self._recipes[books.base])
            if analyst is not None:
                self._entries[books.base] = analyst.base_entry
                self._enter(first[1:], analyst, books)
        return analyst

    def _follow(self, wave: list[Name], analyst: Analyst, leader: Leader, books: Books) -> None:
        due = []
        for name in wave:
            earlier = self._entries[name].results if name in self._entries else None
            if earlier is None or earlier.n != len(books):
                due.append(name)
                if earlier is not None and earlier.n < len(books) and analyst.needs_only_outputs:
                    self._rows.setdefault(name, GrowingTable(table_of(earlier)))
        if due:
            books.follow(due, leader.model)
        with self._listening():
            self._enter(due, analyst, books)
        for name in wave:
            self._rows.pop(name, None)
            self._followers.pop(name, None)
            books.runs_finished += len(books) * (name not in self._failures)

    def _enter(self, names: list[Name], analyst: Analyst, books: Books) -> None:
        alive = [name for name in names if name not in self._failures]
        wave = {name: (self._recipes[name], self._rows[name].rows[: len(books)]) for name in alive}
        self._entries |= analyst.entries(wave)

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Hold back warnings, which a thousand scenarios would give a thousand times."""
        with one_thread, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StatisticalWarning)
            yield
        self._warned |= {str(warning.message) for warning in caught}

    def _comparison(self, runs: int, partial: bool) -> Comparison:
        ready = [
            n for n in self._alive if n in self._entries and self._entries[n].results.n == runs
        ]
        joint = 1 - (1 - self._level) / max(1, len(ready) - 1)
        return Comparison(
            {n: self._entries[n].shown(self._level, joint, self._student, partial) for n in ready},
            self._level,
            settings=variants.varied({n: variants.settings_of(self._models[n]) for n in ready}),
            failures={
                name: notes.why_failed(self._failures[name], model)
                for name, model in self._models.items()
                if name in self._failures
            },
            partial=partial,
        )


def _pursue(goal: Goal, at: Any, start: int) -> Comparison:
    latest: list[Comparison] = []

    def least_precise(total: int) -> Results:
        latest[:] = [table := at(total)]
        watched = [*table.results.values(), *(() if goal.relative else table.changes.values())]
        return max(watched, key=goal.shortfall)

    last = goal.pursue(least_precise, start)
    said: list[Note] = [note for note in last.notes if note.kind == "imprecise"]
    return replace(latest[0], converged=last.converged, notes=tuple(said))
