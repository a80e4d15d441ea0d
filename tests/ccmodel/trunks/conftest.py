import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp

from ccmodel.trunks import SharedTrunks, TrunkSystem, example


class Direct:
    """The paper's formulas, state by state, sharing no code with the package."""

    def __init__(self, system):
        self.system = system
        self.classes = range(len(system.names))
        self.service = [system.speed * rate for rate in system.service_rates]
        self.log_factor = cache(self._log_factor)
        grid = itertools.product(*(range(trunks + 1) for trunks in system.trunks))
        self.states = [n for n in grid if self.fits(n)]
        logs = np.array([self.log_weight(n) for n in self.states])
        self.log_constant = logsumexp(logs)
        self.chances = np.exp(logs - self.log_constant)

    def fits(self, n):
        system = self.system
        return all(n[k] <= system.trunks[k] for k in self.classes) and all(
            sum(n[system.names.index(name)] for name in pool.classes) <= pool.trunks
            for pool in system.shared_trunks
        )

    def serving(self, n):
        return list(map(min, n, self.system.agents))

    def impatient(self, k, callers):
        return callers if self.system.voice_response[k] else max(callers - self.system.agents[k], 0)

    def _log_factor(self, k, callers, p):
        arrival, agents = self.system.arrival_rates[k], self.system.agents[k]
        if not (callers and arrival):
            return -math.inf if callers else 0.0
        reneging = self.system.renege_rates[k] * self.impatient(k, callers)
        leaving = self.service[k] * min(callers, agents) + reneging * p
        step = math.log(arrival * (p if callers > agents else 1) / leaving)
        return self.log_factor(k, callers - 1, p) + step

    def log_weight(self, n):
        p = sum(self.serving(n))
        return math.lgamma(p + 1) + sum(self.log_factor(k, n[k], p) for k in self.classes)

    def moved(self, n, k, change):
        return (*n[:k], n[k] + change, *n[k + 1 :])

    def blocking(self):
        rows = [[not self.fits(self.moved(n, k, 1)) for k in self.classes] for n in self.states]
        return self.chances @ rows

    def renege(self, pick=None):
        """The paper's measure; with `pick`, the other classes' rates are replaced by it."""
        states, system = np.array(self.states), self.system
        serving = np.minimum(states, system.agents)
        impatient = np.where(system.voice_response, states, states - serving)
        busy = np.maximum(serving.sum(axis=1), 1)
        measures = []
        for k in self.classes:
            mu, alpha = np.array(self.service), np.array(system.renege_rates)
            if pick and len(mu) > 1:
                others = np.arange(len(mu)) != k
                mu[others], alpha[others] = pick(mu[others]), pick(alpha[others])
            events = serving @ mu / busy + impatient @ alpha + sum(system.arrival_rates)
            measures.append(self.chances @ (alpha[k] * impatient[:, k] / np.maximum(events, 1e-99)))
        return np.array(measures)

    def stationary(self):
        """The true distribution, from the dense generator."""
        index = {n: i for i, n in enumerate(self.states)}
        generator = np.zeros((len(index), len(index)))
        for (n, i), k in itertools.product(index.items(), self.classes):
            if self.moved(n, k, 1) in index:
                generator[i, index[self.moved(n, k, 1)]] = self.system.arrival_rates[k]
            if n[k]:
                ending = self.service[k] * self.serving(n)[k] / sum(self.serving(n))
                reneging = self.system.renege_rates[k] * self.impatient(k, n[k])
                generator[i, index[self.moved(n, k, -1)]] = ending + reneging
        equations = (generator - np.diag(generator.sum(axis=1))).T
        equations[0] = 1
        return np.linalg.solve(equations, np.eye(len(index))[0])


@pytest.fixture(scope="session")
def direct():
    return Direct


@pytest.fixture(scope="session")
def ll1():
    return example("LL1")


@pytest.fixture(scope="session")
def pooled():
    """Shared trunks, a class with a limit of its own, voice response and an idle class."""
    return TrunkSystem(
        names=["sales", "support", "idle", "balance"],
        arrival_rates=[1.0, 0.8, 0.0, 1.5],
        service_rates=[1.2, 1.0, 1.0, 2.0],
        renege_rates=[0.5, 0.2, 0.3, 0.6],
        agents=[2, 2, 1, 2],
        trunks=[3, 5, 2, 3],
        voice_response=[False, False, False, True],
        shared_trunks=[SharedTrunks(5, ["sales", "support", "idle"])],
        speed=2,
    )
