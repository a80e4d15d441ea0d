"""The paper's product form, summed by convolution.

Given the number p of calls in service, the classes are independent but for having p in all. So
each p takes one convolution of the classes' weights, indexed here by their idle agents.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.optimize import brentq
from scipy.special import logsumexp

from ccmodel.errors import InputError
from ccmodel.trunks.rates import Rates
from variance.checks import Array

MOST_AGENTS = 3000
_TINY = 1e-150  # smaller terms are dropped, since their products would be slow subnormal numbers
_NEGLIGIBLE = 1e-12  # of a class's reneges; a value of p with less is left out of their sums
_STEP = 0.4  # of the quadrature, for a relative error below 1e-9


@dataclass(frozen=True, eq=False)
class ProductForm:
    """The paper's figures, with one item a class. They are the true ones only if `exact`.

    `paper_renege` is the chance that the next event is a renege of that class, averaged over
    time. It is not the share of callers who renege, which `markov` and `model` give.
    """

    blocking: Array
    paper_renege: Array
    paper_renege_approximation: Array
    paper_renege_lower: Array
    paper_renege_upper: Array
    log_normalising_constant: float
    exact: bool


def obstacle(rates: Rates) -> str:
    """Why the convolution does not apply, or nothing if it does."""
    if rates.pools:
        return "the convolution does not handle shared trunks"
    if (rates.voice & rates.may_renege).any():
        return "the convolution does not handle reneging during service"
    if (agents := rates.agents.sum()) > MOST_AGENTS:
        return f"{agents:,} agents are past the convolution's limit of {MOST_AGENTS:,}"
    return ""


def convolve(rates: Rates) -> ProductForm:
    """Sum the product form over all states."""
    if reason := obstacle(rates):
        raise InputError(f"{reason}; use the summation")
    logs, tilts, blocking, holding = [], [], [], []
    for busy in range(rates.serving(rates.reach).sum() + 1):
        given = _Given(rates, busy)
        logs.append(given.log_weight)
        tilts.append(given.tilt)
        blocking.append(given.full * [held[-1] for held in given.held])
        holding.append(given.full * [held @ np.arange(len(held)) for held in given.held])
    log_constant = float(logsumexp(logs))
    chances = np.exp(np.array(logs) - log_constant)
    reneges = chances[:, None] * holding * rates.renege
    measures = np.zeros((4, len(rates.classes)))
    for busy in np.flatnonzero((reneges > _NEGLIGIBLE * reneges.sum(axis=0)).any(axis=1)).tolist():
        measures += chances[busy] * _Given(rates, busy, tilts[busy]).renege_measures()
    exact, approximation, lower, upper = measures
    return ProductForm(
        np.minimum(chances @ blocking, 1),
        exact,
        approximation,
        lower,
        upper,
        log_constant,
        rates.product_form_is_exact,
    )


class _Given:
    """The states with `busy` calls in service.

    `idle[k]` is class k's distribution of idle agents, tilted so that the total which `busy`
    implies is the typical one. The tilt cancels, and keeps every term that matters near 1.
    `held[k]` is its distribution of callers on hold once all its agents are busy, and `full[k]`
    is the chance of that.
    """

    def __init__(self, rates: Rates, busy: int, tilt: float | None = None) -> None:
        self.rates, self.busy = rates, busy
        self.spare = int(rates.agents.sum() - busy)
        logs = np.full((len(rates.classes), rates.agents.max() + 1), -np.inf)
        self.held = []
        for k, agents in enumerate(rates.agents):
            factors = rates.log_factors(k, busy)
            held, log_full = _normalised(factors[agents:])
            logs[k, : agents + 1] = np.append(log_full, factors[agents - 1 :: -1])
            self.held.append(held)
        self.tilt = tilt = _tilt(logs, self.spare) if tilt is None else tilt
        chances, log_sums = _normalised(logs + tilt * np.arange(logs.shape[1]))
        self.idle = [row[: agents + 1] for row, agents in zip(chances, rates.agents, strict=True)]
        total, others = _convolved(self.idle, self.spare)
        # A total that underflows even so belongs to states far less likely than their neighbours.
        log_total = math.log(total) if total else -math.inf
        self.log_weight = math.lgamma(busy + 1) + log_sums.sum() - tilt * self.spare + log_total
        self._scale = chances[:, 0] / (total or math.inf)
        self.full = self._scale * others

    def renege_measures(self) -> Array:
        """The paper's measure, its approximation, and its lower and upper bounds.

        Each divides by the total rate of events, which ties the classes together. Writing 1 / x
        as the integral of exp(−t x) separates them again, at one convolution for each node t.
        """
        rates = self.rates
        room = rates.trunks - rates.agents
        least = rates.arrival.sum() + rates.service.min()
        most = rates.arrival.sum() + rates.service.max() + rates.renege.max() * room.sum()
        times, weights = _nodes(least, most)
        others = self._others(times, rates.service / self.busy, rates.renege)
        own = rates.arrival.sum() + rates.service * rates.agents / self.busy
        measures = np.zeros((4, len(room)))
        for k in rates.classes:
            measures[0, k] = self._integral(k, own[k], times, weights * others[:, k])
        if len(room) == 1:
            return measures[[0, 0, 0, 0]]

        # With one renege rate α for the other classes, only their number on hold matters. Taking
        # α t as the variable, the same convolutions then serve every class and every α.
        service, renege = _of_others(rates.service), _of_others(rates.renege)
        steady = own + service * np.maximum(self.busy - rates.agents, 0) / self.busy
        if (positive := renege[renege > 0]).size:
            times, weights = _nodes(least / positive.max(), most / positive.min())
            others = self._others(times, np.zeros(len(room)), np.ones(len(room)))
        for (row, k), alpha in np.ndenumerate(renege):
            if alpha:
                value = self._integral(k, steady[row, k], times, weights * others[:, k], alpha)
            else:
                reneging = rates.renege[k] * np.arange(room[k] + 1)
                value = self.full[k] * self.held[k] @ (reneging / (steady[row, k] + reneging))
            measures[row + 1, k] = value
        return measures

    def _others(self, times: Array, per_call: Array, per_hold: Array) -> Array:
        """E[exp(−t × the other classes' rate of events); k's agents all busy], by t and k."""
        factors = []
        for k, (idle, held) in enumerate(zip(self.idle, self.held, strict=True)):
            factor = idle * _decay(times, per_call[k] * np.arange(len(idle))[::-1])
            factor[:, 0] *= _decay(times, per_hold[k] * np.arange(len(held))) @ held
            factors.append(_trimmed(factor))
        return self._scale * _convolved(factors, self.spare)[1]

    def _integral(
        self, k: int, steady: float, times: Array, weights: Array, unit: float = 1.0
    ) -> float:
        reneging = self.rates.renege[k] * np.arange(len(self.held[k]))
        return weights @ _decay(times / unit, steady + reneging) @ (self.held[k] * reneging) / unit


def _convolved(factors: list[Array], at: int) -> tuple[Array, Array]:
    """Item `at` of the convolution of all the factors, and of all but each one in turn.

    The last axis is convolved, and any other holds separate cases.
    """
    one = np.ones((*factors[0].shape[:-1], 1))
    before, after = [one], [one]
    for first, last in zip(factors[:-1], factors[:0:-1], strict=True):
        before.append(_convolution(before[-1], first, at + 1))
        after.append(_convolution(after[-1], last, at + 1))
    others = [_item(a, b, at) for a, b in zip(before, reversed(after), strict=True)]
    return _item(before[-1], factors[-1], at), np.stack(others, axis=-1)


def _convolution(a: Array, b: Array, items: int) -> Array:
    """`np.convolve` along the last axis, cut short at so many items."""
    if a.ndim == 1:
        return _trimmed(np.convolve(a, b[:items])[:items])
    length, width = a.shape[-1], min(b.shape[-1], items)
    padded = np.zeros((len(a), length + 2 * (width - 1)))
    padded[:, width - 1 : width - 1 + length] = a
    shape = (len(a), min(items, length + width - 1), width)
    windows = as_strided(padded, shape, (*padded.strides, padded.itemsize))
    return _trimmed(np.vecdot(windows, b[:, None, width - 1 :: -1].copy()))


def _item(a: Array, b: Array, at: int) -> Array:
    high = min(a.shape[-1], at + 1)
    low = min(max(0, at + 1 - b.shape[-1]), high)
    return np.vecdot(a[..., low:high], b[..., at + 1 - high : at + 1 - low][..., ::-1])


def _tilt(logs: Array, total: int) -> float:
    """The exponential tilt under which the rows' means add up to about `total`."""
    counts, possible = np.arange(logs.shape[1]), np.isfinite(logs)
    least = possible.argmax(axis=1).sum()
    most = (counts * possible).max(axis=1).sum()
    if least == most:
        return 0.0
    goal = np.clip(total, least + 0.25, most - 0.25)

    def excess(tilt: float) -> float:
        tilted = logs + tilt * counts
        terms = np.exp(np.maximum(tilted - tilted.max(axis=1, keepdims=True), -300))
        return float((terms @ counts / terms.sum(axis=1)).sum() - goal)

    reach = np.ptp(logs[possible]) + 20
    return brentq(excess, -reach, reach, xtol=1 / most)


def _normalised(logs: Array) -> tuple[Array, Array]:
    """exp(logs) scaled to add up to 1 along the last axis, and the log of what it added up to."""
    top = logs.max(axis=-1, keepdims=True)
    terms = np.exp(np.maximum(logs - np.where(np.isfinite(top), top, 0), -400))
    sums = np.maximum(terms.sum(axis=-1, keepdims=True), 1)
    return _trimmed(terms / sums), (top + np.log(sums))[..., 0]


def _trimmed(terms: Array) -> Array:
    terms[terms < _TINY] = 0
    return terms


def _decay(times: Array, rates: Array) -> Array:
    return np.exp(-np.minimum(times[:, None] * rates, 300))


def _nodes(least: float, most: float) -> tuple[Array, Array]:
    """Times t and weights w such that Σ w exp(−t x) = 1 / x, for x from `least` to `most`."""
    u = np.arange(-3.2, math.log(25 * most / least) + _STEP, _STEP)
    times = np.exp(u - np.exp(-u)) / most
    return times, _STEP * times * (1 + np.exp(-u))


def _of_others(values: Array) -> Array:
    """The mean, greatest and least value among the other classes, for each class."""
    others = np.array([np.delete(values, k) for k in range(len(values))])
    return np.array([others.mean(axis=1), others.max(axis=1), others.min(axis=1)])
