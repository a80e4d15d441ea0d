"""What to measure of each draw: functions of its uniform with mean exactly 0 and variance 1.

A score is a table over equal bins of the uniform, so its mean is known whatever its shape.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from variance.checks import Array

BINS = 4096
_MIDDLES = (np.arange(BINS) + 0.5) / BINS
_MOST_CONTRASTS = 3


def binned(uniforms: Array) -> Array:
    """The bin that each uniform falls in."""
    return (uniforms * BINS).astype(np.intp)


@cache
def _shapes() -> Array:
    """The quantile functions of the usual durations, standardised. The first is the normal."""
    normal, exponential = special.ndtri(_MIDDLES), -np.log1p(-_MIDDLES)
    triangular = [
        np.where(
            mode > _MIDDLES, (_MIDDLES * mode) ** 0.5, 1 - ((1 - _MIDDLES) * (1 - mode)) ** 0.5
        )
        for mode in (0.1, 0.3, 0.5, 0.8)
    ]
    lognormal = [np.exp(sigma * normal) for sigma in (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1, 1.3)]
    weibull = [exponential**power for power in (0.5, 0.6, 0.7, 0.8, 1, 1.25, 1.6)]
    shapes = np.array([normal, _MIDDLES, *triangular, *lognormal, *weibull])
    return (shapes - shapes.mean(axis=1, keepdims=True)) / shapes.std(axis=1, keepdims=True)


def orthonormal(functions: Sequence[Array]) -> Array:
    """Scores that span the same as `functions` and a constant, by Gram and Schmidt's method."""
    scores: list[Array] = []
    for function in functions:
        rest = function - function.mean()
        for score in scores:
            rest = rest - score * np.mean(rest * score)
        if rest.std() > 1e-6 * np.abs(function).max():
            scores.append(rest / rest.std())
    return np.array(scores).reshape(len(scores), BINS)


def closest_shape(uniforms: Array, durations: Array) -> tuple[Array, Array, float]:
    """The score that `durations` follow best, the duration in each bin, and the fit's R²."""
    seen = _shapes()[:, binned(uniforms)]
    centred, spread = seen - seen.mean(axis=1, keepdims=True), durations - durations.mean()
    along, sizes = (centred * spread).sum(axis=1), (centred**2).sum(axis=1) + 1e-300
    best = int(np.argmax(along**2 / sizes))
    slope, shape = along[best] / sizes[best], _shapes()[best]
    fitted = durations.mean() + slope * (shape - seen[best].mean())
    explained = slope * along[best] / max(np.sum(spread**2), 1e-300)
    return shape * (-1 if slope < 0 else 1), np.maximum(fitted, 0), float(explained)


def steps(uniforms: Array, durations: Array, thresholds: Sequence[float]) -> Array | None:
    """The duration in each bin, if the thresholds alone settle it, as for ``randint(1, 3)``."""
    outcomes, first = np.unique(np.searchsorted(thresholds, uniforms), return_index=True)

    def at(points: Array) -> Array:
        return np.interp(np.searchsorted(thresholds, points), outcomes, durations[first])

    is_settled = np.ptp(durations) > 0 and np.array_equal(at(uniforms), durations)
    return at(_MIDDLES) if is_settled and len(durations) >= 2 * len(outcomes) else None


def of_a_duration(shape: Array) -> Array:
    """The variate's departure from its mean, and the square of that."""
    return orthonormal([shape, shape**2])


def of_a_choice(thresholds: Sequence[float]) -> Array:
    """Contrasts between the outcomes that the thresholds part: linear, quadratic and cubic."""
    outcome = np.searchsorted(sorted(thresholds), _MIDDLES) / len(thresholds)
    return orthonormal([outcome**power for power in range(1, _MOST_CONTRASTS + 1)])


def of_a_moving_choice() -> Array:
    """Room for a score whose threshold depends on the time, and then the uniform itself."""
    return np.array([0 * _MIDDLES, *orthonormal([_MIDDLES])])


@cache
def of_anything() -> Array:
    """For a draw of unknown use. The first score lies between the normal and the exponential."""
    normal = _shapes()[0]
    return orthonormal([np.exp(0.35 * normal), normal, _MIDDLES])
