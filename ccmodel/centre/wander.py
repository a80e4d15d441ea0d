"""Arrival rates that wander within a day."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from ccmodel import units
from ccmodel.centre import skills
from ccmodel.errors import InputError
from variance.checks import Array

_SHAPES = (0.01, 1e12)
_MOST_FACTORS = 2_000_000


@dataclass(frozen=True, repr=False)
class Wander:
    """A factor of mean 1 on each period's arrival rates, on top of the day's busyness.

    The factors are gamma, and joined by a normal copula whose correlation is `correlation` to the
    power of the lag: a Poisson-gamma model of Oreshkin, Régnard and L'Ecuyer (2016). Or each day
    draws its factors from `profiles`.

    Parameters
    ----------
    shape, cv : float or sequence of float
        The gamma's shape, or its standard deviation. A list has one for each period, of a day or
        of the whole scenario.
    correlation : float
        That of neighbouring periods' normal scores, by default 0.
    profiles : sequence of sequences, optional
        Rows with a factor for each period of a day. Each column is scaled to a mean of 1.
    every : duration, optional
        How long a factor lasts, if that is several of the centre's periods.

    Examples
    --------
    >>> Wander(cv=0.1, correlation=0.8).spread
    0.1
    """

    shape: Any = field(default=None, repr=False)
    cv: Any = field(default=None, repr=False)
    correlation: float = field(default=0.0, repr=False)
    profiles: Any = field(default=None, repr=False)
    every: float | None = field(default=None, repr=False)

    __repr__ = skills.described

    def __post_init__(self) -> None:
        skills.read_fields(
            self,
            shape=partial(_read_positive, *_SHAPES),
            cv=partial(_read_positive, *(shape**-0.5 for shape in reversed(_SHAPES))),
            correlation=_read_correlation,
            profiles=_read_profiles,
            every=units.seconds,
        )
        if [self.shape, self.cv, self.profiles].count(None) != 2:
            raise InputError("give one of shape, cv and profiles")
        if self.profiles and self.correlation:
            raise InputError("profiles have a correlation of their own; leave correlation out")

    def _check(self, period: float, a_day: int, in_all: int) -> None:
        """Refuse lists that do not fit a centre with so many periods."""
        with units.field("every"):
            step = self._step(period)
            units.parts(a_day * period, step * period)
        key = "profiles" if self.profiles else "shape" if self.shape else "cv"
        values = self.profiles[0] if self.profiles else getattr(self, key)
        allowed = [a_day // step] + [in_all // step] * (in_all > a_day and not self.profiles)
        if isinstance(values, tuple) and len(values) not in allowed:
            needed = " or ".join(map(str, allowed))
            raise InputError(f"{key}: has {len(values)} values, but needs {needed}, one a period")

    def _step(self, period: float) -> int:
        """The periods that share a factor."""
        return units.parts(self.every or period, period)

    @cached_property
    def shapes(self) -> Array:
        """The gamma shapes, as an array."""
        return np.atleast_1d(self.shape or np.power(self.cv, -2.0))

    @cached_property
    def table(self) -> Array:
        """The profiles, scaled. A period in which all are 0 has factors of 1."""
        rows = np.array(self.profiles)
        means = rows.mean(axis=0)
        return np.divide(rows, means, out=np.ones_like(rows), where=means > 0)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The second and third central moments of each factor."""
        if self.profiles:
            return np.mean((self.table - 1) ** 2, axis=0), np.mean((self.table - 1) ** 3, axis=0)
        return 1 / self.shapes, 2 / self.shapes**2

    @property
    def spread(self) -> float:
        """The standard deviation of a typical factor."""
        return round(float(np.sqrt(np.median(self.moments[0]))), 12)

    def _gammas(self, uniforms: Array, places: Array, lags: Array) -> Array:
        """A row of factors for each row of uniforms. `lags` separate each from the one before."""
        scores = special.ndtri(uniforms)
        for index, kept in enumerate(self.correlation ** np.ceil(lags - 1e-9), start=1):
            scores[:, index] = kept * scores[:, index - 1] + np.sqrt(1 - kept**2) * scores[:, index]
        shapes = self.shapes[places % len(self.shapes)]
        return special.gammaincinv(shapes, special.ndtr(scores.clip(-8, 8))) / shapes


def _read_positive(low: float, high: float, given: Any) -> Any:
    def read(value: Any) -> float:
        if not low <= (amount := units.number(value)) <= high:
            raise InputError(f"must lie between {low:g} and {high:g}, not {amount:g}")
        return amount

    if units.is_list(given):
        return units.each(given, read, item="period", most=skills.MOST_PERIODS)
    return read(given)


def _read_correlation(value: Any) -> float:
    negative = isinstance(value, int | float) and value < 0
    if (size := units.number(-value if negative else value)) > 1:
        raise InputError(f"must lie between -1 and 1, not {value:g}")
    return -size if negative else size


def _read_profiles(given: Any) -> tuple[tuple[float, ...], ...]:
    if units.is_list(given) and sum(len(r) for r in given if units.is_list(r)) > _MOST_FACTORS:
        raise InputError(f"are past the limit of {_MOST_FACTORS:,} factors")
    rows = units.each(given, partial(units.each, read=units.number, item="period"), item="row")
    if len({len(row) for row in rows}) > 1:
        raise InputError("each row needs the same length, one factor a period")
    return rows
