"""The ranges that a model declares for its outputs and measures, in its attribute `limits`."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

Range = tuple[float, float]
UNLIMITED: Range = (-math.inf, math.inf)


def declared_limits(model: Any) -> dict[str, Range]:
    """The model's ``{name: (low, high)}``, with an infinity for each end given as None."""
    limits = getattr(model, "limits", None)
    # A model written as a class may have long used the name for something of its own.
    if not isinstance(limits, Mapping):
        return {}
    return {
        name: _range(name, ends)
        for name, ends in limits.items()
        if isinstance(name, str) and isinstance(ends, tuple | list) and len(ends) == 2
    }


def range_of(name: str, limits: Mapping[str, Range]) -> Range:
    """The limits under this name, or else under the longest "start*" that it begins with."""
    if name in limits:
        return limits[name]
    starts = [key for key in limits if key.endswith("*") and name.startswith(key[:-1])]
    return limits[max(starts, key=len)] if starts else UNLIMITED


def _range(name: str, ends: Any) -> Range:
    low, high = (none if end is None else end for end, none in zip(ends, UNLIMITED, strict=True))
    if not (isinstance(low, Real) and isinstance(high, Real) and float(low) <= float(high)):
        raise ValueError(
            f"the model's limits[{name!r}] must be (low, high), each a number or None and in that "
            f"order, not {ends!r}"
        )
    return float(low), float(high)
