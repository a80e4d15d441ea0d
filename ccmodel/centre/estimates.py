"""Estimating a centre's measures, or the difference between two centres, in one call."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

import variance as vr
from ccmodel import units
from ccmodel.centre.day import Day
from ccmodel.centre.description import Scenario
from ccmodel.centre.measures import OF_HANG_UPS
from ccmodel.centre.model import CentreModel
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.skills import MOST_CALLS
from ccmodel.centre.surprises import Surprises
from ccmodel.centre.sync import ARRIVALS, Sync
from ccmodel.errors import InputError
from variance.checks import whole
from variance.estimator import MOST_RUNS, RunOptions
from variance.execution.room import NoRoomError
from variance.results.notes import Note

METHODS = ("best", "crude", "antithetic", "controls", "stratified", "combined", "auto")
_PLAIN = {"crude": vr.MonteCarlo, "antithetic": vr.Antithetic, "auto": vr.Auto}
_MOST_STRATA = 20
_DAYS_A_STRATUM = 150
_UNSETTLED = 4.5  # standard errors by which a steady queue does not grow by chance


class _Choice(NamedTuple):
    """An estimator, and why it is not the one asked for, if it is not."""

    estimator: vr.Estimator
    fallback: str | None = None


def simulate(
    centre: CallCentre,
    days: int = 10_000,
    seed: int | None = None,
    *,
    method: str = "best",
    engine: str = "auto",
    sync: str = "ac",
    by_period: bool = True,
    day: type[Day] | None = None,
    **options: Unpack[RunOptions],
) -> vr.Results:
    """Estimate the service level, abandonment, mean wait and occupancy.

    Parameters
    ----------
    centre : CallCentre
        What to simulate.
    days : int
        The runs, pilots included. If the centre has several days, each run covers them all.
    seed : int, optional
        The same seed gives the same results.
    method : {"best", "crude", "antithetic", "controls", "stratified", "combined", "auto"}
        How the variance is reduced; see docs/centre.md. If one cannot apply, a note says so.
    engine, sync, by_period, day
        As for `CallCentre.model`.
    **options
        Those of an estimator's `run`, such as `workers` and `checkpoint`.

    Returns
    -------
    variance.Results
        The measures, such as "service_level" and "service_level_by_period", and the means of
        the outputs, such as "good".

    Examples
    --------
    >>> import ccmodel
    >>> results = simulate(ccmodel.example(), days=1000, seed=1)
    >>> round(results["service_level"].mean, 2)
    0.85
    """
    sides = {"": _model(centre, engine, sync, by_period, day)}
    choice = _choose(sides, method, days)
    with _too_many_days():
        return _with_notes(choice.estimator.run(days, seed, **options), choice.fallback, sides)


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
    day: type[Day] | tuple[type[Day] | None, type[Day] | None] | None = None,
    **options: Unpack[RunOptions],
) -> vr.Results:
    """Estimate each measure of `after` less that of `before`.

    Each centre's own measures appear as "before.service_level" and so on.

    Parameters
    ----------
    before, after : CallCentre
        The two centres.
    days, seed, method, engine, sync, by_period, **options
        As for `simulate`.
    common : bool
        Whether both run on the same random numbers.
    day : subclass of Day, or a pair, optional
        Your own rules for both, or for each. In a pair, None stands for the usual rules.

    Returns
    -------
    variance.Results
        The change in each of the measures and outputs that `simulate` gives.

    Examples
    --------
    >>> import ccmodel
    >>> now = ccmodel.example()
    >>> more = now.replace(agents=[agents + 1 for agents in now.agents])
    >>> round(compare(now, more, days=500, seed=1)["service_level"].mean, 2)
    0.07
    """
    rules = day if isinstance(day, tuple | list) and len(day) == 2 else (day, day)
    centres = _alike(_checked(before), _checked(after))
    sides = {
        side: _model(centre, engine, sync, by_period, own)
        for side, centre, own in zip(("before.", "after."), centres, rules, strict=True)
    }
    choice = _choose(sides, method, days, common)
    with _too_many_days():
        return _with_notes(choice.estimator.run(days, seed, **options), choice.fallback, sides)


def estimator(
    centre: CallCentre,
    *,
    days: int = 10_000,
    method: str = "best",
    engine: str = "auto",
    sync: str = "ac",
    by_period: bool = True,
    day: type[Day] | None = None,
) -> vr.Estimator:
    """The estimator that `simulate` would run, for `run_until` or to `extend` its results.

    Parameters
    ----------
    centre, engine, sync, by_period, day
        As for `simulate`.
    days : int
        It only sizes the design, which is the same from 3,000 days on.
    method : str
        As for `simulate`. If one that you name cannot apply, a warning says so.

    Returns
    -------
    variance.Estimator
        It has not been run.

    Examples
    --------
    >>> import ccmodel
    >>> best = estimator(ccmodel.example(), days=500, by_period=False)
    >>> results = best.run_until(absolute=0.002, output="service_level", start=500, seed=1)
    >>> results["service_level"].half_width < 0.002
    True
    """
    choice = _choose({"": _model(centre, engine, sync, by_period, day)}, method, days)
    if choice.fallback and method != "best":
        warnings.warn(choice.fallback, stacklevel=2)
    return choice.estimator


@contextmanager
def _too_many_days() -> Iterator[None]:
    """A run that would not fit is bad input, which callers catch as an `InputError`."""
    try:
        yield
    except NoRoomError as error:
        raise InputError(f"days: {error}") from None


def _checked(centre: CallCentre) -> CallCentre:
    if not isinstance(centre, CallCentre):
        raise TypeError(f"expected a CallCentre, not {units.shown(centre)}; ccmodel.load reads one")
    return centre


def _model(centre: CallCentre, engine: str, sync: str, by_period: bool, day: Any) -> CentreModel:
    return _checked(centre).model(engine=engine, sync=sync, by_period=by_period, day=day)


def _alike(*centres: CallCentre) -> tuple[CallCentre, ...]:
    """The centres with one warm-up, to keep them in step, and with the same measures."""
    if all(centre.start == "steady" for centre in centres):
        longest = max(centre.timeline.opening for centre in centres)
        centres = tuple(centre.replace(warm_up=longest) for centre in centres)
    if any(centre.queue_limit is not None for centre in centres):
        for centre in centres:  # before a limit hides a queue that would grow without end
            centre.model()
        centres = tuple(_with_limit(centre) for centre in centres)
    return centres


def _with_limit(centre: CallCentre) -> CallCentre:
    """The same centre, with a limit that it never reaches if it has none, to report blocking."""
    if centre.queue_limit is not None:
        return centre
    warm_up = centre.timeline.opening or None
    return centre.replace(queue_limit=MOST_CALLS, warm_up=warm_up)


def _with_notes(
    results: vr.Results, fallback: str | None, sides: dict[str, CentreModel]
) -> vr.Results:
    """The results with the centre's own notes, and without those on what could never vary."""
    # The arrivals are an input. To know them exactly is the point of controls and common numbers.
    fixed = {side + "arrivals" for side in ("", *sides)}
    if all(model.limits["abandonment*"] == (0, 0) for model in sides.values()):
        fixed |= {side + name for side in ("", *sides) for name in OF_HANG_UPS}
    notes = [
        note
        for note in results.notes
        if not note.outputs or not {name.partition("_by_")[0] for name in note.outputs} <= fixed
    ]
    notes += [Note(fallback, "fallback")] if fallback else []
    for name in ("queue_growth", "before.queue_growth", "after.queue_growth"):
        growth = results.get(name)
        if growth and results.n >= 20 and growth.mean > _UNSETTLED * growth.std_error + 0.01:
            text = (
                f"The centre had not settled: its queue grew by {growth.mean:.3g} callers a run, "
                "so these results are too good. Set a longer warm_up, or add agents if it lasts."
            )
            warnings.warn(text, vr.StatisticalWarning, stacklevel=3)
            notes.append(Note(text, "unsettled"))
            break
    return replace(results, notes=tuple(notes))


