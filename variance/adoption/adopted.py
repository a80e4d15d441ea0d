"""`adopt`: an unchanged function as a model."""

import gc
import inspect
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from variance.adoption import patches
from variance.adoption.holders import Holders, Place
from variance.adoption.naming import call_model
from variance.adoption.routing import Routing
from variance.checks import listed, whole
from variance.errors import warn
from variance.models import fingerprint, name_of
from variance.streams import Batch, Streams
from variance.streams.batch import stream_name
from variance.streams.sfc64 import feeds_a_stream

# The patches are the whole process's, so adopted functions take turns.
_turn = threading.RLock()
# Listing every generator in the process is slow, so it is done once for each function.
_audited: set[Any] = set()


def adopt(function: Callable[[], Any], *, names: Mapping[str, str] | None = None) -> "Adopted":
    """A model from a function of no arguments that draws from `random`, NumPy or SciPy.

    While the function runs, each place in its code that draws has a stream of its own, and its
    seeding has no effect. `sources` lists those streams, and `names` maps any of them to a name
    of your choice. docs/adopting.md gives the limits.
    """
    return Adopted(function, names or {})


class Adopted:
    """The model that `adopt` returns."""

    def __init__(self, function: Callable[[], Any], names: Mapping[str, str]) -> None:
        _check(function)
        if not isinstance(names, Mapping):
            raise TypeError(f"names must map sources to the names you want for them, not {names!r}")
        self.function = function
        self.names = {stream_name(old): stream_name(new) for old, new in names.items()}
        self.__name__ = f"adopt({name_of(_unwrapped(function))})"
        self.fingerprint = f"adopt({fingerprint(_unwrapped(function))}, {self.names})"
        for convention in ("measures", "target"):
            if hasattr(function, convention):
                setattr(self, convention, getattr(function, convention))
        self._found: tuple[Batch, Holders] | None = None
        self._warned: set[str] = set()

    def __repr__(self) -> str:
        return self.__name__

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_found": None}

    def sources(self, runs: int = 10) -> dict[str, float]:
        """Each stream's name, and its mean number of draws in some trial runs."""
        totals: Counter[str] = Counter()
        batch = Batch(0, range(whole("runs", runs)))
        for row in range(len(batch)):
            streams = Streams.from_batch(batch, row)
            self(streams)
            totals.update(streams.draws)
        return {name: total / len(batch) for name, total in sorted(totals.items())}

    def __call__(self, streams: Streams) -> Any:
        if not isinstance(streams, Streams):
            raise TypeError(f"{self!r} takes Streams, such as Streams(seed=1), not {streams!r}")
        routing = Routing(streams, self.names)
        with _turn:
            watched = []
            # Searching again for each batch notices what a notebook has redefined since.
            if self._found is None or self._found[0] is not streams._batch:
                self._found = streams._batch, Holders(self.function)
                watched = self._generators_to_watch()
            holders = self._found[1]
            before = _states(watched)
            outputs = _run(holders, routing)
            escaped = _states(watched) != before and not routing.disturbed
        self._report(routing, holders, escaped)
        return outputs

    def _generators_to_watch(self) -> list[Any]:
        inner = _unwrapped(self.function)
        key = getattr(inner, "__code__", type(inner))
        if key in _audited:
            return [patches.PYTHON_GLOBAL, patches.NUMPY_GLOBAL._bit_generator]
        _audited.add(key)
        kinds = {id(getattr(np.random, name)) for name in patches.BIT_GENERATORS}
        alive = [item for item in gc.get_objects() if id(type(item)) in kinds]
        return [patches.PYTHON_GLOBAL, *(bits for bits in alive if not feeds_a_stream(bits))]

    def _report(self, routing: Routing, holders: Holders, escaped: bool) -> None:
        if routing.threaded:
            problem = (
                "drew random numbers in another thread. They are independent between replications, "
                "but have no stream of their own, and a seed may not reproduce them"
            )
        elif escaped or holders.compiled:
            source = "a generator that was made beforehand and is held out of reach"
            if holders.compiled:
                source = f"Numba's own generator, in {listed(holders.compiled)}"
            problem = (
                f"draws from {source}. The seed does not govern those draws, and replications may "
                "repeat them. Draw from a generator that is made inside the function"
            )
        elif not routing.drew:
            problem = (
                "drew nothing from random, numpy.random or scipy.stats. If it has another source "
                "of random numbers, see that this differs between replications"
            )
        else:
            return
        if problem not in self._warned:
            warn(f"{self!r} {problem}.")
            self._warned.add(problem)


def _run(holders: Holders, routing: Routing) -> Any:
    patched: list[patches.Change] = []
    swapped: list[tuple[Place, Any, Any]] = []
    outer, changes = Routing.current, patches.changes()
    try:
        Routing.current = routing
        patches.apply(changes, patched)
        holders.swap(routing, swapped)
        return call_model(holders.root[0])
    finally:
        Routing.current = outer
        patches.apply(patched, [])
        for place, old, new in reversed(swapped):
            # Whatever generator the model put there itself is a stand-in too.
            if place.get() is new or type(place.get()) is type(new):
                place.set(old)


def _states(generators: list[Any]) -> list[Any]:
    def frozen(state: Any) -> Any:
        if isinstance(state, dict):
            return [frozen(item) for item in state.values()]
        return state.tobytes() if isinstance(state, np.ndarray) else state

    return [g.getstate() if g is patches.PYTHON_GLOBAL else frozen(g.state) for g in generators]


def _unwrapped(function: Any) -> Any:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def _check(function: Any) -> None:
    if not callable(function):
        raise TypeError(f"adopt needs the function itself, not its result: got {function!r}")
    name = name_of(_unwrapped(function))
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise TypeError(
            f"{name} is a process. Adopt the function that builds the environment, runs it and "
            "returns the outputs"
        )
    try:
        inspect.signature(function).bind()
    except TypeError as error:
        raise TypeError(
            f"adopt calls {name} with no arguments ({error}). Supply them with "
            f"adopt(functools.partial({name}, ...)); any seed will do"
        ) from None
    except ValueError:
        pass  # some built-in functions have no signature
