"""The methods worth trying on a surveyed model, and the variance that each should leave."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from variance.auto.effects import FEW_DRAWS, LINEAR_TERMS, Effect, prediction_errors
from variance.checks import Array
from variance.controls.draws import NORMAL, SHORT, drawn, scores
from variance.controls.estimators import ControlVariates
from variance.designs.estimators import RANDOMISATIONS, Sobol, Stratified
from variance.designs.groups import PointSet
from variance.designs.strata import Strata
from variance.estimator import Estimator
from variance.groups import Groups
from variance.models import Model

_LEAST_SHARE_TO_STRATIFY = 0.15
_MOST_DIMENSIONS = 128
_FEWEST_POINTS = 32  # in one scrambling; fewer seldom beat controls
_RUNS_IN_A_BIN = 50
_FEWEST_BINS_TO_ALLOCATE = 4
_COST_OF_FEW_GROUPS = 1.3  # coefficients fitted to a few dozen scramblings are noisy


@dataclass(frozen=True)
class Forecast:
    """A method, the `variance` that it should have relative to crude's, and the case for it.

    Methods are compared by their variance times their `handicap`.
    """

    name: str
    estimator: Estimator
    variance: float
    reason: str
    handicap: float = 1.0


@dataclass(frozen=True)
class Forecaster:
    """Forecasts for a run of `budget` evaluations. A design cannot use those of the `survey`.

    `watched` are the standardised outputs to serve, and `others` those that must not suffer.
    """

    model: Model
    target: str | None
    survey: Groups
    budget: int
    effects: list[Effect]
    watched: Array
    others: Array

    @property
    def _remaining(self) -> int:
        return self.budget - self.survey.count

    def _left_by(self, columns: list[Array]) -> float:
        return float(np.mean(prediction_errors(columns, self.watched, ideal=True) ** 2))

    def controls(self) -> Forecast:
        """Automatic controls on plain runs."""
        draws = drawn(self.survey)
        columns = [
            effect.terms[:, :LINEAR_TERMS]
            for effect in self.effects
            if not effect.position or np.median(draws[effect.stream]) <= SHORT
        ]
        reason = "The output follows sums of the draws, whose means are known"
        return Forecast("controls", ControlVariates(self.model), self._left_by(columns), reason)

    def strata(self) -> Forecast | None:
        """Strata on the weightiest draw, with controls fitted in each."""
        top = next((effect for effect in self.effects if effect.position is not None), None)
        if top is None or top.position is None or top.share < _LEAST_SHARE_TO_STRATIFY:
            return None
        # With no other draw, all the error would lie in one stratum's tail, where few runs see it.
        if sum(counts.max() for counts in drawn(self.survey).values()) == 1:
            return None
        count = int(np.clip(round(math.sqrt(self._remaining) / 7), 4, 64))
        u = self.survey.uniforms.peek(top.stream, top.position + 1)[
            top.position :: top.position + 1
        ]
        bins = np.array_split(np.argsort(u), np.clip(len(u) // _RUNS_IN_A_BIN, 2, min(count, 12)))
        rest = [effect.terms for effect in self.effects if effect is not top]
        errors = self._errors_within(bins, u, rest)
        # Controls fitted stratum by stratum can do whatever they can do overall.
        variance = min(float(np.mean(np.concatenate(errors) ** 2)), self.controls().variance)
        ratio = self._optimal_over_proportional(bins, errors)
        ratio /= 1 - 2 / math.sqrt(self._remaining / count)  # the pilot's part
        reason = f"Strata remove the effect of {top}, and controls in each take up the rest"
        on = (top.stream, top.position) if top.position else top.stream
        strata = Stratified(self.model, on=on, strata=count)
        if ratio < 1:
            variance *= ratio
            reason += "; the strata that vary most get more runs"
            strata = Stratified(
                self.model, on=on, strata=count, allocation="optimal", target=self.target
            )
        variance *= self.budget / self._remaining
        # Around a dominant draw, a survey's few bins miss much of what the full run will fit.
        handicap = 0.8 if top.share > 0.5 else 1.1
        return Forecast("strata with controls", ControlVariates(strata), variance, reason, handicap)

    def _errors_within(self, bins: list[Array], u: Array, rest: list[Array]) -> list[Array]:
        """What each bin's own fit leaves, given u and the other effects' joint prediction."""
        own = scores(u).T
        design = np.column_stack([np.ones(len(u)), own, *rest])
        weights = np.linalg.lstsq(design, self.watched, rcond=None)[0]
        predicted = design[:, 4:] @ weights[4:]
        curve = np.column_stack([own[:, NORMAL], own[:, NORMAL] ** 2])
        errors = np.empty_like(self.watched)
        for rows, output in product(bins, range(errors.shape[1])):
            columns, values = [curve[rows], predicted[rows, output]], self.watched[rows, output]
            errors[rows, output] = prediction_errors(columns, values[:, None], ideal=True)[:, 0]
        return [errors[rows] for rows in bins]

    def _optimal_over_proportional(self, bins: list[Array], errors: list[Array]) -> float:
        """Shares from half of the runs are judged on the other half, as noise flatters them."""
        if len(bins) < _FEWEST_BINS_TO_ALLOCATE:
            return math.inf
        boxes = Strata(shape=(len(bins),))

        def under(planned: Array, met: Array) -> Array:
            shares = boxes.optimal_shares(np.sqrt(planned))
            return np.mean(met * (shares.mean() / shares)[:, None], axis=0)

        odd, even = (
            np.array([np.mean(e[half::2] ** 2, axis=0) for e in errors]) for half in (0, 1)
        )
        bystanders = np.array([self.others[rows].var(axis=0) for rows in bins])
        if under(odd + even, bystanders).max() > 1:
            return math.inf
        proportional = np.maximum((odd + even).mean(axis=0), 1e-300)
        return float(np.mean((under(odd, even) + under(even, odd)) / proportional))

    def points(self) -> Forecast | None:
        """Sobol' points on the short streams and the leading draws, with controls on the rest."""
        lengths = {name: int(counts.max()) for name, counts in drawn(self.survey).items()}
        on: dict[str, int] = {}
        for effect in self.effects:
            if lengths[effect.stream] <= FEW_DRAWS:
                on[effect.stream] = lengths[effect.stream]
            elif effect.position is not None:
                on[effect.stream] = max(on.get(effect.stream, 0), effect.position + 1)
        if not 0 < sum(on.values()) <= _MOST_DIMENSIONS:
            return None
        for name, length in reversed(lengths.items()):
            if length <= FEW_DRAWS and sum(on.values()) + length <= _MOST_DIMENSIONS:
                on.setdefault(name, length)
        size = PointSet.within(self._remaining, RANDOMISATIONS, (), sobol=True).size
        if size < _FEWEST_POINTS:
            return None
        left = self._left_by([effect.terms for effect in self.effects])
        # Of each draw's own effect, the points leave mainly what lies within the last interval.
        within = max(1 - left, 0) / (2 * size)
        estimator: Estimator = Sobol(self.model, on=on)
        reason = "Few draws matter, and evenly spread points balance them all at once"
        long = [e.stream for e in self.effects if e.position is None]
        long = [name for name in long if lengths[name] > FEW_DRAWS]
        if on == lengths:
            # The first rate holds even with jumps. The second is a rule of thumb: where single
            # draws explain much, most of the rest comes from pairs, which the points also balance.
            dimensions = sum(on.values())
            left *= min(size ** (-1 / dimensions), (size / dimensions) ** (min(left - 1, 0) / 2))
        elif long:
            estimator = ControlVariates(estimator, streams=long)
            left *= _COST_OF_FEW_GROUPS
            reason += "; controls take up the long streams"
        variance = (left + within) * self.budget / (self._remaining // size * size)
        return Forecast("Sobol' points", estimator, variance, reason, handicap=1.1)
