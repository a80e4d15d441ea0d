"""Coefficients that follow a smooth curve β(u): scheme 5, and scheme 4 with a fit."""

from collections.abc import Iterator

import numpy as np

from variance.analysis import Adjustment
from variance.checks import Array
from variance.controls.constant import within_strata
from variance.controls.fitting import Fitting
from variance.controls.regression import penalised
from variance.curves import fit_curve

_MOST_POINTS = 50
_BLOCK_VALUES = 2_000_000


def along_curve(
    fitting: Fitting, fewest: int, pointwise: bool, method: str, degree: int | None
) -> Iterator[Adjustment]:
    """Estimates β at points along u, each from at least `fewest` groups, and joins them up."""
    groups = fitting.groups
    middles = groups.strata.bounds[:, 0].mean(axis=1)
    if pointwise:
        u = groups.averaged(groups.stratified_uniforms)[:, 0]
        points, betas = _local_fits(fitting, u, 2 * fewest)
    else:
        u = middles[groups.stratum]
        pools = fitting.pools(fewest)
        points = [middles[pool].mean() for pool in pools]
        betas = [
            penalised(within_strata(fitting, p), fitting.scale, fitting.subsets)[0] for p in pools
        ]
    by_fold = np.swapaxes(betas, 0, 1)
    curves = [fit_curve(points, beta, method=method, degree=degree) for beta in by_fold]
    step = max(1, _BLOCK_VALUES // betas[0][0].size)

    def apply(members: Array, values: Array) -> Array:
        corrected, controls = values.copy(), fitting.controls(members)
        for fold, curve in enumerate(curves):
            rows = np.flatnonzero(fitting.fold[members] == fold)
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                corrected[some] -= np.einsum("ij,ijk->ik", controls[some], curve(u[members[some]]))
        return corrected

    parameters = min(len(points), 4 if degree is None else degree + 1) * len(fitting.scale)
    lost = 0 if fitting.source == "pilot" else parameters / (groups.count - groups.pilot)
    for members, middle in zip(groups.production, middles, strict=True):
        beta = np.mean([curve(middle) for curve in curves], axis=0)
        yield Adjustment(apply, lost * len(members), beta=beta)


def _local_fits(fitting: Fitting, u: Array, fewest: int) -> tuple[list[float], list[Array]]:
    trainers = np.concatenate([fitting.trainers(s) for s in range(fitting.groups.strata.count)])
    ordered = trainers[np.argsort(u[trainers], kind="stable")]
    bins = np.array_split(ordered, max(1, min(len(ordered) // fewest, _MOST_POINTS)))

    centred = np.zeros_like(u)
    for members in bins:
        centred[members] = u[members] - u[members].mean()

    # u itself is a regressor too, so that the trend of the mean is not taken for noise.
    def with_trend(members: Array) -> Array:
        return np.column_stack([fitting.controls(members), centred[members]])

    trend = len(fitting.scale)
    scale, subsets = np.r_[fitting.scale, 1], [[*s, trend] for s in ([], *fitting.subsets)]
    betas = [penalised(fitting.sums(b, with_trend).centred(), scale, subsets)[0] for b in bins]
    return [u[members].mean() for members in bins], [beta[:, :trend] for beta in betas]
