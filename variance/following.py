"""An experiment whose design other models follow, so that all share their random numbers."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from variance.designs.strata import Strata
from variance.estimator import Estimator
from variance.experiment import Experiment, Recipe, _as_run
from variance.groups import Groups
from variance.models import Model, fingerprint
from variance.results.record import Identity, Record
from variance.results.results import Results
from variance.table import Table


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

    def form_of(self, recipe: Recipe) -> Model:
        """The form in which to run a follower's model."""
        return _as_run(recipe.model, Table())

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
