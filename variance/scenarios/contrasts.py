"""Sums and differences of the scenarios' estimates, with errors that allow for common numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from variance.checks import Array
from variance.results.estimate import Estimate
from variance.results.intervals import Shape, likely_skewness
from variance.results.limits import UNLIMITED
from variance.results.results import Results
from variance.threads import one_thread

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Responses:
    """One output's estimate in each scenario.

    The estimates' covariance is ``errors @ errors.T``, with `apart` added to its diagonal: their
    allowance for what no run has met. `crude` is each one's variance under crude Monte Carlo.
    """

    names: list[Hashable]
    means: Array
    errors: Array
    apart: Array
    crude: Array
    freedom: Array
    student: bool

    @classmethod
    def of(
        cls,
        output: str,
        results: Mapping[Hashable, Results],
        errors: Mapping[Hashable, Mapping[str, Array]],
    ) -> "Responses":
        """The responses of the scenarios that have this output."""
        names = [name for name in results if output in errors[name]]
        rows = np.array([errors[name][output] for name in names])
        means, spread, gain, freedom = np.transpose(
            [
                (each.mean, each.std_error, each.variance_reduction, each.degrees_of_freedom)
                for each in (results[name][output] for name in names)
            ]
        )
        with np.errstate(invalid="ignore"):
            crude = spread**2 * gain
        freedom = np.minimum(freedom, max(rows.shape[1] - 1, 1))
        apart = np.maximum(spread**2 - np.sum(rows**2, axis=1), 0)
        apart *= apart > _ROUNDING * spread**2
        return cls(
            names, means, rows, apart, crude, freedom, results[names[0]].interval == "student"
        )

    @one_thread
    def weighted(self, weights: Array, level: float) -> Estimate:
        """A weighted sum of the means. Its variance reduction is against independent crude runs."""
        variance = np.sum((weights @ self.errors) ** 2) + weights**2 @ self.apart
        shares = weights**2 * np.sum(self.errors**2, axis=1)
        variance *= variance > _ROUNDING**2 * shares.sum()
        # The scenarios that weigh most in the error lend it their degrees of freedom.
        freedom = shares.sum() / (shares @ (1 / self.freedom)) if shares.any() else self.freedom[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            gain = weights**2 @ self.crude / variance
        figures = weights @ self.means, np.sqrt(variance), gain, freedom
        mean, error, gain, freedom = map(float, figures)
        skewness = np.sum((weights @ self.errors) ** 3) / error**3 if error else 0
        shape = Shape(0 if self.student else float(likely_skewness(skewness, 0, freedom)))
        return Estimate(mean, error, gain, freedom, level, UNLIMITED, shape)

    def contenders(
        self, sign: int, level: float, changes: Mapping[Hashable, Estimate]
    ) -> list[Hashable]:
        """The scenarios that no other clearly beats, where the least of `sign` × mean is best.

        This is the screening of Nelson, Swann, Goldsman and Song (2001), on paired differences.
        The first scenario's pairs are judged by its `changes`, which are more precise.
        """
        losses, count = sign * self.means, len(self.names)
        risk = (1 - level) / max(1, count - 1)  # of the best losing to any one rival
        factors = special.stdtrit(self.freedom, 1 - risk)
        beaten = np.zeros(count, bool)
        paired = np.array([name in changes for name in self.names])
        for one in range(count):
            rivals = losses < losses[one]
            if paired.any():
                rivals &= ~paired if one == 0 else np.arange(count) > (0 if paired[one] else -1)
            gaps = self.errors[rivals] - self.errors[one]
            variances = np.einsum("ij,ij->i", gaps, gaps) + self.apart[rivals] + self.apart[one]
            margins = np.maximum(factors[rivals], factors[one]) * np.sqrt(variances)
            beaten[one] = np.any(losses[one] - losses[rivals] > margins)
        for one in np.flatnonzero(paired).tolist():
            ends = sign * np.array(changes[self.names[one]].interval(max(1 - 2 * risk, 0.01)))
            beaten[one] |= ends.min() > 0
            beaten[0] |= ends.max() < 0
        # The two kinds of estimate may disagree, and so beat each other in a circle.
        beaten[np.argmin(losses)] &= not beaten.all()
        return [self.names[one] for one in np.argsort(losses, kind="stable") if not beaten[one]]
