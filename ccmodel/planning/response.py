"""A local model of how the targets respond to staffing, measured by simulation.

In each cell, the log-odds that a call goes well are taken as linear in the agents of every group
in the periods near by. That bends as a service level does, and lets groups stand in for others.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse, special

from ccmodel.planning.problem import Problem
from ccmodel.planning.simulator import Simulator
from ccmodel.planning.starts import load_spread
from variance.checks import Array

_LONGEST_STRIDE = 24
_FEWEST_DAYS = 8
_EFFECT_KEPT = 0.9
_POOLED_SECONDS = 1500
_GUESS_WEIGHT = 2.0  # in calls


def step_sizes(staffing: Array) -> Array:
    """Changes that are large enough to measure, and small enough to be local."""
    return np.maximum(1, np.round(0.4 * np.sqrt(staffing))).astype(int)


def _log_odds(tallies: Array, extra: float) -> Array:
    well, counted = tallies[..., 0, :], tallies[..., 1, :]
    return np.log((well + extra) / (counted - well + extra))


@dataclass(frozen=True)
class Response:
    """Predicts each target's level near `staffing`, at which it is `levels`."""

    staffing: Array
    levels: Array
    log_odds: Array  # of each cell
    slopes: sparse.csr_array  # cells × (groups · periods)
    weights: sparse.csr_array  # targets × cells: each cell's share of the target's calls

    def predict(self, shifts: Array) -> Array:
        """The levels after each row of `shifts` is added to the cells' log-odds."""
        gains = special.expit(self.log_odds + shifts) - special.expit(self.log_odds)
        return self.levels + (self.weights @ gains.T).T


class Slopes:
    """Running averages of the slopes, by central differences on common random numbers.

    A change fades within a few periods. So one run changes every `stride`-th period of a group,
    and each cell's change is put down to the nearest of those that could have caused it.
    """

    def __init__(self, problem: Problem, simulator: Simulator) -> None:
        self._problem, self._simulator = problem, simulator
        self._stride = 0

    def _steps(self, staffing: Array) -> tuple[Array, Array]:
        """The steps up and down. None leaves a call type without agents."""
        problem, steps = self._problem, step_sizes(staffing)
        spare = np.maximum(problem.skills @ staffing - 1, 0)
        spare = np.where(problem.skills[:, :, None], spare[:, None], staffing).min(axis=0)
        return steps * problem.reachable, np.minimum(steps, np.minimum(spare, staffing))

    def _find_stride(self, staffing: Array, days: int) -> int:
        """From how long the effect of one busy period lasts."""
        periods = staffing.shape[1]
        if periods <= 4:
            return periods
        probe = int(np.argmax(staffing.sum(axis=0)[: periods // 2]))
        up, down = (step * (np.arange(periods) == probe) for step in self._steps(staffing))
        sample = self._simulator.new_days(days)
        more, fewer = self._simulator.tallies([staffing + up, staffing - down], sample)
        effect = (more - fewer)[0].reshape(-1, periods).sum(axis=0).cumsum()[probe:]
        lasts = int(np.argmax(effect >= _EFFECT_KEPT * effect[-1]))
        return min(max(lasts, 1) + 2, _LONGEST_STRIDE, periods)

    def _begin(self, staffing: Array, days: int) -> None:
        problem, (groups, periods) = self._problem, staffing.shape
        self._stride = stride = self._find_stride(staffing, max(days // 16, _FEWEST_DAYS))
        _, kind, self._period = np.indices(problem.targets.shape).reshape(3, -1)
        # Lags start at -1, since a call can be answered in the next period.
        lags = np.arange(-1, periods if stride == periods else stride - 1)[:, None]
        cause = self._period - lags
        self._real, self._cause = (cause >= 0) & (cause < periods), cause.clip(0, periods - 1)
        self._sums = np.zeros((groups, *cause.shape))
        self._weights = np.zeros_like(self._sums)
        # Slopes are kept as multiples of a queue's usual one, which is also the guess for a cell
        # whose calls all go well, or all badly, and so say nothing.
        self._usual = 1.5 / (load_spread(problem) + 0.5)[self._period]
        self._guess = (lags == 0) * problem.skills.T[:, None, kind]

    def measure(self, staffing: Array, days: int, memory: float) -> None:
        """Spend about `days` around `staffing`. Earlier runs keep `memory` of their weight."""
        if not self._stride:
            self._begin(staffing, days)
        (groups, periods), stride = staffing.shape, self._stride
        masks = np.zeros((groups, stride, groups, periods), bool)
        for group, first in np.ndindex(groups, stride):
            masks[group, first, group, first::stride] = True
        up, down = self._steps(staffing)
        runs = np.stack([staffing + masks * up, staffing - masks * down])
        runs = runs.reshape(-1, groups, periods)
        sample = self._simulator.new_days(max(days // len(runs), _FEWEST_DAYS))
        tallies = self._simulator.tallies(list(runs), sample).reshape(2, groups, stride, 2, -1)
        tallies = np.take_along_axis(tallies, self._cause[None, None, :, None] % stride, axis=2)
        more, fewer = _log_odds(tallies, 0.5)
        span = (up + down)[:, self._cause] * self._real
        well, counted = np.moveaxis(tallies.sum(axis=0), -2, 0)
        weight = span * np.minimum(well, counted - well)
        slopes = (more - fewer) / np.maximum(span, 1) / self._usual
        self._sums = memory * self._sums + weight * slopes
        self._weights = memory * self._weights + weight

    def _pooled(self, values: Array) -> Array:
        """Short periods are like their neighbours, and noise in them would make a ragged plan."""
        centre = self._problem.centre
        reach = min(int(_POOLED_SECONDS // centre.period), centre.periods)
        kernel = 1 - abs(np.arange(-reach, reach + 1)) / (reach + 1)
        by_period = values.reshape(-1, centre.periods)
        return ndimage.convolve1d(by_period, kernel, mode="constant").reshape(values.shape)

    def response(self, staffing: Array, tallies: Array, levels: Array) -> Response:
        """The model through the `tallies` and `levels` that were measured at `staffing`."""
        (groups, periods), pools = staffing.shape, self._problem.targets.pools
        slopes = self._pooled(self._sums) + _GUESS_WEIGHT * self._guess
        slopes *= self._real * self._usual / (self._pooled(self._weights) + _GUESS_WEIGHT)
        columns = np.arange(groups)[:, None, None] * periods + self._cause
        rows = np.broadcast_to(np.arange(pools.shape[1]), slopes.shape)
        matrix = sparse.csr_array(
            (slopes.ravel(), (rows.ravel(), columns.ravel())), (pools.shape[1], staffing.size)
        )
        matrix.eliminate_zeros()
        counted = tallies[1] + 1e-9
        weights = sparse.csr_array(pools * counted / (pools @ counted)[:, None])
        allowed = 1 - self._problem.targets.bounds.max()
        log_odds = _log_odds(np.stack([tallies[0], counted]), 0.01 * allowed * counted)
        return Response(staffing, levels, log_odds, matrix, weights)
