"""From the scenarios' rows to each one's entry: its estimates, and its change from the base."""

from collections.abc import Hashable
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


@dataclass(frozen=True)
class Analyst:
    """Makes each scenario's entry, under the design that the base's experiment settled on."""

    _leader: Leader
    _base: Scenario

    @classmethod
    def of(cls, leader: Leader, recipe: Recipe) -> "Analyst | None":
        """The analyst for the base's rows so far, or None if they are too few for an interval."""
        base = _scenario(leader, recipe, leader.table, None)
        return None if base is None else cls(leader, base)

    @property
    def needs_only_outputs(self) -> bool:
        """Whether an entry keeps enough of its rows to be analysed again. It keeps no traces."""
        return not self._leader.settled.watch

    @property
    def base_entry(self) -> Entry:
        """The base's own entry."""
        return Entry(self._base.results, None, _error_rows(self._base))

    def entry(self, name: Hashable, recipe: Recipe, table: Table) -> Entry:
        """The entry of a scenario that has these rows, as many as the base has."""
        other = _scenario(self._leader, recipe, table, self._base)
        assert other is not None
        change = change_of(self._leader, name, self._base, other)
        return Entry(without_traces(other.results), without_traces(change), _error_rows(other))


class _Kept:
    """A correction that remembers its adjustments.

    An output that is the same as the `base`'s in every run gets the same estimate too.
    """

    def __init__(self, correction: Correction, base: Scenario | None) -> None:
        self._correction, self._base = correction, base
        self.adjustments: list[Adjustment] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._correction, name)

    def correct(self, groups: Groups) -> Corrected:
        corrected = self._correction.correct(groups)
        self.adjustments = list(corrected.adjustments)
        if (base := self._base) and base.groups.layout.shapes == groups.layout.shapes:
            same = np.zeros(groups.layout.width, bool)
            for name, at in groups.layout.columns.items():
                ours, theirs = (each.table.outputs[name] for each in (groups, base.groups))
                same[at] = np.array_equal(ours, theirs, equal_nan=True)
            if same.any() and base.adjustments:
                pairs = zip(base.adjustments, self.adjustments, strict=True)
                self.adjustments = [_either(same, *pair) for pair in pairs]
        return replace(corrected, adjustments=iter(self.adjustments))


def _either(columns: Array, first: Adjustment, second: Adjustment) -> Adjustment:
    """The first adjustment in these columns, and the second in the rest."""
    return replace(
        second,
        apply=lambda *rows: np.where(columns, first.apply(*rows), second.apply(*rows)),
        lost_freedom=np.where(columns, first.lost_freedom, second.lost_freedom),
        inflation=np.where(columns, first.inflation, second.inflation),
    )


def _scenario(leader: Leader, own: Recipe, table: Table, base: Scenario | None) -> Scenario | None:
    is_base = base is None
    settled = leader.settled
    # Known means may differ between scenarios, so a correction of the user's is each one's own.
    correction = own.correction and own.correction.unbiased_for(settled.strata)[0]
    correction = settled.correction if own.chooser else correction
    recipe = replace(settled, model=own.model, call=own.call, correction=correction)
    kept: Any = correction and _Kept(correction, base if own.chooser else None)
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
