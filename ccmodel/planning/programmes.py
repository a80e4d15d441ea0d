"""The linear and integer programmes, solved by HiGHS.

They stop at a count of nodes and never at a time, so that a seed gives the same plan on any load.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from ccmodel.errors import InputError
from ccmodel.planning.problem import Choices, Problem
from ccmodel.planning.response import Response, step_sizes
from variance.checks import Array

# Changes in log-odds, between which a cell's curve is replaced by its chords.
_KNOTS = np.array([0, 0.07, 0.17, 0.32, 0.55, 0.9, 1.4, 2.2, 4])
_STEPS = np.array([0, 0.2, 0.5, 1, 2, 4])  # the rings of the trust region, in step sizes
_MISS_PRICE = 20  # of a target's whole allowance, in costs of the plan
_LIMITS = {"mip_max_nodes": 100, "mip_rel_gap": 1e-3}
_THOROUGH = {"mip_max_nodes": 5000, "mip_rel_gap": 1e-9}
MOST_FREE = 40  # decisions, beyond which the integer programmes only round


class Solution(NamedTuple):
    """A roster, and if it is fractional, the cost of a unit more of each target."""

    roster: Array
    prices: Array


class _Programme:
    """Minimises a cost. Its first variables are the roster, held within the problem's limits."""

    def __init__(self, problem: Choices, floor: Array | None) -> None:
        self._size = len(problem.costs)
        self._costs = [problem.costs / problem.costs.mean()]
        self._floor = np.zeros(self._size) if floor is None else floor
        self._ceilings = [np.full(self._size, np.inf)]
        self._rows: list[tuple[dict[int, Any], Array, bool]] = []
        for matrix, least in problem.limits:
            self.require({0: matrix}, least)

    def variables(self, costs: Array, most: Any) -> int:
        """Add a block of variables between 0 and `most`, and return its number."""
        self._costs.append(costs.ravel())
        self._ceilings.append(np.broadcast_to(most, costs.shape).ravel())
        return len(self._costs) - 1

    def require(self, blocks: dict[int, Any], least: Array, exactly: bool = False) -> None:
        """The sum of each matrix times its block of variables must be at `least` that."""
        self._rows.append((blocks, least, exactly))

    def solve(self, whole: bool, near: Array | None = None, thorough: bool = False) -> Solution:
        """The best roster found, and the shadow prices of the last requirement.

        A whole one is looked for first around `near`, by default the best fractional one,
        unless the search is `thorough`.
        """
        blocks, sides, kinds = zip(*self._rows, strict=True)
        rows = [[row.get(index) for index in range(len(self._costs))] for row in blocks]
        matrix, side = sparse.block_array(rows, format="csr"), np.concatenate(sides)
        equal = np.repeat(kinds, [len(values) for values in sides])
        costs, roster = np.concatenate(self._costs), slice(self._size)

        def within(bounds: Array, integers: Array | None = None) -> Any:
            rows = -matrix[~equal], -side[~equal], matrix[equal], side[equal]
            limits = _THOROUGH if thorough else _LIMITS
            with _silence():
                return optimize.linprog(costs, *rows, bounds, integrality=integers, options=limits)

        bounds = np.stack([np.zeros(len(costs)), np.concatenate(self._ceilings)], axis=1)
        bounds[roster, 0] = self._floor
        if near is None:
            relaxed = _solved(within(bounds))
            near = relaxed.x[roster].clip(0).round(6)
            if not whole:
                return Solution(near, -relaxed.ineqlin.marginals[-len(sides[-1]) :])
        # Rounding each way is nearly as good as a free choice, and far quicker.
        box, reach = bounds.copy(), 2 if self._size <= MOST_FREE else 0
        box[roster, 0] = np.maximum(np.floor(near) - reach, self._floor)
        box[roster, 1] = np.ceil(near) + reach
        integers = np.arange(len(costs)) < self._size
        if (found := within(bounds if thorough else box, integers)).x is None:
            found = _solved(within(bounds, integers))
        return Solution(found.x[roster].round().astype(int), np.zeros(len(sides[-1])))


def _solved(result: Any) -> Any:
    if result.x is None:
        raise InputError(
            "no plan has the agents needed and is within max_agents and the shifts' limits"
        )
    return result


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


def cover(choices: Choices, needed: Array, floor: Any = None, thorough: bool = False) -> Array:
    """The cheapest whole roster with at least the `needed` staffing."""
    programme = _Programme(choices, floor)
    programme.require({0: choices.matrix}, (needed * choices.reachable).ravel())
    return programme.solve(whole=True, thorough=thorough).roster


def nearest(problem: Problem, wanted: Array) -> Array:
    """A cheap fractional roster that falls as little below `wanted` as the limits allow."""
    programme = _Programme(problem, None)
    lacking = programme.variables(np.full(wanted.size, 10.0), np.inf)
    programme.require({0: problem.matrix, lacking: sparse.eye_array(wanted.size)}, wanted.ravel())
    return programme.solve(whole=False).roster


