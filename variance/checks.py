"""Validation of arguments, kept apart from the mathematics."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """`value` as an int within the limits. A float such as 1e4 will do."""
    exact = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not exact or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {int(value):,}")
    return int(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def probability(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, options: Collection[Any]) -> Any:
    """`value`, if it is among `options`."""
    if value not in list(options):
        raise ValueError(f"{name} must be one of {listed(options)}, not {value!r}")
    return value


def listed(names: Collection[Any]) -> str:
    """Names for a message, cut short if there are many."""
    shown = ", ".join(map(repr, list(names)[:12]))
    return (shown + ", …" if len(names) > 12 else shown) or "none"
