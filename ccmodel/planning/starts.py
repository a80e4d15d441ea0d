"""Staffing by formula: the Erlang C plan to compare with, and a start for the search."""

from bisect import bisect_left

import numpy as np

from ccmodel.formulas import mmc
from ccmodel.planning.problem import Problem
from variance.checks import Array


def erlang_staffing(problem: Problem) -> Array | None:
    """The usual spreadsheet's answer, or None if no target is on the service level or the wait.

    Each call type goes to its cheapest group. Each group in each period is then an M/M/c queue
    that must meet the strictest targets and threshold among its calls.
    """
    centre = problem.centre
    wanted, longest = np.zeros(centre.expected_calls.shape), np.full(centre.periods, np.inf)
    for target in problem.targets.each:
        cells = tuple(slice(None) if i is None else i for i in (target.type, target.period))
        if target.measure == "service_level":
            wanted[cells] = np.maximum(wanted[cells], target.value)
        elif target.measure == "mean_wait":
            longest[cells[1]] = np.minimum(longest[cells[1]], target.value)
    if not wanted.any() and np.isinf(longest).all():
        return None
    thresholds = np.array([kind.threshold for kind in centre.call_types])
    costs = np.array([group.cost for group in centre.agent_groups])
    able = problem.skills[:, :, None] * problem.reachable
    cheapest = np.where(able, costs[:, None], np.inf).argmin(axis=1)
    staffing = np.zeros(problem.shape, int)
    for group, period in zip(*np.nonzero(problem.reachable), strict=True):
        mine = (cheapest[:, period] == group) & (able[:, group, period] > 0)
        if (mine := mine & (centre.expected_calls[:, period] > 0)).any():
            erlangs = problem.erlangs[mine, period].sum()
            for_service = _fewest_agents(
                centre.expected_calls[mine, period].sum() / centre.period,
                erlangs,
                thresholds[mine].min(),
                wanted[mine, period].max(),
                longest[period],
            )
            for_occupancy = np.ceil(erlangs / problem.targets.most_occupancy[period] - 1e-9)
            staffing[group, period] = max(for_service, for_occupancy)
    return staffing


def _fewest_agents(
    rate: float, erlangs: float, threshold: float, target: float, wait: float
) -> int:
    counts = range(int(erlangs) + 1, int(erlangs + 10 * erlangs**0.5) + 20)

    def enough(agents: int) -> bool:
        queue = mmc(rate, erlangs / rate, agents)
        return queue.service_level(threshold) >= target and queue.wait <= wait

    return counts.start + bisect_left(counts, True, key=enough)


def load_spread(problem: Problem) -> Array:
    """The standard deviation of the calls in progress in each period, if nobody had to wait."""
    load = problem.erlangs.sum(axis=0)
    return np.sqrt(load + (load * problem.centre.rate_spread) ** 2)


def square_root_staffing(problem: Problem, safety: float) -> Array:
    """The load plus `safety` standard deviations, with each type's shared among its groups."""
    able = problem.skills[:, :, None] * problem.reachable
    shares = able / np.maximum(able.sum(axis=1, keepdims=True), 1)
    loads = (shares * problem.erlangs[:, None]).sum(axis=0)
    total = problem.erlangs.sum(axis=0)
    ceiling = problem.targets.most_occupancy
    fewest = np.minimum(total / ceiling * (ceiling < 1), problem.most)
    agents = np.clip(total + safety * (load_spread(problem) + 0.3), fewest, problem.most)
    return loads * agents / np.maximum(total, 1e-300)
