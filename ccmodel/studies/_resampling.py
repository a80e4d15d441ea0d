"""Intervals for variances, slopes and other figures that are not plain means."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variance import Estimate
from variance.checks import Array, whole

_MOST_GROUPS = 100


def jackknife(statistic: Callable[[Array], Mapping[Any, Any]], rows: ArrayLike) -> dict[Any, Any]:
    """An `Estimate` of each of the named figures that ``statistic(rows)`` returns.

    The `rows` must be independent and alike. The errors come from leaving out each of up to 100
    groups of them in turn. A figure may be an array.
    """
    rows = np.asarray(rows)
    count = min(whole("the number of rows", len(rows), 2), _MOST_GROUPS)
    groups = np.array_split(np.arange(len(rows)), count)
    without = [statistic(np.delete(rows, group, axis=0)) for group in groups]
    estimates = {}
    for name, value in statistic(rows).items():
        error = np.sqrt((count - 1) * np.var([figures[name] for figures in without], axis=0))
        fields: Any = np.broadcast_arrays(value, error, np.nan, count - 1)
        estimates[name] = Estimate(*fields)[...]
    return estimates


def decomposition(values: ArrayLike, u: ArrayLike, *, strata: int) -> dict[str, Estimate]:
    """The terms of `Results.decomposition` with intervals, for any function of the outputs.

    `u` is each run's stratified uniform, and each stratum must hold the same number of runs. There
    are also the "mean", and the total over each allocation's variance as "proportional_gain" and
    "optimal_gain".
    """
    stratum = (np.asarray(u) * whole("strata", strata)).astype(int)
    counts = np.bincount(stratum, minlength=strata)
    if np.shape(values) != stratum.shape or np.ptp(counts) or counts[0] < 3:
        raise ValueError(
            f"each of the {strata} strata must hold the same number of values, at least 3; use "
            f"proportional allocation and a multiple of {strata} runs"
        )
    rounds = np.asarray(values)[np.argsort(stratum, kind="stable")].reshape(strata, -1).T
    return jackknife(_terms, rounds)


def _terms(rounds: Array) -> dict[str, float]:
    count, strata = rounds.shape
    means, deviations = rounds.mean(axis=0), rounds.std(axis=0, ddof=1)
    optimal, proportional = deviations.mean() ** 2, np.mean(deviations**2)
    # The strata's estimated means also differ by their own sampling errors.
    between_means = max(means.var() - proportional / count * (1 - 1 / strata), 0)
    total = proportional + between_means
    return {
        "mean": means.mean(),
        "total": total,
        "proportional": proportional,
        "optimal": optimal,
        "between_deviations": deviations.var(),
        "between_means": between_means,
        "proportional_gain": total / proportional if proportional else np.nan,
        "optimal_gain": total / optimal if optimal else np.nan,
    }
