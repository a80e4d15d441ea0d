"""Queueing formulas to check a model against. Use any one unit of time throughout."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import special

from ccmodel import units
from variance.checks import positive, whole

__all__ = [
    "SteadyState",
    "diffusion_wait",
    "erlang_a",
    "erlang_b",
    "erlang_c",
    "log_erlang_b",
    "log_erlang_c",
    "mg1",
    "mm1",
    "mmc",
]

MOST_AGENTS = 10_000_000


@dataclass(frozen=True)
class SteadyState:
    """Long-run means, over all arrivals, whether they are served or hang up.

    In overload the wait and the queue are infinite, unless callers abandon.

    Attributes
    ----------
    utilisation
        The share of the agents' time that is spent serving.
    wait_probability
        The share of arrivals who have to wait.
    wait, sojourn
        The mean time in the queue, and in the queue and service together.
    queue_length
        The mean number waiting.
    abandonment
        The share of arrivals who hang up.

    Examples
    --------
    >>> desk = mm1(arrival_rate=0.5, mean_service=1)
    >>> desk.utilisation, desk.wait, round(desk.service_level(2), 3)
    (0.5, 1.0, 0.816)
    """

    utilisation: float
    wait_probability: float
    wait: float
    queue_length: float
    sojourn: float
    abandonment: float = 0.0
    _late: Callable[[float], float] | None = field(default=None, repr=False, compare=False)

    def service_level(self, threshold: float) -> float:
        """The share of arrivals who wait at most `threshold`.

        Parameters
        ----------
        threshold
            A time.

        Returns
        -------
        float
            The share. `mg1` does not determine it, so there this raises a `ValueError`.
        """
        if self._late is None:
            raise ValueError("a mean and a cv do not determine the service level; simulate it")
        return 1 - self.wait_probability * self._late(_amount("threshold", threshold))


def log_erlang_b(agents: int, erlangs: float) -> float:
    """The natural logarithm of `erlang_b`, which stays finite when that underflows.

    Parameters
    ----------
    agents, erlangs
        As for `erlang_b`.

    Returns
    -------
    float
        The logarithm, or minus infinity with no calls.

    Examples
    --------
    >>> erlang_b(1000, 10), round(log_erlang_b(1000, 10))
    (0.0, -3620)
    """
    agents, erlangs = whole("agents", agents, 0, MOST_AGENTS), _amount("erlangs", erlangs)
    if erlangs == 0:
        return -math.inf
    # 1/B = 1 + c/a + c(c - 1)/a² + …
    terms = np.cumsum(np.log(np.arange(agents, 0, -1)) - math.log(erlangs))
    return -float(np.logaddexp.reduce(terms, initial=0.0))


def erlang_b(agents: int, erlangs: float) -> float:
    """Erlang's loss formula: the share of calls that are blocked when there is no queue.

    Parameters
    ----------
    agents
        The servers, or trunks.
    erlangs
        The offered load, which is the arrival rate × the mean service time.

    Returns
    -------
    float
        The blocking probability, for Poisson arrivals and any distribution of service times.

    Examples
    --------
    >>> round(erlang_b(agents=2, erlangs=1), 3)
    0.2
    """
    return math.exp(log_erlang_b(agents, erlangs))


def log_erlang_c(agents: int, erlangs: float) -> float:
    """The natural logarithm of `erlang_c`.

    Parameters
    ----------
    agents, erlangs
        As for `erlang_c`.

    Returns
    -------
    float
        The logarithm, which stays finite when `erlang_c` underflows.

    Examples
    --------
    >>> round(log_erlang_c(agents=1, erlangs=0.5), 3)
    -0.693
    """
    log_b = log_erlang_b(agents, erlangs)
    if erlangs == 0:
        return -math.inf
    if erlangs >= agents:
        return 0.0
    return min(0.0, log_b - math.log((agents - erlangs + erlangs * math.exp(log_b)) / agents))


def erlang_c(agents: int, erlangs: float) -> float:
    """Erlang's delay formula: the share of calls that wait when nobody hangs up.

    Parameters
    ----------
    agents
        The servers.
    erlangs
        The offered load, which is the arrival rate × the mean service time.

    Returns
    -------
    float
        The probability of waiting, which is 1 in overload and 0 with no calls.

    Examples
    --------
    >>> round(erlang_c(agents=2, erlangs=1), 3)
    0.333
    """
    return math.exp(log_erlang_c(agents, erlangs))


def mmc(arrival_rate: float, mean_service: float, agents: int) -> SteadyState:
    """The M/M/c queue, or Erlang C model: Poisson arrivals, exponential service, no abandonment.

    Parameters
    ----------
    arrival_rate
        Arrivals in a unit of time.
    mean_service
        The mean service time.
    agents
        The servers.

    Returns
    -------
    SteadyState
        The long-run means, and the service level.

    Examples
    --------
    >>> hour = mmc(arrival_rate=150 / 3600, mean_service=100, agents=7)
    >>> round(hour.wait, 1), round(hour.service_level(20), 2)
    (5.6, 0.91)
    """
    erlangs = _erlangs(arrival_rate, mean_service)
    waits = erlang_c(agents, erlangs)
    if erlangs == 0:
        return SteadyState(0.0, 0.0, 0.0, 0.0, float(mean_service), _late=partial(_decay, 0.0))
    if erlangs >= agents:
        return SteadyState(1.0, 1.0, math.inf, math.inf, math.inf, _late=partial(_decay, 0.0))
    spare = (agents - erlangs) / mean_service
    wait = waits / spare
    late = partial(_decay, spare)
    return SteadyState(
        erlangs / agents, waits, wait, arrival_rate * wait, wait + mean_service, _late=late
    )


def mm1(arrival_rate: float, mean_service: float) -> SteadyState:
    """The M/M/1 queue: `mmc` with one server.

    Parameters
    ----------
    arrival_rate, mean_service
        As for `mmc`.

    Returns
    -------
    SteadyState
        The long-run means, and the service level.

    Examples
    --------
    >>> round(mm1(arrival_rate=0.1, mean_service=9).wait, 6)
    81.0
    """
    return mmc(arrival_rate, mean_service, 1)


def mg1(arrival_rate: float, mean_service: float, cv: float) -> SteadyState:
    """The M/G/1 queue, by the Pollaczek–Khinchine formula: one server, and any service times.

    Parameters
    ----------
    arrival_rate, mean_service
        As for `mmc`.
    cv
        The service time's coefficient of variation, which is its standard deviation over its mean.

    Returns
    -------
    SteadyState
        The long-run means, without a service level.

    Examples
    --------
    >>> round(mg1(arrival_rate=0.1, mean_service=9, cv=0).wait, 6)
    40.5
    """
    exponential = mm1(arrival_rate, mean_service)
    load, wait = exponential.utilisation, exponential.wait * (1 + _amount("cv", cv) ** 2) / 2
    return SteadyState(load, load, wait, arrival_rate * wait, wait + mean_service)


def erlang_a(
    arrival_rate: float, mean_service: float, agents: int, mean_patience: float
) -> SteadyState:
    """The Erlang A model: `mmc` with callers who hang up after an exponential patience.

    Parameters
    ----------
    arrival_rate, mean_service, agents
        As for `mmc`.
    mean_patience
        The mean time that a caller will wait. It may be ``math.inf``.

    Returns
    -------
    SteadyState
        The long-run means, the abandonment and the service level.

    Examples
    --------
    >>> round(erlang_a(arrival_rate=1, mean_service=1, agents=1, mean_patience=1).abandonment, 3)
    0.368
    """
    erlangs = _erlangs(arrival_rate, mean_service)
    if mean_patience == math.inf or erlangs == 0:
        return mmc(arrival_rate, mean_service, agents)
    log_b = log_erlang_b(agents, erlangs)
    # The rates of service and of arrival, when all agents are busy, per mean patience.
    x = agents * positive("mean_patience", mean_patience) / mean_service
    y = arrival_rate * mean_patience
    if max(x, y) > units.LONGEST:
        raise ValueError(f"mean_patience is too long at {mean_patience:g}; use math.inf")
    log_weight, queue_if_busy = _when_all_busy(x, y)
    log_free = math.log(-math.expm1(log_b)) if log_b else -math.inf
    waits = float(special.expit(log_weight + log_b - log_free))
    queue = waits * queue_if_busy
    wait, lost = queue / arrival_rate, min(1.0, queue / y)
    utilisation = min(1.0, erlangs * (1 - lost) / agents) if agents else 1.0
    late = partial(_still_waiting, x, y, mean_patience)
    sojourn = wait + (1 - lost) * mean_service
    return SteadyState(utilisation, waits, wait, queue, sojourn, lost, late)


def diffusion_wait(
    arrival_rate: float,
    mean_service: float,
    customer: int,
    *,
    gap_cv: float = 1.0,
    service_cv: float = 1.0,
    transient: bool = False,
) -> float:
    """Gaver's approximate mean wait of the n-th `customer` at one server that starts idle.

    The wait is taken as Brownian motion reflected at 0.

    Parameters
    ----------
    arrival_rate, mean_service
        As for `mmc`.
    customer
        The customer's number n, from 1.
    gap_cv, service_cv
        The coefficients of variation of the inter-arrival and service times.
    transient
        Whether to give the motion's own mean, which starts from 0. If not, it is the asymptote in
        n. In overload that is Gaver's line, (n - 1) × drift + variance / (2 × drift), and otherwise
        Kingman's limit.

    Returns
    -------
    float
        The mean wait.

    Examples
    --------
    >>> round(diffusion_wait(arrival_rate=1, mean_service=10 / 9, customer=200), 1)
    32.2
    """
    load, steps = _erlangs(arrival_rate, mean_service), whole("customer", customer) - 1
    gap_cv, service_cv = _amount("gap_cv", gap_cv), _amount("service_cv", service_cv)
    if load == 0:
        return 0.0
    drift = mean_service - 1 / arrival_rate
    # Below full load the gaps are scaled as Kingman does, so that light traffic has little wait.
    variance = (service_cv * mean_service) ** 2 + (gap_cv * mean_service / max(load, 1)) ** 2
    spread = math.sqrt(variance * steps)
    if abs(load - 1) < 1e-12:
        return spread * math.sqrt(2 / math.pi)
    if not transient:
        return max(0.0, drift * steps) + variance / (2 * abs(drift))
    if spread == 0:
        return max(0.0, drift * steps)
    z = drift * steps / spread
    free = spread * (z * float(special.ndtr(z)) + math.exp(-z * z / 2) / math.sqrt(2 * math.pi))
    return free + variance / (2 * drift) * math.erf(z / math.sqrt(2))


def _when_all_busy(x: float, y: float) -> tuple[float, float]:
    """With weights yʲ / ((x + 1) ⋯ (x + j)) for j waiting: the log of their sum, and j's mean."""
    if y == 0:
        return 0.0, 0.0
    if y > x + 5 * math.sqrt(x) + 1:
        log_sum = y - x * math.log(y) + math.lgamma(x + 1) + math.log(special.gammainc(x, y))
        return log_sum, y - x + x * math.exp(-log_sum)
    # Here that closed form would underflow or cancel, but the series is short.
    terms = 15 * math.sqrt(x) + 100
    if y < x:
        terms = min(terms, 2 + 50 * x / (x - y))
    waiting = np.arange(1, int(terms) + 1)
    weights = np.cumprod(y / (x + waiting))
    return math.log1p(weights.sum()), float(waiting @ weights / (1 + weights.sum()))


def _still_waiting(x: float, y: float, mean_patience: float, time: float) -> float:
    """The chance that a caller who has to wait has neither been answered nor left by `time`."""
    t = time / mean_patience
    log_ratio = _when_all_busy(x, y * math.exp(-t))[0] - _when_all_busy(x, y)[0]
    return math.exp(min(0.0, log_ratio - y * math.expm1(-t) - (x + 1) * t))


def _decay(rate: float, time: float) -> float:
    return math.exp(-rate * time)


def _erlangs(arrival_rate: float, mean_service: float) -> float:
    return _amount("arrival_rate", arrival_rate) * _amount("mean_service", mean_service)


def _amount(name: str, value: float) -> float:
    with units.field(name):
        return units.number(value)
