"""Smooth functions of a stratified uniform, such as β(u) and σ(u), fitted to noisy points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from variance.checks import Array, one_of, whole

METHODS = ("interpolation", "least-squares", "spline")
_DEFAULT_DEGREE = {"interpolation": 2, "least-squares": 3, "spline": 3}
_MOST_KNOTS = 200


def check_fit(fit: str | None, degree: int | None) -> None:
    """Refuse options that `fit_curve` would."""
    one_of("fit", fit, (None, *METHODS))
    if degree is not None:
        whole("degree", degree, 0, 12)
        if fit in (None, "spline"):
            raise ValueError("degree applies only to an 'interpolation' or 'least-squares' fit")


def fit_curve(
    u: ArrayLike, values: ArrayLike, *, method: str = "spline", degree: int | None = None
) -> Callable[[ArrayLike], Any]:
    """A smooth function through, or near, the points (u[i], values[i]).

    Parameters
    ----------
    u : array
        Distinct numbers.
    values : array
        A number, or an array, for each.
    method : {"spline", "least-squares", "interpolation"}
        A cubic smoothing spline, smoothed by generalised cross-validation; the nearest polynomial;
        or the polynomial through `degree` + 1 points, after averaging neighbours if there are more.
    degree : int, optional
        The polynomial's: by default 3 for "least-squares" and 2 for "interpolation".

    Returns
    -------
    callable
        The curve, which takes a number or an array.

    Examples
    --------
    >>> curve = fit_curve([0.1, 0.5, 0.9], [1, 25, 81], method="interpolation")
    >>> print(curve(0.7).round())
    49.0
    """
    check_fit(one_of("method", method, METHODS), degree)
    x, y = np.asarray(u, float), np.asarray(values, float)
    if x.ndim != 1 or not len(x) or y.shape[:1] != x.shape or len(np.unique(x)) < len(x):
        raise ValueError("u must be a list of distinct numbers, with one of values for each")
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("u and values must be finite")
    shape, order = y.shape[1:], np.argsort(x)
    x, y = x[order], y[order].reshape(len(x), -1)
    degree = min(_DEFAULT_DEGREE[method] if degree is None else degree, len(x) - 1)
    if method == "spline" and len(x) > 4:
        curve = _smoothing_spline(*_averaged(x, y, _MOST_KNOTS))
    else:
        if method == "interpolation":
            x, y = _averaged(x, y, degree + 1)
        curve = _polynomial(x, y, degree)
    return lambda at: curve(np.ravel(at)).reshape(np.shape(at) + shape)[()]


def _averaged(x: Array, y: Array, most: int) -> tuple[Array, Array]:
    groups = np.array_split(np.arange(len(x)), min(most, len(x)))
    return np.array([x[g].mean() for g in groups]), np.array([y[g].mean(axis=0) for g in groups])


def _polynomial(x: Array, y: Array, degree: int) -> Callable[[Array], Array]:
    coefficients = np.linalg.lstsq(legendre.legvander(2 * x - 1, degree), y, rcond=None)[0]
    return lambda at: legendre.legvander(2 * at - 1, degree) @ coefficients


def _smoothing_spline(x: Array, y: Array) -> Callable[[Array], Array]:
    """SciPy's smoothing spline, but with one decomposition serving thousands of columns."""
    from scipy.interpolate import CubicSpline

    # The roughness ∫f''² of the natural spline through values v is v' K v.
    bends = CubicSpline(x, np.eye(len(x)), bc_type="natural")(x, 2)
    gaps = np.diff(x)
    overlap = np.diag((np.r_[gaps, 0] + np.r_[0, gaps]) / 3)
    overlap += np.diag(gaps / 6, 1) + np.diag(gaps / 6, -1)
    roughness, modes = np.linalg.eigh(bends.T @ overlap @ bends)
    roughness[:2] = 0  # straight lines are free
    penalties = np.geomspace(0.1 / roughness[-1], 100 / roughness[2], 80)
    kept = 1 / (1 + penalties[:, None] * roughness)
    amplitudes = modes.T @ y
    scores = (1 - kept) ** 2 @ amplitudes**2 / (1 - kept).sum(axis=1, keepdims=True) ** 2
    return CubicSpline(x, modes @ (kept[scores.argmin(axis=0)].T * amplitudes), bc_type="natural")
