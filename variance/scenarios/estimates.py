"""From the scenarios' rows to each one's estimates, and to its changes from the base.

A change is analysed as a `Difference` of the two would be, from the rows that they already have.
Controls are then fitted to the change itself. Merely subtracting two corrected estimates would
lose a small change in the noise of the two fits.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np

from variance.analysis import Adjustment, Corrected, Correction
from variance.checks import Array
from variance.differences import Difference, as_combined
from variance.experiment import Recipe
from variance.following import Leader
from variance.groups import Groups
from variance.pairing import STEP, unmatched
from variance.results.parts import summary_of, table_of
from variance.results.results import Results
from variance.results.summary import Summary
from variance.scenarios.entries import Entry
from variance.table import Table

_MOST_ERROR_ROWS = 200
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Scenario:
    """A scenario's results, with the groups and the adjustments that they were worked out from."""

    recipe: Recipe
    results: Results
    groups: Groups
    adjustments: list[Adjustment]

    def values(self, stratum: int, members: Array) -> Array:
        """The corrected outputs of some groups of one stratum."""
        raw = self.groups.averaged(self.groups.raw(members))
        return self.adjustments[stratum].apply(members, raw) if self.adjustments else raw

    @property
    def outputs(self) -> dict[str, Array]:
        """The table's outputs, with gaps filled so that each averages to its estimate.

        A change is then that in the mean over the runs that have a value, on each side its own.
        """
        outputs = dict(table_of(self.results).outputs)
        for name, gap in self.groups.gaps.items():
            filled = gap.filled(table_of(self.results), name, np.arange(len(outputs[name])))
            outputs[name] = np.where(gap.count > 1, filled, np.nan).reshape(outputs[name].shape)
        return outputs


@dataclass(frozen=True)
class Analyst:
    """Makes each scenario's entry, under the design that the base's experiment settled on."""

    _leader: Leader
    _base: _Scenario

    @classmethod
    def of(cls, leader: Leader, recipe: Recipe) -> "Analyst | None":
        """The analyst for the base's rows so far, or None if they are too few for an interval."""
        base = _scenario(leader, recipe, leader.table, is_base=True)
        return None if base is None else cls(leader, base)

    @property
    def needs_only_outputs(self) -> bool:
        """Whether an entry keeps enough of its rows to be analysed again."""
        return True

    @property
    def base_entry(self) -> Entry:
        """The base's own entry."""
        return Entry(self._base.results, None, _error_rows(self._base))

    def entry(self, name: Hashable, recipe: Recipe, table: Table) -> Entry:
        """The entry of a scenario that has these rows, as many as the base has."""
        other = _scenario(self._leader, recipe, table, is_base=False)
        assert other is not None
        return Entry(
            other.results, _change(self._leader, name, self._base, other), _error_rows(other)
        )


class _Kept:
    """A correction that remembers its adjustments."""

    def __init__(self, correction: Correction) -> None:
        self._correction = correction
        self.adjustments: list[Adjustment] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._correction, name)

    def correct(self, groups: Groups) -> Corrected:
        corrected = self._correction.correct(groups)
        self.adjustments = list(corrected.adjustments)
        return replace(corrected, adjustments=iter(self.adjustments))


def _scenario(leader: Leader, own: Recipe, table: Table, is_base: bool) -> _Scenario | None:
    settled = leader.settled
    # Known means may differ between scenarios, so a correction of the user's is each one's own.
    correction = own.correction and own.correction.unbiased_for(settled.strata)[0]
    correction = settled.correction if own.chooser else correction
    recipe = replace(settled, model=own.model, call=own.call, correction=correction)
    kept: Any = correction and _Kept(correction)
    self_planned = is_base or not (own.chooser or settled.strata.optimal)
    found = leader.analyse(
        replace(recipe, correction=kept), table, is_own=is_base, extensible=self_planned
    )
    return None if found is None else _Scenario(recipe, *found, kept.adjustments if kept else [])


def _error_rows(scenario: _Scenario) -> dict[str, Array]:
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


