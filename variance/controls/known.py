"""Outputs with known means, centred so that they can serve as controls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from variance.checks import Array
from variance.designs.strata import Strata
from variance.groups import Groups
from variance.results.notes import Note

# A control's average this many standard errors from its stated mean is no accident.
_IMPLAUSIBLE = 6
# A fit holds controls × (controls + outputs) numbers, so a longer array is added up in pieces.
MOST_ELEMENTS = 256


@dataclass(frozen=True)
class KnownMean:
    """An output and its `mean`: overall, or as a function of the stratified uniforms.

    With a `variance`, its centred square is a control too.
    """

    name: str
    mean: Array | Callable[..., Any]
    variance: Array | None = None
    _averages: dict[tuple[int, ...], Array] = field(default_factory=dict, compare=False)

    @property
    def is_conditional(self) -> bool:
        """Whether the mean is known within each stratum."""
        return callable(self.mean) and self.variance is None

    def in_strata(self, strata: Strata, shape: tuple[int, ...]) -> Array:
        """The mean in each stratum, with shape (strata, values); overall, if no more is known."""
        if not callable(self.mean):
            return np.tile(self._fitted(self.mean, shape), (strata.count, 1))
        if strata.shape not in self._averages:
            self._averages[strata.shape] = np.array(
                [self._average(box, shape) for box in strata.bounds]
            )
        return self._averages[strata.shape]

    def at(self, uniforms: Array, shape: tuple[int, ...]) -> Array:
        """The conditional mean at each row of `uniforms`."""
        mean: Any = self.mean
        ends = [self._fitted(mean(*point), shape) for point in uniforms[[0, -1]].tolist()]
        try:
            # One call is far quicker if the function takes arrays, which its two ends confirm.
            values = np.asarray(mean(*uniforms.T), float)
            values = np.broadcast_to(values.reshape(-1, 1), (len(uniforms), len(ends[0])))
            if np.allclose(values[[0, -1]], ends, rtol=1e-12) and np.isfinite(values).all():
                return values
        except (TypeError, ValueError):
            pass
        return np.array([self._fitted(mean(*point), shape) for point in uniforms.tolist()])

    def _average(self, box: Array, shape: tuple[int, ...]) -> Array:
        mean: Any = self.mean
        low, width = box[:, 0], box[:, 1] - box[:, 0]

        def by_rule(step: float) -> Array:
            nodes, weights = _tanh_sinh(step)
            points = low + width * np.array(list(product(nodes, repeat=len(box))))
            mass = np.prod(list(product(weights, repeat=len(box))), axis=1)
            return mass @ self.at(np.minimum(points, 1 - 2.0**-53), shape)

        if len(box) > 1:
            return by_rule(0.3 if len(box) == 2 else 0.5)
        # Two rules that agree show a smooth function, and spare SciPy's slow import.
        if np.allclose(by_rule(0.15), fine := by_rule(0.1), rtol=1e-11, atol=0):
            return fine
        from scipy.integrate import quad_vec

        def smoothed(t: float) -> Array:
            # Lingering near the ends tames a quantile function's infinite slope at 0 and 1.
            u = low[0] + width[0] * t**3 * (10 - 15 * t + 6 * t * t)
            inside = min(max(float(u), 2.0**-53), 1 - 2.0**-53)
            return self._fitted(mean(inside), shape) * 30 * (t * (1 - t)) ** 2

        return quad_vec(smoothed, 0, 1, epsrel=1e-10, epsabs=1e-14, limit=200)[0]

    def _fitted(self, mean: Any, shape: tuple[int, ...]) -> Array:
        values = np.asarray(mean, float)
        if values.shape not in ((), shape) or not np.isfinite(values).all():
            raise ValueError(
                f"the mean of the control {self.name!r} must be finite, and one number or of "
                f"shape {shape}, not {mean!r}"
            )
        return np.broadcast_to(values, shape).ravel()


def _tanh_sinh(step: float) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1), crowded towards the ends."""
    t = np.arange(-3, 3 + step / 2, step)
    inner = np.pi / 2 * np.sinh(t)
    weights = np.cosh(t) / np.cosh(inner) ** 2
    return 1 / (1 + np.exp(-2 * inner)), weights / weights.sum()


