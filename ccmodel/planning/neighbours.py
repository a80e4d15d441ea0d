"""The rosters a few agents away from a given one, ranked by the local model."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import sparse

from ccmodel.planning.problem import Problem
from ccmodel.planning.response import Response
from variance.checks import Array

_MOST_PREDICTIONS = 20_000_000  # moves × cells
_MOST_MOVES = 200_000
_AT_ONCE = 500_000
_MOST_MOVED = 4


def neighbours(
    problem: Problem, response: Response, roster: Array, needs: Array, dearest: float
) -> Iterator[Array]:
    """Rosters that cost at most `dearest`: those predicted to do, cheapest first, then the rest.

    A move takes some agents away and puts some on, as many as the problem's size allows.
    """
    cells, size = len(response.log_odds), len(roster)
    room, used = min(_MOST_PREDICTIONS // cells, _MOST_MOVES), np.flatnonzero(roster)
    sizes = [(out, on) for out in range(1, _MOST_MOVED + 1) for on in (out - 1, out)]
    fitting = [s for s in sizes if comb(len(used) + s[0], s[0]) * comb(size + s[1], s[1]) <= room]
    most_out, most_on = max([(1, 1), *fitting])
    outs, ons = _choices(used, most_out, size), _choices(np.arange(size), most_on, size)
    # Too many single exchanges are thinned out evenly; the prime avoids any pattern.
    pairs = outs.shape[0] * ons.shape[0]
    picked = np.arange(pairs) if pairs <= room else np.arange(room) * 1_000_003 % pairs
    out, on = np.divmod(np.union1d(picked, np.arange(0, pairs, ons.shape[0])), ons.shape[0])
    costs = problem.costs @ roster + (ons @ problem.costs)[on] - (outs @ problem.costs)[out]
    possible = (outs.toarray() <= roster).all(axis=1)
    keep = (costs <= dearest) & possible[out]
    out, on, costs = out[keep], on[keep], costs[keep]

    effects = (response.slopes @ problem.matrix).T
    lost, gained = outs @ effects, ons @ effects
    shortfalls, step = np.zeros(len(costs)), _AT_ONCE // cells + 1
    for rows in (slice(first, first + step) for first in range(0, len(costs), step)):
        levels = response.predict((gained[on[rows]] - lost[out[rows]]).toarray())
        shortfalls[rows] = problem.targets.shortfall(levels, needs)
    for move in np.lexsort((costs, shortfalls)):
        found = roster + _row(ons, on[move]) - _row(outs, out[move])
        if problem.allows(found):
            yield found


def _choices(columns: Array, most: int, size: int) -> sparse.csr_array:
    """A row for each way to choose up to `most` of the columns, with repeats; the first is none."""
    chosen = [c for n in range(most + 1) for c in combinations_with_replacement(columns, n)]
    rows = np.repeat(np.arange(len(chosen)), [len(choice) for choice in chosen])
    picks = np.array([column for choice in chosen for column in choice], int)
    return sparse.csr_array((np.ones(len(rows), np.int32), (rows, picks)), (len(chosen), size))


def _row(matrix: sparse.csr_array, index: int) -> Array:
    row, entries = np.zeros(matrix.shape[1], int), slice(*matrix.indptr[index : index + 2])
    row[matrix.indices[entries]] = matrix.data[entries]
    return row
