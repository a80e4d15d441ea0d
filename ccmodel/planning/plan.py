"""A finished plan, with the evidence for it."""

import math
from dataclasses import dataclass
from typing import Any

from ccmodel.centre import figures
from ccmodel.centre.scenario import CallCentre
from ccmodel.files.scenario import save
from ccmodel.text_files import Path
from variance import Estimate, Results
from variance.checks import Array
from variance.csv_tables import write_csv
from variance.results.display import aligned, html_table

_MOST_CHECKS_SHOWN = 8


@dataclass(frozen=True)
class Check:
    """One target, with the plan's estimate on fresh random numbers.

    Attributes
    ----------
    label : str
        The target in words.
    measure : str
        "service_level", "abandonment", "mean_wait" or "occupancy".
    type : str or None
        A call type's name, or None for a target on them all.
    period : int or None
        From 0, or None for the whole day.
    target : float
        The bound, which is on the long run.
    estimate : variance.Estimate
        The measure under the plan.
    days_met : float
        The share of single days that meet the target too.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example().replace(period="20min", calls=[10, 20], agents=None)
    >>> plan = ccmodel.staff(centre, 0.8, effort=0.01, seed=1)
    >>> (check,) = plan.checks
    >>> check.measure, check.target, check.slack > 0
    ('service_level', 0.8, True)
    """

    label: str
    measure: str
    type: str | None
    period: int | None
    target: float
    estimate: Estimate
    days_met: float = math.nan

    @property
    def slack(self) -> float:
        """By how much the estimate is better than the target."""
        return (self.estimate.mean - self.target) * (1 if self.measure == "service_level" else -1)

    def _row(self) -> list[str]:
        _, scale, unit = figures.LABELS[self.measure]
        bound = f"{'>=' if self.measure == 'service_level' else '<='} {scale * self.target:g}{unit}"
        figure = figures.figure(self.measure, self.estimate)
        return [self.label, bound, figure, f"{self.days_met:.0%}"]


