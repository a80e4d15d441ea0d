"""Infinitesimal perturbation analysis: the derivatives of the waits, from the run itself.

A customer who waits is in a busy period that an earlier customer began. Then W = ΣS − ΣA, with
the services and the gaps since that one arrived. A small change in a mean scales its sum and
leaves the busy periods as they are, so dW/d(mean service) = ΣS / mean service, and
dW/d(mean gap) = −ΣA / mean gap. Each wait is continuous in both, so these are unbiased.
"""

import numpy as np

from variance.checks import Array


def wait_derivatives(
    arrivals: Array, waits: Array, counted: Array, mean_gap: float, mean_service: float
) -> dict[str, Array]:
    """The derivatives of the mean of the `counted` waits. The last axis is over customers."""
    busy_since = np.maximum.accumulate(np.where(waits == 0, arrivals, 0), axis=-1)
    gaps = arrivals - busy_since
    services = waits + gaps
    return {
        "d_wait_d_service": services.mean(axis=-1, where=counted) / mean_service,
        "d_wait_d_gap": -gaps.mean(axis=-1, where=counted) / mean_gap,
    }
