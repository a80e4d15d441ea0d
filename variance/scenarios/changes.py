"""A scenario's change from the base, analysed as a `Difference` of the two would be.

It needs only the rows that they already have. Controls are fitted to the change itself, since
merely subtracting two corrected estimates may lose a small change in the noise of the two fits.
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
from variance.learned.correction import MOST_TRACED
from variance.pairing import STEP, unmatched
from variance.results.parts import table_of
from variance.results.results import Results
from variance.table import Table

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scenario:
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


def change_of(leader: Leader, name: Hashable, base: Scenario, other: Scenario) -> Results:
    """The scenario of this name, less the base."""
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


def _joined(model: Difference, base: Scenario, other: Scenario) -> Table:
    """The rows that the model would give, from those that its sides gave on their own."""
    before, after = (table_of(side.results) for side in (base, other))
    none = np.zeros(len(before), np.int32)
    draws = {
        name: np.maximum(before.draws.get(name, none), after.draws.get(name, none))
        for name in {**before.draws, **after.draws}
    }
    outputs = as_combined(model, base.outputs, other.outputs)
    outputs[STEP] = unmatched(before.draws, after.draws, len(before))
    sides = {"before": before.watched.get(""), "after": after.watched.get("")}
    return Table(outputs, draws, before.strata, {s: t for s, t in sides.items() if t})


@dataclass(frozen=True)
class _Blended:
    """Corrects a change by a mixture of two unbiased corrections, as neither always wins.

    One is `direct`, fitted to the change. The other is the difference of the sides' own.
    """

    model: Difference
    sides: tuple[Scenario, Scenario]
    direct: Correction | None
    outputs = ()

    def correct(self, groups: Groups) -> Corrected:
        names = [n for n in groups.layout.shapes if n in self.sides[0].groups.layout.shapes]
        changed = [name for name in names if groups.table.outputs[name].any()]
        corrected = Corrected(repeat(Adjustment(), groups.strata.count))
        if self.direct and changed:
            outputs = {name: groups.table.outputs[name] for name in changed}
            only_changed = replace(groups, table=replace(groups.table, outputs=outputs))
            corrected = self.direct.correct(only_changed)
        adjustments, at = list(corrected.adjustments), _columns(groups, changed)
        values = np.zeros((groups.count, groups.layout.width))
        raw, direct = np.zeros((2, groups.count, len(at)))
        for stratum, members in enumerate(groups.production):
            for block in groups.blocks(members):
                values[block] = self._subtracted(groups, stratum, block)
                if changed:
                    raw[block] = groups.averaged(groups.raw(block, changed))
                    direct[block] = adjustments[stratum].apply(block, raw[block])
        values[:, _columns(groups, [name for name in names if name not in changed])] = 0
        values[:, at], shares = _mixture(groups, values[:, at], direct, raw)
        mixed = (
            self._mixed(adjustments[stratum], stratum, values, at, shares[members])
            for stratum, members in enumerate(groups.production)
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

    def _mixed(
        self, direct: Adjustment, stratum: int, values: Array, at: list[int], shares: Array
    ) -> Adjustment:
        def cost(field: str) -> Array:
            own = [np.mean(getattr(side.adjustments[stratum], field)) for side in self.sides]
            costs = np.full(values.shape[1], max(own))
            costs[at] += shares.mean(axis=0) * (getattr(direct, field) - costs[at])
            return costs

        return replace(
            direct,
            apply=lambda members, raw: values[members],
            lost_freedom=cost("lost_freedom"),
            inflation=cost("inflation"),
            beta=np.zeros((0, values.shape[1])),
        )


def _columns(groups: Groups, names: list[str]) -> list[int]:
    return [at for name in names for at in range(groups.layout.width)[groups.layout.columns[name]]]


def _mixture(groups: Groups, subtracted: Array, direct: Array, raw: Array) -> tuple[Array, Array]:
    """Each group's mixed value, and the share in it of what is not `subtracted`."""
    traced = min(map(len, groups.table.watched.values()), default=0)
    if groups.size > 1 or groups.strata.count > 1 or not MOST_TRACED <= traced < groups.count:
        shares = _shares(subtracted, direct - subtracted, groups.production)
        return subtracted + shares * (direct - subtracted), shares
    # Later runs have no traces for a direct fit, so there the rival is the plain change.
    gaps = np.vstack([direct[:traced], raw[traced:]]) - subtracted
    shares = _shares(subtracted, raw - subtracted, groups.production)
    shares[:traced] = _shares(subtracted[:traced], gaps[:traced], [np.arange(traced)])
    return subtracted + shares * gaps, shares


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
