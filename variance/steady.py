"""Long-run means by replication and deletion, with the warm-up and the run length found."""

import math
import secrets
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from typing import Any, Unpack

from variance.auto.estimator import Auto
from variance.checks import listed, positive, whole
from variance.errors import StatisticalWarning, warn
from variance.estimator import Estimator, RunOptions
from variance.execution.ledger import Ledger
from variance.models import Model
from variance.precision import Goal
from variance.results.notes import Note
from variance.results.results import Results
from variance.warm_up import AfterWarmUp, Family, Pilot

# The pilots see only a trend that is large beside its noise, so the warm-up must go well past it.
_SAFETY = 4
_FEWEST_WARM_UPS, _MOST_WARM_UPS = 5, 10  # in the length of a run
_MARGIN = 1.2
_MOST_RUNS = 20  # times those asked for


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyResults(Results):
    """`Results` from runs of this `length`, each without its first `warm_up`."""

    warm_up: float
    length: float


def steady_state(
    model: Callable[..., Any],
    length: str | None = None,
    *,
    absolute: float | None = None,
    relative: float | None = None,
    output: str | None = None,
    totals: Collection[str] = (),
    start: float | None = None,
    cap: float | None = None,
    runs: int = 30,
    seed: int | None = None,
    method: Callable[[Model], Estimator] = Auto,
    quiet: bool = False,
    **options: Unpack[RunOptions],
) -> SteadyResults:
    """Estimate the long-run mean of each output, finding the warm-up and the run length.

    Pilot runs are doubled in length until their early averages agree with their late ones. Fresh
    runs, long enough for the precision, then give the estimate by replication and deletion. An
    output that never settles is left out, with a warning.

    Parameters
    ----------
    model : callable
        Returns averages over one whole run, or a list with each customer's value. It is adopted
        unless it takes `Streams`.
    length : str, optional
        The name of the parameter that sets the run's length, in time or in customers, as for
        `variant`. It may be left out if it is a usual one, such as "until" or "duration".
    absolute, relative : float, optional
        The half-width to reach, as for `run_until`. With neither, runs last five warm-ups.
    output : str, optional
        The one output that must settle and be precise.
    totals : collection of str
        Outputs that add up over a run, such as a count. They are estimated per unit of length.
    start : float, optional
        A length of about the right size. By default, the model's own, or else 1,024.
    cap : float, optional
        The longest run. By default the search for a warm-up ends once a run takes 250,000 draws.
    runs : int
        The number of runs. More are added if the length proves too short for the precision.
    seed : int, optional
        By default, the checkpoint's, or else a random one.
    method : callable
        Makes an estimator from a model, as for `compare`.
    quiet : bool
        Passed to `adopt`.
    **options
        As for `run`. A checkpoint keeps the final runs, and the pilots are repeated on resuming.

    Returns
    -------
    Results
        With the further attributes `warm_up` and `length`.

    Examples
    --------
    >>> import random
    >>> def queue(length=2000):
    ...     wait = total = 0
    ...     for _ in range(length):
    ...         total += wait
    ...         wait = max(0, wait + random.expovariate(2) - random.expovariate(1))
    ...     return total / length
    >>> round(steady_state(queue, relative=0.05, seed=1)["value"].mean, 1)
    0.5
    """
    runs, totals = whole("runs", runs, 2, 10**6), [totals] if isinstance(totals, str) else totals
    goal = None
    if absolute is not None or relative is not None:
        goal = Goal(absolute, relative, output, _MOST_RUNS * runs)
    family = Family(model, length, start, quiet)
    longest = math.inf if cap is None else positive("cap", cap)
    if seed is None:
        saved = Ledger.saved(options.get("checkpoint"))
        seed = saved.identity.seed if saved else secrets.randbits(48)
    pilot = Pilot(family, totals, output)
    pilot.search(whole("seed", seed, 0), longest, options)

    def estimator(warm_up: float, length: float) -> Estimator:
        return method(AfterWarmUp(pilot, warm_up, length))

    def probe(warm_up: float, length: float, number: int) -> Results:
        with warnings.catch_warnings(action="ignore", category=StatisticalWarning):
            found = estimator(warm_up, length).run(runs, seed + number, **unsaved)
        if found.partial:
            raise KeyboardInterrupt
        return found

    unsaved: Any = options | {"checkpoint": None}
    most = family.whole(longest / _FEWEST_WARM_UPS)
    warm_up = pilot.confirmed(min(_SAFETY * pilot.warm_up, most), most, probe)
    span = _FEWEST_WARM_UPS * warm_up
    results = estimator(warm_up, span).run(runs, seed, **(unsaved if goal else options))
    if goal and not results.partial:
        shortfall = goal.shortfall(results)
        if shortfall <= 1:
            results = replace(results, converged=True)
        else:
            # An output that has not varied, or whose mean may be 0, gives no guide to the length.
            wanted = (span - warm_up) * _MARGIN * (shortfall if shortfall < 1e4 else 10)
            steps = int(min(math.ceil(wanted / warm_up * 10 / 9) + 1, longest / warm_up))
            span, warm_up = steps * warm_up, max(1, steps // _MOST_WARM_UPS) * warm_up
            results = estimator(warm_up, span).run_until(
                absolute=absolute, relative=relative, output=output, cap=goal.cap, start=runs,
                seed=seed, **options,
            )  # fmt: skip
    doubts = pilot.doubts(results)
    for doubt in doubts:
        warn(doubt)
    said = (
        f"Each run had {family.name}={span:,.10g}, of which the first {warm_up:,.10g} was warm-up."
    )
    if totals:
        said += f" The figures for {listed(totals)} are per unit of {family.name}."
    values = {field.name: getattr(results, field.name) for field in fields(results)}
    values["notes"] = (Note(said, "warm-up"), *doubts, *results.notes)
    return SteadyResults(**values, warm_up=warm_up, length=span)
