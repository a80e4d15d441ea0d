"""A GI/GI/1 queue's description, and the models that run it."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.formulas import SteadyState
from ccmodel.kit.arrivals import distribution_of, mean_of, renewal_times
from ccmodel.queue.events import by_events
from ccmodel.queue.known import steady_state
from ccmodel.queue.lindley import by_lindley
from ccmodel.queue.perturbation import wait_derivatives
from ccmodel.queue.processes import by_processes
from ccmodel.queue.run import Run
from variance import Batch, Streams
from variance.checks import Array

VERSIONS = {"events": by_events, "processes": by_processes, "lindley": by_lindley}
MOST_CUSTOMERS = 2_000_000
_BLOCK_VALUES = 500_000


@dataclass(frozen=True, init=False)
class SingleServer:
    """One server, first in, first out, that starts idle. The streams are "arrivals" and "service".

    Parameters
    ----------
    gap, service
        The inter-arrival and service times. Each is a `Distribution`, a SciPy distribution, or the
        mean of an exponential.
    horizon
        The time at which a run stops. Give either this or `customers`.
    customers
        A run stops when so many have left.
    warmup
        What the statistics leave out at the start. It is a time with `horizon`, and a number of
        customers with `customers`.

    Examples
    --------
    >>> import variance as vr
    >>> queue = SingleServer(gap=10, service=5, customers=500, warmup=50)
    >>> queue.steady_state().wait
    5.0
    >>> round(vr.MonteCarlo(queue.model()).run(200, seed=1)["wait"].mean, 2)
    5.02
    >>> queue.run(Streams(seed=1)).waits == by_events(**queue.draw(Streams(seed=1))).waits
    True
    """

    gap: Distribution
    service: Distribution
    horizon: float | None
    customers: int | None
    warmup: float

    def __init__(
        self,
        gap: Any,
        service: Any,
        *,
        horizon: float | None = None,
        customers: int | None = None,
        warmup: float = 0,
    ) -> None:
        gap, service = distribution_of("gap", gap), distribution_of("service", service)
        if not mean_of(gap):
            raise InputError("gap: is always 0, so time would never pass")
        if (horizon is None) == (customers is None):
            raise InputError("give either a horizon or a number of customers")
        with units.field("customers" if horizon is None else "horizon"):
            if horizon is None:
                length: float = units.count(customers, most=MOST_CUSTOMERS)
                customers = int(units.number(length, zero=False))
            else:
                length = horizon = units.seconds(horizon)
                _check_customers(horizon / mean_of(gap))
        with units.field("warmup"):
            warmup = units.count(warmup) if customers else units.seconds(warmup, zero=True)
            if warmup >= length:
                raise InputError(f"is part of the run, so must be less than {length:,.10g}")
        vars(self).update(
            gap=gap, service=service, horizon=horizon, customers=customers, warmup=warmup
        )

    @property
    def load(self) -> float:
        """The mean service over the mean gap."""
        return mean_of(self.service) / mean_of(self.gap)

    def steady_state(self) -> SteadyState | None:
        """The long-run means, from theory.

        Returns
        -------
        SteadyState or None
            They are known for M/G/1, GI/M/1, D/D/1 and any queue in overload.
        """
        return steady_state(self.gap, self.service)

    def draw(self, streams: Streams) -> dict[str, Any]:
        """One run's customers.

        Parameters
        ----------
        streams
            The run's random numbers.

        Returns
        -------
        dict
            Keyword arguments for `by_events`, `by_processes` or `by_lindley`.
        """
        if self.customers:
            gaps = self.gap.quantile(streams["arrivals"].random(self.customers))
            arrivals = np.cumsum(gaps).tolist()
            limits = {"warmup": arrivals[int(self.warmup)] if self.warmup else 0.0}
        else:
            limits = {"horizon": self.horizon, "warmup": self.warmup}
            times = renewal_times(streams["arrivals"], self.gap, until=limits["horizon"])
            arrivals = list(islice(times, 2 * MOST_CUSTOMERS))
            with units.field("horizon"):
                _check_customers(len(arrivals), 2 * MOST_CUSTOMERS - 1)
        services = self.service.quantile(streams["service"].random(len(arrivals))).tolist()
        return {"arrivals": arrivals, "services": services} | limits

    def run(self, streams: Streams, version: str = "lindley") -> Run:
        """Make one run.

        Parameters
        ----------
        streams
            Its random numbers.
        version
            "events", "processes" or "lindley".

        Returns
        -------
        Run
            Its `waits` and `report`.
        """
        return VERSIONS[units.choice(version, VERSIONS, "version")](**self.draw(streams))

    def model(self, version: str = "lindley", *, derivatives: bool = False) -> "QueueModel":
        """A model for the estimators, whose outputs are the same in each version.

        They are the means `wait`, `queue_length` and `utilisation`, the `customers` whose waits
        were counted, and the `last_wait` of those. With no such customer the waits are 0.

        Parameters
        ----------
        version
            "events", "processes" or "lindley".
        derivatives
            Whether to add `d_wait_d_service` and `d_wait_d_gap`: the derivatives of `wait` by
            those means, from infinitesimal perturbation analysis. It needs `customers`.

        Returns
        -------
        Model
            For any estimator to run.
        """
        if derivatives and not self.customers:
            raise InputError(
                "derivatives: need a number of customers. With a horizon the mean wait jumps as "
                "a customer crosses it, so its derivative on one run would be biased"
            )
        if derivatives and not all(0 < d.mean < math.inf for d in (self.gap, self.service)):
            raise InputError("derivatives: need a mean gap and service that are finite and above 0")
        side_by_side = units.choice(version, VERSIONS, "version") == "lindley" and self.customers
        return (LindleyBatches if side_by_side else QueueModel)(self, version, derivatives)


def _check_customers(count: float, most: int = MOST_CUSTOMERS) -> None:
    if count > most:
        raise InputError(f"brings {count:,.0f} customers, past the limit of {MOST_CUSTOMERS:,}")


class QueueModel:
    """Called with `Streams`, it runs one version of a queue."""

    target = "wait"

    def __init__(self, queue: SingleServer, version: str, derivatives: bool = False) -> None:
        self.queue, self.version, self.derivatives = queue, version, bool(derivatives)
        self.__name__ = "queue"
        self.fingerprint = repr(queue) + " with derivatives" * self.derivatives

    def __call__(self, streams: Streams) -> dict[str, Any]:
        drawn = self.queue.draw(streams)
        waits, report = VERSIONS[self.version](**drawn)
        arrivals = np.array(drawn["arrivals"])
        counted = report["wait"].observations
        return {
            "wait": report["wait"].mean if counted else 0.0,
            "queue_length": report["queue_length"].mean,
            "utilisation": report["utilisation"].mean,
            "customers": counted,
            "last_wait": waits[-1] if counted else 0.0,
        } | self._derivatives(arrivals, np.array(waits), arrivals >= drawn["warmup"])

    def _derivatives(self, arrivals: Array, waits: Array, counted: Array) -> dict[str, Any]:
        if not self.derivatives:
            return {}
        means = self.queue.gap.mean, self.queue.service.mean
        return wait_derivatives(arrivals, waits, counted, *means)

    def __repr__(self) -> str:
        return f"{self.queue!r}.model({self.version!r}{', derivatives=True' * self.derivatives})"


class LindleyBatches(QueueModel):
    """With a fixed number of customers, the recurrence can serve many replications at once."""

    def batch(self, batch: Batch) -> dict[str, Any]:
        """The outputs of each replication of `batch`."""
        count = self.queue.customers or 0
        step = math.ceil(_BLOCK_VALUES / count)
        parts = [self._outputs(batch[row : row + step]) for row in range(0, len(batch), step)]
        for name in ("arrivals", "service"):
            batch.record_draws(name, count)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _outputs(self, batch: Batch) -> dict[str, Array]:
        queue, count = self.queue, self.queue.customers or 0
        gaps = queue.gap.quantile(batch.uniforms("arrivals", count))
        services = queue.service.quantile(batch.uniforms("service", count))
        # Unrolled, the recurrence is a random walk's height above its lowest point so far.
        walk = np.zeros(gaps.shape)
        np.cumsum(services[:, :-1] - gaps[:, 1:], axis=1, out=walk[:, 1:])
        waits = walk - np.minimum.accumulate(walk, axis=1)

        arrivals = np.cumsum(gaps, axis=1)
        starts = arrivals + waits
        warm = arrivals[:, [int(queue.warmup)]] * (queue.warmup > 0)
        span = starts[:, -1] + services[:, -1] - warm[:, 0]
        counted = arrivals >= warm

        def time_average(begins: Array, lengths: Array) -> Array:
            area = np.maximum(lengths - np.maximum(warm - begins, 0), 0).sum(axis=1)
            return area / np.where(span > 0, span, 1)

        return {
            "wait": waits.mean(axis=1, where=counted),
            "queue_length": time_average(arrivals, waits),
            "utilisation": time_average(starts, services),
            "customers": counted.sum(axis=1),
            "last_wait": waits[:, -1],
        } | self._derivatives(arrivals, waits, counted)
