"""A compiled copy of the default generator, SFC64, which gives the very same uniforms."""

from typing import Any

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inlined, u64
from variance.checks import Array
from variance.streams.sfc64 import WARM_UP

_FEWEST_FOR_VECTORS = 16
_STEPS_AT_ONCE = 32


def sfc64(states: Array, counts: Array) -> Array:
    """The first `counts[i]` uniforms from each of `states`, end to end."""
    uniforms = np.empty(counts.sum())
    fill = _side_by_side if len(counts) >= _FEWEST_FOR_VECTORS else _one_by_one
    fill(states, counts, uniforms)
    return uniforms


@inlined
def _step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any]:
    word = a + b + counter
    # These bits make a number in [1, 2), which is quicker than converting.
    uniform = u64(word >> u64(12) | u64(1023 << 52)).view(np.float64) - (1 - 2.0**-53)
    return uniform, b ^ b >> u64(11), c + (c << u64(3)), (c << u64(24) | c >> u64(40)) + word


@compiled
def _one_by_one(states: Array, counts: Array, uniforms: Array) -> None:
    start = 0
    for row in range(len(counts)):
        a, b, c = states[row, 0], states[row, 1], states[row, 2]
        for step in range(WARM_UP):
            _, a, b, c = _step(a, b, c, u64(step + 1))
        for index in range(counts[row]):
            uniforms[u64(start + index)], a, b, c = _step(a, b, c, u64(WARM_UP + index + 1))
        start += counts[row]


@compiled
def _side_by_side(states: Array, counts: Array, uniforms: Array) -> None:
    rows = len(counts)
    a, b, c = np.empty(rows, np.uint64), np.empty(rows, np.uint64), np.empty(rows, np.uint64)
    starts, block = np.zeros(rows + 1, np.int64), np.empty((_STEPS_AT_ONCE, rows))
    longest = 0
    for row in range(rows):
        a[row], b[row], c[row] = states[row, 0], states[row, 1], states[row, 2]
        starts[row + 1], longest = starts[row] + counts[row], max(longest, counts[row])
    for first in range(-WARM_UP, longest, _STEPS_AT_ONCE):
        for step in range(_STEPS_AT_ONCE):
            counter = u64(WARM_UP + first + step + 1)
            for row in range(rows):
                block[step, row], a[row], b[row], c[row] = _step(a[row], b[row], c[row], counter)
        for row in range(rows):
            start = starts[row] + first
            for step in range(max(0, -first), min(_STEPS_AT_ONCE, counts[row] - first)):
                uniforms[u64(start + step)] = block[u64(step), row]
