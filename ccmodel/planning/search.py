"""The search for the cheapest roster that can be shown to meet the targets.

Simulation measures a local model and a linear programme moves to that model's best point, several
times over. An integer programme then makes the roster whole, a local search looks for a cheaper
one, and the answer is checked on fresh random numbers. docs/planning.md has more.
"""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from ccmodel.planning import programmes
from ccmodel.planning.neighbours import neighbours
from ccmodel.planning.problem import Problem
from ccmodel.planning.response import Response, Slopes
from ccmodel.planning.simulator import Reading, Simulator
from ccmodel.planning.starts import square_root_staffing
from variance.checks import Array
from variance.execution.progress import Progress

_SAFETIES = (-3.0, 12.0)  # the range of the first plan's, in standard deviations of the load
_MOST_REPAIRS = 10
_MOST_CHECKS = 6
_TRIED_AT_ONCE = 8
_PATIENCE = 3  # rounds of local search that bring nothing
_LEAST_SAVING = 5e-4


@dataclass(frozen=True)
class Budget:
    """How many days each part of the search may simulate."""

    rounds: int
    slopes: int  # in each round
    sample: int  # to compare rosters
    precise: int  # to judge or check one
    local: int  # for the whole local search

    @classmethod
    def of(cls, problem: Problem, effort: float) -> "Budget":
        """Small centres get more days, as theirs are both cheaper and noisier."""
        groups, cells = problem.shape[0], problem.targets.pools.shape[1]
        work = problem.centre.expected_calls.sum() * (3 if problem.skills.size > 1 else 1)
        work += 200 + 10 * cells
        thrift = effort * min(1, 80_000 / work)

        def days(calls: float, least: int, most: int, fewest: int) -> int:
            return max(fewest, round(thrift * np.clip(calls / work, least, most)))

        return cls(
            rounds=6 if groups == 1 else min(6 + 2 * groups, 16),
            slopes=days(4e6, 1500 if groups == 1 else 3000, 8000, 64),
            sample=days(1e6, 200, 2000, 32),
            precise=min(days(8e7, 4000, 100_000, 300), max(20_000_000 // cells, 300)),
            local=days(2e8, 10_000, 400_000, 0),
        )


@dataclass(frozen=True)
class Outcome:
    """The roster, its passed check, how many checks failed first, and the model's least cost."""

    roster: Array
    check: Reading
    repairs: int
    relaxed_cost: float


class Search:
    """One run of the search. `run` returns a checked roster or says which targets it missed."""

    def __init__(
        self,
        problem: Problem,
        simulator: Simulator,
        budget: Budget,
        confidence: float,
        progress: Progress,
    ) -> None:
        self._problem, self._targets, self._simulator = problem, problem.targets, simulator
        self._budget, self._risk, self._progress = budget, 1 - confidence, progress
        self._slopes = Slopes(problem, simulator)
        self._readings: dict[bytes, Reading] = {}
        # Among many targets some will be unlucky in the check, so each needs more room.
        self._luck = 1.5 + 0.4 * math.log(len(self._targets))
        self._margin = self._luck - special.ndtri(self._risk / 2)  # in standard errors

    def run(self) -> Outcome:
        """Search, check, and repair until a check is passed."""
        staffing = self._descend(self._start())
        self._show(1, "Choosing whole agents")
        first = self._simulator.read(staffing, max(self._budget.precise // 4, 300))
        roster, reading = self._improve(*self._settle(first, None))
        for attempt in range(1, _MOST_CHECKS + 1):
            self._show(3, "Checking on fresh numbers")
            check = self._simulator.read(reading.staffing, self._check_days(reading), attempt)
            # These shares of the risk add up to less than 1, however many checks are made.
            low, _ = check.levels.interval(1 - 2 * self._risk / (attempt * (attempt + 1)))
            if (low >= self._targets.bounds).all():
                return Outcome(roster, check, attempt - 1, self._relaxed_cost(check))
            self._margin += 1
            roster, reading = self._settle(check, roster)
        raise self._unmet(check, low < self._targets.bounds)

    def _show(self, stage: int, label: str) -> None:
        self._progress.update(self._budget.rounds + stage, self._budget.rounds + 4, label)

    def _start(self) -> Array:
        """The least square-root staffing that meets every target on a few days."""
        problem, bounds = self._problem, self._targets.bounds
        self._show(-self._budget.rounds, "Finding a first plan")
        days = self._simulator.new_days(max(self._budget.sample // 4, 32))

        def levels(staffing: Array) -> Array:
            return self._targets.levels(self._simulator.tallies([problem.whole(staffing)], days)[0])

        best = levels(
            np.minimum(problem.reachable * (problem.erlangs.max(1).sum() * 20 + 50), problem.most)
        )
        if (hopeless := best < bounds - 0.25 * (1 - bounds)).any():
            limit = "max_agents in every group" if problem.limited else "ample agents"
            limit += "" if problem.reachable.all() else " on every shift"
            raise self._targets.unmet(
                f"these targets cannot be met even with {limit}", best, hopeless
            )
        low, high = _SAFETIES
        for _ in range(7):
            safety = (low + high) / 2
            met = levels(square_root_staffing(problem, safety)) >= np.minimum(bounds, best)
            low, high = (low, safety) if met.mean() > 0.8 and met[0] else (safety, high)
        return problem.staffing(programmes.nearest(problem, square_root_staffing(problem, high)))

    def _descend(self, staffing: Array) -> Array:
        """Move to the best point of one local model after another, ever more cautiously."""
        problem, budget = self._problem, self._budget
        visited = set()
        for done, damping in enumerate(np.geomspace(0.003, 0.02, budget.rounds)):
            self._show(done + 1 - budget.rounds, f"Searching, round {done + 1}")
            point = problem.whole(staffing)
            if point.tobytes() in visited:
                break
            visited.add(point.tobytes())
            self._slopes.measure(point, budget.slopes, memory=0.3 + 0.5 * done / budget.rounds)
            (tallies,) = self._simulator.tallies([point], self._simulator.new_days(budget.sample))
            response = self._slopes.response(point, tallies, self._targets.levels(tallies))
            roster = programmes.cheapest(problem, response, self._targets.bounds, damping)
            staffing = problem.staffing(roster)
        return problem.whole(staffing)

    def _response(self, reading: Reading) -> Response:
        return self._slopes.response(reading.staffing, reading.tallies, reading.levels.mean)

    def _least_error(self, reading: Reading) -> Array:
        """The standard errors that the longest run allowed would have."""
        return reading.levels.std_error * math.sqrt(reading.results.n / self._budget.precise)

    def _needs(self, reading: Reading, extra: float = 0) -> Array:
        """The levels from which the check is likely to be passed."""
        bounds = self._targets.bounds
        room = (self._margin + extra) * self._least_error(reading)
        return bounds + np.minimum(room, 0.9 * (1 - bounds))

    def _short(self, reading: Reading) -> Array:
        levels = reading.levels
        return levels.mean - self._margin * levels.std_error < self._targets.bounds

    def _judge(self, roster: Array) -> Reading:
        """Ever longer runs, until the roster is clearly safe or clearly not."""
        staffing, most = self._problem.staffing(roster), self._budget.precise
        reading = self._readings.get(staffing.tobytes())
        while reading is None or (
            reading.results.n < most
            and self._short(reading).any()
            and all(
                reading.levels.mean + self._luck * reading.levels.std_error >= self._needs(reading)
            )
        ):
            days = min(5 * reading.results.n if reading else max(most // 25, 1000), most)
            reading = self._readings[staffing.tobytes()] = self._simulator.read(staffing, days)
        return reading

    def _settle(self, reading: Reading, failed: Array | None) -> tuple[Array, Reading]:
        """A safe, whole roster near `reading`. If one has `failed`, it gets more agents."""
        problem, floor = self._problem, failed
        for attempt in range(_MOST_REPAIRS):
            needs = self._needs(reading, extra=0.5 + attempt)
            # With few seats, agents may have to be moved and not only added.
            floor = None if problem.limited else floor
            roster = programmes.cheapest(
                problem,
                self._response(reading),
                needs,
                0.003 * (1 + attempt),
                whole=True,
                floor=floor,
            )
            if failed is not None and np.array_equal(roster, failed):
                continue
            reading = self._judge(roster)
            if not self._short(reading).any():
                return roster, reading
            floor = roster if attempt else floor
            if attempt:
                self._slopes.measure(reading.staffing, self._budget.slopes, memory=0.7)
        raise self._unmet(reading, self._short(reading))

    def _improve(self, roster: Array, reading: Reading) -> tuple[Array, Reading]:
        """Climb towards the targets among cheaper rosters, and start again if one reaches them."""
        problem, targets, simulator = self._problem, self._targets, self._simulator
        self._show(2, "Trying cheaper plans")
        stop, days = simulator.days + self._budget.local, simulator.new_days(self._budget.sample)
        seen = {reading.staffing.tobytes(): simulator.tallies([reading.staffing], days)[0]}
        frontier, idle, least = [roster], 0, math.inf

        def levels_of(candidate: Array) -> Array:
            # The sample is small, but its error is much the same for rosters that are alike.
            error = targets.levels(seen[reading.staffing.tobytes()]) - reading.levels.mean
            return targets.levels(seen[problem.staffing(candidate).tobytes()]) - error

        def rank(candidate: Array) -> tuple[float, float]:
            return targets.shortfall(levels_of(candidate), needs), problem.costs @ candidate

        while frontier and idle < _PATIENCE and simulator.days < stop:
            needs, dearest = self._needs(reading), problem.costs @ roster * (1 - _LEAST_SAVING)
            base = frontier.pop(0)
            staffing = problem.staffing(base)
            response = self._slopes.response(staffing, seen[staffing.tobytes()], levels_of(base))
            nearby = neighbours(problem, response, base, needs, dearest)
            fresh: dict[bytes, Array] = {}
            for candidate in islice(nearby, 2000):
                if (key := problem.staffing(candidate).tobytes()) not in seen:
                    fresh.setdefault(key, candidate)
                if len(fresh) == _TRIED_AT_ONCE:
                    break
            found = simulator.tallies([problem.staffing(c) for c in fresh.values()], days)
            seen.update(zip(fresh, found, strict=True))
            frontier = sorted([*frontier, *fresh.values()], key=rank)
            idle += 1
            if frontier and rank(frontier[0])[0] < least:
                idle, least = 0, rank(frontier[0])[0]
            noise = self._least_error(reading) * math.sqrt(self._budget.precise / len(days))
            for candidate in sorted(fresh.values(), key=rank):
                if simulator.days < stop and all(levels_of(candidate) + noise >= needs):
                    judged = self._judge(candidate)
                    if not self._short(judged).any():
                        roster, reading = candidate, judged
                        frontier, idle, least = [roster], 0, math.inf
                        break
        return roster, reading

    def _check_days(self, reading: Reading) -> int:
        """Enough days to show that the targets are met, if they are as they seem."""
        most, slack = self._budget.precise, reading.levels.mean - self._targets.bounds
        part = np.max(1.5 * self._margin * self._least_error(reading) / np.maximum(slack, 1e-12))
        return int(np.clip(most * part**2, min(max(most // 4, 2000), 10_000, most), most))

    def _relaxed_cost(self, reading: Reading) -> float:
        response, bounds = self._response(reading), self._targets.bounds
        return float(self._problem.costs @ programmes.cheapest(self._problem, response, bounds, 0))

    def _unmet(self, reading: Reading, missed: Array) -> Exception:
        within = " within max_agents" if self._problem.limited else ""
        reason = (
            f"no plan{within} was found that safely meets these targets. The last one tried gave"
        )
        return self._targets.unmet(reason, reading.levels.mean, missed)
