"""Checking a scenario against a history: what it promises, what a replay gives, what was seen."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import variance as vr
from ccmodel.centre import figures
from ccmodel.centre.estimates import simulate
from ccmodel.centre.measures import LIMITS, call_ratios, share
from ccmodel.centre.scenario import CallCentre
from ccmodel.planning.real_days import RealDays
from ccmodel.text_files import Path
from variance.checks import Array, whole
from variance.results.display import aligned

_CALLS_REPLAYED, _MOST_REPLAYS = 1e7, 200
_CALLS_SIMULATED = 1e8
_FEWEST_CALLS = 0.01  # of an average period's, for a period's gap to be worth naming


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Three views of a centre, each a mapping from measures to their `variance.Estimate`.

    Attributes
    ----------
    centre : CallCentre
        The scenario.
    promised : variance.Results
        What `simulate` gives for it.
    replayed : mapping
        What its agents give on the history's arrivals, such as "service_level" and
        "service_level_by_period". The intervals take the history's days as a sample of days.
    observed : mapping
        Those of the same measures that the history itself records.
    calls : array
        The history's mean calls in each period.
    days : tuple of str
        The days that were replayed.
    notes : tuple of str
        What was left out or assumed.

    Examples
    --------
    >>> import ccmodel
    >>> history = ccmodel.data_path("samples", "counts.csv")
    >>> centre = ccmodel.fit(history, service="3min").centre
    >>> centre = centre.replace(agents=[8] * centre.periods)
    >>> found = ccmodel.validate(centre, history, days=300, seed=1, weekdays="mon")
    >>> abs(found.gap()) < 0.1
    True
    >>> found.table()[0]
    ['measure', 'promised', 'replayed']
    >>> print(found.verdict())
    The replay's service level differs from the promise by ...
    """

    centre: CallCentre
    promised: vr.Results
    replayed: Mapping[str, vr.Estimate]
    observed: Mapping[str, vr.Estimate]
    calls: Array
    days: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def views(self) -> dict[str, Mapping[str, vr.Estimate]]:
        """The three by name, without `observed` if the history has none."""
        views = {"promised": self.promised, "replayed": self.replayed, "observed": self.observed}
        return {name: view for name, view in views.items() if len(view)}

    @property
    def measures(self) -> list[str]:
        """The names of the day's measures."""
        return [measure for measure in figures.LABELS if measure in self.replayed]

    def gap(self, name: str = "service_level") -> Any:
        """The replayed value of a measure, less the promised one.

        Parameters
        ----------
        name : str
            Such as "mean_wait" or "service_level_by_period".

        Returns
        -------
        float or ndarray
            It is NaN for a period in which the history has no calls.
        """
        gap = self.replayed[name].mean - self.promised[name].mean
        return np.where(self.calls > 0, gap, np.nan) if np.ndim(gap) else gap

    def verdict(self) -> str:
        """The gap in the service level, for the day and in the worst period, in a sentence.

        Returns
        -------
        str
            The gaps are in percentage points.
        """
        gaps = np.nan_to_num(self.gap("service_level_by_period"))
        worst = np.argmax(abs(gaps) * (self.calls >= _FEWEST_CALLS * self.calls.mean()))
        return (
            f"The replay's service level differs from the promise by {100 * self.gap():+.1f} points"
            f" in all, and most at {self.centre.period_labels[worst]}, by {100 * gaps[worst]:+.1f}."
        )

    def table(self) -> list[list[str]]:
        """The day's measures under each view.

        Returns
        -------
        list of lists of str
            A row of headings, then a row for each measure.
        """
        views = self.views
        rows = [
            [
                figures.heading(m),
                *(figures.figure(m, v[m]) if m in v else "" for v in views.values()),
            ]
            for m in self.measures
        ]
        return [["measure", *views], *rows]

    def __repr__(self) -> str:
        return "\n".join([aligned(self.table()), "", self.verdict(), *self.notes])


