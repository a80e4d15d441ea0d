"""The product form as a model: each replication is one sampled state, with its weight."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_softmax

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.trunks.description import Description
from ccmodel.trunks.tuning import Mixture, tuned
from variance import Batch, Streams, vectorised
from variance.checks import Array

_BLOCK = 50_000  # densities worked out at once: few enough to stay in the cache
_LEAST_TERM, _MOST_LOG_WEIGHT = 1e-60, 150  # so that the fourth powers in an interval stay finite


class ImportanceSampler:
    """The model behind `TrunkSystem.summation`, for use with any estimator.

    Its streams are "component", for the part of the mixture, and "callers", with one uniform a
    class. `blocking` and `paper_renege` are ratios of its weighted outputs to its `weight`.

    Parameters
    ----------
    system
        A `TrunkSystem`.
    gamma
        The paper's parameters γ, one a class. By default the sampling is tuned automatically.

    Examples
    --------
    >>> from ccmodel.trunks import example
    >>> sampler = ImportanceSampler(example("LL1"))
    >>> rows = sampler.batch(Batch(seed=1, replications=range(20_000)))
    >>> means = {name: row.mean(axis=0) for name, row in rows.items()}
    >>> sampler.measures(means)["blocking"].round(2)
    array([0.06, 0.02, 0.01])
    """

    def __init__(self, system: Description, *, gamma: Sequence[float] | None = None) -> None:
        self._rates = system.rates
        self._mixture = tuned(self._rates) if gamma is None else _papers(system, gamma)
        self.fingerprint = f"ImportanceSampler({system!r}, gamma={gamma!r})"
        self._shares = _cumulative(self._mixture.shares)
        # Component c's distribution function is laid on (c, c + 1], so one search serves all.
        offsets = np.arange(len(self._shares))[:, None]
        self._ladders = [
            (_cumulative(np.exp(logs.T)) + offsets).ravel() for logs in self._mixture.logs
        ]

    def __call__(self, streams: Streams) -> Any:
        return vectorised(self.batch)(streams)

    def batch(self, batch: Batch) -> dict[str, Array]:
        """The outputs of many replications.

        Parameters
        ----------
        batch
            Their random numbers.

        Returns
        -------
        dict
            `weight`, `weighted_blocking` and `weighted_renege`, with a row for each.
        """
        rates = self._rates
        component = np.searchsorted(self._shares, batch.uniforms("component")[:, 0])
        uniforms = np.maximum(batch.uniforms("callers", len(rates.classes)), 1e-12)
        states = np.empty(uniforms.shape, np.intp)
        for k, ladder in enumerate(self._ladders):
            states[:, k] = np.searchsorted(ladder, component + uniforms[:, k])
        states -= np.outer(component, rates.trunks + 1)
        logs = rates.log_weights(states) - self._log_density(states) - self._mixture.log_constant
        weight = _flushed(np.exp(np.minimum(logs, _MOST_LOG_WEIGHT)))
        return {
            "weight": weight,
            "weighted_blocking": weight[:, None] * rates.blocked(states),
            "weighted_renege": _flushed(weight[:, None] * rates.renege_chance(states)),
        }

    def measures(self, means: Mapping[str, Any]) -> dict[str, Array]:
        """The two ratios.

        Parameters
        ----------
        means
            The mean of each output.

        Returns
        -------
        dict
            `blocking` and `paper_renege`, with one item a class.
        """
        return {
            "blocking": means["weighted_blocking"] / means["weight"],
            "paper_renege": means["weighted_renege"] / means["weight"],
        }

    def _log_density(self, states: Array) -> Array:
        shares, parts = np.log(self._mixture.shares), []
        for block in np.array_split(states, len(states) * len(shares) // _BLOCK + 1):
            logs = np.tile(shares, (len(block), 1))
            for table, callers in zip(self._mixture.logs, block.T, strict=True):
                logs += table[callers]
            top = logs.max(axis=1, keepdims=True)
            parts.append(top[:, 0] + np.log(np.exp(np.maximum(logs - top, -50)).sum(axis=1)))
        return np.concatenate(parts)


def _flushed(terms: Array) -> Array:
    return np.where(terms < _LEAST_TERM, 0, terms)


def _cumulative(chances: Array) -> Array:
    sums = np.cumsum(chances, axis=-1)
    return sums / sums[..., -1:]


def _papers(system: Description, gamma: Sequence[float]) -> Mixture:
    """The paper's sampling function: independent classes with γ for λ, and a guess δ for p."""
    rates = system.rates
    with units.field("gamma"):
        values = np.array(units.each(gamma, units.number, item="class"))
        if len(values) != len(rates.classes) or (rates.arrival[values == 0] > 0).any():
            raise InputError("needs a number for each class, above 0 if the class has arrivals")
    changed = replace(rates, arrival=values)
    loads = values / (rates.service + rates.renege * rates.voice)
    logs = []
    for k in rates.classes:
        others = loads.sum() - loads[k]
        factors = [changed.log_factors(k, n + others)[n] for n in range(rates.trunks[k] + 1)]
        logs.append(log_softmax(factors)[:, None])
    return replace(tuned(rates), shares=np.ones(1), logs=logs)