def _choose(sides: dict[str, CentreModel], method: str, days: int, common: bool = True) -> _Choice:
    """The estimator of one model, or of the difference between two, named by their prefixes."""
    units.choice(method, METHODS, "method")
    whole("days", days, 2, MOST_RUNS)
    prefix, first = next((side, model.centre) for side, model in sides.items())
    own_rules = any(model.own_rules for model in sides.values())
    strata, fallback = _strata(first, method, days)
    controls: Any = {}
    if method == "best" and not own_rules:
        # Each control costs a little precision, so those by period wait for a long run.
        long_run = days >= _MOST_STRATA * _DAYS_A_STRATUM
        for side, model in sides.items():
            surprises = Surprises(model.centre, strata, long_run and model.by_period)
            sides[side] = model.with_controls(surprises)
            names = (f"_{side}{name[1:]}" for name in surprises.names)
            controls |= dict.fromkeys(names, _zero if strata > 1 else 0)

    models = list(sides.values())
    chosen: Any = vr.Difference(*models, common=common) if len(models) > 1 else models[0]
    if method in _PLAIN:
        return _Choice(_PLAIN[method](chosen))
    if strata > 1:
        chosen = vr.Stratified(chosen, on="busyness", strata=strata, allocation="optimal")
    if method == "stratified":
        return _Choice(chosen if strata > 1 else vr.MonteCarlo(chosen), fallback)
    if own_rules:
        # Your rules may change the calls and their times, but not the law of the streams' draws.
        sources = Sync.named(models[0].sync).stream_names(first)[: len(first.call_types)]
        streams = None if method == "best" else sorted({names[ARRIVALS] for names in sources})
        if streams and first.busyness:
            streams = sorted({*streams, "busyness"})
        reason = (
            f"With a Day of your own, {method!r} takes its controls from the streams' draws, "
            "which keeps it unbiased under any rules."
        )
        fallback = " ".join(filter(None, (fallback, reason)))
        return _Choice(vr.ControlVariates(chosen, "auto", streams=streams), fallback)
    calls = f"_{prefix}first_attempts" if first.redials else f"{prefix}arrivals"
    controls = {calls: _expected_calls(first, strata)} | controls
    return _Choice(vr.ControlVariates(chosen, controls), fallback)


