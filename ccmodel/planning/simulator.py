"""The search's two uses of simulation: comparing staffings, and measuring one precisely."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel.centre.estimates import simulate
from ccmodel.centre.scenario import CallCentre
from ccmodel.planning.targets import Targets
from variance import Batch, Estimate, Results
from variance.checks import Array
from variance.execution.runner import Runner

_SEARCH, _CALIBRATION, _CHECK = range(3)
_COUNTS = ("arrivals", "good", "abandoned", "short_abandons")
_CALLS_A_DAY, _CALLS_A_PART = 1000, 5
_FEW_MISSES = 2


def method_for(centre: CallCentre) -> str:
    """The best method has dozens of controls, which are steady only with many calls to fit on."""
    totals = np.concatenate([centre.expected_calls.sum(axis=axis) for axis in (0, 1)])
    busy = centre.expected_calls.sum() >= _CALLS_A_DAY and totals[totals > 0].min() >= _CALLS_A_PART
    return "best" if busy else "combined"


@dataclass(frozen=True)
class Reading:
    """A staffing's `levels`, one for each target, and the run that they come from."""

    staffing: Array
    levels: Estimate
    results: Results


class Simulator:
    """Runs staffings of a centre on numbers that follow from one seed, and counts the `days`."""

    def __init__(self, targets: Targets, seed: int, runner: Runner, options: Any) -> None:
        self._targets, self._seed, self._runner, self._options = targets, seed, runner, options
        self._sampled = 0
        # The centre's own measures divide by the calls expected. That is too noisy for a part of
        # the day, or where few misses are allowed, so those divide by the calls counted.
        misses = targets.centre.expected_calls.sum() * (1 - targets.bounds)
        self._own = targets.daily & (misses >= _FEW_MISSES)
        self.days = 0

    def _seed_for(self, *purpose: int) -> int:
        return int(np.random.SeedSequence(self._seed, spawn_key=purpose).generate_state(1)[0])

    def new_days(self, count: int) -> Batch:
        """Days not used before, one from each of `count` equal strata of busyness."""
        self._sampled += count
        batch = Batch(self._seed_for(_SEARCH), np.arange(self._sampled - count, self._sampled))
        return batch.confine("busyness", 0, (np.arange(count)[:, None] + [0, 1]) / count)

    def tallies(self, staffings: Sequence[Array], days: Batch) -> Array:
        """Each staffing's tallies, added up over the same `days`."""
        centre = self._targets.centre
        jobs = [(centre.replace(agents=staffing.tolist()).model(), days) for staffing in staffings]
        totals = np.zeros((len(jobs), 2, self._targets.pools.shape[1]), np.int64)
        # Whole numbers, so the sums do not depend on how the workers share the days.
        for job, part in self._runner.chunks(jobs):
            counts = {n: v.sum(axis=0) for n, v in part.outputs.items() if n.startswith(_COUNTS)}
            totals[job] += self._targets.tallies(counts)
        self.days += len(jobs) * len(days)
        return totals

    def read(self, staffing: Array, days: int, check: int | None = None) -> Reading:
        """The precise estimate. Each `check` has numbers of its own, which no search has seen."""
        results = simulate(
            self._targets.centre.replace(agents=staffing.tolist()),
            days=days,
            seed=self._seed_for(_CALIBRATION) if check is None else self._seed_for(_CHECK, check),
            by_period=check is not None or not self._own.all(),
            method=method_for(self._targets.centre),
            progress=False,
            **self._options,
        )
        if results.partial:
            raise KeyboardInterrupt
        self.days += days
        return Reading(staffing, self._levels(results, check is not None), results)

    def _levels(self, results: Results, reported: bool) -> Estimate:
        targets = self._targets
        fields = np.zeros((4, len(targets)))
        if not self._own.all():
            ratios = results.derive(levels=lambda means: targets.levels(targets.tallies(means)))
            fields[:3] = _fields(ratios["levels"])
        for index, target in enumerate(targets.each):
            count = "good" if target.measure == "service_level" else "abandoned"
            if self._own[index]:
                mean, *rest = _fields(results[target.measure])
                fields[:3, index] = mean if count == "good" else 1 - mean, *rest
            if reported and self._own[index]:
                # The report shows this measure's own interval, which should clear the target too.
                fields[3, index] = max(results[target.measure].degrees_of_freedom, 4)
            elif target.period is None:
                fields[3, index] = results[count].degrees_of_freedom
            else:
                freedom = np.atleast_2d(results[count + targets.suffix].degrees_of_freedom)
                column = freedom[:, target.period]
                fields[3, index] = np.median(column) if target.type is None else column[target.type]
        # Where every call went well, rounding alone would leave an error and a level above 1.
        errors = fields[1] * (fields[1] > 1e-10)
        return Estimate(np.where(fields[0] > 1 - 1e-9, 1, fields[0]), errors, fields[2], fields[3])


def _fields(estimate: Estimate) -> tuple[Any, Any, Any]:
    return estimate.mean, estimate.std_error, estimate.variance_reduction