def cheapest(
    problem: Problem,
    response: Response,
    needs: Array,
    damping: float,
    *,
    whole: bool = False,
    floor: Array | None = None,
) -> Solution:
    """The cheapest roster whose predicted levels reach `needs`, or come nearest to them.

    The model holds only near where it was measured. So a move is charged by its square, which at
    one step's distance comes to `damping` times the cost of the agents moved.
    """
    programme, staffing = _Programme(problem, floor), response.staffing.ravel()
    wages = np.array([group.cost for group in problem.centre.agent_groups])
    usual = np.median([p.cost / p.covers.sum() for p in problem.patterns if p.covers.any()])
    wages = np.repeat(wages, problem.shape[1]) * usual / problem.costs.mean()

    steps = np.diff(_STEPS)[:, None] * step_sizes(staffing)
    charges = damping * (_STEPS[1:] + _STEPS[:-1])[:, None] * wages
    if whole:
        # Whole shifts may have to leave the trust region.
        steps[-1], charges[-1] = np.inf, charges[-1] + wages
    added, removed = (programme.variables(charges, steps) for _ in range(2))
    agents = programme.variables(np.zeros(staffing.size), np.inf)
    each = sparse.eye_array(staffing.size)
    change = sparse.hstack([each] * len(steps))
    programme.require({0: problem.matrix, agents: -each}, 0 * staffing, exactly=True)
    programme.require({agents: each, added: -change, removed: change}, staffing, exactly=True)

    # Shifts tie periods together. Without them, a daily target rewards giving some periods up.
    untied = problem.matrix.nnz == len(problem.costs)
    widths, gains, losses = _chords(response.log_odds, untied * problem.targets.cell_neglect)
    rises, falls = (programme.variables(np.zeros(gains.shape), widths) for _ in range(2))
    shift = sparse.hstack([sparse.eye_array(gains.shape[1])] * len(gains))
    blocks = {agents: response.slopes, rises: -shift, falls: shift}
    programme.require(blocks, response.slopes @ staffing, exactly=True)

    weights = response.weights @ shift
    blocks = {rises: weights * gains.ravel(), falls: -weights * losses.ravel()}
    price = _MISS_PRICE * (wages @ staffing + 1)
    scale = _aim(programme, problem, blocks, needs - response.levels, price)
    roster, prices = programme.solve(whole and len(problem.costs) <= MOST_FREE)
    if whole and len(problem.costs) > MOST_FREE:
        roster = _rounded(problem, response, needs, roster, floor, price)
    return Solution(roster, prices * scale * problem.costs.mean())


def _aim(
    programme: _Programme, problem: Problem, blocks: dict[int, Any], rises: Array, price: float
) -> Array:
    """Ask for those `rises` in the levels, or charge for missing them. Return the rows' scale."""
    scale = 100 / (1 - problem.targets.bounds)  # keeps the solver's tolerances out of the way
    rows = {block: sparse.diags_array(scale) @ matrix for block, matrix in blocks.items()}
    missed = programme.variables(np.full(len(rises), price / 100), np.inf)
    programme.require(rows | {missed: sparse.eye_array(len(rises))}, scale * rises)
    return scale


def _rounded(
    problem: Problem, response: Response, needs: Array, near: Array, floor: Any, price: float
) -> Array:
    """Round by the model's tangent planes at `near`, which make a far smaller programme."""
    effects, origin = response.slopes @ problem.matrix, response.slopes @ response.staffing.ravel()
    shares = special.expit(response.log_odds + effects @ near - origin)
    tangents = response.weights @ sparse.diags_array(shares * (1 - shares)) @ effects
    levels = response.predict(effects @ near - origin)
    # Rows that no rounding could break are left empty.
    loose = abs(tangents) @ (near % 1 > 0) < levels - needs
    tangents = sparse.diags_array(1.0 - loose) @ tangents
    least = tangents @ near + needs - levels
    # Or else one group would be rounded down throughout, far beyond where the planes hold.
    groups, periods = problem.shape
    totals = sparse.kron(sparse.eye_array(groups), np.ones((1, periods))) @ problem.matrix
    for _ in range(3):
        programme = _Programme(problem, floor)
        if groups > 1:
            programme.require({0: totals}, totals @ near - problem.matrix.sum(axis=0).max())
        _aim(programme, problem, {0: tangents}, least, price)
        roster = programme.solve(True, near).roster
        # Planes lie above the curves, so ask for more wherever that left a target short.
        short = needs - response.predict(effects @ roster - origin)
        if (short < 0.002 * (1 - needs)).all():
            break
        least = np.where(short > 0, tangents @ roster + 1.5 * short, least)
    return roster


def _chords(log_odds: Array, neglect: Array) -> tuple[Array, Array, Array]:
    """The widths and slopes of the pieces of a concave curve under each cell's logistic one.

    Below the level of `neglect` the curve is made steep.
    """
    widths = np.diff(_KNOTS)[:, None]
    above, below = (special.expit(log_odds + sign * _KNOTS[:, None]) for sign in (1, -1))
    gains, losses = np.diff(above, axis=0) / widths, -np.diff(below, axis=0) / widths
    losses[below[1:] < neglect] = 1
    losses[0] = np.maximum(losses[0], gains[0])
    gains[-1], widths[-1] = 0, np.inf
    return widths, np.minimum.accumulate(gains), np.maximum.accumulate(losses)
