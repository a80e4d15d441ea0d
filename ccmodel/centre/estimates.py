"""Estimating a centre's measures, or the difference between two centres, in one call."""

from typing import Any, Unpack

import variance as vr
from ccmodel import units
from ccmodel.centre.model import CentreModel
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from variance.checks import whole
from variance.estimator import MOST_RUNS, RunOptions

METHODS = ("best", "crude", "antithetic", "controls", "stratified", "combined", "auto")
MOST_BYTES = 4e9
_MOST_STRATA = 20
_DAYS_A_STRATUM = 150


def simulate(
    centre: CallCentre,
    *,
    days: int = 10_000,
    seed: int | None = None,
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
    model = centre.model(engine=engine, sync=sync, by_period=by_period)
    return _estimator({"": model}, method, days).run(days, seed, **options)


def compare(
    before: CallCentre,
    after: CallCentre,
    *,
    days: int = 10_000,
    seed: int | None = None,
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
        side: centre.model(engine=engine, sync=sync, by_period=by_period)
        for side, centre in (("before.", before), ("after.", after))
    }
    return _estimator(sides, method, days, common).run(days, seed, **options)


def _estimator(
    sides: dict[str, CentreModel], method: str, days: int, common: bool = True
) -> vr.Estimator:
    units.choice(method, METHODS, "method")
    _check_size(list(sides.values()), whole("days", days, 2, MOST_RUNS))
    models = list(sides.values())
    model: Any = vr.Difference(*models, common=common) if len(models) > 1 else models[0]
    if method in ("crude", "antithetic"):
        return vr.MonteCarlo(model) if method == "crude" else vr.Antithetic(model)
    if method == "auto":
        return vars(vr)["Auto"](model)
    strata = min(_MOST_STRATA, days // _DAYS_A_STRATUM)
    stratified = method != "controls" and models[0].centre.busyness is not None and strata > 1
    if stratified:
        model = vr.Stratified(model, on="busyness", strata=strata, allocation="optimal")
    if method == "stratified":
        return vr.MonteCarlo(model)
    side, first = next(iter(sides.items()))
    calls, busyness = first.centre.expected_calls.sum(), first.centre.busyness

    def expected_calls(u: Any) -> Any:
        return calls * busyness.quantile(u)

    return vr.ControlVariates(model, {side + "arrivals": expected_calls if stratified else calls})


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
