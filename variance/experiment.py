"""One run of an estimator: its pilot, its production replications and their analysis."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from variance.analysis import Correction, analyse
from variance.checks import Array, listed
from variance.designs.base import Design, Uniform
from variance.designs.strata import FEWEST_IN_STRATUM, Strata, stratum_sequence
from variance.differences import with_bases
from variance.errors import StatisticalWarning, warn
from variance.execution.ledger import Ledger
from variance.execution.progress import Progress
from variance.execution.room import check_room
from variance.execution.runner import Runner
from variance.gaps import check_present
from variance.groups import Groups
from variance.learned.watching import Watched, watched
from variance.models import Model, WithGaps, evaluate
from variance.results.changes import BASE, as_changes
from variance.results.hazards import hazards
from variance.results.limits import UNLIMITED, declared_limits, range_of
from variance.results.notes import Note, as_note
from variance.results.record import Record
from variance.results.results import Results
from variance.results.summary import Summary
from variance.streams import Batch
from variance.streams.sfc64 import UniformGenerator
from variance.table import Table
from variance.threads import one_thread

_FEWEST_PILOTS = 5  # in a stratum, for a usable standard deviation
_ROWS_TO_NOTICE = 500  # after this many, a uniform that was never drawn is a mistake
_ROWS_TO_VERIFY = 3, 64  # 1% of a saved run, within these limits


class Chooser(Protocol):
    """Looks at a survey of plain replications, and picks the method for the rest."""

    def survey_size(self, budget: int, total: int) -> int:
        """How many runs to look at, of the `budget` first asked for and the `total` now wanted."""

    def choose(self, survey: Groups, remaining: int) -> "tuple[Recipe, list[str]]":
        """The method, and the reasons for it. It may name a chooser, to look again later."""


@dataclass(frozen=True)
class Recipe:
    """An estimator, taken apart. `call` is the expression that builds it.

    `needs` are uniforms that the model must draw, or the design would do nothing. With `watch`,
    runs are traced for the learned controls, until `taught` has the model apply what was learned.
    """

    model: Model
    call: str
    designs: tuple[Callable[[int], Design], ...] = ()
    strata: Strata = Strata()  # noqa: RUF009 (it is frozen)
    correction: Correction | None = None
    needs: tuple[Uniform, ...] = ()
    chooser: Chooser | None = None
    watch: bool = False
    taught: Callable[[Watched], Model] | None = None


class _OutOfTimeError(Exception):
    pass


class Experiment:
    """Decides which uniforms each row gets, has the ledger fill the rows, and analyses them.

    The plan for row i depends only on the budget first asked for and on the pilot's rows. So a
    run that is resumed or extended only has to skip the rows that its ledger already holds.
    `earlier` is the first of those rows, whose outputs the new ones must match.
    """

    def __init__(
        self,
        recipe: Recipe,
        ledger: Ledger,
        generator: UniformGenerator | None,
        earlier: Table | None = None,
    ) -> None:
        self._ledger, self._generator, self._earlier = ledger, generator, earlier or Table()
        self._chooser = recipe.chooser
        self._surveyed = 0  # by this chooser
        self._has_chosen = False
        self._notes: list[str] = []
        self._reasons: list[str] = []
        self._watched: Model | None = None
        self._deadline = math.inf
        self._timed_rows, self._seconds = 0, 0.0
        self._adopt(recipe, skipped=0)

    def _adopt(self, recipe: Recipe, skipped: int) -> None:
        if recipe.correction is not None:
            correction, reason = recipe.correction.unbiased_for(recipe.strata)
            recipe = replace(recipe, correction=correction)
            if reason:
                self._warn(reason)
        self._recipe, self._skipped = recipe, skipped
        budget, strata = self._ledger.identity.budget - skipped, recipe.strata.count
        self._designs: list[Design] = []
        self.size = 1
        # The last design may size itself to what the others leave of the budget.
        for build in recipe.designs:
            self._designs.append(build(budget // (self.size * strata)))
            self.size *= self._designs[-1].size
        groups = budget // self.size
        if groups < FEWEST_IN_STRATUM * strata:
            fewest = FEWEST_IN_STRATUM * strata * self.size
            advice = ", or use fewer strata" if strata > 1 else ""
            raise ValueError(
                f"n = {budget} is too few for an interval: {recipe.call} needs at least {fewest} "
                f"runs. Raise n{advice}"
            )
        self._pilot = self._pilot_size(groups)
        self._shares: Array | None = None

    @property
    def _model(self) -> Model:
        """The form of the model that adds rows. The pilot run for watching waits until now."""
        recipe = self._recipe
        if not recipe.watch:
            return _as_run(recipe.model, self._earlier)
        if self._watched is None:
            plain = _as_run(recipe.model, self._earlier).__wrapped__
            self._watched = watched(plain, self._ledger.identity.seed)
        if recipe.taught and isinstance(self._watched, Watched):
            return WithGaps(recipe.taught(self._watched))
        return WithGaps(self._watched)

    def _pilot_size(self, groups: int) -> int:
        strata, correction = self._recipe.strata, self._recipe.correction
        for_coefficients = correction is not None and correction.pilot != 0
        if not (strata.optimal or for_coefficients):
            return 0
        each = groups // strata.count
        asked = (correction and correction.pilot) or strata.pilot
        if asked:
            pilots = asked // (self.size * strata.count)
            if min(pilots, each - pilots) < FEWEST_IN_STRATUM:
                raise ValueError(
                    f"pilot = {asked} must leave at least {FEWEST_IN_STRATUM * self.size} runs in "
                    f"each of {strata.count} strata, both in the pilot and after it"
                )
            return pilots * strata.count
        wanted = (2.0 if correction else 1.5) * math.sqrt(each)
        pilots = min(round(max(wanted, each / 10 if for_coefficients else 0)), each // 4)
        if pilots >= _FEWEST_PILOTS:
            return pilots * strata.count
        self._warn(
            f"{each} runs a stratum are too few to spare a pilot, so allocation is proportional "
            "and any coefficients are cross-fitted."
        )
        return 0

    @classmethod
    def reproduces(cls, recipe: Recipe, record: Record, generator: UniformGenerator | None) -> bool:
        """Whether the model still gives the record's first rows. A name alone cannot tell."""
        if not len(record.table):
            return True
        first = record.table[: np.clip(len(record.table) // 100, *_ROWS_TO_VERIFY)]
        with warnings.catch_warnings(action="ignore", category=StatisticalWarning):
            trial = cls(recipe, Ledger(record.identity, Runner(), Progress(False), None), generator)
        batch = trial._batch(np.arange(len(first)))[: len(first)]
        again = evaluate(_as_run(recipe.model, first), recipe.strata.confine(batch, first.strata))
        return not first.differences(again)

    @one_thread
    def advance(self, total: int, deadline: float = math.inf) -> None:
        """Evaluate rows until there are `total`, or the most whole groups that fit in it.

        Once `time.monotonic` passes the `deadline` it stops early, and cannot go on again.
        """
        self._deadline = deadline
        with suppress(_OutOfTimeError):
            self._advance(total)

    def _advance(self, total: int) -> None:
        self._check_room(total)
        self._ledger.expect(total, self._check_room)
        while self._chooser is not None:
            size = self._chooser.survey_size(self._ledger.identity.budget, total)
            if size <= self._surveyed:
                break
            self._choose(self._chooser, size)
        strata = self._recipe.strata
        sequence = stratum_sequence(np.ones(strata.count), self._pilot)
        self._fill(sequence)
        if self._shares is None:
            self._shares = self._allocate() if strata.optimal and self._pilot else None
        shares = np.ones(strata.count) if self._shares is None else self._shares
        groups = max((total - self._skipped) // self.size, self._pilot)
        self._fill(np.concatenate([sequence, stratum_sequence(shares, groups - self._pilot)]))
        check_present(self._ledger.table, self._first_run)
        self._check_needs(self._ledger.table)

    def _choose(self, chooser: Chooser, size: int) -> None:
        budget = self._ledger.identity.budget
        self._fill(np.zeros(size, np.int32))
        recipe, reasons = chooser.choose(self._groups(size, pilot=0), max(budget - size, 0))
        self._chooser, self._surveyed = recipe.chooser, size * (recipe.chooser is chooser)
        self._has_chosen = True
        self._reasons = [as_note(reason, "choice") for reason in reasons]
        # The survey's runs are plain ones, so a method with no design carries on from them.
        self._adopt(recipe, skipped=size if recipe.designs or recipe.strata.on else 0)

    def _fill(self, sequence: Array) -> None:
        done, rest = divmod(len(self._ledger) - self._skipped, self.size)
        if done >= len(sequence):
            return
        labels = np.repeat(sequence[done:], self.size)
        unconfined = self._batch(np.arange(done, len(sequence)))
        if self._has_chosen:
            self._check_resumed(unconfined[rest:])
        batch = self._recipe.strata.confine(unconfined, labels)
        before, clock = 0, time.monotonic()
        fewest = FEWEST_IN_STRATUM * self._recipe.strata.count * self.size
        for _ in self._ledger.fill(self._model, batch[rest:], labels[rest:]):
            # Mistakes are looked for early, not at the end of a long run.
            if not before:
                self._check_outputs(self._ledger.table)
            if before < _ROWS_TO_NOTICE <= len(self._ledger):
                self._check_needs(self._ledger.table)
            # A first chunk may follow resumed rows, or wait for the compiler.
            if before:
                self._timed_rows += len(self._ledger) - before
                self._seconds += time.monotonic() - clock
            before, clock = len(self._ledger), time.monotonic()
            if clock > self._deadline and before >= fewest:
                raise _OutOfTimeError

    def _check_resumed(self, batch: Batch) -> None:
        """Rows that were run under one design must never be analysed as if under another."""
        last, strata = self._ledger.resumed(len(batch)), self._recipe.strata
        if not len(last):
            return
        batch, last = batch[len(last) - 1 : len(last)], last[-1:]
        if last.strata[0] >= strata.count or last.differences(
            evaluate(_as_run(self._recipe.model, last), strata.confine(batch, last.strata))
        ):
            raise ValueError(
                f"the earlier runs followed another design than {self._recipe.call} picks now, so "
                "this run cannot go on from them. Their results can still be loaded"
            )

    def _first_run(self) -> Batch:
        if self._skipped:
            return Batch(self._ledger.identity.seed, np.arange(1), generator=self._generator)
        return self._recipe.strata.confine(self._batch(np.arange(1)), np.zeros(self.size, int))

    def _batch(self, groups: Array) -> Batch:
        seed = self._ledger.identity.seed
        batch = Batch(seed, groups + self._skipped, generator=self._generator)
        for design in self._designs:
            expected = len(batch) * design.size
            batch = design.expand(batch)
            if len(batch) != expected:
                raise ValueError(f"{design!r} gave {len(batch)} rows where {expected} were due")
        return batch

    def _groups(self, count: int, pilot: int) -> Groups:
        table = self._ledger.table[self._skipped : self._skipped + count * self.size]
        fill = getattr(self._recipe.model, "fill_uniforms", None)
        return Groups(table, self.size, self._recipe.strata, pilot, self._batch, fill)

    def _allocate(self) -> Array:
        recipe = self._recipe
        self._check_needs(self._ledger.table)
        pilot = self._groups(self._pilot, pilot=0)
        deviations = analyse(pilot, recipe.correction, len(pilot.table)).strata.deviations
        declared = getattr(recipe.model, "target", None)
        target = recipe.strata.target or (declared if declared in deviations else None)
        controls = recipe.correction.outputs if recipe.correction else ()
        names = [name for name in deviations if name not in controls] or list(deviations)
        names = [target] if target else [n for n in names if deviations[n].ndim == 1] or names
        columns = [deviations[name].reshape(recipe.strata.count, -1) for name in names]
        return recipe.strata.optimal_shares(np.hstack(columns), recipe.correction is not None)

    def _check_room(self, total: int, rows: Table | None = None) -> None:
        correction, strata = self._recipe.correction, self._recipe.strata.count
        controls = None if correction is None else correction.outputs
        check_room(total, rows or self._ledger.table, strata, controls)

    def _check_outputs(self, table: Table) -> None:
        correction, target = self._recipe.correction, self._recipe.strata.target
        for name in correction.outputs if correction else ():
            if name not in table.outputs:
                raise ValueError(f"the model returns {listed(table.outputs)}, but not {name!r}")
        if target is not None and (target not in table.outputs or target.startswith("_")):
            raise ValueError(f"target {target!r} is not among the outputs, {listed(table.outputs)}")

    def _check_needs(self, table: Table) -> None:
        for name, position in self._recipe.needs:
            most = int(table.draws[name].max()) if name in table.draws else 0
            if most <= position:
                used = sorted(stream for stream, counts in table.draws.items() if counts.any())
                lack = f"takes at most {most} draws from it" if most else "never draws from it"
                raise ValueError(
                    f"the design acts on draw {position + 1} of the stream {name!r}, but in "
                    f"{len(table):,} replications the model {lack}. It draws from {listed(used)}"
                )

    def _warn(self, message: str) -> None:
        self._notes.append(as_note(message, "fallback"))
        warn(message)

    @one_thread
    def results(self, level: float, student: bool = False) -> Results | None:
        """The estimates from the rows so far, or None if they are too few for an interval."""
        record = self._ledger.record
        count, pilot = (len(record.table) - self._skipped) // self.size, self._pilot
        if len(record.table) < self._ledger.identity.budget - self.size and count < 2 * pilot:
            # After an early interruption the pilot, a valid sample too, is the larger part.
            count, pilot = min(count, pilot), 0
        groups, correction = self._groups(count, pilot), self._recipe.correction
        tuning = self._skipped + pilot * self.size
        if count - pilot < FEWEST_IN_STRATUM * self._recipe.strata.count:
            if not self._skipped:
                return None
            # Interrupted just after the survey, which is a crude sample.
            groups = Groups(record.table[: self._skipped], 1, Strata(), 0, self._batch)
            correction, tuning = None, 0
        analysis = analyse(replace(groups, bases=True), correction, len(record.table))
        for warning in analysis.warnings:
            warn(warning)
        model = _as_run(self._recipe.model, record.table)
        summary = _as_declared(model, replace(analysis.summary, student=student))
        found = hazards(summary, summary.layout.shapes)
        results = Results(
            record,
            summary,
            method=self._recipe.call,
            level=level,
            pilot=tuning,
            strata=analysis.strata,
            coefficients=analysis.coefficients,
            notes=(*self._reasons, *self._notes, *analysis.warnings, *analysis.notes, *found),
            seconds_a_run=self._seconds / self._timed_rows if self._timed_rows else None,
            _sampling=analysis.sampling,
        )
        if not any(counts.any() for counts in record.table.draws.values()):
            note = (
                "The model drew nothing from its streams; variance.adopt can route its own draws."
            )
            results = replace(results, notes=(*results.notes, Note(note, "no-draws")))
        review = getattr(self._recipe.model, "_review", None)
        return review(results) if review else results


def _as_run(model: Model, table: Table) -> WithGaps:
    """The form of the model that adds rows to `table`. The first release kept no bases."""
    without = len(table) and not any(name.startswith(BASE) for name in table.outputs)
    return WithGaps(model if without else with_bases(model))


def _as_declared(model: Model, summary: Summary) -> Summary:
    """The summary with the model's `measures`, `crude_measures` and `limits`, if it has any."""
    if (step := getattr(model, "change_step", None)) is not None:
        summary = as_changes(summary, step)
    if measures := getattr(model, "measures", None):
        measured = summary.derive(measures)
        if rivals := getattr(model, "crude_measures", None):
            measured = measured.against_better(summary.derive(rivals))
        summary = summary.after(measured)
    limits = declared_limits(model)
    ranges = {name: range_of(name, limits) for name in summary.layout.shapes}
    return replace(summary, limits={n: ends for n, ends in ranges.items() if ends != UNLIMITED})
