"""The changes to `random`, `numpy.random` and `scipy.stats` that last while a model runs."""

import random
import sys
from collections.abc import Callable
from functools import cache
from types import MethodType, ModuleType
from typing import Any

import numpy as np

from variance.adoption.generators import LEGACY_METHODS, RoutedRandomState, StandIn, stand_in
from variance.adoption.naming import generator_label, is_installed
from variance.adoption.routing import Routing
from variance.streams import Stream

ABSENT: Any = object()
Change = tuple[Any, str, Any]
"""An object, one of its attributes, and a value for that, or ABSENT."""

PYTHON_GLOBAL: Any = random.random.__self__  # type: ignore[attr-defined]
NUMPY_GLOBAL: Any = np.random.random.__self__  # type: ignore[attr-defined]
_ROUTED_GLOBAL = RoutedRandomState(NUMPY_GLOBAL)
_default_rng = np.random.default_rng
_Random = random.Random
_seed = _Random.seed
BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
# These compare or compile NumPy's functions, so they must get the real ones.
_SEE_THE_REAL = frozenset({"cloudpickle", "copy", "numba", "numpy", "pickle", "variance"})


def _bits(stream: Stream, k: int) -> int:
    if k <= 32:
        return stream.integers(1 << k)
    return int.from_bytes(stream.bytes((k + 7) // 8)) >> (-k % 8)


# The other methods of `random.Random` invert a single call of `random` or `_randbelow` already.
_PYTHON_DRAWS: dict[str, Callable[..., Any]] = {
    "random": Stream._one,
    "expovariate": lambda s, lambd=1.0: s.exponential() / lambd,
    "getrandbits": _bits,
    "_randbelow": lambda s, n: s.integers(n) if n <= 2**32 else _bits(s, n.bit_length() + 64) % n,
    "normalvariate": lambda s, mu=0.0, sigma=1.0: mu + sigma * s.normal(),
    "gauss": lambda s, mu=0.0, sigma=1.0: mu + sigma * s.normal(),
    "gammavariate": lambda s, alpha, beta: s.gamma(alpha, beta),
    "betavariate": lambda s, alpha, beta: s.beta(alpha, beta),
    "binomialvariate": lambda s, n=1, p=0.5: s.binomial(n, p),
}


def _python_draw(name: str) -> Callable[..., Any]:
    original, draw = getattr(random.Random, name), _PYTHON_DRAWS[name]

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        routing = Routing.current
        if routing is not None and not _has_its_own_numbers(self):
            label = self.__dict__.get("_stream_label") or routing.labels.get(id(self), "")
            if (stream := routing.stream(label, sys._getframe(1))) is not None:
                return draw(stream, *args, **kwargs)
        return original(self, *args, **kwargs)

    method.__name__ = name
    return method


def _python_seeding(name: str) -> Callable[..., Any]:
    original = getattr(random.Random, name)

    def method(self: Any, *args: Any, **kwargs: Any) -> None:
        if Routing.current is None or _has_its_own_numbers(self):
            original(self, *args, **kwargs)

    method.__name__ = name
    return method


def _has_its_own_numbers(generator: random.Random) -> bool:
    return type(generator).random is not _Random.random


def _python_init(self: Any, x: Any = None) -> None:
    if type(self).seed is _Random.seed:
        _seed(self, x)  # for real, in case the generator outlives the replication
    else:
        _seed(self)
        self.seed(x)
    self.gauss_next = None
    if routing := Routing.current:
        self._stream_label = routing.label(generator_label(sys._getframe(1)), new=True)


PYTHON_METHODS = {
    **{name: _python_draw(name) for name in _PYTHON_DRAWS if hasattr(random.Random, name)},
    **{name: _python_seeding(name) for name in ("seed", "setstate")},
}


class _Maker(type):
    """A class that passes for one of NumPy's, and makes stand-ins."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        real, routing = cls.__bases__[0], Routing.current
        if isinstance(real, _Maker):
            return super().__call__(*args, **kwargs)  # the model's own subclass
        if not issubclass(real, np.random.BitGenerator):
            return stand_in(real(*args, **kwargs))
        # Raw bits have no stream, but they must not be the same in every replication.
        return real(routing.fresh_seed()) if routing else real(*args, **kwargs)

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, cls.__bases__[0])


_NUMPY_NAMES: dict[str, Any] = {
    **{name: getattr(_ROUTED_GLOBAL, name) for name in LEGACY_METHODS if hasattr(np.random, name)},
    **dict.fromkeys(("ranf", "sample"), _ROUTED_GLOBAL.random_sample),
    **{
        name: _Maker(name, (getattr(np.random, name),), {})
        for name in ("Generator", "RandomState", *BIT_GENERATORS)
    },
    "default_rng": lambda seed=None: stand_in(_default_rng(seed)),
}
NUMPY_BY_ID = {id(getattr(np.random, name)): routed for name, routed in _NUMPY_NAMES.items()}


def _showing(names: dict[str, Any]) -> type:
    """A class for a module, which shows `names` in place of the module's own."""
    plain = ModuleType.__getattribute__

    def attribute(module: ModuleType, name: str) -> Any:
        if name in names:
            frame = sys._getframe(1)
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            code = frame.f_code
            importing = code.co_name == "<module>" and is_installed(code.co_filename)
            if not importing and package not in _SEE_THE_REAL:
                return names[name]
        return plain(module, name)

    return type("module", (ModuleType,), {"__getattribute__": attribute, "__slots__": ()})


def _scipy_generator(distribution: Any, given: Any) -> Any:
    chosen = distribution.random_state if given is None else given
    return chosen if isinstance(chosen, StandIn | Stream) else _ROUTED_GLOBAL


def _scipy_rvs(original: Callable[..., Any]) -> Callable[..., Any]:
    def rvs(self: Any, *args: Any, random_state: Any = None, **kwargs: Any) -> Any:
        return original(self, *args, random_state=_scipy_generator(self, random_state), **kwargs)

    return rvs


@cache
def changes() -> list[Change]:
    """Everything to set. Patching `random.Random` itself reaches its instances wherever held."""
    from scipy import stats

    bound = {name: MethodType(method, PYTHON_GLOBAL) for name, method in PYTHON_METHODS.items()}
    multivariate = type(stats.multivariate_normal).__mro__[-2]
    return [
        *((random.Random, name, method) for name, method in PYTHON_METHODS.items()),
        (random.Random, "__init__", _python_init),
        (random, "__class__", _showing(bound)),
        (np.random, "__class__", _showing(_NUMPY_NAMES)),
        (np.random.mtrand, "__class__", _showing({"_rand": _ROUTED_GLOBAL})),
        *((kind, "rvs", _scipy_rvs(kind.rvs)) for kind in (stats.rv_continuous, stats.rv_discrete)),
        (multivariate, "_get_random_state", _scipy_generator),
    ]


def apply(wanted: list[Change], undo: list[Change]) -> None:
    """Make the `wanted` changes, first adding to `undo` what reverses each."""
    for owner, name, value in wanted:
        before = type(owner) if name == "__class__" else vars(owner).get(name, ABSENT)
        undo.append((owner, name, before))
        if value is not ABSENT:
            setattr(owner, name, value)
        elif before is not ABSENT:
            delattr(owner, name)
