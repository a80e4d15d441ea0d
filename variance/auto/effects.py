"""Which draws and which streams carry a model's variance, by forward selection on plain runs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from variance.checks import Array
from variance.controls.draws import EXPONENTIAL, NORMAL, UNIFORM, drawn, scores, stream_sums
from variance.designs.base import Uniform
from variance.groups import Groups

FEW_DRAWS = 64  # each draw of a stream this short is looked at
LINEAR_TERMS = 3  # an effect's first terms, which automatic controls have too
_LEADING = 16  # the draws looked at in a longer stream
_MOST_DRAWS = 200
_MOST_STEPS = 24
_FALSE_ALARMS = 0.05  # the chance of finding anything in a model that has nothing
_WEAK = 0.1  # an effect's part of the variance that is still unexplained
_ORDER = [EXPONENTIAL, NORMAL, UNIFORM]
_TERMS = 5


@dataclass(frozen=True)
class Effect:
    """One draw of a stream, or the sum of all if `position` is None, and its share of variance.

    `terms` has a row for each run, and a column for each function of the draw that mattered.
    """

    stream: str
    position: int | None
    share: float
    terms: Array

    def __str__(self) -> str:
        what = "the sum" if self.position is None else f"draw {self.position + 1}"
        return f"{what} of {self.stream!r}"


def find_effects(survey: Groups, outputs: Array) -> list[Effect]:
    """The effects that chance cannot explain, largest first. `outputs` are standardised columns."""
    draws = _candidate_draws(survey)
    sums = {
        (name, None): stream_sums(survey, name, counts, np.array([0, counts.max()]), [])[:, 0]
        for name, counts in drawn(survey).items()
        if counts.max() > 1
    }
    sources = [*draws, *sums]
    if not sources:
        return []
    terms = np.zeros((len(sources), survey.count, _TERMS))
    terms[: len(draws)] = _polynomials_and_tails(np.array(list(draws.values())))
    for index, summed in enumerate(sums.values(), len(draws)):
        terms[index, :, :LINEAR_TERMS] = summed[:, _ORDER]
    selection = _Selection(terms, outputs)
    # Draws with a job of their own go first, or their stream's sum would take the credit.
    allowed, counts = np.zeros((len(sources), _TERMS), bool), drawn(survey)
    allowed[: len(draws)] = [[at == 0 or counts[name].max() <= FEW_DRAWS] for name, at in draws]
    selection.grow(allowed)
    allowed[: len(draws)] = True
    allowed[len(draws) :, :LINEAR_TERMS] = True
    selection.grow(allowed)
    effects = [
        Effect(*sources[index], selection.shares[index], terms[index, :, :count])
        for index, count in selection.counts.items()
    ]
    return sorted(effects, key=lambda effect: -effect.share)


def prediction_errors(columns: list[Array], outputs: Array, *, ideal: bool = False) -> Array:
    """The errors of a linear fit to `columns` at each run, when that run is left out of the fit.

    If `ideal`, they are scaled to what a fit to many more runs would leave.
    """
    design = np.column_stack([np.ones(len(outputs)), *columns])
    axes, sizes, _ = np.linalg.svd(design, full_matrices=False)
    axes = axes[:, sizes > 1e-9 * sizes[0]]
    leverage = np.einsum("ij,ij->i", axes, axes)
    shrinkage = np.maximum(1 - leverage, 0.02) ** (0.5 if ideal else 1)
    return (outputs - axes @ (axes.T @ outputs)) / shrinkage[:, None]


def _candidate_draws(survey: Groups) -> dict[Uniform, Array]:
    lengths = {name: int(counts.max()) for name, counts in drawn(survey).items()}
    leading = {name: n if n <= FEW_DRAWS else _LEADING for name, n in lengths.items()}
    wanted = [(name, position) for name, count in leading.items() for position in range(count)]
    uniforms = {
        name: survey.uniforms.peek(name, count).reshape(-1, count)
        for name, count in leading.items()
    }
    earliest = sorted(wanted, key=lambda draw: draw[1])[:_MOST_DRAWS]
    return {(name, position): uniforms[name][:, position] for name, position in earliest}


def _polynomials_and_tails(uniforms: Array) -> Array:
    centred = uniforms - 0.5
    return np.stack([*scores(uniforms)[_ORDER], centred * centred, centred * centred * centred], -1)


class _Selection:
    """Takes the first `counts[i]` terms of source i, which remove `shares[i]` of the variance."""

    def __init__(self, terms: Array, outputs: Array) -> None:
        self._terms, self._outputs = terms, outputs
        self._axes = np.linalg.qr(terms - terms.mean(axis=1, keepdims=True)).Q.mT
        self._errors = prediction_errors([], outputs)
        self._total = np.sum(self._errors**2)
        self.counts: dict[int, int] = {}
        self.shares: dict[int, float] = {}

    def grow(self, allowed: Array) -> None:
        """Add the most significant of the `allowed` (source, last term), while there is one."""
        allowed, runs = allowed.copy(), len(self._outputs)
        added = np.arange(1, _TERMS + 1)
        for _ in range(_MOST_STEPS):
            left, spare = np.sum(self._errors**2), runs - 1 - sum(self.counts.values()) - added
            if left < 1e-12 * self._total or spare[-1] < runs / 2:
                return
            for index, count in self.counts.items():
                allowed[index, :count] = False
            explained = np.cumsum(((self._axes @ self._errors) ** 2).sum(axis=2), axis=1) / left
            # This is the F test. The ranking is by score, as strong effects all have p = 0.
            strength = (-np.log1p(-np.minimum(explained, 1 - 1e-12)) * spare - 2 * added) * allowed
            index, last = map(int, np.unravel_index(strength.argmax(), strength.shape))
            chance = special.betaincc(added[last] / 2, spare[last] / 2, explained[index, last])
            level = _FALSE_ALARMS / max(2 * allowed.any(axis=1).sum(), 1)
            if not allowed[index, last] or chance > level:
                return
            if explained[index, last] < _WEAK and self._robust_chance(index, last + 1) > 10 * level:
                allowed[index] = False
                continue
            counts = self.counts | {index: last + 1}
            columns = [self._terms[source, :, :count] for source, count in counts.items()]
            errors = prediction_errors(columns, self._outputs)
            # One outlier can pass the F test, but cannot predict itself.
            if (gain := left - np.sum(errors**2)) > 0:
                self.counts, self._errors = counts, errors
                self.shares[index] = self.shares.get(index, 0) + gain / self._total
            else:
                allowed[index] = False

    def _robust_chance(self, index: int, count: int) -> float:
        """White's test, which is not misled as F is when a few runs vary far more than the rest."""
        axes = self._axes[index, :count]
        noise = np.maximum(axes**2 @ self._errors**2, 1e-300)
        statistics = ((axes @ self._errors) ** 2 / noise).sum(axis=0)
        return float(special.chdtrc(count, statistics.max()) * len(statistics))
