"""An experiment whose design other models follow, so that all share their random numbers."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from variance.auto.learning import Learner
from variance.checks import Array
from variance.designs.strata import Strata
from variance.differences import with_bases
from variance.estimator import Estimator
from variance.experiment import Experiment, Recipe
from variance.groups import Groups
from variance.learned.correction import MOST_TRACED
from variance.learned.watching import Watched, watched
from variance.models import Model, WithGaps, fingerprint
from variance.results.record import Identity, Record
from variance.results.results import Results
from variance.streams import Batch
from variance.table import Table
from variance.threads import one_thread


def recipe_of(estimator: Estimator) -> Recipe:
    """The estimator, taken apart."""
    return estimator._recipe


class Leader(Experiment):
    """Chooses a design from its own model's runs, and analyses any rows that were run under it."""

    @property
    def table(self) -> Table:
        """Its own rows so far."""
        return self._ledger.table

    @property
    def settled(self) -> Recipe:
        """The method that it has settled on."""
        return self._recipe

    @property
    def model(self) -> Model:
        """The form of its own model that is being run."""
        return self._model

    def follower(self, model: Model) -> "Follower":
        """Another model, to be run on the same rows."""
        return Follower(model, self._ledger.identity.seed, self._batch)

    @property
    def rows_before_choosing(self) -> int | None:
        """How many rows get their uniforms before any output is looked at; None if all do."""
        if self._chooser is not None:
            return self._chooser.survey_size(*[self._ledger.identity.budget] * 2)
        return self._pilot * self.size if self._recipe.strata.optimal else None

    def analyse(
        self, recipe: Recipe, table: Table, *, is_own: bool, extensible: bool
    ) -> tuple[Results, Groups] | None:
        """The results of these rows and the groups behind them, or None if they are too few.

        Rows are `extensible` if the recipe's own estimator would have planned the same.
        """
        design = recipe.call if extensible else f"{recipe.call}, within a comparison"
        identity = replace(self._ledger.identity, model=fingerprint(recipe.model), design=design)
        return copy.copy(self)._of_rows(recipe, _Finished(Record(identity, table)), is_own)

    def _of_rows(self, recipe: Recipe, ledger: Any, is_own: bool) -> tuple[Results, Groups] | None:
        self._ledger, self._recipe = ledger, recipe
        self._notes, self._reasons = (self._notes, self._reasons) if is_own else ([], [])
        self._timed_rows = 0  # the time was that of all the models together
        if (results := self.results(0.95)) is None:
            return None
        runs = int(results.strata.runs.sum())
        if results.pilot < self._skipped:  # interrupted before the chosen design had begun
            return results, Groups(ledger.table[:runs], 1, Strata(), 0, self._batch, bases=True)
        pilot = (results.pilot - self._skipped) // self.size
        return results, replace(self._groups(pilot + runs // self.size, pilot), bases=True)


class Follower:
    """A model that is watched when its leader is, and taught when that is, from its own runs."""

    def __init__(self, model: Model, seed: int, batch: Callable[[Array], Batch]) -> None:
        self._plain, self._seed, self._batch = with_bases(model), seed, batch
        self._taught: Model | None = None

    @cached_property
    def _watched(self) -> Model:
        return watched(self._plain, self._seed)

    @one_thread
    def form(self, stage: Recipe, rows: Table) -> Model:
        """The form that adds to `rows` what the leader added under the recipe `stage`."""
        if not stage.watch:
            return WithGaps(self._plain)
        if stage.taught and isinstance(self._watched, Watched) and self._taught is None:
            survey = Groups(rows[:MOST_TRACED], 1, Strata(), 0, self._batch)
            teach = Learner(stage).choose(survey, 0)[0].taught
            self._taught = teach(self._watched) if teach else self._plain
        return WithGaps((stage.taught and self._taught) or self._watched)


@dataclass(frozen=True)
class _Finished:
    """Stands in for the ledger of a run that is over."""

    record: Record

    @property
    def identity(self) -> Identity:
        return self.record.identity

    @property
    def table(self) -> Table:
        return self.record.table
