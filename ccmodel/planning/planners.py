"""Planning a centre's agents or shifts in one call."""

import os
import secrets
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypedDict, Unpack

import numpy as np

from ccmodel import units
from ccmodel.centre.day import Day
from ccmodel.centre.description import with_periods
from ccmodel.centre.model import check_day
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.planning import programmes
from ccmodel.planning.budget import Budget
from ccmodel.planning.plan import Check, Plan, Roster
from ccmodel.planning.problem import Choices, Problem, check_size
from ccmodel.planning.search import Outcome, Search
from ccmodel.planning.shift_files import read_shifts
from ccmodel.planning.shifts import MOST_SHIFTS, Pattern, Shift, patterns, single_periods
from ccmodel.planning.simulator import Simulator
from ccmodel.planning.starts import erlang_staffing
from ccmodel.planning.targets import Targets, periods
from variance.checks import Array, whole
from variance.execution.progress import Progress
from variance.execution.runner import Runner

_MOST_EFFORT = 100
_MOST_SHRINKAGE = 0.95


class PlanOptions(TypedDict, total=False):
    """The options of `staff` and `schedule`. docs/planning.md explains them."""

    period_target: Any
    type_target: Any
    type_period_target: Any
    max_abandonment: float | None
    max_period_abandonment: Any
    max_wait: Any
    max_daily_wait: Any
    max_occupancy: Any
    min_agents: Any
    max_agents: Any
    shrinkage: Any
    confidence: float
    effort: float
    day: type[Day] | None
    seed: int | None
    workers: int
    executor: Any
    progress: bool | None


