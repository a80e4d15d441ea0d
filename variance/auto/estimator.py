"""The estimator that picks its own method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from variance import text
from variance.analysis import analyse
from variance.auto.effects import Effect, find_effects
from variance.auto.forecasts import Forecast, Forecaster
from variance.auto.learning import TOO_FEW, LearnedControls, Learner
from variance.checks import Array, listed
from variance.controls.estimators import ControlVariates
from variance.designs.estimators import MonteCarlo
from variance.estimator import Estimator
from variance.experiment import Recipe
from variance.following import recipe_of
from variance.groups import Groups
from variance.learned.correction import Learned
from variance.models import Model

_FEWEST_FOR_A_DESIGN = 400
_FEWEST_TO_LOOK = 10
_LARGEST_SURVEY = 2000
_MOST_WATCHED = 24
_STREAMS_SHOWN = 4
# A design must promise this much more than crude Monte Carlo, since a forecast may be lucky.
_MARGIN_OVER_CRUDE = 1.4
_MARGIN_OVER_LEARNING = 2  # which also gains from every run that follows the survey
_WORTH_CONTROLS = 1.15
_EXACT = 1e-12


class Auto(Estimator):
    """Picks the method by looking at the model's runs, and goes on learning as they accumulate.

    For a SimPy model that is usually `LearnedControls`, from 10 runs on. From 400 runs it also
    weighs strata and Sobol' points, on a survey of at most a tenth of them. The results' notes say
    what it found, and the explicit call. If nothing helps it is crude Monte Carlo.

    Parameters
    ----------
    model
        A function of `Streams`, or what `adopt` returns.
    target
        The output to serve. By default, the model's own `target` attribute, or else all alike.

    Examples
    --------
    >>> import variance as vr
    >>> results = vr.Auto(lambda streams: streams["jobs"].exponential(2, 10).sum()).run(50, seed=1)
    >>> round(results["value"].mean)
    20
    """

    def __init__(self, model: Model, *, target: str | None = None) -> None:
        if isinstance(model, Estimator):
            raise ValueError(f"Auto picks its own method, so give it the model, not {model!r}")
        super().__init__(model, target=target)
        rival, learned = _Chooser(self._recipe, target), LearnedControls(model)
        correction = Learned(target or getattr(model, "target", None))
        recipe = replace(self._recipe, correction=correction, watch=True)
        self._change(watch=True, chooser=Learner(recipe, rival, (f"Auto chose {learned!r}",)))


@dataclass(frozen=True)
class _Chooser:
    """Looks once for a design. Failing that, it looks `again` for controls, as the runs grow."""

    crude: Recipe
    target: str | None
    again: bool = False

    def survey_size(self, budget: int, total: int) -> int:
        if self.again or budget < _FEWEST_FOR_A_DESIGN:
            return min(total, _LARGEST_SURVEY)
        return min(budget // 10, round(7 * math.sqrt(budget)), _LARGEST_SURVEY)

    def choose(self, survey: Groups, remaining: int) -> tuple[Recipe, list[str]]:
        names, watched, _ = self._outputs(survey)
        if survey.count < _FEWEST_TO_LOOK:
            return self._for_now(MonteCarlo(self.crude.model), TOO_FEW)
        effects = find_effects(survey, watched) if watched.size else []
        found = _findings(survey.count, names, effects)
        if self.again or not remaining:
            return self._controls_or_crude(survey, names, found)
        if forecasts := self._forecasts(survey, remaining, effects):
            best = min(forecasts, key=lambda forecast: forecast.variance * forecast.handicap)
            if best.variance * _MARGIN_OVER_CRUDE < 1:
                gains = ", ".join(f"{each.name} {_gain(each.variance)}" for each in forecasts)
                outlook = f"Rough forecasts of the variance reduction: {gains}."
                return self._settle(best.estimator, found, outlook, best.reason + ".")
        return replace(self.crude, chooser=replace(self, again=True)), []

    def check_target(self, survey: Groups) -> None:
        shapes = survey.layout.shapes
        if self.target is not None and self.target not in shapes:
            raise ValueError(f"target {self.target!r} is not among the outputs, {listed(shapes)}")

    def would_beat(self, survey: Groups, remaining: int, variance_left: Array) -> bool:
        names, watched, _ = self._outputs(survey)
        columns = replace(survey, bases=True).layout.columns
        left = np.mean(np.concatenate([variance_left[columns[name]] for name in names]))
        effects = find_effects(survey, watched) if watched.size else []
        forecasts = self._forecasts(survey, remaining, effects)
        promising = any(each.variance * _MARGIN_OVER_LEARNING < left for each in forecasts)
        return promising or left * _WORTH_CONTROLS > 1

    def _forecasts(self, survey: Groups, remaining: int, effects: list[Effect]) -> list[Forecast]:
        if not effects:
            return []
        _, watched, others = self._outputs(survey)
        model, budget = self.crude.model, survey.count + remaining
        forecaster = Forecaster(model, self.target, survey, budget, effects, watched, others)
        forecasts = [forecaster.controls()]
        # Once controls leave only rounding error, there is nothing to improve.
        if forecasts[0].variance > _EXACT:
            forecasts += filter(None, (forecaster.strata(), forecaster.points()))
        return forecasts

    def _controls_or_crude(
        self, survey: Groups, names: list[str], found: str
    ) -> tuple[Recipe, list[str]]:
        controlled = ControlVariates(self.crude.model)
        summary = analyse(survey, recipe_of(controlled).correction, survey.count).summary
        gain = max(np.max(summary.estimate(n, 0.95).variance_reduction, initial=1) for n in names)
        if gain > _WORTH_CONTROLS:
            reason = f"On those runs, controls made from the draws gave {_gain(1 / gain)}."
            return self._for_now(controlled, found, reason)
        reason = "Nothing promised a gain, so this is crude Monte Carlo, with every run counted."
        return self._for_now(MonteCarlo(self.crude.model), found, reason)

    def _for_now(self, choice: Estimator, *notes: str) -> tuple[Recipe, list[str]]:
        recipe, reasons = self._settle(choice, *notes)
        return replace(recipe, chooser=self), reasons

    def _settle(self, choice: Estimator, *notes: str) -> tuple[Recipe, list[str]]:
        return replace(recipe_of(choice), call=self.crude.call), [*notes, f"Auto chose {choice!r}"]

    def _outputs(self, survey: Groups) -> tuple[list[str], Array, Array]:
        """The names of the outputs to serve, their columns, and those of all plain numbers."""
        shapes, declared = survey.layout.shapes, getattr(self.crude.model, "target", None)
        numbers = [name for name, shape in shapes.items() if not shape] or list(shapes)
        target = self.target or (declared if declared in shapes else None)
        names, rows = [target] if target else numbers, np.arange(survey.count)
        watched = _standardised(survey.raw(rows, names))
        watched = watched[:, :: -(-watched.shape[1] // _MOST_WATCHED) or 1]
        return names, watched, np.hstack([watched, _standardised(survey.raw(rows, numbers))])


def _standardised(columns: Array) -> Array:
    columns = columns - columns[0]
    spread = columns.std(axis=0)
    return (columns - columns.mean(axis=0))[:, spread > 0] / spread[spread > 0]


def _gain(variance: float) -> str:
    return text.factor(float(f"{1 / variance:.2g}") if variance > _EXACT else math.inf)


def _findings(runs: int, names: list[str], effects: list[Effect]) -> str:
    subject = f"the variance of {listed(names) if len(names) <= 3 else 'the outputs'}"
    if not effects:
        return f"In {runs:,} runs, Auto traced none of {subject} to any one draw or stream."
    by_stream: dict[str, list[Effect]] = {}
    for effect in effects:
        by_stream.setdefault(effect.stream, []).append(effect)
    parts = sorted(map(_part, by_stream.values()), reverse=True)
    if rest := parts[_STREAMS_SHOWN:]:
        parts[_STREAMS_SHOWN:] = [(sum(share for share, _ in rest), "other streams")]
    shares = [f"{_percent(share)} to {what}" for share, what in parts]
    return f"In {runs:,} runs, Auto traced {subject}: {', '.join(shares)}."


def _part(effects: list[Effect]) -> tuple[float, str]:
    """One stream's share, and where in the stream it lies."""
    share, top = sum(effect.share for effect in effects), effects[0]
    return share, str(top) if top.share > 0.9 * share else f"several draws of {top.stream!r}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0095 else f"{100 * share:.1g}%"
