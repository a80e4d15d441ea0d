"""The control variates of the method "best".

A control must have a known mean, and should move with the outputs. Each control here is a
*martingale*: a sum Σᵢ Hᵢ (Xᵢ − E Xᵢ) over a day's draws Xᵢ, in which the weight Hᵢ is settled
before Xᵢ has any effect. Every term then has mean zero, whatever the busyness, and so has the sum.
Xᵢ − E Xᵢ is the draw's *innovation*, or surprise. There are four kinds, each of mean 0:

    gap        1 − (Λ(tᵢ) − Λ(tᵢ₋₁))    Λ(t) is the expected arrivals by t, given the rates
    work       Sᵢ / E Sᵢ − 1            S is the service and wrap-up of an answered call
    balk       1{balked} − p            for a call that finds no agent free
    hang-up    1{hung up} − θ Wᵢ        θ is the hazard rate of an exponential patience

A short gap or a long service matters far more in a congested centre than in a quiet one. So the
weights sort the first two by the *band* of a call's wait, and by the load of its period.

The other controls are polynomials of mean zero in the factors on the arrival rates.
compiled/tally.py has the twin of `innovations`. The weights rely on the rules of `Day` itself, so
a subclass gets other controls.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ccmodel.centre.calls import Call, column
from ccmodel.centre.description import Scenario
from ccmodel.centre.rates import Factors, Rates
from ccmodel.distributions import Distribution, standard_quantile
from variance.checks import Array

EDGES = (1, 3, 6, 12)  # of the bands of wait, in thresholds
_BANDS = len(EDGES) + 2  # no wait at all is a band too
# Where each kind starts in a day's row of sums, and that row's length.
GAPS, SERVICES, BALKS, HANG_UPS, SUMS = 0, _BANDS, 2 * _BANDS, 2 * _BANDS + 1, 2 * _BANDS + 2
_MOST_BLOCKS = 13
_WEEK = 7


class Expected(NamedTuple):
    """What the draws are measured against, and how they are weighted."""

    band_edges: Array  # in seconds
    last_gap_band: int
    service_rate: Array  # 1 / E S, by type and slot
    balk: Array  # p, by type
    hazard: Array  # θ, by type and slot
    relevance: Array  # of each slot: 1 if it counts, and fading away before a steady start


class Innovations(NamedTuple):
    """Sums of innovations, with a row for each day."""

    by_band: Array  # (days, SUMS)
    first_calls: Array  # (days, types, slots): not yet centred
    work: Array  # (days, types, slots)


class Surprises:
    """Makes the controls, whose `names` run from the most useful to the least.

    The first day's busyness is split into `strata`. With `by_period` there are more controls,
    which pay only in a long run.
    """

    def __init__(self, centre: Scenario, strata: int, by_period: bool) -> None:
        self._centre, self._strata = centre, strata
        kinds, timeline = centre.call_types, centre.timeline
        hazards = np.array([np.ones(centre.periods) * _hazard(kind.patience) for kind in kinds])
        self.expected = Expected(
            np.array(EDGES) * max(kinds[0].threshold, centre.handle_times.mean() / 20),
            # With several skills a wait can depend on later arrivals; that there is one cannot.
            _BANDS - 1 if centre.one_queue else 1,
            np.ascontiguousarray(1 / centre.handle_times[:, timeline.period]),
            np.array([_balk(kind.patience) for kind in kinds]),
            np.ascontiguousarray(hazards[:, timeline.period]),
            _relevance(centre),
        )
        self._weights = {"_surprises": _load_weights(centre)}
        if by_period:
            blocks = _blocks(centre.expected_calls.sum(axis=0))
            self._weights["_by_period"] = _by_slot(centre, blocks[:, None])
        self.names = ["_busyness"] * bool(centre.busyness) + ["_wander"] * bool(centre.wander)
        self.names += self._weights

    def innovations(self, calls: Sequence[Call], factors: Factors) -> Innovations:
        """The sums for one day that was run in Python. `calls` are in order of arrival."""
        expected, wait, left = self.expected, column(calls, "wait"), column(calls, "abandoned") > 0
        kind, slot = cell = column(calls, "type").astype(int), column(calls, "slot").astype(int)
        blocked, first = column(calls, "blocked") > 0, column(calls, "attempt") == 1
        queued, balked = (wait > 0) | left, left & (wait == 0)
        bands = _bands(expected.band_edges, wait, turned_away=balked | blocked)
        weight = expected.relevance[slot]

        held = column(calls, "service") + column(calls, "wrap_up")
        work = np.where(left | blocked, 0, held * expected.service_rate[cell] - 1)
        balks = (expected.balk[kind] > 0) * queued * (balked - expected.balk[kind])
        hang_ups = (expected.hazard[cell] > 0) * (left & ~balked) - expected.hazard[cell] * wait
        # A gap is weighted by the call that it follows. Redials are no part of the Poisson process.
        gaps = self._gaps(column(calls, "arrival")[first], slot[first], factors)
        gap_bands = np.minimum(np.r_[0, bands[first]], expected.last_gap_band)
        by_band = np.r_[
            np.bincount(gap_bands, gaps * expected.relevance[np.r_[0, slot[first]]], _BANDS),
            np.bincount(bands, work * weight, _BANDS),
            balks @ weight,
            hang_ups @ weight,
        ]
        calls_by_cell, work_by_cell = np.zeros((2, *expected.hazard.shape))
        np.add.at(calls_by_cell, cell, first)
        np.add.at(work_by_cell, cell, work)
        return Innovations(by_band[None], calls_by_cell[None], work_by_cell[None])

    def _gaps(self, arrivals: Array, slots: Array, factors: Factors) -> Array:
        """1 − (Λ(tᵢ) − Λ(tᵢ₋₁)) for each arrival, then −(Λ(end) − Λ(tₙ)), which ends in none."""
        timeline = self._centre.timeline
        rates = timeline.calls.sum(axis=0) * factors.by_slot[0]
        before = np.r_[0, rates.cumsum()]
        due = before[slots] + rates[slots] * (arrivals / timeline.unit - timeline.edges[slots])
        return np.r_[np.ones(len(due)), 0] - np.diff(np.r_[0, due, before[-1]])

    def controls(self, factors: Factors, sums: Innovations) -> dict[str, Array]:
        """Each control, with a row for each day."""
        centre = self._centre
        extra_calls = sums.first_calls - factors.by_slot[:, None] * centre.timeline.calls
        parts = {
            name: [_weighted(cells, weights) for cells in (extra_calls, sums.work)]
            for name, weights in self._weights.items()
        }
        parts["_surprises"].append(sums.by_band)
        if centre.busyness:
            parts["_busyness"] = self._busyness_polynomials(factors.uniforms)
        if factors.wander is not None:
            parts["_wander"] = self._wander_polynomials(factors)
        return {name: np.concatenate(parts[name], axis=1, dtype=np.float32) for name in self.names}

    def _busyness_polynomials(self, uniforms: Array) -> list[Array]:
        """Polynomials in each day's normal score. Days a week apart share theirs."""
        days, timeline = len(self._centre.days or [None]), self._centre.timeline
        if days == 1:
            found = [_within_stratum(uniforms[:, 0], self._strata)]
        else:
            scores = special.ndtri(uniforms[:, :days])
            hermite = [special.eval_hermitenorm(degree, scores) for degree in range(1, 5)]
            weekdays = range(min(days, _WEEK))
            found = [h[:, d::_WEEK].sum(axis=1, keepdims=True) for h in hermite for d in weekdays]
        if timeline.counted.start:  # the day before leaves its queue to this one
            found.append(_within_stratum(uniforms[:, timeline.day[timeline.counted.start - 1]], 1))
        return found

    def _wander_polynomials(self, factors: Factors) -> list[Array]:
        """Σ w (xᵏ − E xᵏ) over the slots, for k up to 3, where x is the wander's factor less 1."""
        centre = self._centre
        assert factors.wander is not None
        x, places = factors.wander - 1, Rates(centre).places
        second, third = (moment[places % len(moment)] for moment in centre.wander.moments)
        calls, busyness = centre.timeline.calls, factors.busyness[:, centre.timeline.day]
        overall = np.concatenate(
            [self.expected.relevance[None, None], _load_weights(centre)[:, :1]]
        )
        found = [
            _weighted((busyness * power)[:, None], overall * calls.sum(axis=0))
            for power in (x, x**2 - second, x**3 - third)
        ]
        if "_by_period" in self._weights:
            blocks = self._weights["_by_period"][:, :1] * calls.sum(axis=0)
            found += [_weighted((busyness * x)[:, None], blocks)]
        return found


