"""The days that a search may simulate. They depend on the problem, never on the clock."""

from dataclasses import dataclass

import numpy as np

from ccmodel.planning.problem import Problem

_FEWEST_MISSES = 30
_MOST_RAISED = 2.0  # the effort to which a rare miss may raise a smaller one


@dataclass(frozen=True)
class Budget:
    """How many days each part of the search may simulate."""

    rounds: int
    slopes: int  # in each round
    sample: int  # to compare rosters
    precise: int  # to judge or check one
    local: int  # for the whole local search
    utmost: int  # to which `precise` may be raised, where it cannot settle a target

    @classmethod
    def of(cls, problem: Problem, effort: float, work: float) -> "Budget":
        """Small centres get more days, as theirs are both cheaper and noisier.

        `work` is the cost of a day, in calls through one compiled queue.
        """
        groups, cells = problem.shape[0], problem.targets.pools.shape[1]
        work += 200 + 10 * cells
        # A sample that meets too few misses cannot show where more agents would help.
        enough = _FEWEST_MISSES / problem.targets.fewest_misses / np.clip(1e6 / work, 200, 1000)
        thrift = max(effort, min(enough, _MOST_RAISED)) * min(1, 80_000 / work)

        def days(calls: float, least: int, most: int, fewest: int) -> int:
            return max(fewest, round(thrift * np.clip(calls / work, least, most)))

        room = max(20_000_000 // cells, 300)
        precise = min(days(4e7, 4000, 100_000, 300), room)
        return cls(
            rounds=6 if groups == 1 else min(5 + groups, 10),
            slopes=days(4e6, 1500 if groups == 1 else 3000, 4000, 64),
            sample=days(1e6, 200, 1000, 32),
            precise=precise,
            local=days(1e8, 8000, 300_000, 0),
            utmost=min(max(4 * precise, round(2e8 / work)), room),
        )
