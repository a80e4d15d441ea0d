"""Stand-ins for NumPy's generators.

They keep no numbers: each draw looks up the replication in progress. So one that a model keeps
serves the next replication too, and outside any it acts as the generator that it stands for.
"""

import inspect
import sys
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from variance.adoption.naming import generator_label
from variance.adoption.routing import Routing, stream_for
from variance.streams import Stream

_Generator: Any = np.random.Generator
_RandomState: Any = np.random.RandomState
_PCG64: Any = np.random.PCG64


def saving(generator: Any) -> None:
    """Tell the replication in progress, if any, that the model reads this generator's state."""
    if Routing.current:
        Routing.current.saving(generator)


def restoring(generator: Any) -> None:
    """Likewise, that it sets that state."""
    if Routing.current:
        Routing.current.restoring(generator)


class _Bits(_PCG64):
    """A stand-in's bit generator, which notices when its state is saved and put back."""

    owner: Callable[[], Any] = object

    @property
    def state(self) -> Any:
        saving(self.owner())
        return super().state | {"bit_generator": "PCG64"}

    @state.setter
    def state(self, state: Any) -> None:
        restoring(self.owner())
        _PCG64.state.__set__(self, state | {"bit_generator": type(self).__name__})

    def __reduce__(self) -> tuple[Any, ...]:
        return _PCG64, (0,), self.state


class StandIn:
    """What both kinds share. `label` tells the generator's streams from another's."""

    def __init__(self, real: Any, label: str = "") -> None:
        routing = Routing.current
        # Compiled code may go straight to the bits, which must then differ between replications.
        bits = _Bits(routing.fresh_seed() if routing else None)
        super().__init__(*[bits])
        self.real, self._stream_label, bits.owner = real, label, weakref.ref(self)

    def __reduce__(self) -> tuple[Any, ...]:
        saving(self)
        return type(self), (self.real, self._stream_label), True

    def __setstate__(self, state: Any) -> None:
        restoring(self)


class RoutedGenerator(StandIn, _Generator):
    """Stands in for a `numpy.random.Generator`."""

    def spawn(self, n_children: int) -> list[Any]:
        if Routing.current is None:
            return self.real.spawn(n_children)
        # Spawning from the real one would change it.
        children = _Generator(self.bit_generator).spawn(n_children)
        return [stand_in(child) for child in children]


class RoutedRandomState(StandIn, _RandomState):
    """Stands in for a `numpy.random.RandomState`, and for the functions of `numpy.random`."""

    def get_state(self, legacy: bool = True) -> Any:
        saving(self)
        return self.real.get_state(legacy)


def stand_in(real: Any, variable: str | None = None) -> Any:
    """A stand-in for a generator held in `variable`, or else one that the caller is making."""
    routing = Routing.current
    if routing is None or isinstance(real, StandIn | Stream):
        return real
    if variable is None:
        return kind_for(real)(real, routing.label(generator_label(sys._getframe(1)), new=True))
    return kind_for(real)(real, routing.label(variable, new=False))


def kind_for(real: Any) -> type[StandIn]:
    """The class that stands in for `real`."""
    return RoutedGenerator if isinstance(real, _Generator) else RoutedRandomState


def _routed(name: str, draw: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: StandIn, *args: Any, **kwargs: Any) -> Any:
        if (stream := stream_for(self)) is None:
            return getattr(self.real, name)(*args, **kwargs)
        return draw(stream, *args, **kwargs)

    method.__name__ = name
    return method


def _routed_quickly(name: str, draw: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a draw with one parameter or two, and a size. Packing arguments is slow."""
    _, *parameters, _ = inspect.signature(draw).parameters.values()
    first, second = parameters[0].default, parameters[-1].default

    def one(self: StandIn, a: Any = first, size: Any = None) -> Any:
        stream = stream_for(self)
        return draw(stream, a, size) if stream else getattr(self.real, name)(a, size)

    def two(self: StandIn, a: Any = first, b: Any = second, size: Any = None) -> Any:
        stream = stream_for(self)
        return draw(stream, a, b, size) if stream else getattr(self.real, name)(a, b, size)

    method: Any = one if len(parameters) == 1 else two
    # Callers may name the parameters, so `a` and `b` take NumPy's names.
    names = ("self", *(parameter.name for parameter in parameters), "size", "stream")
    method.__name__, method.__code__ = name, method.__code__.replace(co_varnames=names)
    return method


def _harmless(name: str) -> Callable[..., Any]:
    def method(self: StandIn, *args: Any, **kwargs: Any) -> None:
        if Routing.current is None:
            getattr(self.real, name)(*args, **kwargs)
        elif name == "set_state":
            restoring(self)

    method.__name__ = name
    return method


def _legacy_randint(stream: Stream, *args: Any, **kwargs: Any) -> Any:
    drawn = stream.integers(*args, **kwargs)
    return int(drawn) if isinstance(drawn, int) else drawn


def _legacy_uniform(stream: Stream, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    if type(low) in (int, float) and type(high) in (int, float):
        return stream.uniform(min(low, high), max(low, high), size)
    return stream.uniform(np.minimum(low, high), np.maximum(low, high), size)


def _random_integers(stream: Stream, low: Any, high: Any = None, size: Any = None) -> Any:
    low, high = (1, low) if high is None else (low, high)
    return stream.integers(low, high, size, endpoint=True)


_DRAWS = {n: getattr(Stream, n) for n in dir(_Generator) if n[0] != "_" and n != "bit_generator"}
_LEGACY_DRAWS: dict[str, Callable[..., Any]] = {
    **{name: draw for name, draw in _DRAWS.items() if hasattr(_RandomState, name)},
    "rand": lambda stream, *shape: stream.random(shape or None),
    "randint": _legacy_randint,
    "randn": lambda stream, *shape: stream.normal(size=shape or None),
    "random_integers": _random_integers,
    "random_sample": Stream.random,
    "tomaxint": lambda stream, size=None: stream.integers(2**63 - 1, size=size),
    "uniform": _legacy_uniform,
}
LEGACY_METHODS = (*_LEGACY_DRAWS, "seed", "set_state", "get_state")

for _name in _DRAWS.keys() - {"spawn"}:
    setattr(RoutedGenerator, _name, _routed(_name, _DRAWS[_name]))
for _name in LEGACY_METHODS[:-1]:
    _method = _routed(_name, _LEGACY_DRAWS[_name]) if _name in _LEGACY_DRAWS else _harmless(_name)
    setattr(RoutedRandomState, _name, _method)
for _name in ("exponential", "lognormal", "normal", "poisson", "uniform"):
    setattr(RoutedGenerator, _name, _routed_quickly(_name, _DRAWS[_name]))
    setattr(RoutedRandomState, _name, _routed_quickly(_name, _LEGACY_DRAWS[_name]))

NUMPY_GLOBAL: Any = np.random.random.__self__  # type: ignore[attr-defined]
ROUTED_GLOBAL = RoutedRandomState(NUMPY_GLOBAL)
