"""Quantile functions, with the parameters of NumPy's methods. Bad parameters give NaN."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

LARGEST_TABLED = 100
"""Up to this Poisson mean or number of trials, a count is looked up in a table."""
_LARGEST_SEARCHED = 1e10


def _given(condition: Any, value: Any) -> Any:
    return value if condition is np.True_ else np.where(condition, value, np.nan)


def from_scipy(name: str) -> Callable[..., Any]:
    """The quantile function of a distribution in `scipy.stats`, which is slow to import."""

    def quantile(u: Any, *parameters: Any) -> Any:
        from scipy import stats

        return getattr(stats, name).ppf(u, *parameters)

    return quantile


def uniform(u: Any, low: Any, high: Any) -> Any:
    return _given(high >= low, low + (high - low) * u)


def exponential(u: Any, scale: Any) -> Any:
    return _given(scale >= 0, -scale * np.log(1 - u))


def normal(u: Any, loc: Any, scale: Any) -> Any:
    return _given(scale >= 0, loc + scale * special.ndtri(u))


def lognormal(u: Any, mean: Any, sigma: Any) -> Any:
    return np.exp(normal(u, mean, sigma))


def gamma(u: Any, shape: Any, scale: Any) -> Any:
    if (shape == 1).all():
        return exponential(u + 0 * shape, scale)
    return _given(scale >= 0, scale * np.where(shape == 0, 0.0, special.gammaincinv(shape, u)))


def chisquare(u: Any, df: Any) -> Any:
    return _given(df > 0, gamma(u, df / 2, 2.0))


def beta(u: Any, a: Any, b: Any) -> Any:
    return special.betaincinv(a, b, u)


def f(u: Any, dfnum: Any, dfden: Any) -> Any:
    return special.fdtri(dfnum, dfden, u)


def student(u: Any, df: Any) -> Any:
    return special.stdtrit(df, u)


def cauchy(u: Any) -> Any:
    return np.tan(np.pi * (u - 0.5))


def weibull(u: Any, a: Any) -> Any:
    return _given(a >= 0, np.where(a == 0, 0.0, exponential(u, 1.0) ** (1 / a)))


def pareto(u: Any, a: Any) -> Any:
    return _given(a > 0, np.expm1(exponential(u, 1.0) / a))


def power(u: Any, a: Any) -> Any:
    return _given(a > 0, u ** (1 / a))


def rayleigh(u: Any, scale: Any) -> Any:
    return _given(scale >= 0, scale * np.sqrt(exponential(u, 2.0)))


def gumbel(u: Any, loc: Any, scale: Any) -> Any:
    return _given(scale >= 0, loc - scale * np.log(-np.log(u)))


def logistic(u: Any, loc: Any, scale: Any) -> Any:
    return _given(scale >= 0, loc + scale * special.logit(u))


def laplace(u: Any, loc: Any, scale: Any) -> Any:
    return _given(scale >= 0, loc - scale * np.sign(u - 0.5) * np.log(2 * np.minimum(u, 1 - u)))


def triangular(u: Any, left: Any, mode: Any, right: Any) -> Any:
    width = right - left
    rising = left + np.sqrt(u * width * (mode - left))
    falling = right - np.sqrt((1 - u) * width * (right - mode))
    valid = (left <= mode) & (mode <= right) & (width > 0)
    return _given(valid, np.where(u * width <= mode - left, rising, falling))


def wald(u: Any, mean: Any, scale: Any) -> Any:
    return from_scipy("invgauss")(u, mean / scale, 0, scale)


def geometric(u: Any, p: Any) -> Any:
    return _given((p > 0) & (p <= 1), np.maximum(1, np.ceil(np.log1p(-u) / np.log1p(-p))))


def hypergeometric(u: Any, ngood: Any, nbad: Any, nsample: Any) -> Any:
    counts = from_scipy("hypergeom")(u, ngood + nbad, ngood, nsample)
    return np.where((ngood == 0) & (nbad == 0) & (nsample == 0), 0 * u, counts)


def poisson(u: Any, lam: Any) -> Any:
    if lam.ndim == 0 and 0 <= lam <= LARGEST_TABLED:
        return np.searchsorted(poisson_table(float(lam)), u)
    # SciPy's search fails for a huge mean, where Cornish and Fisher's expansion is all but exact.
    huge, z = lam > _LARGEST_SEARCHED, special.ndtri(u)
    expansion = np.ceil(lam + np.sqrt(lam) * z + (z * z - 1) / 6 - 0.5)
    searched = from_scipy("poisson")(u, np.where(huge, 1, lam))
    return _given(np.isfinite(lam), np.where(huge, expansion, searched))


def binomial(u: Any, n: Any, p: Any) -> Any:
    if n.ndim == p.ndim == 0 and 0 <= n <= LARGEST_TABLED and n % 1 == 0 and 0 <= p <= 1:
        return np.searchsorted(binomial_table(int(n), float(p)), u)
    return from_scipy("binom")(u, n, p)


@lru_cache(maxsize=256)
def poisson_table(lam: float) -> list[float]:
    """The distribution function, as far as any uniform can reach."""
    return [*special.pdtr(np.arange(int(lam + 9 * math.sqrt(lam) + 20)), lam).tolist(), 1.0]


@lru_cache(maxsize=256)
def binomial_table(n: int, p: float) -> list[float]:
    """The distribution function."""
    return [*special.bdtr(np.arange(n), n, p).tolist(), 1.0]


def large_poisson(u: float, lam: float) -> int:
    return _count_near(u, lambda k: special.pdtr(k, lam), lam, lam)


def large_binomial(u: float, n: int, p: float) -> int:
    return _count_near(u, lambda k: special.bdtr(k, n, p) if k < n else 1, n * p, n * p * (1 - p))


def _count_near(u: float, cdf: Callable[[int], float], mean: float, variance: float) -> int:
    """The smallest count whose `cdf` reaches `u`, by a short walk from the normal approximation."""
    count = max(0, int(mean + math.sqrt(variance) * special.ndtri(u)))
    while count > 0 and cdf(count - 1) >= u:
        count -= 1
    while cdf(count) < u:
        count += 1
    return count