def _bands(edges: Array, wait: Array, turned_away: Array) -> Array:
    """Each call's band: 0 for no wait, then 1 more for each edge that it passed.

    A caller who leaves at once shows only that all were busy, so keeps the band before, or 1.
    """
    bands = np.r_[0, (wait > 0) + np.searchsorted(edges, wait, "right")]
    last_seen = np.maximum.accumulate(np.r_[0, ~turned_away] * np.arange(len(bands)))
    return np.maximum(bands[last_seen][1:], turned_away)


def _weighted(cells: Array, weights: Array) -> Array:
    """Each day's sum over types and slots, under each row of weights."""
    # Not a matrix product, whose last bits would depend on the number of days.
    return np.einsum("dks,wks->dw", np.ascontiguousarray(cells), weights)


def _balk(patience: Distribution | None) -> float:
    """The chance of no patience at all, or 0 if that is not known."""
    named = patience and isinstance(patience.dist, str) and not patience.values
    return patience.balk if patience and named else 0.0


def _hazard(patience: Distribution | None) -> Array | float:
    """The rate of hanging up while waiting, or 0 if that is not constant."""
    memoryless = patience and patience.standard is standard_quantile("exponential", 1)
    return 1 / np.array(patience.mean) if patience and memoryless else 0.0


def _relevance(centre: Scenario) -> Array:
    """1 for a slot that counts, and for one before, the average of exp(−time left / memory)."""
    timeline = centre.timeline
    relevance = np.zeros(len(timeline))
    relevance[timeline.counted] = 1
    if first := timeline.counted.start:
        scaled = (np.array(timeline.times[: first + 1]) - timeline.opening) / timeline.memory
        relevance[:first] = np.diff(np.exp(scaled)) / np.diff(scaled)
    return relevance