def validate(
    centre: CallCentre,
    history: Path,
    *,
    days: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    **reading: Any,
) -> Validation:
    """Replay a history's arrivals through a centre's agents, beside what the centre promises.

    Service, wrap-up and patience are drawn as the centre says, so any gap between the promise and
    the replay is due to the arrivals. Interval counts are spread at random over their intervals.

    Parameters
    ----------
    centre : CallCentre
        A scenario with agents, such as a plan's `centre`.
    history : path
        Interval counts or a log of calls, as `fit` reads.
    days : int, optional
        The runs for the promise: by default 10,000, or fewer for a large centre.
    seed, workers
        As for `simulate`.
    **reading
        The options of `fit` that choose and read rows, such as `dates`, `types` and `columns`.

    Returns
    -------
    Validation
        Print it for the three views side by side.

    Examples
    --------
    >>> import ccmodel
    >>> history = ccmodel.data_path("samples", "counts.csv")
    >>> centre = ccmodel.fit(history, service="3min").centre
    >>> centre = centre.replace(agents=[8] * centre.periods)
    >>> found = ccmodel.validate(centre, history, days=300, seed=1, weekdays="mon")
    >>> list(found.views)
    ['promised', 'replayed']
    """
    if not isinstance(centre, CallCentre):
        raise TypeError(f"centre must be a CallCentre, as from ccmodel.load, not {centre!r}")
    limits = centre.model().limits  # a centre that cannot run is refused before any reading
    real = RealDays(centre, history, reading)
    if days is None:
        days = int(np.clip(_CALLS_SIMULATED / (1 + centre.timeline.calls.sum()), 300, 10_000))
    promised = simulate(centre, whole("days", days, 2), seed, workers=workers)

    count = len(real.names)
    repeats = int(np.clip(_CALLS_REPLAYED / real.total_calls, 2, max(_MOST_REPLAYS / count, 2)))
    replays = []
    for day in range(count):
        streams = (vr.Streams(promised.seed, day * repeats + turn) for turn in range(repeats))
        totals = (real.replay(day, own) for own in streams)
        replays.append([call_ratios(centre, each.__getitem__) for each in totals])
    names, parts = (
        list(replays[0][0]),
        np.array([[list(r.values()) for r in day] for day in replays]),
    )
    notes = list(real.notes)
    seen = [real.observed(day) for day in range(count)]
    rows = real.placed(np.array([list(day.values()) for day in seen])) if seen[0] else None
    if count > 1:
        replayed = _estimates(names, real.placed(parts.mean(axis=1)), limits)
    else:
        notes.append("With one day, the intervals allow only for the replay's random times.")
        each = np.concatenate([real.placed(one[None]) for one in parts[0]])
        replayed = _estimates(names, each, limits)
        rows = None if rows is None else rows.repeat(2, axis=0)
    observed = {} if rows is None else _estimates(list(seen[0]), rows, LIMITS)
    for message in real.warnings:
        warnings.warn(message, stacklevel=2)
    return Validation(centre, promised, replayed, observed, real.calls, real.names, tuple(notes))


class _Rows:
    """Given rows of (measure, part or whole, period) as a model, to get its ratios' intervals."""

    def __init__(self, names: list[str], rows: Array, limits: Mapping[str, Any]) -> None:
        self._names, self._rows, self.limits = names, rows, limits

    def __call__(self, streams: vr.Streams) -> dict[str, Array]:
        row = zip(self._names, self._rows[streams.replication], strict=True)
        return {f"{side} {name}": pair[at] for name, pair in row for at, side in enumerate("ab")}

    def measures(self, means: Mapping[str, Array]) -> dict[str, Any]:
        pairs = {name: (means[f"a {name}"], means[f"b {name}"]) for name in self._names}
        found = {name: share(part.sum(), total.sum()) for name, (part, total) in pairs.items()}
        return found | {f"{name}_by_period": share(*pair) for name, pair in pairs.items()}


def _estimates(names: list[str], rows: Array, limits: Mapping[str, Any]) -> dict[str, vr.Estimate]:
    results = vr.MonteCarlo(_Rows(names, rows, limits)).run(len(rows), seed=0, progress=False)
    return {name: results[name] for measure in names for name in (measure, f"{measure}_by_period")}