def _strata(centre: Scenario, method: str, days: int) -> tuple[int, str | None]:
    """The strata of the first day's busyness, and the reason if a method must go without."""
    strata = min(_MOST_STRATA, days // _DAYS_A_STRATUM)
    # Over several days, the first day's busyness decides too little to be worth splitting the fit.
    several_days = len(centre.days or ()) > 1
    if method not in ("best", "stratified", "combined") or (method == "best" and several_days):
        return 1, None
    if centre.busyness and strata > 1:
        return strata, None
    if method == "best":
        return 1, None
    reason = f"needs at least {2 * _DAYS_A_STRATUM} days" if centre.busyness else "needs a busyness"
    instead = "crude" if method == "stratified" else "controls"
    return 1, f"The method {method!r} {reason} to stratify, so {instead!r} was run instead."


def _expected_calls(centre: Scenario, strata: int) -> Any:
    """The mean number of first attempts: given the first busyness uniform, if it is stratified."""
    calls, busyness = float(centre.expected_calls.sum()), centre.busyness
    later = float(centre.expected_calls[:, centre.periods_a_day :].sum())

    def expected_calls(u: Any) -> Any:
        if not busyness.values:
            return later + (calls - later) * busyness.quantile(u)
        # Numerical integration is inexact over many steps, so this is the stratum's own mean.
        shares = np.cumsum([0, *busyness.values]) / sum(busyness.values)
        at_edges = np.interp(np.linspace(0, 1, strata + 1), np.linspace(0, 1, len(shares)), shares)
        return (
            later + (calls - later) * strata * np.diff(at_edges)[np.int64(np.multiply(u, strata))]
        )

    return expected_calls if strata > 1 else calls


def _zero(u: Any) -> float:
    return 0.0
