"""Least squares from sums of products, for several training sets and outputs at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from variance.checks import Array

_PENALTIES = np.array([0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])
# Counting each coefficient as 1.4 stops cross-validation from fitting noise (Kim and Gu, 2004).
_COST_OF_A_COEFFICIENT = 1.4
_CONSTANT = 1e-9  # a control's spread, relative to its size
_COLLINEAR = 1e-10  # an eigenvalue of the controls' correlations
# Among many controls, some combination may vary in one row alone, and fit that row at any price.
# This penalty, over the number of rows, bounds the price.
_LEAST_PENALTY, _FEW_CONTROLS = 0.3, 3
_FEWEST_SEEN = 20  # rows in which a control that is mostly zero is not
_BY_CHANCE = 1e-5  # that sound controls average so far from their means


@dataclass(frozen=True)
class Sums:
    """Weighted sums of controls c and outputs y. The first axis is the fold or the training set.

    `seen` counts the rows in which each control is not zero. `c` stays about the known means.
    """

    rows: Array
    seen: Array
    squared_weight: Array
    weight: Array
    c: Array
    y: Array
    cc: Array
    cy: Array
    yy: Array

    @classmethod
    def by_fold(cls, c: Array, y: Array, folds: Array, count: int, weight: float) -> "Sums":
        """The sums over the rows in each of `count` folds."""
        rows = np.bincount(folds, minlength=count)
        # Padded with zeros to one length, all the folds go through one matrix product.
        filled, order = np.arange(rows.max()) < rows[:, None], np.argsort(folds, kind="stable")
        a, b = (np.zeros((*filled.shape, part.shape[1])) for part in (c, y))
        a[filled], b[filled] = c[order], y[order]
        sums = (
            rows,
            a.sum(axis=1),
            b.sum(axis=1),
            a.mT @ a,
            a.mT @ b,
            np.einsum("fij,fij->fj", b, b),
        )
        seen = np.count_nonzero(a, axis=1).astype(float)
        return cls(rows.astype(float), seen, weight**2 * rows, *(weight * part for part in sums))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def over(self, training: Array) -> "Sums":
        """The sums over training sets, each a 0/1 row with an entry for each fold."""
        flat = [(training @ s.reshape(len(s), -1), s.shape[1:]) for s in vars(self).values()]
        return Sums(*(sums.reshape(len(training), *shape) for sums, shape in flat))

    def centred(self) -> "Sums":
        """The sums about their own means, which uses up one row."""
        weight = np.where(self.weight > 0, self.weight, 1)[:, None]
        c, y = self.c / weight, self.y / weight
        return replace(
            self,
            rows=np.maximum(self.rows - 1, 0),
            y=np.zeros_like(y),
            cc=self.cc - c[:, :, None] * self.c[:, None, :],
            cy=self.cy - c[:, :, None] * self.y[:, None, :],
            yy=self.yy - y * self.y,
        )


def _principal_axes(sums: Sums, scale: Array, subset: Sequence[int]) -> tuple[Array, Array]:
    """The variances and the directions of standardised controls. Useless ones have variance 0."""
    cc = sums.cc[:, subset][:, :, subset]
    squares = np.einsum("fii->fi", cc)
    varies = squares > sums.weight[:, None] * (_CONSTANT * scale[subset]) ** 2
    shrink = varies / np.sqrt(np.where(varies, squares, 1))
    variances, axes = np.linalg.eigh(cc * shrink[:, :, None] * shrink[:, None, :])
    return np.where(variances > _COLLINEAR, variances, 0), axes * shrink[:, :, None]


def _guarded_axes(sums: Sums, scale: Array, subset: Sequence[int]) -> tuple[Array, Array]:
    """`_principal_axes`, without what these rows have seen too little of.

    A control that is nearly always zero, or that averages far from its known mean, has a rare
    part that the rows have missed. A coefficient fitted to the rest would be wild.
    """
    rows, weight = np.maximum(sums.rows, 1)[:, None], np.maximum(sums.weight, 1e-300)[:, None]
    noise = np.maximum(sums.squared_weight, 1e-300)[:, None] / weight
    off = sums.c**2 > noise * np.einsum("fii->fi", sums.cc) * _limit(1, rows)
    kept = ~off & (sums.seen >= np.minimum(_FEWEST_SEEN, rows / 2))
    sums = replace(sums, c=sums.c * kept, cc=sums.cc * kept[:, :, None] * kept[:, None, :])
    variances, axes = _principal_axes(sums, scale, subset)
    # The same can hold of a combination alone. Hotelling's test finds it, but not which control
    # is at fault, so the whole subset goes.
    along = np.einsum("fi,fij->fj", sums.c[:, subset], axes)
    distance = (along**2 / np.maximum(variances, _COLLINEAR)).sum(axis=1, keepdims=True) / noise
    sound = distance <= _limit(np.count_nonzero(variances, axis=1, keepdims=True), rows)
    return variances * sound, axes


def _limit(controls: Any, rows: Array) -> Array:
    """The value that Hotelling's T² passes only `_BY_CHANCE`."""
    controls = np.maximum(controls, 1)
    spare = np.maximum(rows - controls + 1, 1)
    return controls * (rows + 1) / spare * special.fdtri(controls, spare, 1 - _BY_CHANCE)


def inverse(sums: Sums, scale: Array) -> tuple[Array, int]:
    """The first set's inverse of c'c, without constant or collinear controls, and its rank."""
    variances, axes = (part[0] for part in _principal_axes(sums, scale, list(range(len(scale)))))
    useful = variances > 0
    return (axes[:, useful] / variances[useful]) @ axes[:, useful].T, int(useful.sum())


def penalised(sums: Sums, scale: Array, subsets: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Ridge coefficients (sets, controls, outputs), and the degrees of freedom that they use.

    For each set and output, generalised cross-validation picks a subset of the controls and a
    penalty, or no controls at all.
    """
    rows = np.maximum(sums.rows, 1)[:, None]
    best = np.maximum(sums.yy, 0) / rows**2
    beta, used = np.zeros_like(sums.cy), np.zeros_like(best)
    for subset in subsets:
        variances, axes = _guarded_axes(sums, scale, subset)
        along = axes.transpose(0, 2, 1) @ sums.cy[:, subset]
        spread = variances[:, None, :]
        least = _LEAST_PENALTY / rows[:, :, None] * (len(subset) > _FEW_CONTROLS)
        gain = (spread > 0) / np.where(spread > 0, spread + _PENALTIES[:, None] + least, 1)
        freedom = (gain * spread).sum(axis=2)
        left = sums.yy[:, None, :] - (gain * (2 - gain * spread)) @ along**2
        spare = (rows - _COST_OF_A_COEFFICIENT * freedom)[:, :, None]
        scores = np.where(spare >= 1, np.maximum(left, 0) / np.maximum(spare, 1) ** 2, np.inf)
        choice = scores.argmin(axis=1)
        better = scores.min(axis=1) < best
        chosen = np.take_along_axis(gain, choice[:, :, None], axis=1).transpose(0, 2, 1)
        candidate = np.zeros_like(beta)
        candidate[:, subset] = axes @ (chosen * along)
        beta = np.where(better[:, None, :], candidate, beta)
        used = np.where(better, np.take_along_axis(freedom, choice, axis=1), used)
        best = np.minimum(best, scores.min(axis=1))
    return beta, used
