"""How far an interval reaches on each side of its mean. docs/intervals.md explains the rules.

The constants were set on benchmarks/interval_coverage.py.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

# A few runs understate the skewness, and most of all in the samples whose interval misses.
_RUNS_THAT_HALVE_SKEWNESS, _MOST_BOOST = 25, 2.25
_MOST_SKEWNESS = 1.2  # about that of a mean which one run decides
# A method removes the skewness that it has seen, but this part comes back in the far tail.
_INHERITED = 0.3
_HEAVY_TAIL = 4.5  # a run's skewness; runs that show more have met the tail


@dataclass(frozen=True)
class Shape:
    """What an interval knows beyond the standard error. With these defaults it is Student's.

    `skewness` is the estimate's own. `below` and `above` are the least standard errors to assume
    on each side, for what no run has met. An event has the number of independent `trials` that
    the estimate is worth; anything else has 0.
    """

    skewness: Any = 0.0
    below: Any = 0.0
    above: Any = 0.0
    trials: Any = 0.0

    def reaches(self, mean: Any, error: Any, freedom: Any, level: float) -> tuple[Any, Any]:
        """How far the interval runs below the mean, and how far above."""
        z, t = special.ndtri((1 + level) / 2), special.stdtrit(freedom, (1 + level) / 2)
        below = _joined(error * skewed_quantile(t, z, -self.skewness), t * self.below)
        above = _joined(error * skewed_quantile(t, z, self.skewness), t * self.above)
        if not np.any(event := self.trials > 0):
            return below, above
        # Korn and Graubard's adjustment, for a variance that has few degrees of freedom.
        usual = special.stdtrit(np.maximum(self.trials - 1, 1), (1 + level) / 2)
        low, high = clopper_pearson(mean, self.trials * np.minimum(usual / t, 1) ** 2, level)
        return (
            np.where(event, np.clip(t * self.below, mean - low, mean), below),
            np.where(event, np.clip(t * self.above, high - mean, 1 - mean), above),
        )

    def part(self, pick: Callable[[Any], Any]) -> "Shape":
        """The shape of the elements that `pick` takes from an array."""
        return Shape(*map(pick, vars(self).values()))


def _joined(seen: Any, unmet: Any) -> Any:
    """∛(seen³ + unmet³): the larger reach, and a little more where the two are alike."""
    larger, smaller = np.maximum(seen, unmet), np.minimum(seen, unmet)
    return larger * np.cbrt(1 + (smaller / np.where(larger > 0, larger, 1)) ** 3)


def skewed_quantile(t: Any, z: float, skewness: Any) -> Any:
    """The standard errors from a mean to the upper end of its interval.

    With γ the estimate's skewness, that is t·(eˣ − 1) / x + γ / 6, where x = 2γz / 3. Its first
    terms, t + γ(2z² + 1) / 6, are the Cornish–Fisher expansion of Student's statistic. An end that
    this would draw in moves only half way, since γ is itself an estimate.
    """
    reach = t * special.exprel(2 * skewness * z / 3) + skewness / 6
    return np.maximum(np.maximum(reach, (reach + t) / 2), 0)


def clopper_pearson(share: Any, trials: Any, level: float) -> tuple[Any, Any]:
    """The exact binomial interval, for a number of trials that need not be whole."""
    hits = np.clip(share, 0, 1) * trials
    misses, tail = trials - hits, (1 - level) / 2
    return (
        np.where(hits > 0, special.betaincinv(hits, misses + 1, tail), 0),
        np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - tail), 1),
    )


def likely_skewness(seen: Any, inherited: Any, freedom: Any) -> Any:
    """The skewness to allow for, from that `seen` and that of the runs before any correction."""
    boost = np.minimum(1 + _RUNS_THAT_HALVE_SKEWNESS / (freedom + 1), _MOST_BOOST)
    return np.clip((seen + _INHERITED * inherited) * boost, -_MOST_SKEWNESS, _MOST_SKEWNESS)


def unmet_run(skewness: Any, left: Any) -> Any:
    """The size of a run yet to come, in standard deviations, on a side with this skewness.

    Whatever happens once in n runs is often missed by n of them. A method that fits all the rest
    is then wrong by that run's size over n. The more skewed the runs, the larger it may be.
    Skewness that the method has `left` there as well shows a tail which outgrows the fit.
    """
    skewness = np.maximum(skewness, 0)
    raised = skewness + np.clip(left / 2, 0, skewness)
    skewness = np.maximum(skewness, np.minimum(raised, _HEAVY_TAIL))
    return 1 + skewness * np.clip(skewness / 2.5, 0.5, 2.5)
