"""Quantiles of an output, under any design and correction.

The distribution function F is a ratio of means, estimated as those are. A quantile's interval
holds every x at which a binomial interval for F(x) holds p (Woodruff's method), for as many trials
as the estimate of F is worth. With one value from each crude run, that is the exact interval
between two order statistics.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance.checks import Array
from variance.results.estimate import Estimate, unwrapped
from variance.results.intervals import clopper_pearson, likely_skewness, skewed_quantile
from variance.results.limits import Range
from variance.results.runs import Runs

_ROUNDING = 1e-12
_IMPLAUSIBLE = 6  # standard errors, for the average of a control whose mean is zero
_Z = special.ndtri(0.975)


@dataclass(frozen=True)
class _Band:
    """Sorted `values` with their cumulative `shares`, and the `trials` that those are worth.

    There is a number of trials for the lower end of the interval and another for the upper.
    `escapes` holds, for each end, the chance that no run would have a value past the quantile.
    """

    values: Array
    shares: Array
    p: float
    trials: tuple[float, float]
    escapes: tuple[float, float] = (1, 1)

    def at(self, share: float) -> float:
        """The least value at which F reaches `share`."""
        place = int(np.searchsorted(self.shares, share - _ROUNDING))
        return float(self.values[min(place, len(self.values) - 1)])

    def ends(self, level: float) -> tuple[float, float]:
        """The interval. An end that lies beyond all the values is infinite."""

        def first(passes: Callable[[float], bool]) -> int:
            # Both ends of the binomial interval rise with F, which is 0 below the least value.
            def key(place: Any) -> bool:
                return passes(self.shares[place] if place >= 0 else 0)

            return bisect_left(range(-1, len(self.values)), True, key=key) - 1

        low = first(lambda share: clopper_pearson(share, self.trials[0], level)[1] >= self.p)
        high = first(lambda share: clopper_pearson(share, self.trials[1], level)[0] > self.p)
        bounded, last = np.less_equal(self.escapes, (1 - level) / 2), len(self.values) - 1
        return (
            self.values[np.clip(low, 0, last)] if low >= 0 or bounded[0] else -np.inf,
            self.values[min(high, last)] if high <= last or bounded[1] else np.inf,
        )


@dataclass(frozen=True)
class _Bands:
    """An array of bands, in the place of an estimate's `Shape`."""

    bands: Array

    def reaches(self, mean: Any, error: Any, freedom: Any, level: float) -> tuple[Any, Any]:
        ends = np.reshape([band.ends(level) for band in self.bands.flat], (*self.bands.shape, 2))
        return np.maximum(mean - ends[..., 0], 0), np.maximum(ends[..., 1] - mean, 0)

    def part(self, pick: Any) -> "_Bands":
        return _Bands(np.asarray(pick(self.bands), object))


