"""A compiled copy of the default generator, SFC64, which gives the very same uniforms.

One stream cannot be hurried, since each step needs the last. But eight days' can go side by side.
"""

from functools import partial
from typing import Any

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.lanes import LANES, as_floats, load, scatter
from variance.checks import Array
from variance.streams.sfc64 import WARM_UP


def sfc64(states: Array, counts: Array, out: Array | None = None) -> Array:
    """The first `counts[i]` uniforms from each of `states`, end to end."""
    ends = counts.cumsum()
    uniforms = np.empty(counts.sum()) if out is None else out
    words = np.empty(4 * LANES, np.uint64)
    # Rows of about the same length share the lanes.
    _fill(states, counts, ends, counts.argsort(), words, uniforms)
    return uniforms


@inner
def _step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any]:
    word = a + b + counter
    # These bits make a number in [1, 2), which is quicker than converting.
    uniform = as_floats(word >> u64(12) | u64(1023 << 52)) - (1 - 2.0**-53)
    return uniform, b ^ b >> u64(11), c + (c << u64(3)), (c << u64(24) | c >> u64(40)) + word


@partial(compiled, _nrt=False)
def _fill(
    states: Array,
    counts: Array,
    ends: Array,
    order: Array,
    words: Array,
    uniforms: Array,
) -> None:
    for first in range(0, len(order), LANES):
        # With too few rows left, the last one fills the other lanes too.
        rows = min(LANES, len(order) - first)
        for lane in range(LANES):
            row = order[first + min(lane, rows - 1)]
            for word in range(3):
                words[word * LANES + lane] = states[row, word]
            words[3 * LANES + lane] = ends[row] - counts[row]
        a, b, c = load(words, 0), load(words, LANES), load(words, 2 * LANES)
        starts, shortest = (
            load(words, 3 * LANES),
            u64(counts[order[first]] * (rows > 2)),
        )
        for step in range(WARM_UP):
            _, a, b, c = _step(a, b, c, u64(step + 1))
        for index in range(shortest):
            values, a, b, c = _step(a, b, c, u64(WARM_UP + 1) + u64(index))
            scatter(uniforms[u64(index) :], starts, values)
        # Each row goes on alone from where the shortest ended.
        for lane in range(rows):
            x, y, z, start = a[lane], b[lane], c[lane], starts[lane]
            for index in range(shortest, u64(counts[order[first + lane]])):
                uniforms[start + u64(index)], x, y, z = _step(
                    x, y, z, u64(WARM_UP + 1) + u64(index)
                )
