"""Stand-ins for NumPy's generators.

They keep no numbers: each draw looks up the replication in progress. So one that a model keeps
serves the next replication too, and outside any it acts as the generator that it stands for.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variance.adoption.naming import generator_label
from variance.adoption.routing import Routing
from variance.streams import Stream

_Generator: Any = np.random.Generator
_RandomState: Any = np.random.RandomState


class StandIn:
    """What both kinds share. `label` tells the generator's streams from another's."""

    def __init__(self, real: Any, label: str = "") -> None:
        routing = Routing.current
        # Compiled code may go straight to the bits, which must then differ between replications.
        bits: Any = np.random.PCG64(routing.fresh_seed() if routing else None)
        super().__init__(*[bits])
        self.real, self.label = real, label

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.real, self.label)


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
        routing = Routing.current
        if routing is None or (stream := routing.stream(self.label, sys._getframe(1))) is None:
            return getattr(self.real, name)(*args, **kwargs)
        return draw(stream, *args, **kwargs)

    method.__name__ = name
    return method


def _harmless(name: str) -> Callable[..., Any]:
    def method(self: StandIn, *args: Any, **kwargs: Any) -> None:
        if Routing.current is None:
            getattr(self.real, name)(*args, **kwargs)

    method.__name__ = name
    return method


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
    "randint": Stream.integers,
    "randn": lambda stream, *shape: stream.normal(size=shape or None),
    "random_integers": _random_integers,
    "random_sample": Stream.random,
    "tomaxint": lambda stream, size=None: stream.integers(2**63 - 1, size=size),
    "uniform": _legacy_uniform,
}
LEGACY_METHODS = (*_LEGACY_DRAWS, "seed", "set_state")

for _name in _DRAWS.keys() - {"spawn"}:
    setattr(RoutedGenerator, _name, _routed(_name, _DRAWS[_name]))
for _name in LEGACY_METHODS:
    _method = _routed(_name, _LEGACY_DRAWS[_name]) if _name in _LEGACY_DRAWS else _harmless(_name)
    setattr(RoutedRandomState, _name, _method)
