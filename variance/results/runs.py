"""The runs behind a result, for the questions that its means cannot answer."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from variance.checks import Array
from variance.lists import EACH, unpacked
from variance.table import Table


@dataclass(frozen=True)
class Sampling:
    """How the runs were used: in independent groups of `size`.

    `removed` holds, for outputs that are numbers, what a correction took from each group's value.
    That has mean zero, so it can serve as a control for any other statistic of the output.
    """

    size: int
    removed: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Runs:
    """The `table` of the runs that make the estimates, which fall in strata of equal chance."""

    table: Table
    sampling: Sampling

    @cached_property
    def stratum(self) -> Array:
        """The stratum of each group."""
        return self.table.strata[:: self.sampling.size]

    @cached_property
    def counts(self) -> Array:
        """The groups in each stratum."""
        return np.bincount(self.stratum)

    @cached_property
    def weights(self) -> Array:
        """Each group's weight in a mean. They add up to 1."""
        return 1 / (len(self.counts) * self.counts[self.stratum])

    def values(self, name: str) -> tuple[Array, Array]:
        """A row of an output's values for each run, and how many values each stands for."""
        if EACH + name in self.table.outputs:
            return unpacked(self.table.outputs[EACH + name])
        values = self.table.outputs[name].reshape(len(self.table), -1).astype(float)
        return np.nan_to_num(values), (~np.isnan(values)).astype(float)

    def averaged(self, by_run: Array) -> Array:
        """The mean over each group."""
        return by_run.reshape(-1, self.sampling.size).mean(axis=1)

    def centred(self, by_group: Array) -> Array:
        """Each group's departure from its stratum's mean, scaled so that squares sum to a variance.

        That is the variance of the mean over k strata, Σ sₛ² / (k² nₛ).
        """
        n = self.counts[self.stratum]
        departures = by_group - np.bincount(self.stratum, by_group)[self.stratum] / n
        return departures * self.weights * np.sqrt(n / (n - 1))

    def freedom(self, centred: Array) -> float:
        """Satterthwaite's degrees of freedom for that variance."""
        parts = np.bincount(self.stratum, centred**2)
        if not parts.any():
            return float(len(centred) - len(parts))
        return float(1 / np.sum((parts / parts.sum()) ** 2 / (self.counts - 1)))
