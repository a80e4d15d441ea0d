"""A centre's day as a Markov chain: exact means, with no random numbers."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special, stats

from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from variance.checks import Array

_NEGLIGIBLE = 1e-9
_MOST_WORK = 2e9  # states × steps, for one day
_NORMAL_SCORES = np.arange(-5.5, 5.6, 0.5)


def markov_chain(centre: CallCentre, *, at: ArrayLike | None = None) -> dict[str, Any]:
    """The exact means of a day, for a small centre with exponential service and patience.

    Given the busyness, the numbers of busy agents and of waiting callers form a Markov chain. Its
    forward equations are solved by uniformisation, and the busyness is integrated out by the
    trapezium rule in its normal score.

    Parameters
    ----------
    centre : CallCentre
        One queue that opens empty, with the default service level and none of the further rules.
        The means of its service and patience must be the same in every period.
    at : array_like, optional
        Values of the busyness uniform u. The means are then arrays, conditional on each.

    Returns
    -------
    dict
        "arrivals", "good", "abandoned", "service_level", "abandonment" and "mean_wait", as
        `simulate` defines them.

    Examples
    --------
    >>> centre = CallCentre(
    ...     period="1h", calls=[40, 60], agents=[3, 4],
    ...     service={"dist": "exponential", "mean": "3min"},
    ...     patience={"dist": "exponential", "mean": "5min"},
    ... )
    >>> print(f"{markov_chain(centre)['service_level']:.4f}")
    0.7300
    """
    _check(centre)
    u = np.ravel(special.ndtr(_NORMAL_SCORES) if at is None else at)
    if not ((u > 0) & (u < 1)).all():
        raise InputError("at: each value must lie between 0 and 1")
    factors = centre.busyness.quantile(u) if centre.busyness else np.ones(len(u))
    distinct, places = np.unique(factors, return_inverse=True)
    means = np.array([_day(centre, factor) for factor in distinct])[places]
    if at is None:
        means = np.average(means, axis=0, weights=stats.norm.pdf(_NORMAL_SCORES))
    arrivals, late, abandoned, waited = means.T
    return {
        "arrivals": arrivals,
        "good": arrivals - late,
        "abandoned": abandoned,
        "service_level": 1 - late / arrivals,
        "abandonment": abandoned / arrivals,
        "mean_wait": waited / arrivals,
    }


def _check(centre: CallCentre) -> None:
    needs = {
        "one call type": centre.types is None,
        "agents": centre.agents is not None,
        "calls": centre.expected_calls.any(),
        "service times above 0": not (centre.service and centre.service.balk),
        "an empty start": centre.start == "empty",
        "the default service level": centre.service_level == "waited",
        "a threshold no longer than a period": centre.threshold <= centre.period,
    }
    for name in ("service", "patience"):
        times = getattr(centre, name)
        exponential = times and times.dist in ("exponential", "gamma", "weibull")
        alike = exponential and times.shape in (None, 1) and np.ndim(times.mean) == 0
        needs[f"exponential {name} with one mean"] = alike
    for name in ("days", "wander", "wrap_up", "redial", "queue_limit"):
        needs[f"a scenario without {name}"] = getattr(centre, name) is None
    if lacking := [need for need, met in needs.items() if not met]:
        raise InputError(f"the Markov chain needs {lacking[0]}; simulate this centre instead")


class _Chain:
    """The states (busy agents, waiting callers) of one day, numbered busy × room + waiting."""

    def __init__(self, centre: Any, factor: float) -> None:
        self.agents = np.array(centre.agents)
        self.arrivals = factor * np.array(centre.calls) / centre.period
        self.service, self.patience = 1 / centre.service.mean, 1 / centre.patience.mean
        self.balk = centre.patience.balk
        self.room = self._longest_queue(factor * sum(centre.calls)) + 1
        size = (self.agents.max() + 1) * self.room
        fastest = self.arrivals.max() + self.agents.max() * self.service + self.room * self.patience
        if size * fastest * centre.period * len(self.agents) > _MOST_WORK:
            raise InputError("this centre is too large for the Markov chain; simulate it instead")
        self.busy, self.waiting = np.divmod(np.arange(size), self.room)
        self.staffed = {agents: _Staffed(self, agents) for agents in set(centre.agents)}

    def _longest_queue(self, calls: float) -> int:
        """A length that the queue would hardly ever reach, even if any period lasted for ever."""
        lengths = np.arange(1, min(stats.poisson.isf(_NEGLIGIBLE, calls), 5000) + 2)
        leaving = self.agents[:, None] * self.service + lengths * self.patience
        odds = np.log(self.arrivals[:, None] / leaving + 1e-300).cumsum(axis=1)
        seen = odds - odds.max(axis=1, keepdims=True, initial=0) > np.log(_NEGLIGIBLE)
        return int(lengths[seen.any(axis=0)].max(initial=1))


class _Staffed:
    """The chain's moves while there are so many agents."""

    def __init__(self, chain: _Chain, agents: int) -> None:
        busy, waiting = chain.busy, chain.waiting
        states, self.full = np.arange(len(busy)), busy >= agents

        def moves(rates: Array, busy: Array, waiting: Array) -> Any:
            taken = np.clip(agents - busy, 0, waiting)  # by agents who are free
            targets = (busy + taken) * chain.room + np.minimum(waiting - taken, chain.room - 1)
            return sparse.csr_array((rates, (states, targets)), shape=(len(states), len(states)))

        def generator(moves: Any) -> Any:
            return moves - sparse.diags_array(moves.sum(axis=1))

        self.opening = moves(np.ones(len(states)), busy, waiting)
        self.arriving = generator(moves(1 - chain.balk * self.full, busy, waiting + 1))
        self.leaving = generator(
            moves(busy * chain.service, (busy - 1).clip(0), waiting)
            + moves(waiting * chain.patience, busy, (waiting - 1).clip(0))
        )

    def still_waiting(self, times: Array, then: Array) -> Array:
        """For each time, the chance that a patient caller who finds each state waits that long.

        It is weighted by that time's row of `then`, taken in the state at the end.
        """
        chances, _ = _evolve(self.leaving, (then * self.full).T, times)
        return np.einsum("isi->is", chances)


