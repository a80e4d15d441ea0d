"""Planning a centre's agents or shifts in one call."""

import os
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

import numpy as np

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.planning import programmes
from ccmodel.planning.budget import Budget
from ccmodel.planning.plan import Check, Plan, Roster
from ccmodel.planning.problem import Problem, check_size
from ccmodel.planning.search import Outcome, Search
from ccmodel.planning.shift_files import read_shifts
from ccmodel.planning.shifts import MOST_SHIFTS, Pattern, Shift, patterns, single_periods
from ccmodel.planning.simulator import Simulator, method_for
from ccmodel.planning.starts import erlang_staffing
from ccmodel.planning.targets import Targets, periods
from variance import Estimate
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
    min_agents: Any
    max_agents: Any
    shrinkage: float
    confidence: float
    effort: float
    seed: int | None
    workers: int
    executor: Any
    progress: bool | None


def staff(centre: CallCentre, target: float | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """The cheapest agents for each group and period that meet a daily service level of `target`.

    Further targets are `period_target`, `type_target`, `type_period_target`, `max_abandonment` and
    `max_period_abandonment`; with none at all, `target` is 0.8. The plan is checked on fresh random
    numbers, with a `confidence` of 0.99. Any agents that `centre` has are ignored.
    """
    check_size(centre)
    return _plan(centre, single_periods(centre), False, {"target": target, **options})


def schedule(
    centre: CallCentre,
    shifts: Any,
    target: float | None = None,
    *,
    costs: Sequence[float] | None = None,
    **options: Unpack[PlanOptions],
) -> Plan:
    """The cheapest agents for each group and shift that meet the targets, which are as for `staff`.

    `shifts` is a file's path, a list of `Shift`, or a 0/1 matrix with a row for each period and a
    column for each shift. `costs`, one for each shift, replace their own.
    """
    check_size(centre)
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
    return _plan(centre, found, True, {"target": target, **options})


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
    shrinkage = _between(options, "shrinkage", 0, 0, _MOST_SHRINKAGE)
    confidence = _between(options, "confidence", 0.99, 0.6, 0.999999)
    effort = _between(options, "effort", 1, 0.01, _MOST_EFFORT)
    seed = (
        secrets.randbits(48) if options.get("seed") is None else whole("seed", options["seed"], 0)
    )
    targets = Targets(centre, options)
    problem = Problem(targets, offered, options.get("min_agents", 1), options.get("max_agents"))
    running = {name: options[name] for name in ("workers", "executor") if name in options}
    with Runner(**running) as runner, Progress(options.get("progress")) as progress:
        simulator = Simulator(targets, seed, runner, running)
        outcome = Search(problem, simulator, Budget.of(problem, effort), confidence, progress).run()

    def described(roster: Array) -> Roster:
        staffing, names = problem.staffing(roster), [p.name for p in offered if named]
        hours, cost = staffing.sum() * centre.period / 3600, problem.costs @ roster
        by_shift = problem.by_pattern(roster)[:, : len(names)]
        return Roster(staffing, by_shift, tuple(names), float(hours), round(float(cost), 9))

    _warn_of_neglect(targets, outcome)
    best, erlang = described(outcome.roster), erlang_staffing(problem)
    gross = np.ceil(best.staffing / (1 - shrinkage) - 1e-9)
    return Plan(
        **vars(best),
        centre=centre.replace(agents=best.staffing.tolist()),
        results=outcome.check.results,
        method=method_for(centre),
        checks=_checks(targets, outcome),
        confidence=confidence,
        shrinkage=shrinkage,
        rostered=described(programmes.cover(problem, gross, outcome.roster)) if shrinkage else best,
        erlang=None if erlang is None else described(programmes.cover(problem, erlang)),
        lower_bound=min(outcome.relaxed_cost, best.cost),
        repairs=outcome.repairs,
        days=simulator.days,
        seed=seed,
    )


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
    if len(targets.measures) == 1 and lost.ci[0] > 1 - targets.bounds.min():
        warnings.warn(
            f"{lost.mean:.0%} of callers hang up, which this service level partly overlooks. "
            "Set max_abandonment, or use the service level 'offered'.",
            stacklevel=4,
        )


def _between(options: Mapping[str, Any], name: str, usual: float, low: float, high: float) -> float:
    with units.field(name):
        value = units.number(options.get(name, usual))
        if not low <= value <= high:
            raise InputError(f"must lie between {low:g} and {high:g}, not {value:g}")
    return value


def _checks(targets: Targets, outcome: Outcome) -> tuple[Check, ...]:
    checks = []
    for index, target in enumerate(targets.each):
        estimate: Estimate = outcome.check.levels[index]
        if target.measure == "abandonment":
            estimate = replace(estimate, mean=1 - estimate.mean)
        kind = None if target.type is None else targets.centre.call_types[target.type].name
        label = targets.label(target)
        checks.append(Check(label, target.measure, kind, target.period, target.value, estimate))
    return tuple(checks)
