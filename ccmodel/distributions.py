"""Distributions of times, drawn by inversion: one uniform a variate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ccmodel import units
from ccmodel.errors import InputError
from variance import Stream
from variance.checks import Array

__all__ = ["Distribution"]

Quantile = Callable[[Array], Array]

MOST_VALUES = 1_000_000
_SHAPES = {"gamma": (0.01, 1e6), "lognormal": (1e-4, 5.0), "weibull": (0.1, 1e3)}
_FAMILIES = ("exponential", *_SHAPES, "constant", "empirical")
_KEYS = ("dist", "mean", "shape", "cv", "values", "balk")
_NEGLIGIBLE = 1e-6  # a chance of a negative time that may be rounded up to 0


@dataclass(frozen=True, init=False, repr=False)
class Distribution:
    """A distribution of times, in seconds.

    Parameters
    ----------
    dist : str or SciPy distribution
        "exponential", "gamma", "lognormal", "weibull", "constant" or "empirical".
    mean : duration or sequence of them
        One, or one for each period. An empirical or SciPy distribution needs none, and is
        rescaled if it has one.
    shape, cv : float, optional
        For a gamma, lognormal or Weibull: SciPy's shape, which is σ for the lognormal; or else
        the standard deviation over the mean.
    values : sequence of durations, optional
        What an empirical distribution resamples.
    balk : float
        The chance of a time of 0. `mean` is that of the other times.

    Examples
    --------
    >>> talk = Distribution("gamma", mean="100s", cv=0.5)
    >>> talk.shape, round(float(talk.quantile(0.5)), 1)
    (4.0, 91.8)
    >>> talk.replace(mean="2min").mean
    120.0
    """

    dist: Any
    mean: Any
    shape: float | None
    values: tuple[float, ...] | None
    balk: float

    def __init__(
        self,
        dist: Any,
        *,
        mean: Any = None,
        shape: float | None = None,
        cv: float | None = None,
        values: Any = None,
        balk: float = 0.0,
    ) -> None:
        if not _is_scipy(dist):
            dist = units.choice(dist.lower() if isinstance(dist, str) else dist, _FAMILIES, "dist")
        if (values is None) == (dist == "empirical"):
            raise InputError("values go with dist = 'empirical', which needs them")
        if values is not None:
            with units.field("values"):
                read = partial(units.seconds, zero=True)
                values = tuple(sorted(units.each(values, read, item="value", most=MOST_VALUES)))
        with units.field("balk"):
            balk = units.chance(balk)
        vars(self).update(dist=dist, shape=_shape(dist, shape, cv), values=values, balk=balk)
        with units.field("mean"):
            vars(self).update(mean=self._checked_mean(mean))

    def _checked_mean(self, mean: Any) -> Any:
        own = self._standard_mean
        if mean is None and isinstance(self.dist, str) and self.values is None:
            raise InputError(f"is missing; the {self.dist} distribution needs one")
        if mean is None or (isinstance(mean, float) and mean == own):
            return own
        if not 0 < own < math.inf:
            raise InputError(f"cannot rescale a distribution whose own mean is {own:g}")
        if units.is_list(mean):
            return units.each(mean, units.seconds, item="period")
        return units.seconds(mean)

    @classmethod
    def of(cls, description: Any) -> "Distribution":
        """The distribution that a mapping of the arguments, or a SciPy distribution, describes.

        Parameters
        ----------
        description : mapping, Distribution or SciPy distribution
            A mapping is as in a scenario file.

        Returns
        -------
        Distribution
            The very same, if one was given.

        Examples
        --------
        >>> Distribution.of({"dist": "exponential", "mean": "3min"})
        Distribution('exponential', mean=180.0)
        """
        if isinstance(description, cls):
            return description
        if _is_scipy(description):
            return cls(description)
        units.check_keys(description, _KEYS, ["dist"])
        return cls(**description)

    def replace(self, **changes: Any) -> "Distribution":
        """A copy with other values for some of the arguments.

        Parameters
        ----------
        **changes
            Any arguments of `Distribution`.

        Returns
        -------
        Distribution
            It is checked as a new one is.
        """
        kept = {item.name: getattr(self, item.name) for item in fields(self)}
        return self.of(kept | ({"shape": None} if "cv" in changes else {}) | changes)

    def quantile(self, u: ArrayLike, period: int = 0) -> Any:
        """The time whose cumulative probability is `u`.

        Parameters
        ----------
        u : array_like
            Between 0 and 1.
        period : int
            Whose mean to take, from 0.

        Returns
        -------
        float or ndarray
            Seconds.
        """
        return self._scale(period) * self.unscaled(np.asarray(u, float))[()]

    def draw(self, stream: Stream, period: int = 0) -> float:
        """One time, from one uniform of `stream`.

        Parameters
        ----------
        stream : variance.Stream
            Where the uniforms come from.
        period : int
            Whose mean to take, from 0.

        Returns
        -------
        float
            Seconds.

        Examples
        --------
        >>> import variance
        >>> Distribution("constant", mean=[30, 60]).draw(variance.Streams(1)["talk"], period=1)
        60.0
        """
        return self._scale(period) * stream.invert(self.unscaled)

    def sampler(self, stream: Stream) -> Callable[..., float]:
        """`draw` tied to one stream, as a function of the period. It is quicker in a loop.

        Parameters
        ----------
        stream : variance.Stream
            Where the uniforms come from.

        Returns
        -------
        callable
            It takes the period, by default 0, and gives seconds.

        Examples
        --------
        >>> import variance
        >>> talk = Distribution("exponential", mean=100)
        >>> talk.sampler(variance.Streams(1)["talk"])() == talk.draw(variance.Streams(1)["talk"])
        True
        """
        scales, invert, unscaled = self.scales, stream.invert, self.unscaled
        if len(scales) > 1:
            return lambda period=0: scales[period] * invert(unscaled)
        return lambda period=0: scales[0] * invert(unscaled)

    @cached_property
    def cv(self) -> float:
        """The standard deviation over the mean, leaving `balk` aside."""
        if self.values is not None:
            return float(np.std(self.values) / self._standard_mean) if self._standard_mean else 0.0
        if _is_scipy(self.dist):
            variance = self.dist.var() if hasattr(self.dist, "var") else self.dist.variance()
            return math.sqrt(variance) / self._standard_mean
        return _cv(self.dist, self.shape or 1)

    # A time is a period's scale times a standard variate. The engines work with those two.

    def _scale(self, period: int) -> float:
        return self.scales[period if len(self.scales) > 1 else 0]

    @cached_property
    def scales(self) -> tuple[float, ...]:
        """What `unscaled` times are multiplied by: one number, or one for each period."""
        means = self.mean if isinstance(self.mean, tuple) else (self.mean,)
        own = self._standard_mean
        return tuple(1.0 if mean == own else mean / own for mean in means)

    @cached_property
    def _standard_mean(self) -> float:
        if self.values is not None:
            return math.fsum(self.values) / len(self.values)
        if isinstance(self.dist, str):
            return 1.0
        try:
            lowest = float(_scipy_quantile(self.dist, np.array(_NEGLIGIBLE), -math.inf))
            mean = float(self.dist.mean())
        except TypeError:
            raise InputError("give the SciPy distribution one value for each parameter") from None
        if not lowest >= 0:
            raise InputError("the SciPy distribution gives negative times, or NaN; truncate it")
        return math.inf if math.isnan(mean) else mean

    @cached_property
    def standard(self) -> Quantile:
        """The quantile function before `balk` and `scales`."""
        if self.values is not None:
            return partial(_resampled, np.array(self.values))
        if isinstance(self.dist, str):
            return standard_quantile(self.dist, self.shape or 1)
        return partial(_scipy_quantile, self.dist)

    def unscaled(self, u: Array) -> Array:
        """The times whose cumulative probabilities are `u`, before `scales`.

        Parameters
        ----------
        u : ndarray
            Between 0 and 1.

        Returns
        -------
        ndarray
            For a named family, times whose mean is 1, leaving `balk` aside.

        Examples
        --------
        >>> Distribution("constant", mean=30, balk=0.5).unscaled(np.array([0.2, 0.8])).tolist()
        [0.0, 1.0]
        """
        if not self.balk:
            return self.standard(u)
        waits = u > self.balk
        times = np.zeros(u.shape)
        times[waits] = self.standard(np.minimum((u[waits] - self.balk) / (1 - self.balk), _LAST))
        return times

    def __repr__(self) -> str:
        name = repr(self.dist)
        if hasattr(self.dist, "kwds"):
            name = f"<{self.dist.dist.name} {self.dist.args} {self.dist.kwds}>"
        given = {key: getattr(self, key) for key in ("mean", "shape", "values", "balk")}
        return f"Distribution({name}{''.join(f', {k}={v!r}' for k, v in given.items() if v)})"


_LAST = 1 - 2.0**-53


@lru_cache(maxsize=256)
def standard_quantile(family: str, shape: float) -> Quantile:
    """The quantile function with mean 1. Equal arguments give the very same function."""
    if family == "constant":
        return np.ones_like
    if family == "lognormal":
        return partial(_lognormal, shape)
    if shape == 1:
        return _exponential
    return partial(_gamma if family == "gamma" else _weibull, shape)


def _exponential(u: Array) -> Array:
    return -np.log1p(-u)


def _gamma(shape: float, u: Array) -> Array:
    return special.gammaincinv(shape, u) / shape


def _lognormal(sigma: float, u: Array) -> Array:
    return np.exp(sigma * special.ndtri(u) - sigma**2 / 2)


def _weibull(shape: float, u: Array) -> Array:
    return _exponential(u) ** (1 / shape) / math.gamma(1 + 1 / shape)


def _resampled(values: Array, u: Array) -> Array:
    return values[np.minimum(u * len(values), len(values) - 1).astype(np.intp)]


def _is_scipy(dist: Any) -> bool:
    return not isinstance(dist, str | Mapping) and (hasattr(dist, "ppf") or hasattr(dist, "icdf"))


def _scipy_quantile(dist: Any, u: Array, least: float = 0.0) -> Array:
    return np.maximum(dist.ppf(u) if hasattr(dist, "ppf") else dist.icdf(u), least)


def _cv(family: str, shape: float) -> float:
    if family == "lognormal":
        return math.sqrt(math.expm1(shape**2))
    if family == "weibull":
        return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))
    return 0.0 if family == "constant" else shape**-0.5


def _shape(dist: Any, shape: Any, cv: Any) -> float | None:
    if not isinstance(dist, str) or dist not in _SHAPES:
        if shape is not None or cv is not None:
            raise InputError("shape and cv apply only to 'gamma', 'lognormal' and 'weibull'")
        return None
    if (shape is None) == (cv is None):
        raise InputError(f"the {dist} distribution needs either shape or cv")
    with units.field("shape" if cv is None else "cv"):
        given = units.number(shape if cv is None else cv, zero=False)
        low, high = _SHAPES[dist] if cv is None else sorted(_cv(dist, s) for s in _SHAPES[dist])
        if not low <= given <= high:
            raise InputError(f"must lie between {low:.3g} and {high:.3g}, not {given:g}")
    if cv is None:
        return given
    if dist == "weibull":
        from scipy.optimize import brentq

        return float(brentq(lambda shape: _cv(dist, shape) - given, *_SHAPES[dist]))
    return given**-2 if dist == "gamma" else math.sqrt(math.log1p(given**2))