class KnownControls:
    """Known means applied to one run. `pointwise` centres on a(U), not on the stratum's mean.

    Unless they are wanted `whole`, long arrays are `pooled` into sums of neighbouring elements.
    """

    def __init__(
        self, known: tuple[KnownMean, ...], groups: Groups, pointwise: bool, whole: bool = False
    ) -> None:
        self._known, self._groups, self._pointwise = known, groups, pointwise
        self._shapes, self._whole = groups.table.shapes, whole
        self._means = [k.in_strata(groups.strata, self._shapes[k.name]) for k in known]
        self.columns: dict[str, slice] = {}
        self.pooled: list[str] = []
        offsets, scales, start = [np.zeros((groups.strata.count, 0))], [np.zeros(0)], 0
        for control, means in zip(known, self._means, strict=True):
            offsets.append(self._pool(means - means.mean(axis=0)))
            scales.append(self._pool(np.abs(means).max(axis=0)))
            self.columns[control.name] = slice(start, start + len(scales[-1]))
            if len(scales[-1]) < means.shape[1]:
                self.pooled.append(control.name)
            if control.variance is not None:
                offsets.append(np.zeros_like(offsets[-1]))
                variance = control._fitted(control.variance, self._shapes[control.name])
                scales.append(self._pool(variance))
            start = sum(map(len, scales))
        self.offsets = np.concatenate(offsets, axis=1)
        """How far each stratum's mean lies from the overall one."""
        self.scale = np.concatenate(scales)
        """The size that each control's rounding error is relative to."""

    def _pool(self, values: Array) -> Array:
        size = values.shape[-1]
        if self._whole or size <= MOST_ELEMENTS:
            return values
        return np.add.reduceat(values, np.arange(MOST_ELEMENTS) * size // MOST_ELEMENTS, axis=-1)

    def values(self, members: Array) -> Array:
        """The centred controls of these groups."""
        groups = self._groups
        strata = np.repeat(groups.stratum[members], groups.size)
        uniforms = groups.stratified_uniforms[groups.rows(members)] if self._pointwise else None
        columns = [np.zeros((len(strata), 0))]
        for control, means in zip(self._known, self._means, strict=True):
            raw, shape = groups.raw(members, [control.name]), self._shapes[control.name]
            columns.append(
                raw - (means[strata] if uniforms is None else control.at(uniforms, shape))
            )
            if control.variance is not None:
                variance = control._fitted(control.variance, shape)
                columns.append((raw - means.mean(axis=0)) ** 2 - variance)
        return groups.averaged(np.hstack([self._pool(column) for column in columns]))

    def doubts(self) -> list[str]:
        """A warning for each control whose stated mean the runs contradict."""
        groups = self._groups
        doubts: list[str] = []
        for control, means in zip(self._known, self._means, strict=True):
            if means.shape[1] != 1 or groups.count - groups.pilot < 100:
                continue
            samples = [groups.averaged(groups.raw(m, [control.name])) for m in groups.production]
            seen, stated = np.mean([sample.mean() for sample in samples]), means.mean()
            error = np.sqrt(np.mean([s.var(ddof=1) / len(s) for s in samples]) / len(samples))
            if error > 0 and abs(seen - stated) > _IMPLAUSIBLE * error + 1e-9 * abs(stated):
                doubt = (
                    f"The control {control.name!r} averages {seen:.6g} ± {error:.2g}, far from its "
                    f"stated mean, {stated:.6g}. If that mean is wrong, so are these estimates."
                )
                doubts.append(Note(doubt, "suspect-control"))
        return doubts
