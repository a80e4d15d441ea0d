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

    The errors come from leaving out each of up to 100 groups of rows in turn.

    Parameters
    ----------
    statistic : callable
        Takes some of the rows, and returns a mapping from names to numbers or arrays.
    rows : array_like
        Observations that are independent and alike, along the first axis.

    Returns
    -------
    dict
        An `Estimate` for each name.

    Examples
    --------
    >>> found = jackknife(lambda rows: {"variance": rows.var(ddof=1)}, [3, 1, 4, 1, 5, 9, 2, 6])
    >>> print(f"{found['variance'].mean:.1f} ± {found['variance'].std_error:.1f}")
    7.6 ± 4.0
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

    Parameters
    ----------
    values : array_like
        One number for each run.
    u : array_like
        Each run's stratified uniform.
    strata : int
        How many there are. Each must hold the same number of runs.

    Returns
    -------
    dict
        An `Estimate` of the variance per run in "total" and under "proportional" and "optimal"
        allocation; of "between_means" and "between_deviations"; of the "mean"; and of the total
        over each allocation's variance, as "proportional_gain" and "optimal_gain".

    Examples
    --------
    Four strata leave a sixteenth of the variance of u itself.

    >>> u = np.random.default_rng(1).random((1000, 4)) / 4 + [0, 0.25, 0.5, 0.75]
    >>> round(decomposition(u.ravel(), u.ravel(), strata=4)["proportional_gain"].mean)
    16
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
