"""What a plan must achieve.

Every target is put in one form: among some calls, the share that go well is at least a bound. A
*cell* is a measure, a call type and a period, and a target pools some cells. For occupancy, what
goes well is idle time. For a mean wait w, the share is τ / (τ + w), whose log-odds are −ln(w / τ).
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ccmodel import units
from ccmodel.centre.measures import call_ratios
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from variance.checks import Array

USUAL_TARGET = 0.8
_LEAST_OCCUPANCY = 0.1
# Each option's measure, and whether it holds for each type and for each period.
OPTIONS = {
    "target": ("service_level", False, False),
    "type_target": ("service_level", True, False),
    "period_target": ("service_level", False, True),
    "type_period_target": ("service_level", True, True),
    "max_abandonment": ("abandonment", False, False),
    "max_period_abandonment": ("abandonment", False, True),
    "max_daily_wait": ("mean_wait", False, False),
    "max_wait": ("mean_wait", False, True),
    "max_occupancy": ("occupancy", False, True),
}


class Target(NamedTuple):
    """A least service level, or a most of another measure. None stands for all types or periods."""

    measure: str
    type: int | None
    period: int | None
    value: float


class Targets:
    """The targets that the options set for a centre. Those on no calls are left out."""

    def __init__(self, centre: CallCentre, options: Mapping[str, Any]) -> None:
        self.centre = centre
        given = {name: options[name] for name in OPTIONS if options.get(name) is not None}
        self.each: list[Target] = []
        if set(given) <= {"max_occupancy"}:
            given = {"target": USUAL_TARGET} | given
        for name, value in given.items():
            with units.field(name):
                self.each += _expanded(centre, value, *OPTIONS[name])
        if not self.each:
            raise InputError("there is nothing to plan for: no target above 0 applies to any calls")
        patient = not any(kind.patience for kind in centre.call_types)
        if patient and all(target.measure == "abandonment" for target in self.each):
            raise InputError(
                "nobody hangs up in this centre, so a cap on abandonment alone asks for no agents; "
                "give a patience, or a target for the service level"
            )
        self.measures = list(dict.fromkeys(target.measure for target in self.each))
        self.daily = np.array([t.type is None and t.period is None for t in self.each])
        self.shape = (len(self.measures), *centre.expected_calls.shape)
        waits = [t.value for t in self.each if t.measure == "mean_wait"]
        self._tau = 4 * min(waits, default=1)
        self.bounds = np.array([self.as_level(t.measure, t.value) for t in self.each])
        of_calls = np.array([t.measure != "occupancy" for t in self.each])
        self.most_occupancy = np.ones(centre.periods)
        for target in (t for t in self.each if t.measure == "occupancy"):
            self.most_occupancy[target.period] = target.value
        # A level at which calls are being given up on, and the cells to which it applies.
        self.neglect = self.bounds[of_calls].min(initial=1) / 2
        by_measure = [self.neglect * (measure != "occupancy") for measure in self.measures]
        self.cell_neglect = np.repeat(by_measure, centre.expected_calls.size)
        self.calls = np.tile(centre.expected_calls.ravel(), len(self.measures))  # in each cell
        numbers = np.arange(np.prod(self.shape)).reshape(self.shape)
        cells = [
            numbers[self.measures.index(t.measure), _part(t.type), _part(t.period)].ravel()
            for t in self.each
        ]
        starts = np.cumsum([0, *map(len, cells)])
        self.pools = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(cells), starts), (len(cells), numbers.size)
        )

    @property
    def fewest_misses(self) -> float:
        """The calls that may go badly in a run, under the strictest target on the whole day."""
        whole_day = np.array([target.period is None for target in self.each])
        misses = (1 - self.bounds) * (self.pools @ self.calls)
        return float(misses[whole_day].min(initial=np.inf))

    def __len__(self) -> int:
        return len(self.each)

    def as_level(self, measure: str, value: Any) -> Any:
        """A value of that measure as a share that goes well."""
        if measure == "mean_wait":
            return self._tau / (self._tau + value)
        return value if measure == "service_level" else 1 - value

    def tallies(self, read: Callable[[str], Array], on_duty: Array) -> Array:
        """What went well in each cell, and what counts, in calls or their equal.

        `read` gives a total by type or group and period; `on_duty` is the agents' time likewise.
        """
        pairs = call_ratios(self.centre, read)
        (lost, calls), (wait, let_in) = pairs["abandonment"], pairs["mean_wait"]
        pairs["abandonment"] = calls - lost, calls
        pairs["mean_wait"] = let_in, let_in + wait / self._tau
        # Occupancy has no types, so it is kept in the first one's cells.
        first = (np.arange(len(calls)) == 0)[:, None] / self.centre.handle_times.mean()
        idle = (on_duty - read("busy")).sum(axis=0).clip(0)
        pairs["occupancy"] = first * idle, first * on_duty.sum(axis=0)
        return np.stack([pairs[name] for name in self.measures], axis=1).reshape(2, -1)

    def place(self, target: Target) -> tuple[str, tuple[int, ...]]:
        """The name of a target's measure in the results, and its index there."""
        at = {"type": target.type if self.centre.types else None, "period": target.period}
        at = {detail: index for detail, index in at.items() if index is not None}
        name = target.measure + ("_by_" + "_and_".join(at) if at else "")
        return name, tuple(map(int, at.values()))  # type: ignore[arg-type]

    def levels(self, tallies: Array) -> Array:
        """Each target's share of calls that went well; 1 where none was counted."""
        well, counted = (self.pools @ row for row in tallies)
        return np.divide(well, counted, out=np.ones(len(self)), where=counted > 1e-12)

    def shortfall(self, levels: Array, needs: Array) -> Any:
        """How far `levels` fall below `needs` in all, each against the misses that it allows."""
        return (np.maximum(needs - levels, 0) / (1 - self.bounds)).sum(axis=-1)

    def label(self, target: Target) -> str:
        """A target's measure and the calls that it is about."""
        centre, words = self.centre, [target.measure.replace("_", " ")]
        if target.type is not None:
            words.append(f"of {centre.call_types[target.type].name!r}")
        when = "for the day" if len(centre.days or ()) < 2 else "over all the days"
        when = when if target.period is None else f"in {periods(centre, [target.period])}"
        return " ".join([*words, when])

    def unmet(self, reason: str, levels: Array, missed: Array) -> InputError:
        """An error that names the `missed` targets, the worst first."""
        order = [j for j in np.argsort(levels - self.bounds, kind="stable") if missed[j]]
        lines = []
        for index in order[:8]:
            target, level = self.each[index], levels[index]
            if target.measure == "mean_wait":
                gave, wanted = f"{self._tau / level - self._tau:.3g}s", f"{target.value:g}s"
            else:
                gave, wanted = f"{self.as_level(target.measure, level):.2%}", f"{target.value:.2%}"
            lines.append(f"  {self.label(target)}: {gave}, for a target of {wanted}")
        more = [f"  and {len(order) - 8} more"] if len(order) > 8 else []
        return InputError("\n".join([f"{reason}:", *lines, *more]))


