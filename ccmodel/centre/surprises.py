"""The controls of the method "best": sums of each draw's departure from what was expected.

A long service or a short gap matters far more in a congested centre than in a quiet one. So the
departures are summed apart by how long the call in question waited. That wait is settled before
the draw is seen, which makes each sum a martingale, with mean exactly zero for any busyness.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ccmodel.centre.day import Day
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution, standard_quantile
from variance.checks import Array

_BANDS = 6  # no wait, and then waits below these multiples of the threshold, and the rest
_MULTIPLES = (1, 3, 6, 12)
_GAPS, _SERVICES, _BALKS, _HANG_UPS = 0, _BANDS, 2 * _BANDS, 2 * _BANDS + 1
_MOST_BLOCKS = 13
_FIELDS = {
    "arrival": float,
    "type": int,
    "period": int,
    "wait": float,
    "abandoned": bool,
    "service": float,
}


class Surprises:
    """Makes those controls for a centre whose busyness uniform is split into `strata`."""

    def __init__(self, centre: CallCentre, strata: int, by_period: bool) -> None:
        self._centre, self._strata = centre, strata
        kinds, calls = centre.call_types, centre.expected_calls
        service = np.array([np.ones(centre.periods) * kind.service.mean for kind in kinds])
        scale = max(kinds[0].threshold, service.mean() / 20)
        rates = calls.sum(axis=0)
        self._constants = (
            np.array([scale * multiple for multiple in _MULTIPLES]),
            np.cumsum(rates) - rates * (1 + np.arange(centre.periods)),
            rates / centre.period,
            float(rates.sum()),
            1 / service,
            np.array([_balk(kind.patience) for kind in kinds]),
            np.array([np.ones(centre.periods) * _hazard(kind.patience) for kind in kinds]),
            # With several skills a wait can depend on later arrivals; that there is one cannot.
            _BANDS - 1 if len(kinds) == len(centre.agent_groups) == 1 else 1,
        )
        self._weights = _cell_weights(centre, (calls * service).sum(axis=0), by_period)

    def of_day(self, day: Day) -> Array:
        """The controls of a day that SimPy ran."""
        calls: list[Any] = [day.column(name).astype(kind) for name, kind in _FIELDS.items()]
        arrivals = np.zeros((1, *self._centre.expected_calls.shape))
        np.add.at(arrivals[0], (calls[1], calls[2]), 1)
        first = day.streams.restarted()["busyness"].random(1) if day.centre.busyness else np.ones(1)
        return self.of([[0], [len(day.calls)], *calls], first, arrivals, add_surprises)[0]

    def of(self, calls: Any, uniforms: Array, arrivals: Array, add: Callable[..., None]) -> Array:
        """A row of controls for each day. `add` is `add_surprises`, compiled or not.

        `calls` holds that function's first eight arguments, and `arrivals` the counts by cell.
        """
        centre, days = self._centre, len(uniforms)
        busyness = centre.busyness.quantile(uniforms) if centre.busyness else np.ones(days)
        banded, work = np.zeros((days, _HANG_UPS + 1)), np.zeros(arrivals.shape)
        add(*calls, busyness, *self._constants, banded, work)
        extra = arrivals - busyness[:, None, None] * centre.expected_calls
        # Not a matrix product, whose last bits would depend on the number of days.
        weighted = [np.einsum("dkp,wkp->dw", cells, self._weights) for cells in (extra, work)]
        within = [_within_stratum(uniforms, self._strata)] if centre.busyness else []
        return np.concatenate([banded, *weighted, *within], axis=1, dtype=np.float32)


def add_surprises(
    first: Array,
    total: Array,
    arrival: Array,
    kind: Array,
    period: Array,
    wait: Array,
    abandoned: Array,
    service: Array,
    busyness: Array,
    edges: Array,
    intercept: Array,
    slope: Array,
    expected: float,
    service_rate: Array,
    balk: Array,
    hazard: Array,
    last_gap_band: int,
    banded: Array,
    work: Array,
) -> None:
    """Sum each day's departures by band of wait, and those of service also by type and period."""
    for day in range(len(first)):
        band, due = 0, 0.0  # `due` is the number of calls expected so far
        balks = hang_ups = 0.0
        for index in range(first[day], first[day] + total[day]):
            call = np.uint64(index)
            k, p, waited, left = kind[call], period[call], wait[call], abandoned[call]
            now = busyness[day] * (intercept[p] + slope[p] * arrival[call])
            banded[day, np.uint64(_GAPS + min(band, last_gap_band))] += 1 - (now - due)
            due = now
            queued, balked = (waited > 0) | left, left & (waited == 0)
            longer = 0
            for edge in range(len(_MULTIPLES)):
                longer += waited >= edges[edge]
            band = max(band, 1) if balked else queued + longer
            excess = (service[call] * service_rate[k, p] - 1) if not left else 0.0
            banded[day, np.uint64(_SERVICES + band)] += excess
            work[day, k, p] += excess
            balks += (balk[k] > 0) * queued * (balked - balk[k])
            hang_ups += (hazard[k, p] > 0) * (left & (waited > 0)) - hazard[k, p] * waited
        banded[day, _GAPS + min(band, last_gap_band)] -= busyness[day] * expected - due
        banded[day, _BALKS], banded[day, _HANG_UPS] = balks, hang_ups


def _balk(patience: Distribution | None) -> float:
    """The chance of no patience at all, or 0 if that is not known."""
    named = patience and isinstance(patience.dist, str) and not patience.values
    return patience.balk if patience and named else 0.0


def _hazard(patience: Distribution | None) -> Any:
    """The rate of hanging up while waiting, or 0 if that is not constant."""
    memoryless = patience and patience._standard is standard_quantile("exponential", 1)
    return 1 / np.array(patience.mean) if patience and memoryless else 0.0


def _cell_weights(centre: CallCentre, work: Array, by_period: bool) -> Array:
    """Weights on (type, period): powers of the load, blocks of types, and blocks of periods."""
    kinds, periods = centre.expected_calls.shape
    load = np.minimum(work / np.maximum(centre.staffing.sum(axis=0) * centre.period, 1e-9), 2)
    load = (load - load.mean()) / max(load.std(), 1e-3)
    rows = [load, load**2 - 1, load**3 - 3 * load]
    if kinds > 1:
        rows += list(_blocks(kinds)[:, :, None])
    if by_period:
        rows += list(_blocks(periods))
    return np.array([np.broadcast_to(row, (kinds, periods)) for row in rows], float)


def _blocks(size: int) -> Array:
    count = min(size, _MOST_BLOCKS)
    return np.arange(count)[:, None] == np.arange(size) * count // size


def _within_stratum(uniforms: Array, strata: int) -> Array:
    """Three powers of each uniform's normal score, less their means in its stratum."""
    edges = np.clip(special.ndtri(np.arange(strata + 1) / strata), -40, 40)
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    means = -strata * np.diff([density, edges * density, (edges**2 + 2) * density]).T + [0, 1, 0]
    z = special.ndtri(uniforms)
    stratum = np.minimum(uniforms * strata, strata - 1).astype(int)
    return np.stack([z, z * z, z * z * z], axis=1) - means[stratum]
