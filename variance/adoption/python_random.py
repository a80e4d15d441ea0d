"""The methods that `random.Random` has while a model runs.

Each draws by inversion from its source's stream, or else does as the original would. The original's
other methods invert a single call of `random` or `_randbelow` already.
"""

import random
import sys
from collections.abc import Callable, Sequence
from math import exp, log, sqrt
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any

from variance.adoption.generators import restoring, saving
from variance.adoption.naming import generator_label
from variance.adoption.routing import Routing, has_its_own_numbers, stream_for
from variance.streams import Stream

_WIDEST_RANGE = 2**32
_normal_quantile = NormalDist().inv_cdf
_original = SimpleNamespace(**{name: getattr(random.Random, name) for name in dir(random.Random)})


class _Routed:
    """The commonest draws are written out in full, since every further call shows in a run's time.

    A uniform is never 0, so `stream.random` is called only when a block of them runs out.
    """

    def random(self) -> float:
        if stream := stream_for(self):
            return next(stream.unused, 0.0) or stream.random()
        return _original.random(self)

    def expovariate(self, lambd: float = 1.0) -> float:
        if stream := stream_for(self):
            return -log(1.0 - (next(stream.unused, 0.0) or stream.random())) / lambd
        return _original.expovariate(self, lambd)

    def uniform(self, a: float, b: float) -> float:
        if stream := stream_for(self):
            return a + (b - a) * (next(stream.unused, 0.0) or stream.random())
        return _original.uniform(self, a, b)

    def triangular(self, low: float = 0.0, high: float = 1.0, mode: float | None = None) -> float:
        if low != high and mode is not None and (stream := stream_for(self)):
            u, peak = (next(stream.unused, 0.0) or stream.random()), (mode - low) / (high - low)
            if u > peak:
                return high + (low - high) * sqrt((1.0 - u) * (1.0 - peak))
            return low + (high - low) * sqrt(u * peak)
        return _original.triangular(self, low, high, mode)

    def normalvariate(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        if stream := stream_for(self):
            return mu + sigma * _normal_quantile(next(stream.unused, 0.0) or stream.random())
        return _original.normalvariate(self, mu, sigma)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        if stream := stream_for(self):
            return mu + sigma * _normal_quantile(next(stream.unused, 0.0) or stream.random())
        return _original.gauss(self, mu, sigma)

    def lognormvariate(self, mu: float, sigma: float) -> float:
        if stream := stream_for(self):
            return exp(mu + sigma * _normal_quantile(next(stream.unused, 0.0) or stream.random()))
        return _original.lognormvariate(self, mu, sigma)

    def randint(self, a: int, b: int) -> int:
        plain = type(a) is type(b) is int and 0 <= b - a < _WIDEST_RANGE
        if plain and (stream := stream_for(self)):
            return a + int((next(stream.unused, 0.0) or stream.random()) * (b - a + 1))
        return _original.randint(self, a, b)

    def choice(self, seq: Sequence[Any]) -> Any:
        if 0 < len(seq) <= _WIDEST_RANGE and (stream := stream_for(self)):
            return seq[int((next(stream.unused, 0.0) or stream.random()) * len(seq))]
        return _original.choice(self, seq)

    def seed(self, *args: Any, **kwargs: Any) -> None:
        if Routing.current is None or has_its_own_numbers(self):
            _original.seed(self, *args, **kwargs)

    def getstate(self) -> Any:
        saving(self)
        return _original.getstate(self)

    def setstate(self, state: Any) -> None:
        restoring(self)
        if Routing.current is None or has_its_own_numbers(self):
            _original.setstate(self, state)


def _bits(stream: Stream, k: int) -> int:
    if k <= 32:
        return int(stream.random() * (1 << k))
    return int.from_bytes(stream.bytes((k + 7) // 8)) >> (-k % 8)


def _below(stream: Stream, n: int) -> int:
    if n <= _WIDEST_RANGE:
        return int(stream.random() * n)
    return _bits(stream, n.bit_length() + 64) % n


def _routed(name: str, draw: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        if stream := stream_for(self):
            return draw(stream, *args, **kwargs)
        return getattr(_original, name)(self, *args, **kwargs)

    method.__name__ = name
    return method


_RARER: dict[str, Callable[..., Any]] = {
    "getrandbits": _bits,
    "_randbelow": _below,
    "gammavariate": lambda stream, alpha, beta: stream.gamma(alpha, beta),
    "betavariate": lambda stream, alpha, beta: stream.beta(alpha, beta),
    "binomialvariate": lambda stream, n=1, p=0.5: stream.binomial(n, p),
}
PYTHON_METHODS = {
    **{name: method for name, method in vars(_Routed).items() if not name.startswith("_")},
    **{name: _routed(name, draw) for name, draw in _RARER.items() if hasattr(_original, name)},
}


def python_init(self: Any, x: Any = None) -> None:
    """The constructor, which labels the generator after the variable that will hold it."""
    if type(self).seed is random.Random.seed:
        _original.seed(self, x)  # for real, in case the generator outlives the replication
    else:
        _original.seed(self)
        self.seed(x)
    self.gauss_next = None
    if routing := Routing.current:
        self._stream_label = routing.label(generator_label(sys._getframe(1)), new=True)
