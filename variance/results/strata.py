"""What a run learnt about its strata."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from variance.checks import Array
from variance.results.estimate import unwrapped


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Cochran's three terms, as variances per run. After control variates, they are what is left.

    Proportional allocation removes `between_means`. Optimal allocation also removes
    `between_deviations`, and leaves `optimal`.
    """

    optimal: Any
    between_deviations: Any
    between_means: Any

    @property
    def proportional(self) -> Any:
        """The variance per run under proportional allocation."""
        return self.optimal + self.between_deviations

    @property
    def total(self) -> Any:
        """The variance per run with no strata."""
        return self.proportional + self.between_means


@dataclass(frozen=True, eq=False)
class StrataSummary:
    """Arrays with one row a stratum. `means` and `deviations` map each output to such an array.

    `bounds` is (strata, uniforms, 2), and `runs` leaves out the pilot.
    """

    bounds: Array
    runs: Array
    means: dict[str, Array]
    deviations: dict[str, Array]

    def decomposition(self, name: str) -> Decomposition:
        """The three terms of the variance of one output."""
        means, deviations = self.means[name], self.deviations[name]
        # The strata's estimated means also differ by their own sampling errors.
        noise = np.mean(deviations.T**2 / self.runs, axis=-1).T * (1 - 1 / len(self.runs))
        between = np.maximum(means.var(axis=0) - noise, 0)
        terms = deviations.mean(axis=0) ** 2, deviations.var(axis=0), between
        return Decomposition(*map(unwrapped, terms))
