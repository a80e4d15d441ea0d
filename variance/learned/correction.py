"""The `Correction` that subtracts the learned controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from variance.analysis import Adjustment, Corrected
from variance.checks import Array
from variance.controls.draws import DrawControls
from variance.controls.regression import Sums, penalised
from variance.controls.schemes import AUTOMATIC
from variance.designs.strata import Strata
from variance.groups import Groups
from variance.learned.crossfit import FOLDS, Learning, dynamics_of, learn, learn_changes
from variance.learned.findings import findings
from variance.learned.plan import Columns
from variance.learned.watching import Watched
from variance.models import Wrapper
from variance.outputs import named_outputs
from variance.results.changes import BASE
from variance.results.summary import Layout
from variance.streams import Streams
from variance.table import LEARNED

FEWEST_RUNS = 10
MOST_TRACED = 400
"""The runs that are learned from. Later ones keep only their controls, to bound the memory."""

_MOST_COLUMNS = 64  # of the outputs; plain numbers come before the elements of arrays
_WORTH_MORE = 0.25  # the share of variance left, above which sums of the draws are tried too


@dataclass(frozen=True)
class Learned:
    """Learned controls where runs were traced, and automatic controls for what those leave."""

    target: str | None = None
    pilot = 0
    outputs = ()

    def unbiased_for(self, strata: Strata) -> tuple["Learned", str]:
        return self, ""

    def correct(self, groups: Groups) -> Corrected:
        lesson = Lesson.of(groups)
        if lesson is None:
            return AUTOMATIC.correct(groups)
        traced, names = len(lesson.outputs), groups.layout.shapes
        everyone, controls = np.arange(groups.count), np.zeros((groups.count, groups.layout.width))
        controls[:traced, lesson.columns] = lesson.learning.own
        for name in names:
            if LEARNED + name in groups.table.outputs:
                controls[:, groups.layout.columns[name]] += groups.raw(everyone, [LEARNED + name])
        further, used, doubts = lesson.further_controls(groups)
        controls += further
        lost = used + np.any(controls != 0, axis=0)
        # Folds that train each other err together, by at most what fitting adds to each.
        adjustment = Adjustment(partial(_subtract, controls), lost, 1 + lost / groups.count)
        return Corrected(
            iter([adjustment]), notes=lesson.notes(groups, self.target), warnings=doubts
        )


def _bases(layout: Layout) -> dict[int, int]:
    """For each column of a change, the column of the value that it starts from."""
    every = range(layout.width)
    return {
        change: base
        for name, at in layout.columns.items()
        if BASE + name in layout.columns
        for change, base in zip(every[at], every[layout.columns[BASE + name]], strict=True)
    }


def _subtract(controls: Array, members: Array, values: Array) -> Array:
    return values - controls[members]


@dataclass(frozen=True)
class Lesson:
    """What was learned from the traced runs' `outputs`, for some `columns` of those."""

    outputs: Array
    columns: list[int]
    learning: Learning

    @classmethod
    def of(cls, groups: Groups) -> "Lesson | None":
        """The lesson in these runs, or None if too few were traced or they are not plain runs."""
        sides = groups.table.watched.values()
        traced = min(map(len, sides), default=0)
        if traced < FEWEST_RUNS or groups.size > 1 or groups.strata.count > 1:
            return None
        layout, outputs = groups.layout, groups.raw(np.arange(traced))
        by_size = sorted(layout.columns.values(), key=lambda at: at.stop - at.start)
        columns = [column for at in by_size for column in range(at.start, at.stop)][:_MOST_COLUMNS]
        dynamics = [dynamics_of(traces[:traced]) for traces in sides]
        if len(dynamics) == 1 or not (bases := _bases(layout)):
            return cls(outputs, columns, learn(dynamics, outputs[:, columns]))
        # A base depends on the first side alone, so it is taken as a change to nothing.
        before = np.zeros_like(outputs)
        before[:, list(bases)] = outputs[:, list(bases.values())]
        before[:, list(bases.values())] = -outputs[:, list(bases.values())]
        learning = learn_changes(dynamics, outputs[:, columns], before[:, columns])
        return cls(outputs, columns, learning)

    def variance_left(self) -> Array:
        """The share of each column's variance that the controls leave."""
        rest = self.outputs.copy()
        rest[:, self.columns] -= self.learning.own
        whole = self.outputs.var(axis=0)
        return np.divide(rest.var(axis=0), whole, out=np.ones_like(whole), where=whole > 0)

    def further_controls(self, groups: Groups) -> tuple[Array, Array, list[str]]:
        """Automatic controls for what is left, their degrees of freedom, and any doubts.

        They take up draws that were not watched, such as arrays. Each fold's coefficients are
        fitted to what its own training runs have left, so they too owe nothing to the fold.
        """
        runs, width = self.outputs.shape
        fold, row = np.nonzero(np.arange(runs) % FOLDS != np.arange(FOLDS)[:, None])
        whole = self.outputs[row] - self.outputs[0]
        rest = whole.copy()
        rest[:, self.columns] -= self.learning.controls[fold, row]
        worth = np.array(
            [rest[fold == f].var(0) > _WORTH_MORE * whole[fold == f].var(0) for f in range(FOLDS)]
        )
        if not worth.any() or not (draws := DrawControls(groups, None, False, False)).width:
            return np.zeros((1, width)), np.zeros(width), []
        sums = Sums.by_fold(draws.values(row), rest, fold, FOLDS, 1 / runs).centred()
        subsets = [list(subset) for subset in dict.fromkeys(map(tuple, draws.subsets)) if subset]
        beta, used = penalised(sums, np.ones(draws.width), subsets)
        beta, controls = beta * worth[:, None, :], np.empty((groups.count, width))
        for each, coefficients in enumerate(beta):
            members = np.arange(each, groups.count, FOLDS)
            controls[members] = draws.values(members) @ coefficients
        return controls, (used * worth).mean(axis=0), draws.doubts

    def notes(self, groups: Groups, target: str | None) -> list[str]:
        """What was found for the `target`, or else for the first plain outputs."""
        layout = groups.layout
        plain = [name for name, shape in layout.shapes.items() if not shape and name[:1] != "_"]
        names = [target] if target in plain else plain
        at = {name: layout.columns[name].start for name in names}
        left = self.variance_left()
        wanted = {n: (self.columns.index(c), left[c]) for n, c in at.items() if c in self.columns}
        sides = [dynamics_of(t[: len(self.outputs)]) for t in groups.table.watched.values()]
        return findings(sides, self.learning.weights, wanted)

    def for_later_runs(self, groups: Groups) -> Callable[[Watched], "Taught"]:
        """What makes a watched model work out its own controls."""
        weights = dict(zip(groups.table.watched, self.learning.weights, strict=True))
        columns = {side: traces.columns for side, traces in groups.table.watched.items()}
        return partial(Taught, weights, columns, self.columns, groups.layout)


class Taught(Wrapper):
    """A watched model that returns each output's control, and keeps no traces."""

    def __init__(
        self,
        weights: dict[str, Array],
        columns: dict[str, str],
        learned: list[int],
        layout: Layout,
        watched: Watched,
    ) -> None:
        super().__init__(watched)
        self._watched, self._layout = watched, layout
        self._weights, self._learned = weights, learned
        self._columns = {side: Columns.read(text) for side, text in columns.items()}

    def __call__(self, streams: Streams, /) -> Any:
        outputs, traces = self._watched.traced(streams)
        controls = np.zeros(self._layout.width)
        for side, columns in self._columns.items():
            # A run that was begun by another release may have been traced by another plan.
            if side in traces and traces[side].columns == columns.text:
                terms = columns.split(traces[side].rows)[2][0]
                controls[self._learned] += np.einsum("ct,cto->o", terms, self._weights[side])
        own = {LEARNED + name: self._layout.pick(controls, name) for name in self._layout.shapes}
        return named_outputs(outputs) | own
