"""A stream with the methods of `numpy.random.Generator`, drawing by inversion."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import accumulate
from math import ceil, exp, log, log1p, sqrt
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import cython_special as special

from variance.streams import quantiles
from variance.streams.quantiles import LARGEST_TABLED, binomial_table, poisson_table
from variance.streams.uniforms import UniformStream, shape_of

# The common draws test for these types first and then stay in plain Python, for speed.
_PLAIN = frozenset({float, int, np.float64, np.int64})
_normal_quantile = NormalDist().inv_cdf
# Beyond this many values, one uniform could not pick among them evenly.
_WIDEST_RANGE = 2**32
_SHORT_LIST = 50
_SINGLE = ((), (1,))


class _Integer(int):
    """A Python integer that also has the methods of NumPy's, such as `item`."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(np.int64(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


_PLAIN |= {_Integer}
_WHOLE = frozenset({int, _Integer})


class Stream(UniformStream):
    """One source of randomness in one replication, with the methods of NumPy's `Generator`.

    Each variate takes one uniform, and grows with it. A method with no such form, `shuffle` for
    one, spends one uniform a call to seed NumPy's own algorithm.

    Attributes
    ----------
    name
        Its name. Get a stream by ``streams[name]``.
    position
        How many uniforms it has handed out.

    Examples
    --------
    >>> import variance as vr
    >>> stream = vr.Streams(seed=1)["service"]
    >>> stream.exponential(4, size=3).shape, stream.position
    ((3,), 3)
    >>> 10 < stream.invert(lambda u: 10 + 5 * u**2) < 15
    True
    """

    __slots__ = ("_children", "_side")

    @np.errstate(all="ignore")
    def _draw(self, name: str, quantile: Callable[..., Any], size: Any, *parameters: Any) -> Any:
        # Scalars, here and for the uniform, are several times quicker than arrays of one.
        arrays = [
            np.float64(p) if type(p) in _PLAIN else np.asarray(p, float)[()] for p in parameters
        ]
        shapes = [array.shape for array in arrays]
        shape = np.broadcast_shapes(*shapes) if any(shapes) else ()
        wanted = shape if size is None else shape_of(size)
        if wanted in _SINGLE and not shape:
            value = quantile(np.float64(self._one()), *arrays)
            values, wrong = np.array(value, ndmin=len(wanted)), value != value
        else:
            values = np.asarray(quantile(self._take(wanted), *arrays))
            wrong = np.isnan(values).any()
        if values.shape != wanted:
            raise ValueError(f"{name}: size {size} does not fit parameters of shape {shape}")
        if wrong:
            shown = ", ".join(map(str, parameters))
            raise ValueError(f"{name}({shown}): a parameter is NaN or out of range")
        return values.item() if size is None and not shape else values

    def _count(self, name: str, quantile: Callable[..., Any], size: Any, *parameters: Any) -> Any:
        values = self._draw(name, quantile, size, *parameters)
        if np.abs(values).max(initial=0) >= 2.0**63:
            raise ValueError(f"{name}: the parameters give counts too large to hold")
        return values.astype(np.int64) if isinstance(values, np.ndarray) else int(values)

    def _seeded_generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(int(self._one() * 2**53)))

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        """For code that bypasses the methods. It is seeded by one uniform of this stream."""
        if not hasattr(self, "_side"):
            self._side = self._seeded_generator().bit_generator
        return self._side

    _bit_generator = bit_generator  # SciPy spawns its quasi-random engines' seeds from this

    def spawn(self, n_children: int) -> list["Stream"]:
        """New independent streams, named after this one."""
        first: int = getattr(self, "_children", 0)
        self._children = first + n_children
        names = [f"{self.name}/{child}" for child in range(first, self._children)]
        return [Stream(self._batch, self._row, name, self._opened) for name in names]

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None and out is None:
            return self._one()
        values = _deliver(self._take(_size(size, out)), dtype, out)
        # Rounding to single precision could reach 1.
        return np.minimum(values, 1 - np.finfo(values.dtype).epsneg, out=values)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(low) in _PLAIN and type(high) in _PLAIN and low <= high:
            return low + (high - low) * self._one()
        return self._draw("uniform", quantiles.uniform, size, low, high)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        if type(scale) in _PLAIN and scale >= 0:
            if size is None:
                for u in self.unused:
                    return -scale * log(1.0 - u)
                return -scale * log(1.0 - self._one())
            if type(size) is int and size == 1:
                return np.array([-scale * np.log(1.0 - self._one())])
        return self._draw("exponential", quantiles.exponential, size, scale)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if type(loc) in _PLAIN and type(scale) in _PLAIN and scale >= 0:
            if size is None:
                return loc + scale * _normal_quantile(self._one())
            if type(size) is int and size == 1:
                return np.array([loc + scale * special.ndtri(self._one())])
        return self._draw("normal", quantiles.normal, size, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(mean) in _PLAIN and type(sigma) in _PLAIN and sigma >= 0:
            return exp(mean + sigma * _normal_quantile(self._one()))
        return self._draw("lognormal", quantiles.lognormal, size, mean, sigma)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        plain = size is None and type(shape) in _PLAIN and type(scale) in _PLAIN
        if plain and shape > 0 and scale >= 0:
            u = self._one()
            return scale * (-log(1.0 - u) if shape == 1 else special.gammaincinv(shape, u))
        return self._draw("gamma", quantiles.gamma, size, shape, scale)

    def weibull(self, a: Any, size: Any = None) -> Any:
        if size is None and type(a) in _PLAIN and a > 0:
            return self.exponential() ** (1 / a)
        return self._draw("weibull", quantiles.weibull, size, a)

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        plain = size is None and {type(left), type(mode), type(right)} <= _PLAIN
        if plain and left <= mode <= right and left < right:
            u, width = self._one(), right - left
            if u * width <= mode - left:
                return left + sqrt(u * width * (mode - left))
            return right - sqrt((1 - u) * width * (right - mode))
        return self._draw("triangular", quantiles.triangular, size, left, mode, right)

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: str = "zig", out: Any = None
    ) -> Any:
        if size is None and out is None:
            return -log(1.0 - self._one())
        return _deliver(self.exponential(1.0, _size(size, out)), dtype, out)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None and out is None:
            return _normal_quantile(self._one())
        return _deliver(self.normal(0.0, 1.0, _size(size, out)), dtype, out)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        return _deliver(self.gamma(shape, 1.0, _size(size, out)), dtype, out)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        if size is None and type(a) in _PLAIN and type(b) in _PLAIN and a > 0 and b > 0:
            return special.betaincinv(float(a), float(b), self._one())
        return self._draw("beta", quantiles.beta, size, a, b)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self._draw("chisquare", quantiles.chisquare, size, df)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        return self._draw("f", quantiles.f, size, dfnum, dfden)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self._draw("standard_t", quantiles.student, size, df)

    def standard_cauchy(self, size: Any = None) -> Any:
        return self._draw("standard_cauchy", quantiles.cauchy, size)

    def pareto(self, a: Any, size: Any = None) -> Any:
        return self._draw("pareto", quantiles.pareto, size, a)

    def power(self, a: Any, size: Any = None) -> Any:
        return self._draw("power", quantiles.power, size, a)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("rayleigh", quantiles.rayleigh, size, scale)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("gumbel", quantiles.gumbel, size, loc, scale)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("logistic", quantiles.logistic, size, loc, scale)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("laplace", quantiles.laplace, size, loc, scale)

    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        return self._draw("wald", quantiles.wald, size, mean, scale)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        return self._draw("noncentral_chisquare", quantiles.from_scipy("ncx2"), size, df, nonc)

    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        return self._draw("noncentral_f", quantiles.from_scipy("ncf"), size, dfnum, dfden, nonc)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(lam) in _PLAIN and 0 <= lam < 1e9:
            if lam <= LARGEST_TABLED:
                return bisect_left(poisson_table(lam), self._one())
            return quantiles.large_poisson(self._one(), lam)
        return self._count("poisson", quantiles.poisson, size, lam)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        if (
            size is None
            and type(n) in _WHOLE
            and type(p) in _PLAIN
            and 0 <= n < 1e6
            and 0 <= p <= 1
        ):
            if n <= LARGEST_TABLED:
                return bisect_left(binomial_table(n, p), self._one())
            return quantiles.large_binomial(self._one(), n, p)
        return self._count("binomial", quantiles.binomial, size, np.trunc(n), p)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._count("negative_binomial", quantiles.from_scipy("nbinom"), size, n, p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        if size is None and type(p) in _PLAIN and 1e-15 < p < 1:
            return ceil(log1p(-self._one()) / log1p(-p))
        return self._count("geometric", quantiles.geometric, size, p)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        return self._count("hypergeometric", quantiles.hypergeometric, size, ngood, nbad, nsample)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        if high is None:
            low, high = 0, low
        plain = type(low) in _WHOLE and type(high) in _WHOLE and dtype in (np.int64, int)
        if plain and 0 < (span := high + endpoint - low) <= _WIDEST_RANGE:
            if size is None:
                return _Integer(low + int(self._one() * span))
            if abs(low) < 2**51:
                return np.asarray(low + (self._take(size) * span).astype(np.int64))
        first = np.trunc(np.asarray(low, float))
        span = np.trunc(np.asarray(high, float)) - first + endpoint
        least, most = (
            (0, 1) if np.dtype(dtype) == bool else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        )
        exact = (first >= max(least, -(2**52))) & (first + span - 1 <= min(most, 2**52))
        if not np.all(exact & (span > 0) & (span <= _WIDEST_RANGE)):
            return self._seeded_generator().integers(low, high, size, dtype, endpoint)
        values = self._count("integers", lambda u, a, n: a + np.floor(u * n), size, first, span)
        return _Integer(values) if type(values) is int else _deliver(values, dtype, None)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        if not replace:
            return self._seeded_generator().choice(a, size, replace, p, axis, shuffle)
        items = np.asarray(a)
        count = items.shape[axis] if items.ndim else items.item()
        if p is None:
            few = size is None and type(count) is int and 0 < count <= _WIDEST_RANGE
            index = int(self._one() * count) if few else self.integers(count, size=size)
        else:
            # A short list is quicker in plain Python.
            chances = p if type(p) in (list, tuple) else np.asarray(p, float)
            short = len(chances) <= _SHORT_LIST
            if short and type(chances) is np.ndarray:
                chances = chances.tolist()
            totals = list(accumulate(map(float, chances))) if short else np.cumsum(chances)
            fits = len(totals) == count > 0 and (min(chances) if short else np.min(chances)) >= 0
            if not (fits and abs(totals[-1] - 1) < _tolerance(p)):
                raise ValueError(f"choice: p must be {count} probabilities that sum to 1, not {p}")
            find: Any = bisect_left if size is None else np.searchsorted
            index = find(totals, self.random(size) * totals[-1])
        if items.ndim == 1 and size is None:
            return items[index]
        return items.take(index, axis) if items.ndim else index


def _tolerance(p: Any) -> float:
    """How far from 1 probabilities may sum. As in NumPy, short floats may stray further."""
    kind = getattr(p, "dtype", None)
    return float(np.finfo(kind).eps) ** 0.5 if kind in (np.float32, np.float16) else 1e-6


def _size(size: Any, out: Any) -> Any:
    if out is None:
        return size
    if size is not None and shape_of(size) != out.shape:
        raise ValueError("size must match out.shape when used together")
    return out.shape


def _deliver(values: Any, dtype: Any, out: Any) -> Any:
    if out is not None:
        out[...] = values
        return out
    return values.astype(dtype, copy=False) if isinstance(values, np.ndarray) else values


def _without_inversion(name: str) -> Callable[..., Any]:
    def method(self: Stream, *args: Any, **kwargs: Any) -> Any:
        return getattr(self._seeded_generator(), name)(*args, **kwargs)

    method.__name__ = name
    method.__doc__ = f"As `numpy.random.Generator.{name}`, seeded by one uniform of this stream."
    return method


# This covers methods that NumPy adds later, too. Its multivariate normal calls `standard_normal`.
for _name in dir(np.random.Generator):
    if _name[0] != "_" and _name not in vars(Stream) and _name != "multivariate_normal":
        setattr(Stream, _name, _without_inversion(_name))
