"""From a history on its grid to a scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.skills import MOST_TYPES, AgentGroup, CallType
from ccmodel.distributions import Distribution
from ccmodel.files import intervals, options
from ccmodel.files.dates import WEEKDAYS
from ccmodel.fitting import checks, estimators
from ccmodel.fitting.arrivals import fit_variation
from ccmodel.fitting.grid import Grid
from ccmodel.fitting.history import History
from variance.checks import Array

_PRIOR_CALLS = 10  # a period's mean handle time starts from this many calls at the overall mean
_FEWEST_FOR_TYPE = 30
_PATIENCES = ("exponential", *options.SHAPED)


@dataclass(frozen=True)
class Sample:
    """Some of the rows that are kept, as the fits of times need them.

    Of all their `calls`, `lost` hung up, if the history tells. From counts, `waited` has the
    seconds waited in all and the callers who hung up meanwhile.
    """

    service: Array
    weights: Array
    periods: Array
    wait: Array
    abandoned: Array
    lost: float | None
    calls: float
    waited: tuple[float, float] | None

    @classmethod
    def of(cls, history: History, grid: Grid, kind: int | None = None) -> "Sample":
        """The usable times of one call type, or of all."""
        kept = history.kept
        chosen = history.kinds[kept] == kind if kind is not None else np.ones(kept.sum(), bool)
        service, wait, abandoned = (
            np.full(len(chosen), np.nan) if values is None else values[kept]
            for values in (history.service, history.wait, history.abandoned)
        )
        calls = history.calls[kept]
        served = chosen & (abandoned != 1) & (service > 0) & (service <= units.DAY) & (calls > 0)
        timed = chosen & (wait >= 0) & (wait <= units.DAY) & ~np.isnan(abandoned)
        lost = abandoned if history.lost is None else history.lost[kept]
        told = chosen & (lost >= 0)
        weights, waited = calls, None
        if history.lost is not None:
            weights = calls - np.nan_to_num(lost)
            served &= weights > 0
            if history.wait is not None:
                waited = intervals.patience(calls[chosen], lost[chosen], wait[chosen])
        # Patience needs the waits of both those who hung up and those who did not.
        for group in (told & (abandoned == 1), told & (abandoned == 0)):
            if group.any() and not timed[group].any():
                timed[:] = False
        return cls(
            service[served],
            weights[served],
            grid.place_of[served],
            wait[timed],
            abandoned[timed] == 1,
            float(lost[told].sum()) if told.any() else None,
            float(calls[told].sum()),
            waited,
        )


@dataclass
class Builder:
    """Fits each part of a centre, and keeps its 95% intervals and the basis of each part."""

    history: History
    grid: Grid
    given: dict[str, Any]
    service_by_period: bool

    def __post_init__(self) -> None:
        self.basis: dict[str, str] = {}
        self.wrap_up = self._wrap_up()
        self.sample = Sample.of(self.history, self.grid)
        self.intervals: dict[str, estimators.Interval] = {}
        self.size = len(self.grid.profiles) * self.grid.counts.shape[1]
        self.unusual: list[str] = []

    def centre(self, name: str | None, by_type: bool) -> CallCentre:
        """The fitted centre, with one call type or with each kept apart."""
        history, grid = self.history, self.grid
        variation = fit_variation(history, grid, self.given["busyness"], self.given["wander"])
        self.basis |= variation.basis
        self.intervals |= {"busyness": variation.interval} if variation.interval else {}
        self.unusual = variation.unusual
        service, patience = self._shared_service(), self._shared_patience()
        agents = self._agents()
        form: dict[str, Any] = {"agents": agents}
        form["calls"] = grid.by_period(grid.profiles).round(4).ravel().tolist()
        if grid.weekdays is not None:
            form["days"] = [WEEKDAYS[day][:3] for day in np.unique(grid.weekdays)]
        if by_type:
            types = self._types()
            groups = [AgentGroup("agents", (*types,), agents)]
            form |= {"calls": None, "agents": None, "types": [*types.values()], "groups": groups}
        with units.field(history.records.table.path):
            return CallCentre(
                name=name,
                period=grid.period,
                opens=grid.opens % units.DAY,
                busyness=variation.busyness,
                wander=variation.wander,
                wrap_up=self.wrap_up,
                service=service,
                patience=patience,
                **form,
            )

    def calls_by_type(self) -> dict[str, Array]:
        """The expected calls of each type in each period."""
        history, grid = self.history, self.grid
        kinds, index = np.unique(history.kinds[history.kept], return_inverse=True)
        if len(kinds) > MOST_TYPES:
            raise history.error(
                f"{len(kinds):,} call types are past the limit of {MOST_TYPES}; choose some with "
                "--types, or ignore that column with --column type="
            )
        sums = np.zeros((len(kinds), *grid.profiles.shape))
        np.add.at(sums, (index, grid.profile_of_rows, grid.slot_of), history.calls[history.kept])
        means = grid.by_period(sums / grid.seen_by_profile.clip(1)).round(4).reshape(len(kinds), -1)
        return {history.names[kind]: row for kind, row in zip(kinds, means, strict=True)}

    def _types(self) -> dict[str, CallType]:
        self.history.records.use("type")
        self.history.note("One group of agents serves every call type; edit [[groups]] to differ.")
        types = {}
        for name, calls in self.calls_by_type().items():
            sample = Sample.of(self.history, self.grid, self.history.names.index(name))
            served, gave_up = sample.weights.sum(), sample.lost or 0
            types[name] = CallType(
                name,
                calls.tolist(),
                service=self._service(sample) if served >= _FEWEST_FOR_TYPE else None,
                patience=self._patience(sample) if gave_up >= _FEWEST_FOR_TYPE else None,
            )
        return types

    def _wrap_up(self) -> Distribution | None:
        """After-call work is part of the handle time, unless the option takes it out of that."""
        history, option = self.history, self.given["wrap_up"]
        base = None
        if history.wrap is not None and history.service is not None:
            rows = history.kept & (history.service > 0) & (history.abandoned != 1)
            wrap, calls = np.nan_to_num(history.wrap), history.calls[rows]
            if mean := wrap[rows] @ calls / max(calls.sum(), 1e-9):
                base = Distribution("exponential", mean=round(mean, 2))
            if option is None and base:
                history.note(options.WRAP_INCLUDED.format(mean))
            elif base:
                history.service = history.service - wrap
                with units.field("wrap_up"):
                    family = None if options.is_none(option) else _family(options.settings(option))
                    if history.is_log:
                        base = estimators.service_distribution(wrap[rows], family)
        if option is None:
            return None
        with units.field("wrap_up"):
            fitted = options.changed(base, option)
            own = not options.is_none(option) and "mean" not in options.settings(option)
        self.basis["wrap_up"] = (
            "from the history, apart from the handle time" if own else "as given"
        )
        return fitted

    def _shared_service(self) -> Distribution | None:
        history, times = self.history, self.sample.service
        fitted = self._service(self.sample)
        given = options.settings(self.given["service"])
        if "mean" in given:
            self.basis["service"] = "as given"
        elif not len(times):
            self.basis["service"] = "assumed; --service sets it"
            history.warnings.append(f"the history {options.NO_HANDLE_TIMES}")
        elif not history.is_log:
            shape = "as given" if given else "assumed; --service sets it"
            self.basis["service"] = f"means weighted by calls, with the distribution {shape}"
        else:
            self.basis["service"] = f"from {len(times):,} answered calls"
            if len(times) > 1:
                self.intervals["service"] = estimators.mean_interval(times)
            periods = None if self.service_by_period else self.sample.periods
            history.warnings.extend(
                checks.service(fitted.replace(mean=times.mean()), times, periods)
            )
        if len(times) and history.service is not None:
            answered = history.kept & (history.abandoned != 1) & (history.calls > 0)
            if lacking := answered.sum() - len(times):
                history.note(f"Rows counted as calls but with no usable handle time: {lacking:,}.")
        return fitted

    def _service(self, sample: Sample) -> Any:
        with units.field("service"):
            given = options.settings(self.given["service"])
            if not len(sample.service):
                return options.changed(options.DEFAULT_SERVICE, given)
            mean = np.average(sample.service, weights=sample.weights)
            fitted = Distribution("exponential", mean=round(mean, 2))
            if self.history.is_log:
                fitted = estimators.service_distribution(sample.service, _family(given))
            if self.service_by_period or not self.history.is_log:
                prior = _PRIOR_CALLS if self.history.is_log else 1e-9
                work = np.bincount(sample.periods, sample.service * sample.weights, self.size)
                calls = np.bincount(sample.periods, sample.weights, self.size)
                means = ((work + prior * mean) / (calls + prior)).round(2).tolist()
                fitted = fitted.replace(mean=means if len(set(means)) > 1 else means[0])
            return options.changed(fitted, given)

    def _shared_patience(self) -> Distribution | None:
        wait, abandoned = self.sample.wait, self.sample.abandoned
        fitted, option = self._patience(self.sample), self.given["patience"]
        if options.is_none(option) or "mean" in options.settings(option):
            self.basis["patience"] = "as given"
        elif self.sample.lost == 0:
            self.basis["patience"] = "as none of these callers hung up"
        elif fitted is None:
            self.basis["patience"] = "assumed, as the history cannot show it; --patience sets it"
            if self.sample.lost:
                self.history.warnings.append(
                    f"{self.sample.lost / self.sample.calls:.1%} of callers hung up, but the waits "
                    "are blank or missing for them or for the rest, so patience cannot be fitted, "
                    "and the scenario's callers wait for ever; name the waits with --column "
                    "wait=NAME, or give a mean, as in --patience 3min"
                )
        elif self.sample.waited:
            self.basis["patience"] = "roughly, from the mean wait and the share who hung up"
        else:
            self.basis["patience"] = (
                f"from {abandoned.sum():,} who hung up "
                f"and {np.sum(~abandoned & (wait > 0)):,} answered after a wait"
            )
            if fitted.dist == "exponential":
                self.intervals["patience"] = estimators.patience_interval(wait, abandoned)
            self.history.warnings.extend(checks.patience(fitted, wait, abandoned))
            if (untimed := (self.sample.lost or 0) - abandoned.sum()) > 0.1 * abandoned.sum():
                self.history.warnings.append(
                    f"{untimed:,.0f} callers who hung up have no wait, so patience is overstated"
                )
        if len(wait) and (lacking := self.history.kept.sum() - len(wait)):
            self.history.note(f"Rows counted as calls but with no usable wait: {lacking:,}.")
        return fitted

    def _patience(self, sample: Sample) -> Distribution | None:
        if options.is_none(self.given["patience"]):
            return None
        with units.field("patience"):
            given = options.settings(self.given["patience"])
            if "mean" in given:
                return options.changed(None, given)
            family = units.choice(given.get("dist", "exponential"), _PATIENCES, "dist to fit")
            fitted = estimators.patience_distribution(sample.wait, sample.abandoned, family)
            if sample.waited and all(sample.waited):
                fitted = Distribution(
                    "exponential", mean=round(sample.waited[0] / sample.waited[1], 2)
                )
            if fitted is None and (len(sample.wait) or sample.lost == 0):
                return None
            return options.changed(fitted, given)

    def _agents(self) -> list[int] | None:
        history, grid = self.history, self.grid
        if history.agents is None:
            return None
        agents = history.agents[history.kept]
        known = agents >= 0
        rows = np.bincount(grid.place_of[known], minlength=self.size)
        if len(np.unique(history.kinds[history.kept])) > 1 or np.any(
            (rows == 0) & (grid.by_period(grid.profiles).ravel() > 0)
        ):
            history.note("Agents are left out, as the history has no one figure for each period.")
            return None
        history.note("Agents are the mean for each period, rounded.")
        means = np.bincount(grid.place_of[known], agents[known], self.size) / rows.clip(1)
        return np.floor(means + 0.5).tolist()


def _family(given: dict[str, Any]) -> str | None:
    """The family to fit, if the option names one."""
    family = given.get("dist")
    return family if isinstance(family, str) else None
