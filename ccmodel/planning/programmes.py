"""The linear and integer programmes, solved by HiGHS.

They stop at a count of nodes and never at a time, so that a seed gives the same plan on any load.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy import optimize, sparse, special

from ccmodel.errors import InputError
from ccmodel.planning.problem import Problem
from ccmodel.planning.response import Response, step_sizes
from variance.checks import Array

# Changes in log-odds, between which a cell's curve is replaced by its chords.
_KNOTS = np.array([0, 0.07, 0.17, 0.32, 0.55, 0.9, 1.4, 2.2, 4])
_STEPS = 4  # the trust region, in step sizes
_MISS_PRICE = 20  # of a target's whole allowance, in costs of the plan
_NODES = 200
_GAP = 5e-4
_MOST_INTEGERS = 60


class _Programme:
    """Minimises a cost. Its first variables are the roster, held within the problem's limits."""

    def __init__(self, problem: Problem, floor: Array | None, seats: bool = True) -> None:
        self._size = len(problem.costs)
        self._costs = [problem.costs / problem.costs.mean()]
        self._floor = np.zeros(self._size) if floor is None else floor
        self._ceilings = [np.full(self._size, np.inf)]
        self._rows: list[tuple[dict[int, Any], Array, Array]] = []
        each_period = sparse.eye_array(problem.shape[1])
        able = sparse.kron(problem.skills, each_period) @ problem.matrix
        self.require({0: able}, problem.least.ravel(), np.inf)
        if seats and problem.limited:
            everyone = sparse.kron(np.ones((1, problem.shape[0])), each_period) @ problem.matrix
            self.require({0: everyone}, 0, problem.most)

    def variables(self, costs: Array, most: Any) -> int:
        """Add a block of variables between 0 and `most`, and return its number."""
        self._costs.append(costs.ravel())
        self._ceilings.append(np.broadcast_to(most, costs.shape).ravel())
        return len(self._costs) - 1

    def require(self, blocks: dict[int, Any], low: Any, high: Any) -> None:
        """Keep the sum of each matrix times its block of variables between `low` and `high`."""
        count = next(iter(blocks.values())).shape[0]
        self._rows.append((blocks, np.broadcast_to(low, count), np.broadcast_to(high, count)))

    def solve(self, whole: bool) -> Array:
        """The best roster found."""
        blocks, lows, highs = zip(*self._rows, strict=True)
        matrix = sparse.block_array([[b.get(i) for i in range(len(self._costs))] for b in blocks])
        rows = optimize.LinearConstraint(matrix, np.concatenate(lows), np.concatenate(highs))
        costs, high = np.concatenate(self._costs), np.concatenate(self._ceilings)
        low, roster = np.zeros(len(costs)), slice(self._size)
        low[roster] = self._floor
        found = _highs(costs, rows, low, high)
        if found is not None and whole:
            integers = np.arange(len(costs)) < self._size
            near = low.copy(), high.copy()
            if self._size > _MOST_INTEGERS:
                # Rounding each way is nearly as good as a free choice, and far quicker.
                near[0][roster] = np.floor(found[roster] + 1e-6)
                near[1][roster] = np.ceil(found[roster] - 1e-6)
            found = _highs(costs, rows, *near, integers)
            found = _highs(costs, rows, low, high, integers) if found is None else found
        if found is None:
            raise InputError("no plan has min_agents for every call type and is within max_agents")
        return found[roster].round().astype(int) if whole else found[roster].clip(0).round(6)


def _highs(costs: Array, rows: Any, low: Array, high: Array, integers: Any = None) -> Array | None:
    options = {"node_limit": _NODES, "mip_rel_gap": _GAP}
    with _silence():
        return optimize.milp(
            costs, constraints=rows, bounds=(low, high), integrality=integers, options=options
        ).x


