"""What the runs show of each estimate's tails, from which its interval takes its shape."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variance.checks import Array
from variance.results.intervals import Shape, likely_skewness, unmet_run

UNMET_EVENTS = 1.85  # two such errors make the 3.7 events that a count of none allows
_BY_COLUMN = ("present", "skewness", "crude_skewness", "guarded", "event", "unmet")


@dataclass(frozen=True)
class Tails:
    """For each column of a `Summary` of so many `runs`, of which `counted` are not pilots.

    `present` is the share of runs in which it is not NaN. `skewness` is the estimate's, and
    `crude_skewness` that of a crude mean. A `guarded` estimate must allow for what no run has met.
    An `event` was 0 or 1 in every run. `unmet` has two rows, the errors to allow below and above
    an estimate that an unseen event would move.

    `loadings` and `crude_loadings` give the most extreme runs as combinations of the rows of the
    summary's two roots, so that a function of the means can find its own skewness.
    """

    runs: int
    counted: int
    present: Array
    skewness: Array
    crude_skewness: Array
    guarded: Array
    event: Array
    unmet: Array
    loadings: Array
    crude_loadings: Array

    def least_errors(self, crude_errors: Array) -> Array:
        """The smallest standard errors to claim: s / 2n, where s is the crude deviation."""
        return self.guarded * crude_errors / (2 * np.maximum(self.runs * self.present, 1) ** 0.5)

    def shape(self, errors: Array, crude_errors: Array, freedom: Array) -> Shape:
        """The shape of every column's interval, given the errors that the runs show."""
        least = self.least_errors(crude_errors)
        inherited = self.crude_skewness * self.guarded * ~self.event
        of_a_run = np.array([[-1], [1]]) * (self.runs * self.present) ** 0.5  # on each side
        unmet = 2 * least * unmet_run(inherited * of_a_run, self.skewness * ~self.event * of_a_run)
        below, above = np.maximum(unmet, self.unmet)
        with np.errstate(all="ignore"):
            worth = self.runs * (crude_errors / np.maximum(errors, least)) ** 2
        trials = np.where(np.isfinite(worth) & (worth > 0), worth, self.counted)
        skewness = likely_skewness(self.skewness, inherited, freedom)
        return Shape(skewness, below, above, trials * self.present * self.event)

    def derived(
        self, root: Array, crude_root: Array, uncertain: Array, unmet: Array, of_inputs: Array
    ) -> "Tails":
        """The tails of functions of the means, which have these roots.

        If no extreme runs were kept, they take the two skewnesses `of_inputs`.
        """
        own = [_skewness(self.loadings, root), _skewness(self.crude_loadings, crude_root)]
        skewness, crude_skewness = own if len(self.loadings) else of_inputs
        return replace(
            self,
            present=np.ones(len(uncertain)),
            skewness=skewness,
            crude_skewness=crude_skewness,
            guarded=uncertain & self.guarded.any(),
            event=np.zeros(len(uncertain), bool),
            unmet=unmet,
        )

    def after(self, first: "Tails", columns: Array) -> "Tails":
        """The columns of `first`, and then these `columns` of our own."""
        joined: dict[str, Any] = {
            name: np.hstack([getattr(first, name), getattr(self, name)[..., columns]])
            for name in _BY_COLUMN
        }
        return replace(self, **joined)


def _skewness(loadings: Array, root: Array) -> Array:
    if not len(loadings):
        return np.zeros(root.shape[1])
    with np.errstate(all="ignore"):
        runs = loadings @ np.nan_to_num(root / np.linalg.norm(root, axis=0), posinf=0, neginf=0)
    return np.einsum("ij,ij,ij->j", runs, runs, runs)