def _by_slot(centre: Scenario, rows: Sequence[Array] | Array) -> Array:
    """Weights by type and period, as weights by type and slot that are 0 where nothing counts."""
    timeline = centre.timeline
    full = np.array([np.broadcast_to(row, centre.expected_calls.shape) for row in rows], float)
    weights = np.zeros((*full.shape[:2], len(timeline)))
    weights[..., timeline.counted] = full[..., timeline.period[timeline.counted]]
    return weights


def _load_weights(centre: Scenario) -> Array:
    """Hermite polynomials of each period's load, blocks of types, and the end of any warm-up."""
    work = (centre.expected_calls * centre.handle_times).sum(axis=0)
    load = np.minimum(work / np.maximum(centre.staffing.sum(axis=0) * centre.period, 1e-9), 2)
    load = (load - load.mean()) / max(load.std(), 1e-3)
    rows = [load, load**2 - 1, load**3 - 3 * load]
    if len(centre.call_types) > 1:
        rows += list(_blocks(centre.expected_calls.sum(axis=1))[:, :, None])
    weights = _by_slot(centre, rows)
    if first := centre.timeline.counted.start:
        warm_up = _relevance(centre) * (np.arange(len(centre.timeline)) < first)
        weights = np.concatenate([weights, np.broadcast_to(warm_up, (1, *weights.shape[1:]))])
    return weights


def _blocks(calls: Array) -> Array:
    """A 0/1 row for each run of neighbours among those with calls."""
    places = np.maximum(np.cumsum(calls > 0) - 1, 0)
    count = min(places[-1] + 1, _MOST_BLOCKS)
    return 1.0 * (np.arange(count)[:, None] == places * count // (places[-1] + 1))


def _within_stratum(uniforms: Array, strata: int) -> Array:
    """z, z² − E z² and z³ − E z³, for z the normal score less its mean in its own stratum.

    The moments are those of a normal truncated to (a, b), whose probability is 1 / strata.
    """
    edges = np.clip(special.ndtri(np.arange(strata + 1) / strata), -40, 40)
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    means = -strata * np.diff(density)
    variances = 1 - strata * np.diff(edges * density) - means**2
    cubes = -strata * np.diff((edges**2 + 2) * density) - 3 * means * variances - means**3
    stratum = np.minimum(uniforms * strata, strata - 1).astype(int)
    z = special.ndtri(uniforms) - means[stratum]
    return np.stack([z, z * z - variances[stratum], z * z * z - cubes[stratum]], axis=1)
