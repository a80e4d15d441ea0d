"""Choosing the distribution that the summation samples from.

No single distribution with independent classes fits the product form, as the number p of calls in
service moves all classes together. So the choice is a mixture. For each of several p it has the
product form's own factors, tilted to make that p, and any pool's limit, typical. The same tilt
gives a saddle-point estimate of how much such states weigh, which sets their share of the samples.
Half of the mixture aims at the normalising constant, and half at the events that are measured.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp, softmax

from ccmodel.trunks.rates import Rates
from variance.checks import Array

RAREST = 1e-40  # no samples are aimed at an event that is rarer
_RIDGE = 1e-4  # keeps the tilt finite at the least and the greatest p
_LEAST_SHARE = 1e-5
_FLATTENING = 0.85  # gives the tails more than their due, in case the estimates are off


@dataclass(frozen=True)
class Mixture:
    """`logs[k][n, c]` is the log of the chance that class k has n callers in component c.

    `log_constant` is near that of the product form, and keeps the weights near 1.
    `aimed[0]` and `aimed[1]` mark the classes whose blocking and reneging are sampled on purpose,
    and `skipped` says whether any event was too rare for that.
    """

    shares: Array
    logs: list[Array]
    log_constant: float
    aimed: Array
    skipped: bool


@dataclass(frozen=True)
class _Aim:
    """A sum to estimate: ψ times exp(`boosts`), over the states where any `pool` is full."""

    boosts: dict[int, Array]
    serves: tuple[int, int | Array] | None = None
    pool: int | None = None


@dataclass(frozen=True)
class _Component:
    tilts: Array
    logs: Array
    log_weight: float
    spread: float


def tuned(rates: Rates) -> Mixture:
    """The mixture for this system. It depends on no random numbers."""
    aimed = np.zeros((2, len(rates.classes)), bool)
    logs, log_constant, shares = _cover(rates, _Aim({}))
    aims, events = list(_events(rates)), []
    for aim in aims:
        more, log_total, parts = _cover(rates, aim)
        if log_total - log_constant > math.log(RAREST):
            logs += more
            events.append(parts)
            aimed[aim.serves] = True
    shares = np.concatenate([shares, *(parts / len(events) for parts in events)])
    by_class = np.split(np.array(logs).T.copy(), np.cumsum(rates.trunks + 1)[:-1])
    return Mixture(shares / shares.sum(), by_class, log_constant, aimed, len(events) < len(aims))


def _events(rates: Rates) -> Iterator[_Aim]:
    reach = rates.reach
    for k in rates.classes:
        callers = np.arange(rates.trunks[k] + 1)
        pool_fills_first = (rates.pool_trunks[rates.pool_members[:, k]] <= callers[-1]).any()
        if reach[k] and not pool_fills_first:
            yield _Aim({k: np.where(callers == callers[-1], 0, -np.inf)}, (0, k))
        if rates.may_renege[k]:
            impatient = callers if rates.voice[k] else np.maximum(callers - rates.agents[k], 0)
            with np.errstate(divide="ignore"):
                boost = np.log(impatient)
            yield _Aim({k: boost}, (1, k))
    for pool, (members, trunks) in enumerate(rates.pools):
        if reach[members].sum() >= trunks:
            yield _Aim({}, (0, members), pool)


def _cover(rates: Rates, aim: _Aim) -> tuple[list[Array], float, Array]:
    """Components that cover an aim's values of p, the log of its sum, and their shares."""
    family = _Family(rates, aim)
    found: dict[int, _Component] = {}
    tilts = np.zeros(1 + len(rates.pools))
    for busy in np.unique(np.linspace(*family.limits(), 9).round()).astype(int).tolist():
        found[busy] = family.fit(busy, tilts)
        tilts = found[busy].tilts
    while gaps := list(_gaps(found)):
        for low, high in gaps:
            middle = (low + high) // 2
            found[middle] = family.fit(middle, (found[low].tilts + found[high].tilts) / 2)
    points = sorted(found)
    edges = np.array([points[0] - 1, *points, points[-1] + 1])
    masses = np.log((edges[2:] - edges[:-2]) / 2) + [found[p].log_weight for p in points]
    kept = np.flatnonzero(softmax(masses) > _LEAST_SHARE)
    logs = [found[points[i]].logs for i in kept]
    return logs, float(logsumexp(masses)), softmax(_FLATTENING * masses[kept])


def _gaps(found: dict[int, _Component]) -> Iterator[tuple[int, int]]:
    """Neighbouring values of p that matter, and whose components do not overlap enough."""
    floor = max(component.log_weight for component in found.values()) + math.log(_LEAST_SHARE) - 5
    for low, high in pairwise(sorted(found)):
        a, b = found[low], found[high]
        widest = 2 * min(a.spread, b.spread, math.sqrt(high))
        steep = abs(a.log_weight - b.log_weight) > 8
        if (
            high - low > (1 if steep else max(1, widest))
            and max(a.log_weight, b.log_weight) > floor
        ):
            yield low, high