def _evolve(matrix: Any, start: Array, times: ArrayLike) -> tuple[Array, Array]:
    """exp(t × matrix) @ start for each time t, and its integral from 0 to t, by uniformisation."""
    rate = max(-matrix.diagonal().min(), 1e-12)
    step = sparse.csr_array(matrix / rate + sparse.eye_array(len(start)))
    mean = rate * np.reshape(times, (-1, 1))
    counts = np.arange(mean.max() + 8 * np.sqrt(mean.max()) + 12)
    chances = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    weights = np.array([chances, (1 - chances.cumsum(axis=1)) / rate])
    sums = np.zeros((2, len(mean), *start.shape))
    for block in np.array_split(weights, len(counts) // 100 + 1, axis=2):
        visited = np.empty((block.shape[2], *start.shape))
        for row in visited:
            row[:], start = start, step @ start
        sums += np.tensordot(block, visited, 1)
    return sums[0], sums[1]


def _day(centre: CallCentre, factor: float) -> tuple[float, float, float, float]:
    """The mean arrivals, late calls, abandoned calls and total wait, at this busyness."""
    chain, threshold, period = _Chain(centre, factor), centre.threshold, centre.period
    # Those who come just before a period ends wait partly under the next one's agents.
    nodes, weights = np.polynomial.legendre.leggauss(6)
    before_end, weights = threshold * (1 + nodes) / 2, threshold * weights / 2
    ones = np.ones((len(nodes) + 1, len(chain.busy)))
    waits = np.r_[threshold, threshold - before_end]
    long_wait = {n: staffed.still_waiting(waits, ones) for n, staffed in chain.staffed.items()}

    chances = np.eye(1, len(chain.busy))[0]
    late = found_full = waited = 0.0
    staffing = pairwise([*chain.agents, chain.agents[-1]])
    for arrival, (agents, following) in zip(chain.arrivals, staffing, strict=True):
        now, change = chain.staffed[agents], chain.staffed[following].opening
        times = [period, period - threshold, *(period - before_end)]
        found, spent = _evolve((arrival * now.arriving + now.leaving).T, chances, times)
        across = now.still_waiting(before_end, long_wait[following][1:] @ change.T)
        late += arrival * (spent[1] @ long_wait[agents][0] + weights @ (found[2:] * across).sum(1))
        found_full += arrival * spent[0] @ now.full
        waited += spent[0] @ chain.waiting
        chances = found[0] @ change
    while chances @ chain.waiting > _NEGLIGIBLE:  # after closing
        (chances,), (spent,) = _evolve(now.leaving.T, chances, -100 / now.leaving.diagonal().min())
        waited += spent @ chain.waiting
    # A caller who hangs up within the threshold counts as good.
    late *= (1 - chain.balk) * np.exp(-threshold * chain.patience)
    abandoned = chain.balk * found_full + chain.patience * waited
    return chain.arrivals.sum() * period, late, abandoned, waited
