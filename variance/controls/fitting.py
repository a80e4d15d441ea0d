"""All the controls of one run, and the groups that their coefficients are fitted on."""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add

import numpy as np

from variance.checks import Array
from variance.controls.draws import DrawControls
from variance.controls.known import KnownControls
from variance.controls.regression import Sums
from variance.groups import Groups

_FOLDS = 5
_MOST_ARRAYS = 4


class Fitting:
    """The controls, side by side, and the training sets of one source of coefficients.

    "cross-fit" deals each stratum's groups into five folds, and corrects each fold with
    coefficients from the other four and the pilot. Like "pilot", it is then exactly unbiased.
    """

    def __init__(
        self, groups: Groups, known: KnownControls, draws: DrawControls | None, source: str
    ) -> None:
        self.groups, self.known, self._draws = groups, known, draws
        given = list(range(len(known.scale)))
        self.scale = np.r_[known.scale, np.ones(draws.width if draws else 0)]
        self.offsets = np.pad(known.offsets, ((0, 0), (0, len(self.scale) - len(given))))
        made = draws.subsets if draws else []
        subsets = {tuple(given + [len(given) + i for i in subset]): None for subset in [[], *made]}
        # An array of known controls may cost more than it gains, so those before it go alone too.
        fewer = [given[: at.start] for at in known.columns.values() if at.stop - at.start > 2]
        self.subsets = [list(subset) for subset in (*fewer[:_MOST_ARRAYS], *subsets) if subset]
        self.source = source
        self.fold = np.zeros(groups.count, np.intp)
        self._training = np.ones((1, 1))
        if source == "cross-fit":
            self.fold[:] = _FOLDS
            self.fold[np.concatenate(groups.production)] = (
                np.arange(groups.count - groups.pilot) % _FOLDS
            )
            self._training = 1 - np.eye(_FOLDS, _FOLDS + 1)

    def controls(self, members: Array) -> Array:
        """The centred controls of these groups."""
        known = self.known.values(members)
        return np.hstack([known, self._draws.values(members)]) if self._draws else known

    def trainers(self, stratum: int) -> Array:
        """The groups of a stratum that coefficients may be fitted on."""
        pilots, production = self.groups.pilots[stratum], self.groups.production[stratum]
        if self.source == "cross-fit":
            return np.concatenate([pilots, production])
        return pilots if self.source == "pilot" else production

    def outputs(self, members: Array) -> Array:
        """The outputs of these groups."""
        return self.groups.averaged(self.groups.raw(members))

    def sums(
        self,
        members: Array,
        controls: Callable[[Array], Array] | None = None,
        origin: Array | None = None,
    ) -> Sums:
        """The sums over each training set's part of `members`, whose weights add up to 1."""
        # Outputs are measured from a typical value, so that their squares lose no digits.
        origin = self.outputs(members[:1]) if origin is None else origin
        folds, weight = self._training.shape[1], 1 / len(members)
        return total(
            Sums.by_fold(
                (controls or self.controls)(block),
                self.outputs(block) - origin,
                self.fold[block],
                folds,
                weight,
            )
            for block in self.groups.blocks(members)
        ).over(self._training)

    def pools(self, fewest: int) -> list[list[int]]:
        """Runs of neighbouring strata, each with at least `fewest` groups to fit on if it can."""
        pools: list[list[int]] = [[]]
        held = 0
        for stratum in range(self.groups.strata.count):
            if held >= fewest:
                pools.append([])
                held = 0
            pools[-1].append(stratum)
            held += len(self.trainers(stratum)) - 1
        if held < fewest and len(pools) > 1:
            pools[-2:] = [pools[-2] + pools[-1]]
        return pools

    def subtract(self, members: Array, values: Array, controls: Array, beta: Array) -> Array:
        """`values` less each group's controls times the coefficients of its fold."""
        corrected, folds = values.copy(), self.fold[members]
        for fold, coefficients in enumerate(beta):
            corrected[folds == fold] -= controls[folds == fold] @ coefficients
        return corrected


def total(sums: Iterable[Sums]) -> Sums:
    """The sum of one or more `Sums`."""
    return reduce(add, sums)