@contextmanager
def _silence() -> Iterator[None]:
    """Some releases of HiGHS print a debugging line from C, which would spoil a JSON report."""
    try:
        kept = os.dup(1)
    except OSError:
        yield
        return
    with open(os.devnull, "wb") as nowhere:
        _flush_c()
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            _flush_c()
            os.dup2(kept, 1)
            os.close(kept)


def _flush_c() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def cover(problem: Problem, needed: Array, floor: Array | None = None) -> Array:
    """The cheapest whole roster with at least the `needed` staffing, whatever `max_agents` is."""
    programme = _Programme(problem, floor, seats=False)
    programme.require({0: problem.matrix}, (needed * problem.reachable).ravel(), np.inf)
    return programme.solve(whole=True)


def nearest(problem: Problem, wanted: Array) -> Array:
    """A cheap fractional roster that falls as little below `wanted` as the limits allow."""
    programme = _Programme(problem, None)
    lacking = programme.variables(np.full(wanted.size, 10.0), np.inf)
    blocks = {0: problem.matrix, lacking: sparse.eye_array(wanted.size)}
    programme.require(blocks, wanted.ravel(), np.inf)
    return programme.solve(whole=False)


def cheapest(
    problem: Problem,
    response: Response,
    needs: Array,
    damping: float,
    *,
    whole: bool = False,
    floor: Array | None = None,
) -> Array:
    """The cheapest roster whose predicted levels reach `needs`, or come nearest to them.

    The model holds only near where it was measured. So the first step away in each period costs
    `damping` times the agents moved, the next three times that, and so on.
    """
    programme, staffing = _Programme(problem, floor), response.staffing.ravel()
    prices = np.array([group.cost for group in problem.centre.agent_groups])
    hourly = np.median([p.cost / p.covers.sum() for p in problem.patterns if p.covers.any()])
    prices = np.repeat(prices, problem.shape[1]) * hourly / problem.costs.mean()

    # Whole shifts may have to leave the trust region, so for them its last step has no end.
    steps = np.tile(step_sizes(staffing), (_STEPS, 1)).astype(float)
    charges = damping * np.arange(1, 2 * _STEPS, 2)[:, None] * prices
    if whole:
        steps[-1], charges[-1] = np.inf, prices
    added, removed = (programme.variables(charges, steps) for _ in range(2))
    change = sparse.hstack([sparse.eye_array(staffing.size)] * _STEPS)
    programme.require({0: problem.matrix, added: -change, removed: change}, staffing, staffing)

    widths, gains, losses = _chords(response.log_odds)
    rises, falls = (programme.variables(np.zeros(gains.shape), widths) for _ in range(2))
    shift = sparse.hstack([sparse.eye_array(gains.shape[1])] * len(gains))
    effect = response.slopes @ change
    programme.require({added: effect, removed: -effect, rises: -shift, falls: shift}, 0, 0)

    scale = 100 / (1 - problem.targets.bounds)  # keeps the solver's tolerances out of the way
    weights = sparse.diags_array(scale) @ response.weights @ shift
    price = _MISS_PRICE * (prices @ staffing + 1) / 100
    missed = programme.variables(np.full(len(needs), price), np.inf)
    blocks = {rises: weights * gains.ravel(), falls: -weights * losses.ravel()}
    blocks[missed] = sparse.eye_array(len(needs))
    programme.require(blocks, scale * (needs - response.levels), np.inf)
    return programme.solve(whole)


def _chords(log_odds: Array) -> tuple[Array, Array, Array]:
    """The widths and slopes of the pieces of a concave curve under each cell's logistic one."""
    widths = np.diff(_KNOTS)[:, None]
    gains = np.diff(special.expit(log_odds + _KNOTS[:, None]), axis=0) / widths
    losses = -np.diff(special.expit(log_odds - _KNOTS[:, None]), axis=0) / widths
    losses[0] = np.maximum(losses[0], gains[0])
    gains[-1], widths[-1] = 0, np.inf
    return widths, np.minimum.accumulate(gains), np.maximum.accumulate(losses)
