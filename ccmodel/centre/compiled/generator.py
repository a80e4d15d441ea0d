"""A compiled copy of the default generator, SFC64, which gives the very same uniforms."""

from typing import Any

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inner, u64
from variance.checks import Array
from variance.streams.sfc64 import WARM_UP


def sfc64(states: Array, counts: Array) -> Array:
    """The first `counts[i]` uniforms from each of `states`, end to end."""
    uniforms = np.empty(counts.sum())
    _fill(states, counts, uniforms)
    return uniforms


@inner
def _step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any]:
    word = a + b + counter
    # These bits make a number in [1, 2), which is quicker than converting.
    uniform = u64(word >> u64(12) | u64(1023 << 52)).view(np.float64) - (1 - 2.0**-53)
    return uniform, b ^ b >> u64(11), c + (c << u64(3)), (c << u64(24) | c >> u64(40)) + word


@compiled
def _fill(states: Array, counts: Array, uniforms: Array) -> None:
    start = 0
    for row in range(len(counts)):
        a, b, c = states[row, 0], states[row, 1], states[row, 2]
        for step in range(WARM_UP):
            _, a, b, c = _step(a, b, c, u64(step + 1))
        own = uniforms[start : start + counts[row]]
        for index in range(len(own)):
            own[index], a, b, c = _step(a, b, c, u64(WARM_UP + index + 1))
        start += counts[row]
