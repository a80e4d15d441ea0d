"""Running until an interval is narrow enough, or the time is up."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from variance.errors import warn
from variance.execution.room import NoRoomError
from variance.results.forecast import Precision
from variance.results.notes import Note
from variance.results.results import Results

# If nothing has varied, there may be a rare event. Only after this many runs is it believed.
_RUNS_TO_BELIEVE_A_CONSTANT = 1000
# A few runs that have missed the tail have a low mean and a narrow interval, and would stop at
# once. So this many runs are added to those that seem needed, or fewer if the goal is far exceeded.
_EXTRA_RUNS = 30
# Each stage aims a little past the goal, so that few are needed.
_MARGIN = 1.1
_MOST_GROWTH = 8


@dataclass(frozen=True)
class Goal(Precision):
    """A precision to reach within `cap` runs."""

    cap: int

    def pursue(
        self,
        results_at: Callable[[int], Results],
        start: int,
        time_is_up: Callable[[], bool] = lambda: False,
    ) -> Results:
        """Ask `results_at` for more and more runs, until the goal or a limit is reached."""
        total, results = start, results_at(start)
        while True:
            shortfall, name = max((self._shortfall(results, n), n) for n in self.watched(results))
            if shortfall <= 1:
                return replace(results, converged=True)
            if total >= self.cap or time_is_up():
                timed = f"time limit, after {results.n:,} runs,"
                where = timed if time_is_up() else f"cap of {self.cap:,} runs"
                return self._give_up(results, name, where)
            growth = min(_MARGIN * shortfall, _MOST_GROWTH)
            total = min(self.cap, math.ceil(max(total, results.n) * growth))
            try:
                results = results_at(total)
            except NoRoomError:
                return self._give_up(
                    results, name, f"limit of memory or disk, after {results.n:,} runs,"
                )

    def shortfall(self, results: Results) -> float:
        """The factor by which the runs must grow. At 1 or less, the goal is met."""
        return max(self._shortfall(results, name) for name in self.watched(results))

    def _shortfall(self, results: Results, name: str) -> float:
        estimate = results[name]
        growth = self.growth(estimate)
        if not np.any(estimate.std_error):
            varied = (np.any(results[other].std_error) for other in self.watched(results))
            if np.all(estimate.variance_reduction == 1) and not any(varied):
                return max(growth, _RUNS_TO_BELIEVE_A_CONSTANT / results.n)
            return growth
        needed = growth * results.n
        extra = _EXTRA_RUNS * min(needed / _EXTRA_RUNS, 1) ** (1 / 3)
        return (needed + extra) / results.n

    def _give_up(self, results: Results, name: str, where: str) -> Results:
        estimate = results[name]
        if self.absolute is None and np.any(np.abs(estimate.mean) <= 2 * estimate.half_width):
            reason = "its mean may be 0, which no relative precision can describe; give absolute="
        elif not np.any(estimate.std_error):
            reason = "it has not varied yet, and may be a rare event"
        elif math.isnan(np.sum(estimate.std_error)):
            reason = "too few runs have a value for it"
        else:
            runs = results.n * self._shortfall(results, name)
            reason = f"that would take about {float(f'{runs:.2g}'):,.0f} runs"
        note = Note(
            f"Stopped at the {where} before {name!r} was precise: {reason}.", "imprecise", name
        )
        warn(note)
        return replace(results, converged=False, notes=(*results.notes, note))
