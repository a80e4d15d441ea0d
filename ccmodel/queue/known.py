"""The single-server queues whose steady state is known."""

import math

import numpy as np

from ccmodel import formulas
from ccmodel.distributions import Distribution
from ccmodel.formulas import SteadyState
from ccmodel.kit.arrivals import mean_of


def steady_state(gap: Distribution, service: Distribution) -> SteadyState | None:
    """The long-run means, or None if there is no formula for them."""
    rate, mean = 1 / mean_of(gap), mean_of(service)
    load = mean / mean_of(gap)
    if math.isnan(load):
        return None
    if mean == 0 or (load <= 1 and _is_constant(gap) and _is_constant(service)):
        return SteadyState(load, 0.0, 0.0, 0.0, mean)
    if load >= 1:
        return SteadyState(1.0, 1.0, math.inf, math.inf, math.inf)
    if _is_exponential(gap):
        if _is_exponential(service):
            return formulas.mm1(rate, mean)
        if not math.isfinite(service.cv):
            return SteadyState(load, load, math.inf, math.inf, math.inf)
        return formulas.mg1(
            rate, mean, math.sqrt((service.cv**2 + service.balk) / (1 - service.balk))
        )
    if _is_exponential(service):
        free = _chance_of_no_wait(gap, mean)
        wait = mean * (1 - free) / free
        return SteadyState(load, 1 - free, wait, rate * wait, wait + mean)
    return None


def _chance_of_no_wait(gap: Distribution, mean_service: float) -> float:
    """In GI/M/1 it is the root x in (0, 1] of x = 1 − E[exp(−x × gap / mean service)]."""
    from scipy.optimize import brentq

    if gap.values is None:
        # The tanh-sinh rule, whose points crowd into the tails of the distribution.
        t = np.linspace(-3.1, 3.1, 2001)
        u = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
        weights = np.cosh(t) * u * (1 - u)
    else:
        u, weights = (np.arange(len(gap.values)) + 0.5) / len(gap.values), None
    services = gap.replace(balk=0.0).quantile(u) / mean_service

    def excess(x: float) -> float:
        return (1 - gap.balk) * np.average(-np.expm1(-x * services), weights=weights) / x - 1

    least = 1e-15  # a load within rounding of 1 has no root above this
    return float(brentq(excess, least, 1, xtol=least)) if excess(least) > 0 else least


def _is_constant(times: Distribution) -> bool:
    return not times.balk and times.cv < 1e-12


def _is_exponential(times: Distribution) -> bool:
    # Judged by its quantiles, so that a gamma of shape 1 or SciPy's own will do.
    u = np.linspace(0.001, 0.999, 9)
    return np.allclose(times.quantile(u), -times.mean * np.log1p(-u), rtol=1e-9, atol=0)
