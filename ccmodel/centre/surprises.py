"""The controls of the method "best": sums of each draw's departure from what was expected.

A long service or a short gap matters far more in a congested centre than in a quiet one. So the
departures are summed apart by how long the call in question waited. That wait is settled before
the draw is seen, which makes each sum a martingale, with mean exactly zero for any busyness.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ccmodel.centre.day import Day
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution, standard_quantile
from variance.checks import Array

EDGES = (1, 3, 6, 12)  # of the bands of wait, in thresholds
_BANDS = len(EDGES) + 2  # no wait at all is a band too
GAPS, SERVICES, BALKS, HANG_UPS, SUMS = 0, _BANDS, 2 * _BANDS, 2 * _BANDS + 1, 2 * _BANDS + 2
_MOST_BLOCKS = 13


class Expected(NamedTuple):
    """What the draws are measured against.

    By time t in period p, `intercept[p] + slope[p] * t` of the day's `calls` are expected.
    """

    edges: Array
    intercept: Array
    slope: Array
    calls: float
    service_rate: Array  # (types, periods)
    balk: Array
    hazard: Array  # (types, periods)
    last_gap_band: int


class Surprises:
    """Makes those controls for a centre whose busyness uniform is split into `strata`."""

    def __init__(self, centre: CallCentre, strata: int, by_period: bool) -> None:
        self._centre, self._strata = centre, strata
        kinds, calls = centre.call_types, centre.expected_calls
        service = np.array([np.ones(centre.periods) * kind.service.mean for kind in kinds])
        rates = calls.sum(axis=0)
        self.expected = Expected(
            np.array(EDGES) * max(kinds[0].threshold, service.mean() / 20),
            np.cumsum(rates) - rates * (1 + np.arange(centre.periods)),
            rates / centre.period,
            float(rates.sum()),
            1 / service,
            np.array([_balk(kind.patience) for kind in kinds]),
            np.array([np.ones(centre.periods) * _hazard(kind.patience) for kind in kinds]),
            # With several skills a wait can depend on later arrivals; that there is one cannot.
            _BANDS - 1 if len(kinds) == len(centre.agent_groups) == 1 else 1,
        )
        self._weights = {"_surprises": _cell_weights(centre, (calls * service).sum(axis=0))}
        if by_period:
            self._weights["_by_period"] = np.repeat(_blocks(rates)[:, None], len(kinds), axis=1)
        # From the most useful to the least, which is the order in which a fit takes them up.
        self.names = ["_busyness"] * bool(centre.busyness) + list(self._weights)

    def of_day(self, day: Day) -> dict[str, Array]:
        """The controls of a day that SimPy ran."""
        expected, wait, left = self.expected, day.column("wait"), day.column("abandoned") > 0
        kind, period = cell = day.column("type").astype(int), day.column("period").astype(int)
        queued, balked = (wait > 0) | left, left & (wait == 0)
        # bands[i] is known when call i's gap is drawn. One who balks says only that all were busy.
        bands = np.r_[0, queued + np.searchsorted(expected.edges, wait, "right")]
        latest = np.maximum.accumulate(np.r_[0, ~balked] * np.arange(len(bands)))
        bands = np.maximum(bands, bands[latest])

        due = expected.intercept[period] + expected.slope[period] * day.column("arrival")
        gaps = np.r_[np.ones(len(due)), 0] - day.busyness * np.diff(np.r_[0, due, expected.calls])
        excess = np.where(left, 0, day.column("service") * expected.service_rate[cell] - 1)
        balk, hazard = expected.balk[kind], expected.hazard[cell]
        sums = np.r_[
            np.bincount(np.minimum(bands, expected.last_gap_band), gaps, _BANDS),
            np.bincount(bands[1:], excess, _BANDS),
            np.sum((balk > 0) * queued * (balked - balk)),
            np.sum((hazard > 0) * (left & ~balked) - hazard * wait),
        ]
        arrivals, work = np.zeros((2, 1, *expected.hazard.shape))
        np.add.at(arrivals[0], cell, 1)
        np.add.at(work[0], cell, excess)
        uniform = day.streams.restarted()["busyness"].random() if day.centre.busyness else 1
        busyness = np.array([day.busyness])
        controls = self.controls(np.array([uniform]), busyness, sums[None], arrivals, work)
        return {name: rows[0] for name, rows in controls.items()}

    def controls(
        self, uniforms: Array, busyness: Array, sums: Array, arrivals: Array, work: Array
    ) -> dict[str, Array]:
        """A row for each day, from its `sums` by band and its calls and excess work by cell."""
        extra = arrivals - busyness[:, None, None] * self._centre.expected_calls
        # Not a matrix product, whose last bits would depend on the number of days.
        parts = {
            name: [np.einsum("dkp,wkp->dw", cells, weights) for cells in (extra, work)]
            for name, weights in self._weights.items()
        }
        parts["_surprises"].append(sums)
        if self._centre.busyness:
            parts["_busyness"] = [_within_stratum(uniforms, self._strata)]
        return {name: np.concatenate(parts[name], axis=1, dtype=np.float32) for name in self.names}


def _balk(patience: Distribution | None) -> float:
    """The chance of no patience at all, or 0 if that is not known."""
    named = patience and isinstance(patience.dist, str) and not patience.values
    return patience.balk if patience and named else 0.0


def _hazard(patience: Distribution | None) -> Any:
    """The rate of hanging up while waiting, or 0 if that is not constant."""
    memoryless = patience and patience._standard is standard_quantile("exponential", 1)
    return 1 / np.array(patience.mean) if patience and memoryless else 0.0


def _cell_weights(centre: CallCentre, work: Array) -> Array:
    """Weights on (type, period): powers of the load, and blocks of types."""
    kinds, periods = centre.expected_calls.shape
    load = np.minimum(work / np.maximum(centre.staffing.sum(axis=0) * centre.period, 1e-9), 2)
    load = (load - load.mean()) / max(load.std(), 1e-3)
    rows = [load, load**2 - 1, load**3 - 3 * load]
    if kinds > 1:
        rows += list(_blocks(centre.expected_calls.sum(axis=1))[:, :, None])
    return np.array([np.broadcast_to(row, (kinds, periods)) for row in rows], float)


def _blocks(calls: Array) -> Array:
    """A 0/1 row for each run of neighbours among those with calls."""
    places = np.maximum(np.cumsum(calls > 0) - 1, 0)
    count = min(places[-1] + 1, _MOST_BLOCKS)
    return 1.0 * (np.arange(count)[:, None] == places * count // (places[-1] + 1))


def _within_stratum(uniforms: Array, strata: int) -> Array:
    """Three centred powers of each uniform's normal score, taken about its stratum's mean."""
    edges = np.clip(special.ndtri(np.arange(strata + 1) / strata), -40, 40)
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    means = -strata * np.diff(density)
    variances = 1 - strata * np.diff(edges * density) - means**2
    cubes = -strata * np.diff((edges**2 + 2) * density) - 3 * means * variances - means**3
    stratum = np.minimum(uniforms * strata, strata - 1).astype(int)
    z = special.ndtri(uniforms) - means[stratum]
    return np.stack([z, z * z - variances[stratum], z * z * z - cubes[stratum]], axis=1)