def staff(centre: CallCentre, target: float | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """The cheapest agents for each group and period that meet the targets, by simulation.

    Parameters
    ----------
    centre : CallCentre
        Any agents that it has are ignored.
    target : float, optional
        The least service level for the day: 0.8, if there is no other target on the calls.
    **options
        Those below.

    Other Parameters
    ----------------
    period_target, type_target, type_period_target : optional
        The least service level in each period, of each type, and of each type in each period.
    max_abandonment, max_period_abandonment : optional
        The most abandonment for the day, and in each period.
    max_daily_wait, max_wait : duration, optional
        The longest mean wait for the day, and in each period.
    max_occupancy : optional
        The most occupancy in each period, over all groups.
    min_agents, max_agents : optional
        The agents on the phones in each period. There is at least 1 by default.
    shrinkage : optional
        The share of rostered time that is not spent on the phones.
    confidence : float
        With which the plan is shown, on fresh random numbers, to meet its targets: 0.99.
    effort : float
        Scales the days simulated. It is raised where it cannot settle a target.
    day : subclass of Day, optional
        Your own rules.
    seed, workers, executor, progress
        As for any run.

    Returns
    -------
    Plan
        The agents, their cost, and the check of each target.

    Notes
    -----
    Whatever is set for each period may be one value, or a list with one a period.

    Examples
    --------
    >>> service = {"dist": "exponential", "mean": "3min"}
    >>> centre = CallCentre(period="30min", calls=[100], service=service, start="steady")
    >>> plan = staff(centre, 0.8, shrinkage=0.3, effort=0.1, seed=1)
    >>> plan.agents, plan.rostered.agents
    ([14], [20])
    """
    check_size(centre)
    return _plan(centre, single_periods(centre), False, {"target": target, **options})


def schedule(
    centre: CallCentre,
    shifts: Any,
    target: float | None = None,
    *,
    costs: Sequence[float] | None = None,
    uncovered: str = "refuse",
    **options: Unpack[PlanOptions],
) -> Plan:
    """The cheapest agents for each group and shift that meet the targets, by simulation.

    Parameters
    ----------
    centre, target, **options
        As for `staff`.
    shifts : path, sequence of Shift, or matrix
        A matrix has a 0 or 1 for each period, in rows, and each shift, in columns.
    costs : sequence of float, optional
        One for each shift, in place of its own.
    uncovered : {"refuse", "skip"}
        For periods with calls that no shift covers. "skip" warns, and plans without those calls.

    Returns
    -------
    Plan
        The agents, their cost, and the check of each target.

    Examples
    --------
    >>> service = {"dist": "exponential", "mean": "3min"}
    >>> centre = CallCentre(period="1h", opens="09:00", calls=[10, 40], service=service)
    >>> shifts = [Shift("both", "09:00", "11:00", cost=1.5), Shift("late", "10:00", "11:00")]
    >>> schedule(centre, shifts, 0.7, effort=0.01, seed=1).shifts
    {'both': 1, 'late': 3}
    """
    check_size(centre)
    found = _patterns(centre, shifts, costs)
    given: dict[str, Any] = {"target": target, **options}
    bare = ~np.any([p.covers for p in found], axis=0) & centre.expected_calls.any(axis=0)
    if units.choice(uncovered, ("refuse", "skip"), "rule for uncovered periods") == "refuse":
        bare[:] = False
    bare &= np.any(np.ravel(given.get("min_agents", 1)) != 0)
    if not bare.any():
        return _plan(centre, found, True, given)
    warnings.warn(
        f"No shift covers {periods(centre, np.flatnonzero(bare))}, so the plan and its figures "
        f"leave out {centre.expected_calls[:, bare].sum():,.0f} of the "
        f"{centre.expected_calls.sum():,.0f} calls. A min_agents of 0 would count them, as "
        "calls that must wait.",
        stacklevel=2,
    )
    kept = np.arange(centre.periods)
    if centre.start == "empty" and not centre.days:  # the last shift then empties the queue
        kept = kept[: max(p.covers.nonzero()[0].max(initial=0) for p in found) + 1]
    labels = tuple(np.array(centre.period_labels)[bare].tolist())
    given = {name: _shortened(value, centre.periods, len(kept)) for name, value in given.items()}
    found = [pattern._replace(covers=pattern.covers[kept]) for pattern in found]
    plan = _plan(with_periods(centre, kept, ~bare[kept]), found, True, given)
    return replace(plan, uncovered=labels)


def _shortened(option: Any, periods: int, kept: int) -> Any:
    if isinstance(option, Mapping):
        return {name: _shortened(value, periods, kept) for name, value in option.items()}
    return list(option)[:kept] if units.is_list(option) and len(option) == periods else option


def cover(
    centre: CallCentre, shifts: Any, *, costs: Sequence[float] | None = None, shrinkage: Any = 0
) -> Roster:
    """The cheapest shifts that give at least the centre's own agents. Nothing is simulated.

    Parameters
    ----------
    centre : CallCentre
        Its `agents`, or its groups', are those required in each period.
    shifts, costs
        As for `schedule`.
    shrinkage : float or sequence of float
        The share of rostered time that is not spent on the phones.

    Returns
    -------
    Roster
        The agents on each shift, after shrinkage.

    Examples
    --------
    >>> service = {"dist": "exponential", "mean": "3min"}
    >>> centre = CallCentre(period="4h", calls=[0, 0], agents=[3, 5], service=service)
    >>> shifts = [Shift("long", "00:00", "08:00", cost=7), Shift("late", "04:00", "08:00")]
    >>> cover(centre, shifts).shifts
    {'long': 3, 'late': 2}
    """
    check_size(centre)
    needed = _before_shrinkage(centre.staffing, _shrinkage(centre, shrinkage))
    # Agents may be required after a day's last calls, when it would otherwise be closed.
    wanted = centre.replace(days=None) if centre.closes_at_night else centre
    choices = Choices(wanted, _patterns(centre, shifts, costs))
    if len(bare := np.flatnonzero(((needed > 0) & ~choices.reachable).any(axis=0))):
        raise InputError(f"no shift covers {periods(centre, bare)}, where agents are required")
    return _described(choices, programmes.cover(choices, needed, thorough=True), True)


def _patterns(centre: CallCentre, shifts: Any, costs: Sequence[float] | None) -> list[Pattern]:
    source = shifts if isinstance(shifts, str | os.PathLike) else "shifts"
    listed = _as_shifts(shifts, centre)
    if costs is not None:
        with units.field("costs"):
            prices = units.each(costs, lambda cost: units.number(cost, zero=False), item="shift")
            if len(prices) != len(listed):
                raise InputError(f"has {len(prices)} values for {len(listed)} shifts")
        listed = [replace(shift, cost=cost) for shift, cost in zip(listed, prices, strict=True)]
    with units.field(source):
        found = patterns(centre, listed)
        if not any(pattern.covers.any() for pattern in found):
            hint = "; with no `opens`, its day starts at 00:00" * (centre.opens is None)
            raise InputError(f"no shift covers any of the centre's periods{hint}")
    return found


def _as_shifts(shifts: Any, centre: CallCentre) -> Sequence[Shift]:
    if isinstance(shifts, str | os.PathLike):
        return read_shifts(shifts, centre)
    with units.field("shifts"):
        if units.is_list(shifts) and any(isinstance(shift, Shift) for shift in shifts):
            if not all(isinstance(shift, Shift) for shift in shifts):
                raise InputError("must all be Shift objects")
            return units.each(shifts, lambda shift: shift, item="shift", most=MOST_SHIFTS)
        matrix = np.asarray(shifts, object)
        if matrix.ndim != 2 or not 0 < matrix.shape[1] <= MOST_SHIFTS:
            raise InputError(
                "must be a path, a list of Shift, or a 0/1 matrix with a row for each period and "
                f"1 to {MOST_SHIFTS:,} columns"
            )
        names = getattr(shifts, "columns", range(1, matrix.shape[1] + 1))
        return [Shift(str(n), periods=marks) for n, marks in zip(names, matrix.T, strict=True)]


def _plan(
    centre: CallCentre, offered: Sequence[Pattern], named: bool, options: Mapping[str, Any]
) -> Plan:
    if unknown := set(options) - {"target", *PlanOptions.__annotations__}:
        known = ", ".join(PlanOptions.__annotations__)
        raise TypeError(f"unknown option {min(unknown)!r}; the options are {known}")
    check_day(day := options.get("day"))
    shrinkage = _shrinkage(centre, options.get("shrinkage", 0))
    with units.field("confidence"):
        confidence = _between(options.get("confidence", 0.99), 0.6, 0.999999)
    with units.field("effort"):
        effort = _between(options.get("effort", 1), 0.01, _MOST_EFFORT)
    seed = (
        secrets.randbits(48) if options.get("seed") is None else whole("seed", options["seed"], 0)
    )
    targets = Targets(centre, options)
    limits = options.get("min_agents", 1), options.get("max_agents")
    problem = Problem(targets, offered, *limits, shrinkage)
    running = {name: options[name] for name in ("workers", "executor") if name in options}
    with Runner(**running) as runner, Progress(options.get("progress")) as progress:
        simulator = Simulator(problem, seed, runner, running, day)
        budget = Budget.of(problem, effort, simulator.work)
        outcome = Search(problem, simulator, budget, confidence, progress).run()
        each_met, all_met = simulator.days_met(outcome.check.staffing, min(budget.precise, 2000))

    _warn_of_neglect(targets, outcome)
    # Shrinkage and Erlang C may ask for more agents than there are seats, but not than the shifts'.
    choices = Choices(centre, offered)
    best = rostered = _described(choices, outcome.roster, named)
    if shrinkage:
        gross = _before_shrinkage(best.staffing, shrinkage)
        rostered = _described(choices, programmes.cover(choices, gross, outcome.roster), named)
    erlang = None
    if (by_formula := erlang_staffing(problem)) is not None:
        with suppress(InputError):
            erlang = _described(choices, programmes.cover(choices, by_formula), named)
    return Plan(
        **vars(best),
        centre=centre.replace(agents=best.staffing.tolist()),
        results=outcome.check.results,
        method="best",
        checks=_checks(targets, outcome, each_met),
        confidence=confidence,
        shrinkage=shrinkage,
        rostered=rostered,
        erlang=erlang,
        lower_bound=min(outcome.relaxed_cost, best.cost),
        repairs=outcome.repairs,
        days=simulator.days,
        seed=seed,
        days_met=all_met,
    )


def _described(choices: Choices, roster: Array, named: bool) -> Roster:
    staffing, names = choices.staffing(roster), [p.name for p in choices.patterns if named]
    hours, cost = staffing.sum() * choices.centre.period / 3600, choices.costs @ roster
    by_shift = choices.by_pattern(roster)[:, : len(names)]
    return Roster(staffing, by_shift, tuple(names), float(hours), round(float(cost), 9))


def _shrinkage(centre: CallCentre, given: Any) -> Any:
    """One share, or a tuple with one for each period."""
    with units.field("shrinkage"):
        read = partial(_between, low=0, high=_MOST_SHRINKAGE)
        if not units.is_list(given):
            return read(given)
        if len(given) != centre.periods:
            raise InputError(f"has {len(given)} values for {centre.periods} periods")
        return units.each(given, read, item="period")


def _before_shrinkage(staffing: Array, shrinkage: Any) -> Array:
    return np.ceil(staffing / (1 - np.array(shrinkage)) - 1e-9)


def _warn_of_neglect(targets: Targets, outcome: Outcome) -> None:
    """Point out where a plan meets its targets in a way that the user may not have meant."""
    if targets.measures[0] != "service_level":
        return
    results = outcome.check.results
    levels, lost = results["service_level_by_period"], results["abandonment"]
    if len(poor := np.flatnonzero(levels.ci[1] < targets.neglect)):
        warnings.warn(
            f"The service level falls to {levels.mean[poor].min():.0%} in "
            f"{periods(targets.centre, poor)}. The targets allow that; a period_target would not.",
            stacklevel=4,
        )
    if "abandonment" not in targets.measures and lost.ci[0] > 1 - 2 * targets.neglect:
        warnings.warn(
            f"{lost.mean:.0%} of callers hang up, which this service level partly overlooks. "
            "Set max_abandonment, or use the service level 'offered'.",
            stacklevel=4,
        )


def _between(given: Any, low: float, high: float) -> float:
    if not low <= (value := units.number(given)) <= high:
        raise InputError(f"must lie between {low:g} and {high:g}, not {value:g}")
    return value


def _checks(targets: Targets, outcome: Outcome, days_met: Array) -> tuple[Check, ...]:
    checks, estimates = [], cache(outcome.check.results.__getitem__)
    for target, met in zip(targets.each, days_met.tolist(), strict=True):
        name, index = targets.place(target)
        kind = None if target.type is None else targets.centre.call_types[target.type].name
        about = targets.label(target), target.measure, kind, target.period
        checks.append(Check(*about, target.value, estimates(name)[index], met))
    return tuple(checks)
