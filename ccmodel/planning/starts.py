"""Staffing by formula: the Erlang C plan to compare with, and a start for the search."""

from bisect import bisect_left

import numpy as np

from ccmodel.formulas import mmc
from ccmodel.planning.problem import Problem
from variance.checks import Array


def erlang_staffing(problem: Problem) -> Array | None:
    """The usual spreadsheet's answer, or None if no target is on the service level.

    Each call type goes to its cheapest group. Each group in each period is then an M/M/c queue
    that must meet the strictest target and threshold among its calls.
    """
    centre = problem.centre
    wanted = np.zeros(centre.expected_calls.shape)
    for target in problem.targets.each:
        if target.measure == "service_level":
            cells = tuple(slice(None) if i is None else i for i in (target.type, target.period))
            wanted[cells] = np.maximum(wanted[cells], target.value)
    if not wanted.any():
        return None
    thresholds = np.array([kind.threshold for kind in centre.call_types])
    costs = np.array([group.cost for group in centre.agent_groups])
    able = problem.skills[:, :, None] * problem.reachable
    cheapest = np.where(able, costs[:, None], np.inf).argmin(axis=1)
    staffing = np.zeros(problem.shape, int)
    for group, period in zip(*np.nonzero(problem.reachable), strict=True):
        mine = (cheapest[:, period] == group) & (able[:, group, period] > 0)
        if (mine := mine & (centre.expected_calls[:, period] > 0)).any():
            staffing[group, period] = _fewest_agents(
                centre.expected_calls[mine, period].sum() / centre.period,
                problem.erlangs[mine, period].sum(),
                thresholds[mine].min(),
                wanted[mine, period].max(),
            )
    return staffing


def _fewest_agents(rate: float, erlangs: float, threshold: float, target: float) -> int:
    counts = range(int(erlangs) + 1, int(erlangs + 10 * erlangs**0.5) + 20)

    def enough(agents: int) -> bool:
        return mmc(rate, erlangs / rate, agents).service_level(threshold) >= target

    return counts.start + bisect_left(counts, True, key=enough)


def load_spread(problem: Problem) -> Array:
    """The standard deviation of the calls in progress in each period, if nobody had to wait."""
    load, busyness = problem.erlangs.sum(axis=0), problem.centre.busyness
    return np.sqrt(load + (load * (min(busyness.cv, 3) if busyness else 0)) ** 2)


def square_root_staffing(problem: Problem, safety: float) -> Array:
    """The load plus `safety` standard deviations, with each type's shared among its groups."""
    able = problem.skills[:, :, None] * problem.reachable
    shares = able / np.maximum(able.sum(axis=1, keepdims=True), 1)
    loads = (shares * problem.erlangs[:, None]).sum(axis=0)
    total = problem.erlangs.sum(axis=0)
    agents = np.clip(total + safety * (load_spread(problem) + 0.3), 0, problem.most)
    return loads * agents / np.maximum(total, 1e-300)
