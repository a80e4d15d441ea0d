"""A system as arrays: what happens in each state, and the weight that the paper gives it.

A state is the number of callers of each class. Arrays of states have one row a state.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from variance.checks import Array

_MOST_FACTORS = 1_000_000  # in memory at once


@dataclass(frozen=True, eq=False)
class Rates:
    """One item a class; `service` includes the speed. `pool_members` has one row a pool."""

    arrival: Array
    service: Array
    renege: Array
    agents: Array
    trunks: Array
    voice: Array
    pool_members: Array
    pool_trunks: Array

    @property
    def classes(self) -> range:
        return range(len(self.arrival))

    @property
    def load(self) -> float:
        return float(np.sum(self.arrival / self.service))

    @property
    def pools(self) -> list[tuple[Array, int]]:
        """Each pool's members and trunks."""
        return list(zip(self.pool_members, self.pool_trunks.tolist(), strict=True))

    @property
    def reach(self) -> Array:
        """The most callers that each class can have."""
        most = np.where(self.arrival > 0, self.trunks, 0)
        for members, trunks in self.pools:
            most[members] = np.minimum(most[members], trunks)
        return most

    @property
    def may_renege(self) -> Array:
        return self.reneging(self.reach) > 0

    @property
    def product_form_is_exact(self) -> bool:
        if (self.may_renege & self.voice).any():
            return False
        return bool((self.reach <= self.agents).all() or np.count_nonzero(self.arrival) == 1)

    @property
    def state_count(self) -> int:
        reach = self.reach
        count = math.prod(n + 1 for n in reach[~self.pool_members.any(axis=0)].tolist())
        for members, trunks in self.pools:
            ways = np.ones(trunks + 1, object)  # with at most so many callers; Python's integers
            for most in reach[members]:
                ways = np.cumsum(ways)
                ways[most + 1 :] = ways[most + 1 :] - ways[: trunks - most]
            count *= ways[-1]
        return count

    # What happens in a state

    def serving(self, states: Array) -> Array:
        return np.minimum(states, self.agents)

    def completing(self, states: Array) -> Array:
        """The rate at which each class's calls end."""
        serving = self.serving(states)
        return self.service * serving / np.maximum(serving.sum(axis=-1, keepdims=True), 1)

    def reneging(self, states: Array) -> Array:
        """The rate at which each class's callers hang up."""
        return self.renege * np.where(self.voice, states, states - self.serving(states))

    def fits(self, states: Array) -> Array:
        """Whether the pools have trunks enough for each state."""
        fits = np.ones(len(states), bool)
        for members, trunks in self.pools:
            fits &= states[:, members].sum(axis=1) <= trunks
        return fits

    def blocked(self, states: Array) -> Array:
        """Whether a new call of each class would find no trunk."""
        blocked = states >= self.trunks
        for members, trunks in self.pools:
            blocked[:, members] |= states[:, members].sum(axis=1, keepdims=True) >= trunks
        return blocked

    def renege_chance(self, states: Array) -> Array:
        """The paper's chance that the next event is a renege of each class."""
        reneging = self.reneging(states)
        events = (self.completing(states) + reneging + self.arrival).sum(axis=-1, keepdims=True)
        return share(reneging, events)

    # The product form

    def log_factors(self, k: int, busy: ArrayLike) -> Array:
        """The log of class k's factor of ψ for 0, 1, … callers, with `busy` in service in all."""
        total = np.maximum(busy, 1)[..., None]  # with none in service, only 0 callers matters
        callers = np.arange(1, self.trunks[k] + 1)
        serving = np.minimum(callers, self.agents[k])
        impatient = callers if self.voice[k] else callers - serving
        leaving = self.service[k] * serving + self.renege[k] * impatient * total
        steps = np.log(np.where(callers > serving, total, 1) / leaving)
        logs = np.cumsum(steps, axis=-1) + xlogy(callers, self.arrival[k])
        return np.concatenate([np.zeros(total.shape), logs], axis=-1)

    def log_weights(self, states: Array) -> Array:
        """log ψ of each state."""
        totals, rows = np.unique(self.serving(states).sum(axis=1), return_inverse=True)
        logs = gammaln(totals + 1)[rows]
        size = _MOST_FACTORS // (self.trunks.max() + 1)
        for first in range(0, len(totals), size):
            some = slice(None) if len(totals) <= size else rows // size == first // size
            for k in self.classes:
                factors = self.log_factors(k, totals[first : first + size])
                logs[some] += factors[rows[some] - first, states[some, k]]
        return np.where(self.fits(states), logs, -np.inf)


def share(part: Array, whole: Array) -> Array:
    """part / whole, and 0 where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)