class _Family:
    """The tilted distributions for one aim, with the classes' counts laid end to end."""

    def __init__(self, rates: Rates, aim: _Aim) -> None:
        self.rates, self.aim = rates, aim
        sizes = rates.trunks + 1
        self.starts = np.cumsum(sizes) - sizes
        self.owner = np.repeat(rates.classes, sizes)
        self.callers = np.arange(sizes.sum()) - self.starts[self.owner]
        self.boost = np.concatenate([aim.boosts.get(k, np.zeros(n)) for k, n in enumerate(sizes)])
        self.boost[self.callers > rates.reach[self.owner]] = -np.inf
        # What the tilts act on: calls in service, then the callers in each pool.
        serving = np.minimum(self.callers, rates.agents[self.owner])
        self.counts = np.vstack([serving, rates.pool_members[:, self.owner] * self.callers]) * 1.0
        # A pool that need not be full may be tilted only towards fewer callers.
        pools = range(len(rates.pools))
        self.ceilings = np.array([np.inf, *(np.inf if i == aim.pool else 0 for i in pools)])

    def limits(self) -> tuple[int, int]:
        """The fewest and the most calls in service that the aim allows."""
        rates = self.rates
        allowed = np.where(np.isfinite(self.boost), self.callers, rates.trunks.max())
        least = np.minimum.reduceat(allowed, self.starts)
        fewest, most = rates.serving(least), rates.serving(rates.reach)
        low, high = fewest.sum(), most.sum()
        for pool, (members, trunks) in enumerate(rates.pools):
            high -= max(0, (most + least - fewest)[members].sum() - trunks)
            if pool == self.aim.pool:
                low += _fewest_serving(most[members], rates.reach[members], trunks)
        return low, high

    def fit(self, busy: int, tilts: Array) -> _Component:
        """Newton's method, from `tilts`, on Chernoff's bound for the states with `busy`."""
        rates = self.rates
        base = np.concatenate([rates.log_factors(k, busy) for k in rates.classes]) + self.boost
        goal = np.array([busy, *rates.pool_trunks])
        bound, logs = self._bound(base, tilts, goal)
        for _ in range(100):
            mean, covariance = self._moments(logs)
            slope = mean - goal + _RIDGE * tilts
            free = (tilts < self.ceilings) | (slope > 0)
            curvature = (covariance + _RIDGE * np.eye(len(goal)))[np.ix_(free, free)]
            step = np.zeros(len(goal))
            step[free] = -np.linalg.solve(curvature, slope[free])
            if -slope @ step < 0.01:
                break
            step /= max(1, np.abs(step).max() / 10)
            for _ in range(30):
                trial = np.minimum(tilts + step, self.ceilings)
                lower, new_logs = self._bound(base, trial, goal)
                if lower < bound:
                    break
                step /= 2
            else:
                break
            tilts, bound, logs = trial, lower, new_logs
        # The bound overstates the sum by about the number of totals that the tilted chances span.
        spans = np.sqrt(1 + 2 * np.pi * np.maximum(np.diag(covariance), 0))
        counted = np.where(np.isinf(self.ceilings), 1, -np.expm1(np.minimum(tilts, 0)))
        log_weight = math.lgamma(busy + 1) + bound - np.log(np.maximum(spans * counted, 1)).sum()
        return _Component(tilts, logs, log_weight, math.sqrt(max(covariance[0, 0], 0)))

    def _bound(self, base: Array, tilts: Array, goal: Array) -> tuple[float, Array]:
        logs = base + tilts @ self.counts
        tops = np.maximum.reduceat(logs, self.starts)
        sums = tops + np.log(np.add.reduceat(_exp(logs - tops[self.owner]), self.starts))
        return sums.sum() - tilts @ goal + _RIDGE / 2 * tilts @ tilts, logs - sums[self.owner]

    def _moments(self, logs: Array) -> tuple[Array, Array]:
        weighted = self.counts * _exp(logs)
        means = np.add.reduceat(weighted, self.starts, axis=1)
        return means.sum(axis=1), weighted @ self.counts.T - means @ means.T


def _exp(logs: Array) -> Array:
    return np.exp(np.maximum(logs, -300))  # subnormal numbers are slow


def _fewest_serving(agents: Array, reach: Array, callers: int) -> int:
    """The fewest calls in service with which some classes can have so many callers in all."""
    fewest = np.append(0, np.full(callers, np.inf))  # with at least 0, 1, … callers
    wanted = np.arange(callers + 1)
    for staff, most in zip(agents, reach, strict=True):
        fewest = np.minimum(fewest, fewest[np.maximum(wanted - most, 0)] + staff)
    # That was with whole classes filled. Any callers left over are all in service.
    return int(np.min(fewest + callers - wanted))