class Distribution:
    """F, from `values` (runs, points) that each stand for so many `counts`.

    `control` has a value for each group, and mean zero. `spent` counts pilots too.
    """

    def __init__(
        self, runs: Runs, values: Array, counts: Array, control: Array | None, spent: int
    ) -> None:
        self._runs, self._values, self._counts, self._spent = runs, values, counts, spent
        self._totals, weights = counts.sum(axis=1), runs.weights
        self._control = np.zeros(len(weights))
        control = self._control if control is None else control
        length = np.linalg.norm(centred := runs.centred(control))
        if abs(weights @ control) < _IMPLAUSIBLE * length:
            # Regression on a control amounts to a new weight for each group, the same for every x.
            self._control = centred / length
            tilted = weights - weights @ control / length * runs.centred(self._control)
            weights = np.maximum(tilted, 0)
        masses = (np.repeat(weights, runs.sampling.size)[:, None] * counts)[counts > 0]
        self.values, places = np.unique(values[counts > 0], return_inverse=True)
        self.shares = np.cumsum(np.bincount(places, masses)) / (masses.sum() or 1)

    def quantile(self, p: float) -> tuple[_Band, float, float, float, float]:
        """The band, and the estimate's mean, standard error, variance reduction and freedom."""
        if not self.values.size:
            return _Band(np.array([np.nan]), np.ones(1), p, (1, 1)), np.nan, np.nan, np.nan, 1
        mean = _Band(self.values, self.shares, p, (0, 0)).at(p)
        trials, reduction, freedom = self._worth(mean)
        # The gain may hold only near the quantile, as at the edge of a stratum.
        if reduction > 1:
            ends = _Band(self.values, self.shares, p, trials).ends(0.95)
            low, high = (min(max(self._worth(end)[1], 1) / reduction, 1) for end in ends)
            trials = trials[0] * low, trials[1] * high
        band = _Band(self.values, self.shares, p, trials, self._escapes(mean))
        reaches = [abs(end - mean) for end in band.ends(0.95) if np.isfinite(end)]
        return band, mean, np.mean(reaches or np.inf) / _Z, reduction, freedom

    def _escapes(self, x: float) -> tuple[float, float]:
        """For lists, the chances that so many runs would hold no value below x, and none above."""
        if self._totals.max() <= 1:
            return 1, 1
        sides = (self._values <= x, self._values >= x)
        low, high = (np.mean(~(side & (self._counts > 0)).any(axis=1)) for side in sides)
        return low ** len(self._totals), high ** len(self._totals)

    def _worth(self, x: float) -> tuple[tuple[float, float], float, float]:
        """The trials that F(x) is worth for each end, its variance reduction, and its freedom."""
        runs, having = self._runs, float(np.count_nonzero(self._totals))
        x = np.clip(x, self.values[0], self.values[max(len(self.values) - 2, 0)])
        below = (self._counts * (self._values <= x)).sum(axis=1)
        total = runs.weights @ runs.averaged(self._totals)
        share = runs.weights @ runs.averaged(below) / total
        residuals = (below - share * self._totals) / total
        if len(self.values) == 1 or not residuals.any():
            return (having, having), 1.0, max(having - 1, 1)
        errors = runs.centred(runs.averaged(residuals))
        errors -= self._control * (self._control @ errors)
        groups, freedom = len(errors), max(runs.freedom(errors) - self._control.any(), 1)
        variance = errors @ errors * (groups - 1) / max(groups - 1 - 2 * self._control.any(), 1)
        crude = runs.weights @ runs.averaged(residuals**2) / (len(residuals) - 1)
        # As for a mean, no more gain is claimed than so many runs can show.
        variance = max(variance, crude / len(residuals))
        reduction = crude / variance * len(residuals) / self._spent
        trials, t = share * (1 - share) / variance, special.stdtrit(freedom, 0.975)
        if self._totals.max() <= 1:
            usual = special.stdtrit(len(residuals) - 1, 0.975)
            trials *= len(residuals) / (len(residuals) - 1) * min(usual / t, 1) ** 2
            return (trials, trials), reduction, freedom
        # A run's values rise and fall together, so a few runs may hold all of the tail.
        seen = np.sum(errors**3) / variance**1.5
        binomial = (1 - 2 * share) / np.sqrt(trials * share * (1 - share))
        skewness = likely_skewness(seen - binomial, 0, freedom)
        up, down = (max(skewed_quantile(t, _Z, s), t) for s in (skewness, -skewness))
        return (trials * (_Z / up) ** 2, trials * (_Z / down) ** 2), reduction, freedom


def quantiles(distributions: Array, p: Array, level: float, limits: Range) -> Estimate:
    """The estimate for each `p` of an array of distributions, with the axes of `p` first."""
    found = [each.quantile(one) for one in p.flat for each in distributions.flat]
    shape = p.shape + distributions.shape
    bands, *fields = (np.reshape(field, shape) for field in zip(*found, strict=True))
    mean, error, reduction, freedom = map(unwrapped, fields)
    return Estimate(mean, error, reduction, freedom, level, limits, _Bands(bands))
