"""From a history on its grid to a scenario."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.skills import MOST_TYPES, AgentGroup, CallType
from ccmodel.distributions import Distribution
from ccmodel.files import options
from ccmodel.fitting import checks, estimators
from ccmodel.fitting.grid import Grid
from ccmodel.fitting.history import History
from variance.checks import Array

_PRIOR_CALLS = 10  # a period's mean handle time starts from this many calls at the overall mean
_FEWEST_FOR_TYPE = 30
_PATIENCES = ("exponential", *options.SHAPED)


@dataclass(frozen=True)
class Sample:
    """Some of the rows that are kept, as the fits of times need them."""

    service: Array
    weights: Array
    periods: Array
    wait: Array
    abandoned: Array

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
        periods = grid.period_of[served]
        return cls(service[served], calls[served], periods, wait[timed], abandoned[timed] == 1)


@dataclass
class Builder:
    """Fits each part of a centre, and keeps its 95% intervals and the basis of each part."""

    history: History
    grid: Grid
    given: dict[str, Any]
    service_by_period: bool

    def __post_init__(self) -> None:
        self.sample = Sample.of(self.history, self.grid)
        self.intervals: dict[str, estimators.Interval] = {}
        self.basis: dict[str, str] = {}

    def centre(self, name: str | None, by_type: bool) -> CallCentre:
        """The fitted centre, with one call type or with each kept apart."""
        history, grid = self.history, self.grid
        busyness = self._busyness()
        service, patience = self._shared_service(), self._shared_patience()
        agents = self._agents()
        form: dict[str, Any] = {"agents": agents}
        form["calls"] = grid.by_period(grid.means).round(4).tolist()
        if by_type:
            types = self._types()
            form = {"types": [*types.values()], "groups": [AgentGroup("agents", (*types,), agents)]}
        with units.field(history.records.table.path):
            return CallCentre(
                name=name,
                period=grid.period,
                opens=grid.opens % units.DAY,
                busyness=busyness,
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
        sums = np.zeros((len(kinds), len(grid.seen)))
        np.add.at(sums, (index, grid.slot_of), history.calls[history.kept])
        means = grid.by_period(sums / grid.seen.clip(1)).round(4)
        return {history.names[kind]: row for kind, row in zip(kinds, means, strict=True)}

    def _types(self) -> dict[str, CallType]:
        self.history.records.use("type")
        self.history.note("One group of agents serves every call type; edit [[groups]] to differ.")
        types = {}
        for name, calls in self.calls_by_type().items():
            sample = Sample.of(self.history, self.grid, self.history.names.index(name))
            served, gave_up = sample.weights.sum(), sample.abandoned.sum()
            types[name] = CallType(
                name,
                calls.tolist(),
                service=self._service(sample) if served >= _FEWEST_FOR_TYPE else None,
                patience=self._patience(sample) if gave_up >= _FEWEST_FOR_TYPE else None,
            )
        return types

    def _busyness(self) -> Any:
        shape = math.inf
        self.basis["busyness"] = "assumed; --busyness sets it"
        if len(self.grid.days) > 1:
            shape, interval = estimators.busyness_shape(*self.grid.totals)
            self.basis["busyness"] = f"from the totals of {len(self.grid.days):,} days"
            if self.given["busyness"] is None:
                self.intervals["busyness"] = interval
        self.history.warnings += checks.arrivals(self.history, self.grid, shape)
        if self.given["busyness"] is not None:
            self.basis["busyness"] = "as given"
            with units.field("busyness"):
                return options.busyness_of(self.given["busyness"])
        return {"dist": "gamma", "shape": float(f"{max(shape, 0.01):.5g}")} if shape < 1e6 else None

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
            history.warnings += checks.service(fitted.replace(mean=times.mean()), times, periods)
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
                size = self.grid.counts.shape[1]
                work = np.bincount(sample.periods, sample.service * sample.weights, size)
                calls = np.bincount(sample.periods, sample.weights, size)
                means = ((work + prior * mean) / (calls + prior)).round(2).tolist()
                fitted = fitted.replace(mean=means if len(set(means)) > 1 else means[0])
            return options.changed(fitted, given)

    def _shared_patience(self) -> Distribution | None:
        wait, abandoned = self.sample.wait, self.sample.abandoned
        fitted, option = self._patience(self.sample), self.given["patience"]
        if options.is_none(option) or "mean" in options.settings(option):
            self.basis["patience"] = "as given"
        elif not len(wait):
            self.basis["patience"] = "assumed, as there are no waits to fit; --patience sets it"
        elif fitted is None:
            self.basis["patience"] = "no caller hung up"
        else:
            self.basis["patience"] = (
                f"from {abandoned.sum():,} who hung up "
                f"and {np.sum(~abandoned & (wait > 0)):,} answered after a wait"
            )
            if fitted.dist == "exponential":
                self.intervals["patience"] = estimators.patience_interval(wait, abandoned)
            self.history.warnings += checks.patience(fitted, wait, abandoned)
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
            if fitted is None and len(sample.wait):
                return None
            return options.changed(fitted, given)

    def _agents(self) -> list[int] | None:
        history, grid = self.history, self.grid
        if history.agents is None:
            return None
        agents = history.agents[history.kept]
        known = agents >= 0
        size = grid.counts.shape[1]
        rows = np.bincount(grid.period_of[known], minlength=size)
        if len(np.unique(history.kinds[history.kept])) > 1 or np.any(
            (rows == 0) & (grid.by_period(grid.means) > 0)
        ):
            history.note("Agents are left out, as the history has no one figure for each period.")
            return None
        history.note("Agents are the mean for each period, rounded.")
        means = np.bincount(grid.period_of[known], agents[known], size) / rows.clip(1)
        return np.floor(means + 0.5).tolist()


def _family(given: dict[str, Any]) -> str | None:
    """The family to fit, if the option names one."""
    family = given.get("dist")
    return family if isinstance(family, str) else None
