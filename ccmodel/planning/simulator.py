"""The search's uses of simulation: comparing staffings, and measuring one precisely."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ccmodel.centre.estimates import estimator, simulate
from ccmodel.centre.model import CentreModel, CompiledModel
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.planning.problem import Problem
from ccmodel.planning.starts import square_root_staffing
from ccmodel.planning.targets import Targets
from variance import Batch, Estimate, Results
from variance.checks import Array
from variance.execution.runner import Runner

_SEARCH, _CALIBRATION, _CHECK = range(3)
_SLOWER_BY_EVENTS, _SLOWER_IN_SIMPY = 3, 300  # than one compiled queue
_FEWEST_SEEN = 10  # calls in a run, below which a target cannot be tested
_TICKS = 64  # in a second. Sums of whole ticks do not depend on how workers share the days.


@dataclass(frozen=True)
class Reading:
    """A run of one staffing, as a level for each target."""

    staffing: Array
    results: Results
    targets: Targets

    def _each(self, part: Callable[[Estimate], tuple[Any, Any]]) -> Array:
        """For each target, the level of the first of two values for a least, or of the second."""
        found: dict[str, Array] = {}
        levels = []
        for target in self.targets.each:
            name, index = self.targets.place(target)
            if name not in found:
                value = part(self.results[name])[target.measure != "service_level"]
                found[name] = np.asarray(self.targets.as_level(target.measure, value))
            levels.append(found[name][index])
        return np.array(levels)

    @cached_property
    def levels(self) -> Array:
        """The estimated levels."""
        return self._each(lambda estimate: (estimate.mean, estimate.mean))

    @cached_property
    def errors(self) -> Array:
        """Their standard errors. Where every call went well, only rounding would be left."""
        errors = self.levels - self._each(lambda e: (e.mean - e.std_error, e.mean + e.std_error))
        return errors * (errors > 1e-10)

    @cached_property
    def _margins(self) -> dict[float, Array]:
        return {}

    def margins(self, risk: float) -> Array:
        """How far each true level may be below its estimate, but for that risk."""
        if risk not in self._margins:
            margins = self.levels - self._each(lambda estimate: estimate.interval(1 - 2 * risk))
            # If none of n calls went badly, a share of up to −ln(risk) / n still might.
            seen = self.results.n * (self.targets.pools @ self.targets.calls)
            unmet = (seen >= _FEWEST_SEEN) * np.maximum(margins, -math.log(risk) / seen)
            self._margins[risk] = np.where(self.errors > 0, margins, unmet)
        return self._margins[risk]


class Simulator:
    """Runs staffings of a centre on numbers that follow from one seed, and counts the `days`."""

    def __init__(self, problem: Problem, seed: int, runner: Runner, options: Any, day: Any) -> None:
        self._targets, self._seed, self._runner = problem.targets, seed, runner
        self._options, self._day = options, day
        self._sampled = self.days = 0
        centre = self._compared = problem.centre
        calls = centre.expected_calls.sum()
        if centre.start == "steady":
            # Staffings that are compared share a warm-up, to stay on common random numbers.
            timeline = _lean(problem).timeline
            self._compared, calls = centre.replace(warm_up=timeline.opening), timeline.calls.sum()
        simple = centre.one_queue and not centre.redials and centre.queue_limit is None
        self.work = calls * (_SLOWER_IN_SIMPY if day else 1 if simple else _SLOWER_BY_EVENTS)

    def _seed_for(self, *purpose: int) -> int:
        return int(np.random.SeedSequence(self._seed, spawn_key=purpose).generate_state(1)[0])

    def new_days(self, count: int) -> Batch:
        """Days not used before, one from each of `count` equal strata of busyness."""
        self._sampled += count
        batch = Batch(self._seed_for(_SEARCH), np.arange(self._sampled - count, self._sampled))
        return batch.confine("busyness", 0, (np.arange(count)[:, None] + [0, 1]) / count)

    def _model(self, staffing: Array) -> CentreModel:
        """Unlike `centre.model`, this runs even a staffing whose queue would never settle."""
        centre = self._compared.replace(agents=staffing.tolist())
        if self._day:
            return CentreModel(centre, "ac", True, self._day)
        return CompiledModel(centre, "ac", True)

    def _cells(self, outputs: Mapping[str, Array]) -> dict[str, Array]:
        """Each total by day, type or group, and period."""
        periods, found = self._targets.centre.periods, {}
        for name, values in outputs.items():
            total, _, detail = name.partition("_by_")
            if detail.endswith("period") and values.shape[-1] == periods:
                found[total] = values.reshape(len(values), -1, periods)
        return found

    def tallies(self, staffings: Sequence[Array], days: Batch) -> Array:
        """Each staffing's tallies, added up over the same `days`."""
        jobs = [(self._model(staffing), days) for staffing in staffings]
        totals: list[dict[str, Array]] = [{} for _ in jobs]
        for job, part in self._runner.chunks(jobs):
            for name, cells in self._cells(part.outputs).items():
                exact = cells if cells.dtype.kind == "i" else np.round(cells * _TICKS) / _TICKS
                totals[job][name] = totals[job].get(name, 0) + exact.sum(axis=0, dtype=float)
        self.days += len(jobs) * len(days)
        seconds = len(days) * self._targets.centre.period
        pairs = zip(totals, staffings, strict=True)
        return np.array([self._targets.tallies(t.__getitem__, s * seconds) for t, s in pairs])

    def read(self, staffing: Array, days: int, check: int | None = None) -> Reading:
        """The precise estimate. Each `check` has numbers of its own, which no search has seen."""
        centre = self._targets.centre.replace(agents=staffing.tolist())
        options = {"progress": False, **self._options}
        try:
            centre.timeline  # noqa: B018 (it is refused if the warm-up would be too long)
        except InputError:
            centre = centre.replace(warm_up=self._compared.warm_up)
        if check is None:
            by_period = not self._targets.daily.all()
            chosen = estimator(centre, days=days, by_period=by_period, day=self._day)
            results = chosen.run(days, self._seed_for(_CALIBRATION), **options)
        else:
            results = simulate(
                centre, days, self._seed_for(_CHECK, check), day=self._day, **options
            )
        if results.partial:
            raise KeyboardInterrupt
        self.days += days
        return Reading(staffing, results, self._targets)

    def days_met(self, staffing: Array, runs: int) -> tuple[Array, float]:
        """The share of single days that meet each target, and that meet the main ones together."""
        targets, centre = self._targets, self._targets.centre
        day_of = np.arange(targets.pools.shape[1]) % centre.periods // centre.periods_a_day
        in_day = day_of[:, None] == np.arange(day_of.max() + 1)
        applies = targets.pools @ (targets.calls[:, None] * in_day) > 0  # (targets, days)
        whole_day = np.array([target.period is None for target in targets.each])
        main = whole_day if whole_day.any() else ~whole_day
        each, together = np.zeros(applies.shape), np.zeros(applies.shape[1])
        for _, part in self._runner.chunks([(self._model(staffing), self.new_days(runs))]):
            cells = self._cells(part.outputs)
            for run in range(len(part)):
                totals = {name: values[run] for name, values in cells.items()}
                tallies = targets.tallies(totals.__getitem__, staffing * centre.period)
                well, counted = (targets.pools @ (row[:, None] * in_day) for row in tallies)
                met = well >= (targets.bounds[:, None] - 1e-12) * counted
                each, together = each + met, together + met[main].all(axis=0)
        self.days += runs
        shares = (each * applies).sum(axis=1) / applies.sum(axis=1) / runs
        return shares, float(together[applies[main].any(axis=0)].mean() / runs)


def _lean(problem: Problem) -> CallCentre:
    """The centre with about as few agents as a plan could have, and so as slow to settle."""
    for safety in (0.7, 1.5, 3):
        staffing = problem.whole(square_root_staffing(problem, safety))
        centre = problem.centre.replace(agents=staffing.tolist())
        with suppress(InputError):
            return centre.replace(warm_up=centre.timeline.opening)
    return centre
