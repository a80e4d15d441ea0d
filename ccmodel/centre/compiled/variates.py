"""Inversion in bulk.

The exponential has a logarithm that runs on vectors. Any other smooth quantile function is replaced
by a table of polynomials. Its cells halve in width towards both tails, and a uniform's own bits
name its cell. Where a cell is not accurate, or the table ends, the exact function is used.
"""

from functools import lru_cache, partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, u64
from ccmodel.distributions import Distribution, Quantile, standard_quantile
from variance.checks import Array

_OCTAVES = 20
_CELL_BITS = 5
_CELLS = (_OCTAVES << _CELL_BITS) + 1  # on each side of 1/2; the first is for all that lies beyond
_DEGREE = 5
_TOLERANCE = 1e-10
_SHIFT = 52 - _CELL_BITS
_BEFORE_FIRST = ((1022 - _OCTAVES) << _CELL_BITS) - 1
_ONE = 1023 << 52
_TAIL = 0.999 * 2.0 ** -(_OCTAVES + 1)
_BLOCK = 512
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.uint64))
_SERIES = tuple(2 / power for power in range(15, 0, -2))


def invert(distribution: Distribution, values: Array, scale: float) -> None:
    """Replace uniforms by the distribution's `unscaled` variates, times `scale`."""
    if distribution.values or distribution.dist == "constant" or distribution.balk == 1:
        values[:] = distribution.unscaled(values) * scale
    elif distribution.standard is standard_quantile("exponential", 1):
        _exponentials(distribution.balk, values, scale)
    elif _look_up(_table(distribution.standard), distribution.balk, values, scale):
        missed = np.flatnonzero(values < 0)
        values[missed] = distribution.unscaled(-values[missed]) * scale


@partial(compiled, fastmath={"contract"})
def _exponentials(balk: float, values: Array, scale: float) -> None:
    """-ln(1 - u), to 13 digits. A call to the C library's logarithm could not run on vectors.

    For x = 2ᵏ m with m near 1, ln x = k ln 2 + 2 artanh s, where s = (m - 1) / (m + 1).
    """
    for index in range(len(values)):
        u = values[index]
        if balk:
            u = min(max((u - balk) / (1 - balk), 0.0), 1 - 2.0**-53)
        bits = np.float64(1 - u).view(np.uint64) + u64(_ONE - _ROOT_HALF)
        # Set in the bits of 2⁵², the exponent becomes a float with no conversion.
        k = u64(bits >> u64(52) | u64(1075 << 52)).view(np.float64) - (2.0**52 + 1023)
        m = u64((bits & u64(2**52 - 1)) + u64(_ROOT_HALF)).view(np.float64)
        s = (m - 1) / (m + 1)
        a, b, c, d, e, f, g, h = _SERIES
        z = s * s
        series = ((((((a * z + b) * z + c) * z + d) * z + e) * z + f) * z + g) * z + h
        values[index] = (0.0 - (k * 0.6931471805599453 + s * series)) * scale


@partial(compiled, fastmath={"contract"})
def _look_up(table: Array, balk: float, values: Array, scale: float) -> bool:
    """Whether any uniform is left, with a minus sign, for the exact function to invert."""
    stretch, total = 1 / (1 - balk), 0.0
    rows, places = np.empty(_BLOCK, np.uint64), np.empty(_BLOCK)
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK]
        # Apart from the second loop, the first runs on vectors and has no branches.
        for index in range(len(block)):
            u = (block[index] - balk) * stretch
            distance = 1 - u if u > 0.5 else u
            bits = np.float64(distance if distance > _TAIL else _TAIL).view(np.uint64)
            row = (bits >> u64(_SHIFT)) - u64(_BEFORE_FIRST - 1)
            rows[index] = row + u64(_CELLS + 1) if u > 0.5 else row if u > 0 else u64(0)
            fraction = (bits << u64(64 - _SHIFT)) >> u64(12)
            places[index] = u64(fraction | u64(_ONE)).view(np.float64) - 1
        for index in range(len(block)):
            row, x = rows[index] * u64(_DEGREE + 1), places[index]
            value = table[row + u64(_DEGREE)]
            for power in range(_DEGREE - 1, -1, -1):
                value = value * x + table[row + u64(power)]
            block[index] = value * scale if value == value else -block[index]
            total += value
    return total != total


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
    return np.concatenate(rows).ravel()
