"""From the scenarios' rows to each one's entry: its estimates, and its change from the base."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variance.analysis import Adjustment, Corrected, Correction
from variance.checks import Array
from variance.experiment import Recipe
from variance.following import Leader
from variance.groups import Groups
from variance.results.parts import summary_of, without_traces
from variance.results.summary import Summary
from variance.scenarios.changes import Scenario, change_of
from variance.scenarios.entries import Entry
from variance.table import Table

_MOST_ERROR_ROWS = 200
_Fit = tuple[Groups, list[Adjustment]]


@dataclass(frozen=True)
class Analyst:
    """Makes each scenario's entry, under the design that the base's experiment settled on."""

    _leader: Leader
    _base: Scenario

    @classmethod
    def of(cls, leader: Leader, recipe: Recipe) -> "Analyst | None":
        """The analyst for the base's rows so far, or None if they are too few for an interval."""
        base = _scenario(leader, recipe, leader.table, [])
        return None if base is None else cls(leader, base)

    @property
    def needs_only_outputs(self) -> bool:
        """Whether an entry keeps enough of its rows to be analysed again. It keeps no traces."""
        return not self._leader.settled.watch

    @property
    def base_entry(self) -> Entry:
        """The base's own entry."""
        return Entry(self._base.results, None, _error_rows(self._base))

    def entries(self, wave: Mapping[Hashable, tuple[Recipe, Table]]) -> dict[Hashable, Entry]:
        """The entries of scenarios that have these rows, as many as the base has."""
        fits, entries = [(self._base.groups, self._base.adjustments)], {}
        for name, (recipe, table) in wave.items():
            other = _scenario(self._leader, recipe, table, fits)
            assert other is not None
            change = without_traces(change_of(self._leader, name, self._base, other))
            entries[name] = Entry(without_traces(other.results), change, _error_rows(other))
        return entries


class _Kept:
    """A correction that remembers its adjustments, and adds its own fit to the `earlier` ones.

    An output that an earlier scenario had too, in every run, gets that scenario's estimate.
    """

    def __init__(self, correction: Correction, earlier: list[_Fit]) -> None:
        self._correction, self._earlier = correction, earlier
        self.adjustments: list[Adjustment] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._correction, name)

    def correct(self, groups: Groups) -> Corrected:
        corrected = self._correction.correct(groups)
        self.adjustments = own = list(corrected.adjustments)
        unmatched = np.ones(groups.layout.width, bool)
        for other, theirs in self._earlier:
            if theirs and (same := unmatched & _alike(groups, other)).any():
                pairs = zip(theirs, self.adjustments, strict=True)
                self.adjustments = [_either(same, *pair) for pair in pairs]
                unmatched &= ~same
        self._earlier.append((groups, own))
        return replace(corrected, adjustments=iter(self.adjustments))


def _alike(ours: Groups, theirs: Groups) -> Array:
    """The columns that are the same in every run."""
    same, columns = np.zeros(ours.layout.width, bool), ours.layout.columns
    for name, at in columns.items() if columns == theirs.layout.columns else ():
        first, second = ours.table.outputs[name], theirs.table.outputs[name]
        same[at] = np.array_equal(first, second, equal_nan=True)
    return same


def _either(columns: Array, first: Adjustment, second: Adjustment) -> Adjustment:
    """The first adjustment in these columns, and the second in the rest."""
    return replace(
        second,
        apply=lambda *rows: np.where(columns, first.apply(*rows), second.apply(*rows)),
        lost_freedom=np.where(columns, first.lost_freedom, second.lost_freedom),
        inflation=np.where(columns, first.inflation, second.inflation),
    )


def _scenario(leader: Leader, own: Recipe, table: Table, earlier: list[_Fit]) -> Scenario | None:
    is_base = not earlier
    settled = leader.settled
    # Known means may differ between scenarios, so a correction of the user's is each one's own.
    correction = own.correction and own.correction.unbiased_for(settled.strata)[0]
    correction = settled.correction if own.chooser else correction
    recipe = replace(settled, model=own.model, call=own.call, correction=correction)
    kept: Any = correction and _Kept(correction, earlier if own.chooser else [])
    self_planned = is_base or not (own.chooser or settled.strata.optimal)
    found = leader.analyse(
        replace(recipe, correction=kept), table, is_own=is_base, extensible=self_planned
    )
    return None if found is None else Scenario(recipe, *found, kept.adjustments if kept else [])


def _error_rows(scenario: Scenario) -> dict[str, Array]:
    """For each number, a short vector e such that two scenarios' estimates have covariance e·e'."""
    groups, results = scenario.groups, scenario.results
    rows = np.zeros((min(groups.count - groups.pilot, _MOST_ERROR_ROWS), groups.layout.width))
    mean, done = np.zeros(groups.layout.width), 0
    for stratum, members in enumerate(groups.production):
        values = np.concatenate([scenario.values(stratum, b) for b in groups.blocks(members)])
        mean += values.mean(axis=0) / groups.strata.count
        values = values - values[0]
        values = (values - values.mean(axis=0)) / np.sqrt(len(values) * (len(values) - 1))
        # Sums of independent rows, like batch means, keep the covariances.
        np.add.at(rows, (done + np.arange(len(values))) % len(rows), values / groups.strata.count)
        done += len(values)
    summary = Summary(groups.layout, mean, np.ones(len(mean)), rows, rows)
    if measures := getattr(scenario.recipe.model, "measures", None):
        summary = summary.after(summary.derive(measures))
    errors = {}
    for name, shape in summary.layout.shapes.items():
        if not shape and name in results and np.isfinite(results[name].std_error):
            column = summary.layout.pick(summary.root, name)
            length = np.linalg.norm(column)
            seen = summary_of(results).layout.pick(summary_of(results).seen_errors, name)
            errors[name] = column * (seen / length if length else 0)
    return errors
