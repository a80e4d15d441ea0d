"""The estimator that picks its own method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from variance import text
from variance.analysis import analyse
from variance.auto.effects import Effect, find_effects
from variance.auto.forecasts import Forecaster
from variance.checks import Array, listed
from variance.controls.estimators import ControlVariates
from variance.designs.estimators import MonteCarlo
from variance.estimator import Estimator
from variance.experiment import Recipe
from variance.groups import Groups
from variance.models import Model

_FEWEST_FOR_A_DESIGN = 400
_FEWEST_TO_LOOK = 20
_LARGEST_SURVEY = 2000
_MOST_WATCHED = 24
_STREAMS_SHOWN = 4
# A design must promise this much more than crude Monte Carlo, since a forecast may be lucky.
_MARGIN_OVER_CRUDE = 1.4
_WORTH_CONTROLS = 1.15
_EXACT = 1e-12


class Auto(Estimator):
    """Surveys the model with at most a tenth of the runs, and picks a design and controls.

    It serves the output `target`; by default, the model's own `target` attribute, or else all
    outputs alike. The results' notes say what it found, why it chose as it did, and the explicit
    call. If nothing helps it is crude Monte Carlo, and no run is wasted.
    """

    def __init__(self, model: Model, *, target: str | None = None) -> None:
        if isinstance(model, Estimator):
            raise ValueError(f"Auto picks its own method, so give it the model, not {model!r}")
        super().__init__(model, target=target)
        self._change(chooser=_Chooser(self._recipe, target))


@dataclass(frozen=True)
class _Chooser:
    """Looks once for a design. Failing that, it looks `again`, at more runs, for controls."""

    crude: Recipe
    target: str | None
    again: bool = False

    def survey_size(self, budget: int) -> int:
        if self.again or budget < _FEWEST_FOR_A_DESIGN:
            return min(budget, _LARGEST_SURVEY)
        return min(budget // 10, round(7 * math.sqrt(budget)), _LARGEST_SURVEY)

    def choose(self, survey: Groups, remaining: int) -> tuple[Recipe, list[str]]:
        model, budget = self.crude.model, survey.count + remaining
        names, watched, others = self._outputs(survey)
        last_look = self.again or budget < _FEWEST_FOR_A_DESIGN
        if survey.count < _FEWEST_TO_LOOK:
            return self._settle(MonteCarlo(model), "Auto had too few runs to learn from.")
        effects = find_effects(survey, watched) if watched.size else []
        found = _findings(survey.count, names, effects)
        if last_look:
            return self._controls_or_crude(survey, names, found)
        if effects:
            forecaster = Forecaster(model, self.target, survey, budget, effects, watched, others)
            forecasts = [forecaster.controls()]
            # Once controls leave only rounding error, there is nothing to improve.
            if forecasts[0].variance > _EXACT:
                forecasts += filter(None, (forecaster.strata(), forecaster.points()))
            best = min(forecasts, key=lambda forecast: forecast.variance * forecast.handicap)
            if best.variance * _MARGIN_OVER_CRUDE < 1:
                gains = ", ".join(f"{each.name} {_gain(each.variance)}" for each in forecasts)
                outlook = f"Rough forecasts of the variance reduction: {gains}."
                return self._settle(best.estimator, found, outlook, best.reason + ".")
        return replace(self.crude, chooser=replace(self, again=True)), []

    def _controls_or_crude(
        self, survey: Groups, names: list[str], found: str
    ) -> tuple[Recipe, list[str]]:
        controlled = ControlVariates(self.crude.model)
        summary = analyse(survey, controlled._recipe.correction, survey.count).summary
        gain = max(np.max(summary.estimate(n, 0.95).variance_reduction, initial=1) for n in names)
        if gain > _WORTH_CONTROLS:
            reason = f"On those runs, controls made from the draws gave {_gain(1 / gain)}."
            return self._settle(controlled, found, reason)
        reason = "Nothing promised a gain, so this is crude Monte Carlo, with every run counted."
        return self._settle(MonteCarlo(self.crude.model), found, reason)

    def _settle(self, choice: Estimator, *notes: str) -> tuple[Recipe, list[str]]:
        return replace(choice._recipe, call=self.crude.call), [*notes, f"Auto chose {choice!r}"]

    def _outputs(self, survey: Groups) -> tuple[list[str], Array, Array]:
        """The names of the outputs to serve, their columns, and those of all plain numbers."""
        shapes, declared = survey.layout.shapes, getattr(self.crude.model, "target", None)
        if self.target is not None and self.target not in shapes:
            raise ValueError(f"target {self.target!r} is not among the outputs, {listed(shapes)}")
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