def _change(leader: Leader, name: Hashable, base: _Scenario, other: _Scenario) -> Results:
    model = Difference(base.recipe.model, other.recipe.model)
    try:
        table = _joined(model, base, other)
    except ValueError as error:
        raise ValueError(f"scenario {name!r} cannot be compared with the base: {error}") from None
    correction: Any = other.recipe.correction
    if base.adjustments and other.adjustments:
        # A control that is a named output has its known mean on its own side alone.
        correction = _Blended(model, (base, other), None if correction.outputs else correction)
    else:
        correction = None
    call = f"{other.recipe.call} less the base"
    recipe = replace(other.recipe, model=model, call=call, correction=correction)
    found = leader.analyse(recipe, table, is_own=False, extensible=False)
    assert found is not None  # it has as many rows as its sides
    return found[0]


def _joined(model: Difference, base: _Scenario, other: _Scenario) -> Table:
    """The rows that the model would give, from those that its sides gave on their own."""
    before, after = (table_of(side.results) for side in (base, other))
    none = np.zeros(len(before), np.int32)
    draws = {
        name: np.maximum(before.draws.get(name, none), after.draws.get(name, none))
        for name in {**before.draws, **after.draws}
    }
    outputs = as_combined(model, base.outputs, other.outputs)
    outputs[STEP] = unmatched(before.draws, after.draws, len(before))
    return Table(outputs, draws, before.strata)


@dataclass(frozen=True)
class _Blended:
    """Corrects a change by a mixture of two unbiased corrections, as neither always wins.

    One is `direct`, fitted to the change. The other is the difference of the sides' own.
    """

    model: Difference
    sides: tuple[_Scenario, _Scenario]
    direct: Correction | None
    outputs = ()

    def correct(self, groups: Groups) -> Corrected:
        plain = Corrected(repeat(Adjustment(), groups.strata.count))
        corrected = self.direct.correct(groups) if self.direct else plain
        adjustments = list(corrected.adjustments)
        values, gaps = np.zeros((2, groups.count, groups.layout.width))
        for stratum, members in enumerate(groups.production):
            for block in groups.blocks(members):
                raw = groups.averaged(groups.raw(block))
                values[block] = adjustments[stratum].apply(block, raw)
                gaps[block] = self._subtracted(groups, stratum, block) - values[block]
        shares = _shares(values, gaps, groups.production)
        values += shares * gaps
        mixed = (
            self._mixed(direct, stratum, values, shares[groups.production[stratum]].mean(axis=0))
            for stratum, direct in enumerate(adjustments)
        )
        return replace(corrected, adjustments=mixed, names={})

    def _subtracted(self, groups: Groups, stratum: int, members: Array) -> Array:
        before, after = (
            {name: side.groups.layout.pick(rows, name) for name in side.groups.layout.shapes}
            for side in self.sides
            for rows in [side.values(stratum, members)]
        )
        changes = as_combined(self.model, before, after)
        changes[STEP] = groups.averaged(groups.raw(members, [STEP]))
        return np.hstack([changes[name].reshape(len(members), -1) for name in groups.layout.shapes])

    def _mixed(self, direct: Adjustment, stratum: int, values: Array, share: Array) -> Adjustment:
        def cost(field: str) -> Array:
            own = [getattr(side.adjustments[stratum], field) for side in self.sides]
            return (1 - share) * getattr(direct, field) + share * max(map(np.mean, own))

        return replace(
            direct,
            apply=lambda members, raw: values[members],
            lost_freedom=cost("lost_freedom"),
            inflation=cost("inflation"),
            beta=np.zeros((0, values.shape[1])),
        )


def _shares(values: Array, gaps: Array, strata: list[Array]) -> Array:
    """For each group, the part of `gaps` to add that leaves the other groups the least variance."""
    products, squares = np.zeros((2, *values.shape))
    total_products, total_squares = np.zeros((2, values.shape[1]))
    for members in strata:
        count = len(members)
        value, gap = ((x[members] - x[members].mean(axis=0)) / count for x in (values, gaps))
        total_products += np.sum(value * gap, axis=0)
        total_squares += np.sum(gap * gap, axis=0)
        products[members], squares[members] = (x * gap * count / (count - 1) for x in (value, gap))
    spread = total_squares - squares
    usable = spread > _ROUNDING * total_squares
    return np.clip((products - total_products) / np.where(usable, spread, np.inf), 0, 1)
