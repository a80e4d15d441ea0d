"""Checking a starting point and its bounds."""

from typing import Any

import numpy as np

from variance.checks import Array


def as_point(name: str, value: Any) -> Array:
    """`value` as floats: a number or a flat sequence, all finite."""
    try:
        point = np.array(value, float)
    except (TypeError, ValueError):
        point = np.array(np.nan)
    if point.ndim > 1 or not point.size or not np.isfinite(point).all():
        raise ValueError(f"{name} must be a number or a sequence of numbers, not {value!r}")
    return point


def as_bounds(bounds: Any, start: Array) -> tuple[Array, Array]:
    """The lows and highs from one (low, high) pair, or from one for each variable."""
    try:
        given = np.array((None, None) if bounds is None else bounds, float)
        pairs = np.broadcast_to(given, (start.size, 2))
        valid = given.shape[-1:] == (2,)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            f"bounds must be a (low, high) pair, or one for each of the {start.size} variables, "
            f"with None for no limit; not {bounds!r}"
        )
    low, high = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    if not np.all((low <= start) & (start <= high)):
        raise ValueError(f"start {start.tolist()} must lie within the bounds {bounds!r}")
    return low, high
