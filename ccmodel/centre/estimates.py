"""Estimating a centre's measures, or the difference between two centres, in one call."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

import variance as vr
from ccmodel import units
from ccmodel.centre.model import CentreModel
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.surprises import Surprises
from ccmodel.errors import InputError
from variance.checks import whole
from variance.estimator import MOST_RUNS, RunOptions

METHODS = ("best", "crude", "antithetic", "controls", "stratified", "combined", "auto")
MOST_BYTES = 4e9
_PLAIN = {"crude": vr.MonteCarlo, "antithetic": vr.Antithetic, "auto": vr.Auto}
_MOST_STRATA = 20
_DAYS_A_STRATUM = 150


def simulate(
    centre: CallCentre,
    days: int = 10_000,
    seed: int | None = None,
    *,
    method: str = "best",
    engine: str = "auto",
    sync: str = "ac",
    by_period: bool = True,
    **options: Unpack[RunOptions],
) -> vr.Results:
    """Estimate the service level, abandonment, mean wait and occupancy from `days` days.

    docs/centre.md describes each `method`. `engine`, `sync` and `by_period` are those of
    `CallCentre.model`, and the `options`, such as `workers`, those of an estimator's `run`.
    """
    chosen = estimator(
        centre, days=days, method=method, engine=engine, sync=sync, by_period=by_period
    )
    return chosen.run(days, seed, **options)


def compare(
    before: CallCentre,
    after: CallCentre,
    days: int = 10_000,
    seed: int | None = None,
    *,
    method: str = "best",
    engine: str = "auto",
    sync: str = "ac",
    by_period: bool = True,
    common: bool = True,
    **options: Unpack[RunOptions],
) -> vr.Results:
    """Estimate each measure of `after` less that of `before`, on `common` random numbers.

    Each centre's own appear as "before.service_level" and so on. The rest is as for `simulate`.
    """
    sides = {
        side: _model(centre, engine, sync, by_period)
        for side, centre in (("before.", before), ("after.", after))
    }
    results = _estimator(sides, method, days, common).run(days, seed, **options)
    # Equal arrivals on both sides are the point of common numbers, not a rare event missed.
    expected = "No run varied in 'arrivals', so"
    return replace(results, notes=tuple(n for n in results.notes if not n.startswith(expected)))


def estimator(
    centre: CallCentre,
    *,
    days: int = 10_000,
    method: str = "best",
    engine: str = "auto",
    sync: str = "ac",
    by_period: bool = True,
) -> vr.Estimator:
    """The estimator that `simulate` would run, for `run_until` or to `extend` its results.

    `days` only sizes the design, which is the same from 3,000 days on.
    """
    return _estimator({"": _model(centre, engine, sync, by_period)}, method, days)


def _model(centre: CallCentre, engine: str, sync: str, by_period: bool) -> CentreModel:
    if not isinstance(centre, CallCentre):
        raise TypeError(f"expected a CallCentre, not {units.shown(centre)}; ccmodel.load reads one")
    return centre.model(engine=engine, sync=sync, by_period=by_period)


def _estimator(
    sides: dict[str, CentreModel], method: str, days: int, common: bool = True
) -> vr.Estimator:
    units.choice(method, METHODS, "method")
    models = list(sides.values())
    _check_size(models, whole("days", days, 2, MOST_RUNS))
    first = models[0].centre
    model: Any = vr.Difference(*models, common=common) if len(models) > 1 else models[0]
    if method in _PLAIN:
        return _PLAIN[method](model)
    strata = max(1, min(_MOST_STRATA, days // _DAYS_A_STRATUM))
    # Each control costs a little precision, so those by period wait for a long run.
    long_run = strata == _MOST_STRATA
    if method == "controls" or first.busyness is None:
        strata = 1
    if strata > 1:
        model = vr.Stratified(model, on="busyness", strata=strata, allocation="optimal")
    if method == "stratified":
        return model if strata > 1 else vr.MonteCarlo(model)
    controls = {next(iter(sides)) + "arrivals": _expected_calls(first, strata)}
    if method == "best":
        for side, each in sides.items():
            each._surprises = Surprises(each.centre, strata, long_run and each.by_period)
            names = (f"_{side}{name[1:]}" for name in each._surprises.names)
            controls |= dict.fromkeys(names, _zero if strata > 1 else 0)
    return vr.ControlVariates(model, controls)


def _expected_calls(centre: CallCentre, strata: int) -> Any:
    """The mean number of calls: given the busyness uniform, if that is stratified."""
    calls, busyness = float(centre.expected_calls.sum()), centre.busyness

    def expected_calls(u: Any) -> Any:
        if not busyness.values:
            return calls * busyness.quantile(u)
        # Numerical integration is inexact over many steps, so this is the stratum's own mean.
        shares = np.cumsum([0, *busyness.values]) / sum(busyness.values)
        at_edges = np.interp(np.linspace(0, 1, strata + 1), np.linspace(0, 1, len(shares)), shares)
        return calls * strata * np.diff(at_edges)[np.int64(np.multiply(u, strata))]

    return expected_calls if strata > 1 else calls


def _zero(u: Any) -> float:
    return 0.0


def _check_size(models: list[CentreModel], days: int) -> None:
    cells = sum(
        (24 * len(m.centre.call_types) + 8 * len(m.centre.agent_groups))
        * (m.centre.periods if m.by_period else 1)
        for m in models
    )
    if (needed := cells * days * (2 if len(models) > 1 else 1)) > MOST_BYTES:
        raise InputError(
            f"days: the results of {days:,} days would take {needed / 1e9:,.0f} GB, past the limit "
            f"of {MOST_BYTES / 1e9:.0f}; use fewer days, or by_period=False (--daily)"
        )
