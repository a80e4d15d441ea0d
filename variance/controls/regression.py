"""The coefficients β of control variates, by least squares and by ridge regression.

C is the matrix of controls less their known means, with a row for each run, and y is an output.
A fit needs only the cross-products C'C, C'y and y'y. `Sums` collects those a block of runs at a
time, so the runs are never held together.

Cross-fitting needs one fit for each training set, and a model has many outputs. All are fitted at
once: in every array the first axis is the training set and, if it has outputs, they are the last.
To follow the algebra, ignore both. No array has two axes of outputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
_FEWEST_NONZERO = 20  # rows, for a control that is mostly zero
_SIGNIFICANCE = 1e-5  # the chance that sound controls fail a test of their means


@dataclass(frozen=True)
class Sums:
    """The sufficient statistics of a weighted regression. Each row has a weight w."""

    rows: Array  # n
    nonzero: Array  # for each control, the rows in which it is not 0
    squared_weight: Array  # Σ w²
    weight: Array  # Σ w
    c: Array  # Σ w c
    y: Array  # Σ w y
    cc: Array  # Σ w c c', or C'C
    cy: Array  # Σ w c y, or C'y
    yy: Array  # Σ w y², or y'y

    @classmethod
    def by_fold(cls, c: Array, y: Array, folds: Array, count: int, weight: float) -> "Sums":
        """The sums over each of `count` folds, where row i belongs to `folds[i]`."""
        rows = np.bincount(folds, minlength=count)
        c, y = (_stacked_by_fold(values, folds, rows) for values in (c, y))
        return cls(
            rows=rows.astype(float),
            nonzero=np.count_nonzero(c, axis=1).astype(float),
            squared_weight=weight**2 * rows,
            weight=weight * rows,
            c=weight * c.sum(axis=1),
            y=weight * y.sum(axis=1),
            cc=weight * (c.mT @ c),
            cy=weight * (c.mT @ y),
            yy=weight * np.einsum("fij,fij->fj", y, y),
        )

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(**{name: ours + getattr(other, name) for name, ours in vars(self).items()})

    def over(self, training: Array) -> "Sums":
        """The sums over training sets, where `training[t, f]` is 1 if set t includes fold f."""
        return Sums(**{name: np.tensordot(training, sums, 1) for name, sums in vars(self).items()})

    def centred(self) -> "Sums":
        """The sums after fitting an intercept: Σ w (c − c̄)(y − ȳ) = Σ w c y − c̄ Σ w y.

        That costs one degree of freedom. `c` is left as it was, to test the known means by.
        """
        weight = np.where(self.weight > 0, self.weight, 1)[:, None]
        mean_c, mean_y = self.c / weight, self.y / weight
        return replace(
            self,
            rows=np.maximum(self.rows - 1, 0),
            y=np.zeros_like(self.y),
            cc=self.cc - _outer(mean_c, self.c),
            cy=self.cy - _outer(mean_c, self.y),
            yy=self.yy - mean_y * self.y,
        )


class _Components(NamedTuple):
    """Uncorrelated combinations z = Cv of the controls: a column v of `directions` for each.

    `eigenvalues` holds d = z'z, or 0 for a component that is not to be used.
    """

    eigenvalues: Array
    directions: Array


class _Fit(NamedTuple):
    """Coefficients, their effective degrees of freedom, and their cross-validation score."""

    beta: Array
    freedom: Array
    score: Array


def inverse(sums: Sums, scale: Array) -> tuple[Array, int]:
    """The pseudo-inverse (C'C)⁺ = Σ v v' / d of the first training set, and its rank.

    Ordinary least squares is then β = (C'C)⁺ C'y. `scale` is each control's size.
    """
    components = _principal_components(sums, scale, list(range(len(scale))))
    used = components.eigenvalues[0] > 0
    d, v = components.eigenvalues[0, used], components.directions[0][:, used]
    return (v / d) @ v.T, int(used.sum())


def penalised(sums: Sums, scale: Array, subsets: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Ridge coefficients (sets, controls, outputs), and the degrees of freedom that they use.

    Each training set and output takes whichever of the `subsets` of controls has the least score
    in `_ridge`. With no controls at all, the score is y'y / n².
    """
    n = np.maximum(sums.rows, 1)[:, None]
    best = _Fit(np.zeros_like(sums.cy), np.zeros_like(sums.yy), np.maximum(sums.yy, 0) / n**2)
    for subset in subsets:
        fit = _ridge(sums, _screened_components(sums, scale, subset), subset)
        better = fit.score < best.score
        best = _Fit(
            np.where(better[:, None, :], fit.beta, best.beta),
            np.where(better, fit.freedom, best.freedom),
            np.where(better, fit.score, best.score),
        )
    return best.beta, best.freedom


def _ridge(sums: Sums, components: _Components, subset: Sequence[int]) -> _Fit:
    """Ridge regression, with the penalty λ that generalised cross-validation (GCV) prefers.

    The components are uncorrelated, so each is fitted on its own, and shrunk by s = d / (d + λ):

        β = Σ v (z'y) / (d + λ)
        df = Σ s
        RSS = y'y − Σ (2 − s) (z'y)² / (d + λ)
        GCV = RSS / (n − 1.4 df)²
    """
    n = np.maximum(sums.rows, 1)[:, None, None]
    zy = components.directions.mT @ sums.cy[:, subset]

    # Every λ is tried at once, on the middle axis.
    d = components.eigenvalues[:, None, :]
    least = _LEAST_PENALTY / n if len(subset) > _FEW_CONTROLS else 0
    reciprocal = 1 / np.where(d > 0, d + _PENALTIES[:, None] + least, np.inf)
    shrinkage = d * reciprocal
    df = shrinkage.sum(axis=2)
    rss = sums.yy[:, None, :] - ((2 - shrinkage) * reciprocal) @ zy**2
    spare = n - _COST_OF_A_COEFFICIENT * df[:, :, None]
    gcv = np.where(spare >= 1, np.maximum(rss, 0) / np.maximum(spare, 1) ** 2, np.inf)

    each_set, best_penalty = np.arange(len(gcv))[:, None], gcv.argmin(axis=1)
    beta = np.zeros_like(sums.cy)
    beta[:, subset] = components.directions @ (reciprocal[each_set, best_penalty].mT * zy)
    return _Fit(beta, df[each_set, best_penalty], gcv.min(axis=1))


def _principal_components(sums: Sums, scale: Array, subset: Sequence[int]) -> _Components:
    """The eigenvectors of the controls' correlations, S C'C S = U D U', as directions V = S U.

    S is diagonal, and standardises each control. A constant or collinear one gives d = 0.
    """
    cc = sums.cc[:, subset][:, :, subset]
    squares = _diagonal(cc)
    varies = squares > sums.weight[:, None] * (_CONSTANT * scale[subset]) ** 2
    s = 1 / np.sqrt(np.where(varies, squares, np.inf))
    d, u = np.linalg.eigh(cc * _outer(s, s))
    return _Components(np.where(d > _COLLINEAR, d, 0), s[:, :, None] * u)


def _screened_components(sums: Sums, scale: Array, subset: Sequence[int]) -> _Components:
    """The principal components, without controls that these rows have seen too little of.

    A control that is nearly always zero, or that averages far from its known mean, has a rare
    part that the rows have missed. A coefficient fitted to the rest would be wild. The mean is
    tested for each control by Student's t² = n c̄² / s², and for all together by Hotelling's
    T² = n c̄' Σ⁻¹ c̄ = n Σ z̄² / d. With unequal weights, n is (Σ w)² / Σ w².
    """
    rows = np.maximum(sums.rows, 1)[:, None]
    per_row = (np.maximum(sums.squared_weight, 1e-300) / np.maximum(sums.weight, 1e-300))[:, None]
    off_centre = sums.c**2 > per_row * _diagonal(sums.cc) * _critical_t_squared(1, rows)
    kept = ~off_centre & (sums.nonzero >= np.minimum(_FEWEST_NONZERO, rows / 2))
    sums = replace(sums, c=sums.c * kept, cc=sums.cc * _outer(kept, kept))

    d, directions = _principal_components(sums, scale, subset)
    z = np.einsum("fi,fij->fj", sums.c[:, subset], directions)
    t_squared = (z**2 / np.maximum(d, _COLLINEAR)).sum(axis=1, keepdims=True) / per_row
    # This test cannot say which control is at fault, so the whole subset goes.
    sound = t_squared <= _critical_t_squared(np.count_nonzero(d, axis=1, keepdims=True), rows)
    return _Components(d * sound, directions)


def _critical_t_squared(controls: Any, freedom: Array) -> Array:
    """The critical value of T² for p controls and ν degrees of freedom.

    That is p (ν + 1) / (ν − p + 1) times the value for F(p, ν − p + 1). It has ν + 1 for the usual
    ν because the covariances here are sums over ν + 1 rows, divided by that number.
    """
    p = np.maximum(controls, 1)
    spare = np.maximum(freedom - p + 1, 1)
    return p * (freedom + 1) / spare * special.fdtri(p, spare, 1 - _SIGNIFICANCE)


def _stacked_by_fold(values: Array, folds: Array, rows: Array) -> Array:
    """The values as (fold, row, column), padded with zeros, so one product serves every fold."""
    filled = np.arange(rows.max()) < rows[:, None]
    stacked = np.zeros((*filled.shape, values.shape[1]))
    stacked[filled] = values[np.argsort(folds, kind="stable")]
    return stacked


def _outer(a: Array, b: Array) -> Array:
    return a[:, :, None] * b[:, None, :]


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)
