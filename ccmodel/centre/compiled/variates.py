"""Uniforms and their inversion, in bulk.

Any smooth quantile function is replaced by a table of polynomials, so a gamma costs what an
exponential does. The cells halve in width towards both tails, and a uniform's own bits name its
cell. Where a cell is not accurate, or the table ends, the exact function is used.
"""

from functools import lru_cache, partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled
from ccmodel.distributions import Distribution, Quantile
from variance.checks import Array
from variance.streams.sfc64 import WARM_UP

_OCTAVES = 20
_CELL_BITS = 5
_CELLS = (_OCTAVES << _CELL_BITS) + 1  # on each side of 1/2; the first is for all that lies beyond
_DEGREE = 5
_TOLERANCE = 1e-10
_SHIFT = 52 - _CELL_BITS
_BEFORE_FIRST = ((1022 - _OCTAVES) << _CELL_BITS) - 1
_ONE = 1023 << 52


def sfc64(states: Array, counts: Array) -> Array:
    """The default generator's first `counts[i]` uniforms from each of `states`, end to end."""
    uniforms = np.empty(counts.sum())
    _sfc64(states, counts, uniforms)
    return uniforms


@compiled
def _sfc64(states: Array, counts: Array, uniforms: Array) -> None:
    start = 0
    for row in range(len(counts)):
        a, b, c = states[row]
        values = uniforms[start : start + counts[row]]
        bits = values.view(np.uint64)
        counter = np.uint64(0)
        for keep in (False, True):
            for index in range(len(bits) if keep else WARM_UP):
                counter += np.uint64(1)
                word = a + b + counter
                a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
                c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
                if keep:
                    # These bits make a number in [1, 2), which is quicker than converting.
                    bits[index] = (word >> np.uint64(12)) | np.uint64(_ONE)
        for index in range(len(values)):
            values[index] -= 1 - 2.0**-53
        start += len(values)


def invert(distribution: Distribution, uniforms: Array, out: Array) -> None:
    """Write the distribution's variates, before any period's scale, to `out`."""
    if distribution.values or distribution.dist == "constant" or distribution.balk == 1:
        out[:] = distribution._unscaled(uniforms)
    elif _look_up(_table(distribution._standard), distribution.balk, uniforms, out):
        missed = np.flatnonzero(np.isnan(out))
        out[missed] = distribution._unscaled(uniforms[missed])


@partial(compiled, fastmath={"contract"})
def _look_up(table: Array, balk: float, uniforms: Array, out: Array) -> bool:
    """Whether any value is left as NaN, for the exact function to fill in."""
    stretch, missed = 1 / (1 - balk), False
    for index in range(len(uniforms)):
        u = (uniforms[index] - balk) * stretch
        bits = np.float64(abs(min(u, 1 - u))).view(np.int64)
        cell = min(max((bits >> _SHIFT) - _BEFORE_FIRST, 0), _CELLS)
        row = np.uint64((cell + (_CELLS + 1) * (u > 0.5) + 1) * (u > 0))
        x = (bits & ((1 << _SHIFT) - 1)) * 2.0**-_SHIFT
        value = table[row, _DEGREE]
        for power in range(_DEGREE - 1, -1, -1):
            value = value * x + table[row, power]
        out[index] = value
        missed |= value != value
    return missed


@lru_cache(maxsize=256)
def _table(quantile: Quantile) -> Array:
    """A row of zeros for a caller who balks, then each side's cells from the tail inwards."""
    edges = ((_BEFORE_FIRST + np.arange(1, _CELLS + 1)) << _SHIFT).view(np.float64)
    nodes = (1 - np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))) / 2
    places = np.r_[nodes, 0, 0.5, 1]
    distances = edges[:-1, None] + np.diff(edges)[:, None] * places
    powers = np.vander(places, _DEGREE + 1, increasing=True)
    unknown = np.full((1, _DEGREE + 1), np.nan)
    rows = [np.zeros_like(unknown)]
    for u in (distances, 1 - distances):
        with np.errstate(all="ignore"):
            exact = quantile(u.ravel()).reshape(u.shape)
            fitted = np.linalg.solve(powers[: len(nodes)], exact[:, : len(nodes)].T).T
            accurate = np.all(abs(fitted @ powers.T - exact) <= _TOLERANCE * exact, axis=1)
        rows += [unknown, np.where(accurate[:, None], fitted, np.nan), unknown]
    return np.concatenate(rows)