@dataclass(frozen=True, eq=False)
class Roster:
    """Agents and their cost. For several groups, `agents` and `shifts` add up their rows.

    Attributes
    ----------
    staffing : ndarray
        The agents, with a row for each group and a column for each period.
    shift_staffing : ndarray
        The same with a column for each shift; without shifts, it has none.
    shift_names : tuple of str
        Those of its columns.
    agent_hours, cost : float
        In all.

    Examples
    --------
    >>> import ccmodel
    >>> from ccmodel.planning import cover
    >>> roster = cover(ccmodel.example().replace(calls=[0, 0], agents=[3, 5]), [[1, 0], [1, 1]])
    >>> roster.agents, roster.cost
    ([3, 5], 8.0)
    """

    staffing: Array
    shift_staffing: Array
    shift_names: tuple[str, ...]
    agent_hours: float
    cost: float

    @property
    def agents(self) -> list[int]:
        """The agents in each period."""
        return self.staffing.sum(axis=0).tolist()

    @property
    def shifts(self) -> dict[str, int]:
        """The agents on each shift."""
        return dict(zip(self.shift_names, self.shift_staffing.sum(axis=0).tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Roster):
    """The cheapest `Roster` found that meets every target, with the evidence for it.

    Attributes
    ----------
    centre : CallCentre
        The scenario with the plan's agents.
    results : variance.Results
        Its measures, from random numbers that the search never saw.
    method : str
        That of `simulate` by which they were estimated.
    checks : tuple of Check
        One for each target.
    confidence : float
        With which all are shown to be met.
    shrinkage : float or tuple
        As it was given.
    rostered : Roster
        The plan after shrinkage.
    erlang : Roster or None
        The Erlang C plan, before shrinkage.
    lower_bound : float
        On the cost. It is heuristic, not proved.
    repairs : int
        The checks that earlier answers failed.
    days, seed : int
        All the days that were simulated, and the seed that repeats the search.
    days_met : float
        The share of single days that meet all the targets on the whole day; with none of those,
        all the targets.
    uncovered : tuple of str
        Any periods whose calls were left out.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example().replace(period="20min", calls=[10, 20], agents=None)
    >>> plan = ccmodel.staff(centre, 0.8, effort=0.01, seed=1)
    >>> print(plan.to_csv(), end="")
    period,group,agents,rostered
    08:00,agents,2,2
    08:20,agents,4,4
    >>> plan.save("plan.toml")
    """

    centre: CallCentre
    results: Results
    method: str
    checks: tuple[Check, ...]
    confidence: float
    shrinkage: Any
    rostered: Roster
    erlang: Roster | None
    lower_bound: float
    repairs: int
    days: int
    seed: int
    days_met: float = math.nan
    uncovered: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        """Write the centre with these agents, before shrinkage, as a scenario file.

        Parameters
        ----------
        path : path
            Where. `ccmodel.load` reads it.
        """
        save(self.centre, path)

    def to_csv(self, path: Path | None = None, *, by: str | None = None) -> str:
        """The agents as a table, with a row for each group and period or shift.

        Parameters
        ----------
        path : path, optional
            A file to write it to.
        by : {"period", "shift"}, optional
            By default "shift" if the plan has shifts. Those that nobody works are left out.

        Returns
        -------
        str
            The CSV text.
        """
        by = by or ("shift" if self.shift_names else "period")
        if by != "period" and not (by == "shift" and self.shift_names):
            raise ValueError(f"by must be 'period', or 'shift' for a schedule, not {by!r}")
        labels = self.shift_names if by == "shift" else self.centre.period_labels
        before, after = (
            roster.shift_staffing if by == "shift" else roster.staffing
            for roster in (self, self.rostered)
        )
        rows: list[list[Any]] = [[by, "group", "agents", "rostered"]]
        for column, label in enumerate(labels):
            for row, group in enumerate(self.centre.agent_groups):
                if by == "period" or after[row, column]:
                    rows.append([label, group.name, before[row, column], after[row, column]])
        return write_csv(rows, path)

    def __repr__(self) -> str:
        used = {name: count for name, count in self.shifts.items() if count}
        tables = map(aligned, (cost_table(self), check_table(self, _MOST_CHECKS_SHOWN)))
        return "\n\n".join([f"shifts {used}" if used else f"agents {self.agents}", *tables])

    def _repr_html_(self) -> str:
        counts = self.shifts or dict(zip(self.centre.period_labels, self.agents, strict=True))
        rows = [[name, str(count)] for name, count in counts.items() if count]
        agents = [["shift" if self.shift_names else "period", "agents"], *rows]
        tables = cost_table(self), check_table(self, _MOST_CHECKS_SHOWN), agents
        return f"<div>{''.join(map(html_table, tables))}</div>"


def cost_table(plan: Plan) -> list[list[str]]:
    """The plan's hours and cost, beside those of the other rosters."""
    share = "" if isinstance(plan.shrinkage, tuple) else f"{100 * plan.shrinkage:g}% "
    rosters = {
        "this plan": plan,
        f"after {share}shrinkage": plan.rostered if plan.shrinkage else None,
        "Erlang C" + (", before shrinkage" if plan.shrinkage else ""): plan.erlang,
    }
    rows = [[n, amount(r.agent_hours), amount(r.cost)] for n, r in rosters.items() if r]
    bound = ["lower bound (heuristic)", "", amount(plan.lower_bound)]
    return [["", "agent-hours", "cost"], *rows, bound]


def check_table(plan: Plan, most: int | None = None) -> list[list[str]]:
    """A row for each target, or for the tightest few."""
    tightest = sorted(plan.checks, key=lambda c: (c.period is not None, c.slack / c.target))[:most]
    rows = [check._row() for check in (tightest if most else plan.checks)]
    hidden = len(plan.checks) - len(rows)
    more = [[f"and {hidden} more", "", "", ""]] if hidden else []
    return [["target", "bound", "on fresh numbers", "days met"], *rows, *more]


def amount(value: float) -> str:
    """A cost or a number of hours, with no needless decimals."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")