def periods(centre: CallCentre, indices: Any) -> str:
    """Some periods in words, with neighbours joined into ranges."""
    runs = np.split(np.asarray(indices), np.flatnonzero(np.diff(indices) > 1) + 1)
    labels = centre.period_labels
    names = [labels[r[0]] + (f" to {labels[r[-1]]}" if len(r) > 1 else "") for r in runs[:8]]
    text = ", ".join(names) + (", …" if len(runs) > 8 else "")
    return f"period{'s' if len(indices) > 1 else ''} {text}"


def _part(index: int | None) -> slice:
    return slice(None) if index is None else slice(index, index + 1)


def _expanded(
    centre: CallCentre, value: Any, measure: str, by_type: bool, by_period: bool
) -> Iterator[Target]:
    names = [kind.name for kind in centre.call_types]
    rows: dict[Any, Any] = {None: value}
    if by_type and isinstance(value, Mapping):
        rows = {names.index(units.choice(n, names, "call type")): v for n, v in value.items()}
    elif by_type:
        rows = dict.fromkeys(range(len(names)), value)
    for kind, row in rows.items():
        values: dict[Any, Any] = {None: row}
        if by_period:
            row = row if units.is_list(row) else [row] * centre.periods
            if len(row) != centre.periods:
                raise InputError(f"has {len(row)} values for {centre.periods} periods")
            values = dict(enumerate(row))
        for period, given in values.items():
            limit = units.seconds(given) if measure == "mean_wait" else _share(given, measure)
            idle = measure != "mean_wait" and limit == (0 if measure == "service_level" else 1)
            if not idle and centre.expected_calls[_part(kind), _part(period)].any():
                yield Target(measure, kind, period, limit)


def _share(value: Any, measure: str) -> float:
    share = units.number(value)
    if share > 1:
        hint = f"; for {share:g}% write {share / 100:g}" if share < 100 else ""
        raise InputError(f"must be a share between 0 and 1, not {share:g}{hint}")
    if measure == "occupancy" and share < _LEAST_OCCUPANCY:
        raise InputError(f"must be at least {_LEAST_OCCUPANCY:.0%}, not {share:g}")
    if share == (1 if measure == "service_level" else 0):
        raise InputError(
            f"{share:.0%} cannot be met: calls come at random, so with any number of agents some "
            "will have to wait"
        )
    return share
