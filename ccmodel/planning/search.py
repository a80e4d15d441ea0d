"""The search for the cheapest roster that can be shown to meet the targets.

Simulation measures a local model and a linear programme moves to that model's best point, several
times over. An integer programme then makes the roster whole, a local search looks for a cheaper
one, and the answer is checked on fresh random numbers. docs/planning.md has more.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ccmodel.errors import InputError
from ccmodel.planning import programmes
from ccmodel.planning.budget import Budget
from ccmodel.planning.neighbours import neighbours
from ccmodel.planning.problem import Problem
from ccmodel.planning.response import Response, Slopes
from ccmodel.planning.simulator import Reading, Simulator
from ccmodel.planning.starts import erlang_staffing, square_root_staffing
from variance.checks import Array
from variance.execution.progress import Progress

_SAFETIES = (-3.0, 12.0)  # the range of the first plan's, in standard deviations of the load
_DAMPINGS = (0.004, 0.02)  # the least, in the first round and in the last
_NOISE = 3e-4  # a loss too small to tell from chance, as a share of the cost
_MOST_REPAIRS = 10
_MOST_CHECKS = 6
_COARSE = 0.15  # a safety margin, as a share of the misses allowed
_MANY_TARGETS = 20
_TRIED_AT_ONCE = 8
_PATIENCE = 3  # rounds of local search that bring nothing
_LEAST_SAVING = 5e-4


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
        self._days = simulator.new_days(budget.sample)
        self._sampled: dict[bytes, Array] = {}
        self._readings: dict[bytes, Reading] = {}
        self._damping = _DAMPINGS[0]
        # Among many targets some will be unlucky in the check, so each needs more room.
        self._luck = 1.5 + 0.4 * math.log(len(self._targets))
        self._attempt = 1

    def run(self) -> Outcome:
        """Search, check, and repair until a check is passed."""
        staffing = self._descend(self._start())
        self._show(1, "Choosing whole agents")
        first = self._simulator.read(staffing, self._first_look)
        self._readings[staffing.tobytes()] = first
        roster, reading = self._improve(*self._or_by_formula(*self._settle(first, None)))
        while True:
            self._show(3, "Checking on fresh numbers")
            check = self._simulator.read(reading.staffing, self._check_days(reading), self._attempt)
            if not (missed := self._short(check, luck=0)).any():
                return Outcome(roster, check, self._attempt - 1, self._relaxed_cost(check))
            if self._attempt == _MOST_CHECKS:
                raise self._unmet(check, missed)
            self._attempt += 1
            if self._attempt > _MOST_CHECKS // 2:
                self._raise_effort()
            self._readings[check.staffing.tobytes()] = check
            roster, reading = self._settle(check, roster)

    def _show(self, stage: int, label: str) -> None:
        self._progress.update(self._budget.rounds + stage, self._budget.rounds + 4, label)

    def _sample(self, *staffings: Array) -> Array:
        """Each staffing's tallies on the days that the search keeps for comparing them."""
        new = {s.tobytes(): s for s in staffings if s.tobytes() not in self._sampled}
        found = self._simulator.tallies(list(new.values()), self._days)
        self._sampled.update(zip(new, found, strict=True))
        return np.array([self._sampled[staffing.tobytes()] for staffing in staffings])

    def _levels(self, staffing: Array) -> Array:
        return self._targets.levels(self._sample(staffing)[0])

    def _response(self, staffing: Array, levels: Array) -> Response:
        return self._slopes.response(staffing, self._sample(staffing)[0], levels)

    def _start(self) -> Array:
        """A fractional roster from the least square-root staffing that does on a few days."""
        problem, bounds = self._problem, self._targets.bounds
        self._show(-self._budget.rounds, "Finding a first plan")
        days = self._simulator.new_days(max(self._budget.sample // 4, 32))

        def levels(staffing: Array) -> Array:
            return self._targets.levels(self._simulator.tallies([problem.whole(staffing)], days)[0])

        ample = problem.reachable * (20 * problem.erlangs.max(axis=1).sum() + 50)
        best = levels(np.minimum(ample, problem.most))
        if (hopeless := best < bounds - 0.25 * (1 - bounds)).any():
            limit = f"{problem.limited} in every group" if problem.limited else "ample agents"
            limit += "" if problem.reachable.all() else " on every shift"
            reason = f"these targets cannot be met even with {limit}"
            raise self._targets.unmet(reason, best, hopeless)
        low, high = _SAFETIES
        for _ in range(8):
            safety = (low + high) / 2
            met = levels(square_root_staffing(problem, safety)) >= np.minimum(bounds, best)
            enough = met.mean() > 0.7 and met[self._targets.daily].all()
            low, high = (low, safety) if enough else (safety, high)
        return programmes.nearest(problem, square_root_staffing(problem, high))

    def _descend(self, roster: Array) -> Array:
        """Move to the best point of one local model after another, ever more cautiously."""
        problem, budget, bounds = self._problem, self._budget, self._targets.bounds
        wages = np.array([group.cost for group in problem.centre.agent_groups])
        point, visited = problem.whole(problem.staffing(roster)), set()

        def cost(roster: Array) -> float:
            """What the rounded staffing costs, since that is the one simulated."""
            exact = problem.staffing(roster)
            whole, exact = (wages @ agents.sum(axis=1) for agents in (problem.whole(exact), exact))
            return problem.costs @ roster * whole / max(exact, 1e-9)

        for done, least in enumerate(np.geomspace(*_DAMPINGS, budget.rounds)):
            if point.tobytes() in visited:
                break
            visited.add(point.tobytes())
            self._show(done + 1 - budget.rounds, f"Searching, round {done + 1}")
            self._slopes.measure(point, budget.slopes, memory=0.3 + 0.5 * done / budget.rounds)
            response = self._response(point, self._levels(point))
            self._damping = max(self._damping / 2, least)
            while True:
                moved, prices = programmes.cheapest(problem, response, bounds, self._damping)
                reached = problem.whole(problem.staffing(moved))
                # Service gained or lost is valued at the programme's own shadow prices.
                worth = prices @ (self._levels(reached) - response.levels)
                if worth > cost(moved) - cost(roster) * (1 + _NOISE) or self._damping > 0.2:
                    break
                self._damping *= 3
            roster, point = moved, reached
        return point

    @property
    def _first_look(self) -> int:
        """Of many targets some are always close, so a short run would decide nothing."""
        most, many = self._budget.precise, len(self._targets) > _MANY_TARGETS
        return min(max(most // 5, 4000) if many else max(most // 25, 1000), most)

    def _room(self, reading: Reading, luck: float, days: int) -> Array:
        """By how much each level must beat its bound, in a run like `reading` but of `days`."""
        # These shares of the risk add up to less than 1, however many checks are made.
        risk = self._risk / (self._attempt * (self._attempt + 1))
        room, longer = reading.margins(risk) + luck * reading.errors, days / reading.results.n
        # Where no call has missed, the margin is for those not yet met, and falls faster.
        return room / np.where(reading.errors > 0, math.sqrt(longer), longer)

    def _needs(self, reading: Reading, extra: float = 0) -> Array:
        """The levels from which the longest check allowed is likely to be passed."""
        bounds = self._targets.bounds
        room = self._room(reading, self._luck + extra, self._budget.precise)
        return bounds + np.minimum(room, 0.9 * (1 - bounds))

    def _short(self, reading: Reading, luck: float | None = None) -> Array:
        """Which targets the reading does not show to be met."""
        room = self._room(reading, self._luck if luck is None else luck, reading.results.n)
        return reading.levels - room < self._targets.bounds

    def _judge(self, roster: Array) -> Reading:
        """Ever longer runs, until the roster is clearly safe or clearly not."""
        staffing = self._problem.staffing(roster)

        def undecided(reading: Reading) -> bool:
            hopeful = reading.levels + self._luck * reading.errors
            return any(self._short(reading)) and all(hopeful >= self._needs(reading))

        reading = self._readings.get(staffing.tobytes())
        days = self._first_look
        while True:
            if reading is not None:
                while self._too_coarse(reading) and self._raise_effort():
                    pass
                if reading.results.n >= self._budget.precise or not undecided(reading):
                    return reading
                days = min(5 * reading.results.n, self._budget.precise)
            reading = self._readings[staffing.tobytes()] = self._simulator.read(staffing, days)

    def _too_coarse(self, reading: Reading) -> bool:
        """Whether a target seems met, but the longest run leaves too wide a margin."""
        bounds = self._targets.bounds
        room = self._room(reading, self._luck, self._budget.precise)
        doubtful = (reading.levels - room < bounds) & (room > _COARSE * (1 - bounds))
        return bool(doubtful.any() and (reading.levels > bounds).all())

    def _raise_effort(self) -> bool:
        """Allow longer runs, if there is room for them."""
        before = self._budget
        self._budget = replace(before, precise=min(4 * before.precise, before.utmost))
        return self._budget.precise > before.precise

    def _settle(self, reading: Reading, floor: Array | None) -> tuple[Array, Reading]:
        """A safe, whole roster near `reading`, with at least the agents of `floor`."""
        while True:
            roster, last = self._repair(reading, floor)
            if not (missed := self._short(last)).any():
                return roster, last
            # Longer runs need a smaller margin, which helps unless a target is plainly missed.
            hopeful = (last.levels + 3 * last.errors >= self._targets.bounds).all()
            if not (hopeful and self._raise_effort()):
                raise self._unmet(last, missed)

    def _repair(self, reading: Reading, floor: Array | None) -> tuple[Array, Reading]:
        """Ask for ever more, until a roster is safe or it is time to give up."""
        problem = self._problem
        # The slopes of many decisions are noisy, and this is no time to follow them far.
        small = len(problem.costs) <= programmes.MOST_FREE
        damping = _DAMPINGS[1] if small else max(self._damping, 4 * _DAMPINGS[1])
        for attempt in range(_MOST_REPAIRS):
            self._show(1, "Choosing whole agents")
            levels, needs = reading.levels, self._needs(reading, extra=1.5**attempt - 0.5)
            if attempt:
                # A level that is high but too uncertain gets surer as its misses get fewer.
                doubtful = self._short(reading) & (levels > needs)
                needs = np.where(doubtful, (1 + levels) / 2, needs)
            roster, _ = programmes.cheapest(
                problem,
                self._response(reading.staffing, levels),
                needs,
                damping,
                whole=True,
                # With few seats, agents may have to be moved and not only added.
                floor=None if problem.limited else floor,
            )
            reading = self._judge(roster)
            if not self._short(reading).any():
                break
            floor = roster if attempt or small else floor
            if attempt % 3 == 2:
                self._slopes.measure(reading.staffing, self._budget.slopes, memory=0.5)
        return roster, reading

    def _or_by_formula(self, roster: Array, reading: Reading) -> tuple[Array, Reading]:
        """The Erlang C plan instead, if it is cheaper and safe, as it may be in steady state."""
        problem = self._problem
        if (staffing := erlang_staffing(problem)) is not None:
            with suppress(InputError):  # if it is past a limit
                rival = programmes.cover(problem, staffing)
                if problem.costs @ rival >= problem.costs @ roster:
                    return roster, reading
                judged = self._judge(rival)
                # Among many targets, one may fall short of its margin by bad luck alone.
                likely = (judged.levels - 2 * judged.errors > self._targets.bounds).all()
                if likely and self._short(judged).any() and self._raise_effort():
                    judged = self._judge(rival)
                if not self._short(judged).any():
                    return rival, judged
        return roster, reading

    def _improve(self, roster: Array, reading: Reading) -> tuple[Array, Reading]:
        """Climb towards the targets among cheaper rosters, and start again if one reaches them."""
        problem, simulator = self._problem, self._simulator
        stop = simulator.days + self._budget.local
        frontier, idle, least, tried = [roster], 0, math.inf, {roster.tobytes()}

        def levels_of(candidate: Array) -> Array:
            # The sample is small, but its error is much the same for rosters that are alike.
            error = self._levels(reading.staffing) - reading.levels
            return self._levels(problem.staffing(candidate)) - error

        def rank(candidate: Array) -> tuple[float, float]:
            return self._targets.shortfall(levels_of(candidate), needs), problem.costs @ candidate

        while frontier and idle < _PATIENCE and simulator.days < stop:
            self._show(2, f"Trying plans cheaper than {problem.costs @ roster:,.6g}")
            needs, dearest = self._needs(reading), problem.costs @ roster * (1 - _LEAST_SAVING)
            base = frontier.pop(0)
            response = self._response(problem.staffing(base), levels_of(base))
            nearby = islice(neighbours(problem, response, base, needs, dearest), 2000)
            fresh: list[Array] = []
            for candidate in nearby:
                if len(fresh) < _TRIED_AT_ONCE and candidate.tobytes() not in tried:
                    tried.add(candidate.tobytes())
                    fresh.append(candidate)
                elif len(fresh) == _TRIED_AT_ONCE:
                    break
            self._sample(*map(problem.staffing, fresh))
            frontier = sorted([*frontier, *fresh], key=rank)
            idle += 1
            if frontier and rank(frontier[0])[0] < least:
                idle, least = 0, rank(frontier[0])[0]
            noise = reading.errors * math.sqrt(reading.results.n / len(self._days))
            for candidate in sorted(fresh, key=rank):
                if simulator.days < stop and all(levels_of(candidate) + 2 * noise >= needs):
                    judged = self._judge(candidate)
                    if not self._short(judged).any():
                        roster, reading = candidate, judged
                        frontier, idle, least = [roster], 0, math.inf
                        break
        return roster, reading

    def _check_days(self, reading: Reading) -> int:
        """Enough days to show that the targets are met, if they are as they seem."""
        most, slack = self._budget.precise, reading.levels - self._targets.bounds
        room = self._needs(reading) - self._targets.bounds
        part = np.max(1.5 * room / np.maximum(slack, 1e-12))
        return int(np.clip(most * part**2, min(max(most // 4, 3000), 10_000, most), most))

    def _relaxed_cost(self, reading: Reading) -> float:
        response = self._response(reading.staffing, reading.levels)
        roster, _ = programmes.cheapest(self._problem, response, self._targets.bounds, 0)
        return float(self._problem.costs @ roster)

    def _unmet(self, reading: Reading, missed: Array) -> Exception:
        within = f" within {self._problem.limited}" if self._problem.limited else ""
        reason = f"no plan{within} was found that safely meets these targets; the last one gave"
        return self._targets.unmet(reason, reading.levels, missed)
