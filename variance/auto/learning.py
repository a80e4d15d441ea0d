"""The estimator with learned controls, and the chooser that serves it and `Auto`."""

from dataclasses import dataclass, replace
from typing import Protocol

from variance.checks import Array
from variance.estimator import Estimator
from variance.experiment import Chooser, Recipe
from variance.groups import Groups
from variance.learned.correction import FEWEST_RUNS, MOST_TRACED, Learned, Lesson
from variance.models import Model

TOO_FEW = "Auto had too few runs to learn from."


class LearnedControls(Estimator):
    """Control variates learned from within the runs of a SimPy model, with no change to it.

    It watches the clock, resources, stores and containers, and learns how much each draw matters
    in each state. `Auto` does this by itself. A pilot run or two, whose outputs are not used, come
    on top of the runs asked for. With nothing to watch, it is ``ControlVariates(model)``.

    Parameters
    ----------
    model
        An adopted function, a model written for streams, or a `Difference` of two such.

    Examples
    --------
    >>> import simpy, variance as vr
    >>> def stopwatch(streams):
    ...     env = simpy.Environment()
    ...     for _ in range(50):
    ...         env.run(env.timeout(streams["lap"].exponential()))
    ...     return env.now
    >>> round(vr.LearnedControls(stopwatch).run(30, seed=1)["value"].mean)
    50
    """

    def __init__(self, model: Model) -> None:
        if isinstance(model, Estimator):
            raise ValueError(
                f"LearnedControls works on plain runs, so give it the model, not {model!r}"
            )
        super().__init__(model)
        self._change(correction=Learned(getattr(model, "target", None)), watch=True)
        self._change(chooser=Learner(self._recipe))


class Rival(Chooser, Protocol):
    """Another chooser, which takes over if it would do better."""

    def check_target(self, survey: Groups) -> None:
        """Refuse a target that the model does not return."""

    def would_beat(self, survey: Groups, remaining: int, variance_left: Array) -> bool:
        """Whether it would leave less of the variance than this, which is given by column."""


@dataclass(frozen=True)
class Learner:
    """Keeps runs traced until there are enough to learn from, and then fixes the weights.

    A `rival` has its say after its own survey, or at once if no run was traced.
    """

    recipe: Recipe
    rival: Rival | None = None
    notes: tuple[str, ...] = ()

    def survey_size(self, budget: int, total: int) -> int:
        return min(self.rival.survey_size(budget, total) if self.rival else total, MOST_TRACED)

    def choose(self, survey: Groups, remaining: int) -> tuple[Recipe, list[str]]:
        if self.rival:
            self.rival.check_target(survey)
        handed_over = replace(self.recipe, correction=None, watch=False, chooser=self.rival)
        if self.rival and not survey.table.watched:
            return handed_over, []
        if self.rival and survey.count < FEWEST_RUNS:
            return replace(self.recipe, correction=None, chooser=self), [TOO_FEW]
        # Only a run that is long from the start has the room for a design.
        is_last, rival = (
            survey.count == MOST_TRACED,
            self.rival if remaining > survey.count else None,
        )
        lesson = Lesson.of(replace(survey, bases=True)) if is_last or rival else None
        if lesson and rival and rival.would_beat(survey, remaining, lesson.variance_left()):
            return handed_over, []
        notes = list(self.notes) if survey.count >= FEWEST_RUNS else []
        if not is_last:
            alone = replace(self, rival=None) if self.rival else self
            return replace(self.recipe, chooser=alone), notes
        taught = lesson.for_later_runs(replace(survey, bases=True)) if lesson else None
        return replace(self.recipe, watch=bool(lesson), taught=taught, chooser=None), notes
