"""`adopt`: an unchanged function as a model."""

import gc
import inspect
import io
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from variance import simpy_adapter
from variance.adoption import patches
from variance.adoption.generators import NUMPY_GLOBAL
from variance.adoption.holders import Holders, Place
from variance.adoption.keyed import Lineage
from variance.adoption.naming import call_model
from variance.adoption.routing import Routing
from variance.checks import listed, whole
from variance.errors import warn
from variance.models import fingerprint, name_of
from variance.results.notes import Note
from variance.streams import Batch, Streams, inside
from variance.streams.batch import stream_name
from variance.streams.sfc64 import feeds_a_stream

# The patches are the whole process's, so adopted functions take turns.
_turn = threading.RLock()
# Listing every generator in the process is slow, so it is done once for each function.
_audited: set[Any] = set()
_BULK = 100  # values in one draw
_NO_REPEATS = (
    "copies a generator, or puts its state back, and draws again. It gets fresh numbers, not the "
    "same ones. To look ahead, draw the value early and keep it"
)


def adopt(
    function: Callable[[], Any],
    *,
    names: Mapping[str, str] | None = None,
    by_process: bool = False,
    quiet: bool = False,
) -> "Adopted":
    """A model from a function that draws from `random`, NumPy or SciPy, with no change to it.

    While the function runs, each place in its code that draws has a stream of its own, and its
    seeding has no effect. docs/adopting.md gives the limits.

    Parameters
    ----------
    function
        Takes no arguments, runs one replication, and returns its outputs: a number, or a dict,
        dataclass, Series or one-row frame.
    names
        Maps any of the streams that `sources` lists to a name of your choice.
    by_process
        Key each draw by the SimPy process that makes it. A customer then keeps their own times
        in a variant that serves customers in another order.
    quiet
        Discard what the function prints.

    Returns
    -------
    Adopted
        A model, for any estimator.

    Examples
    --------
    >>> import random, variance as vr
    >>> vr.adopt(lambda: random.expovariate(1) + random.gauss(5, 1)).sources()
    {'expovariate': 1.0, 'gauss': 1.0}
    """
    return Adopted(function, names or {}, by_process, quiet)


class Adopted:
    """The model that `adopt` returns.

    Attributes
    ----------
    function, names, by_process, quiet
        As given to `adopt`.

    Examples
    --------
    >>> import random, variance as vr
    >>> model = vr.adopt(lambda: random.uniform(2, 4))
    >>> model(vr.Streams(seed=1)) == model(vr.Streams(seed=1))
    True
    >>> model.sources(runs=3)
    {'uniform': 1.0}
    """

    def __init__(
        self,
        function: Callable[[], Any],
        names: Mapping[str, str],
        by_process: bool = False,
        quiet: bool = False,
    ) -> None:
        _check(function)
        if not isinstance(names, Mapping):
            raise TypeError(f"names must map sources to the names you want for them, not {names!r}")
        self.function, self.by_process, self.quiet = function, by_process, quiet
        self.names = {stream_name(old): stream_name(new) for old, new in names.items()}
        keyed = ", by_process=True" * bool(by_process)
        self.__name__ = f"adopt({name_of(_unwrapped(function))}{keyed})"
        self.fingerprint = f"adopt({fingerprint(_unwrapped(function))}, {self.names}{keyed})"
        for convention in ("measures", "crude_measures", "limits", "target"):
            if hasattr(function, convention):
                setattr(self, convention, getattr(function, convention))
        self._found: tuple[Batch, Holders] | None = None
        self._warned: set[str] = set()
        self._in_bulk: dict[str, int] = {}

    def __repr__(self) -> str:
        return self.__name__

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_found": None}

    def sources(self, runs: int = 10) -> dict[str, float]:
        """The places in the function's code that draw.

        Parameters
        ----------
        runs
            How many trial runs to make.

        Returns
        -------
        dict
            Each stream's name, with its mean number of draws.
        """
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
        # Settings that replace a generator must be in place before the search for generators.
        with _turn, getattr(self.function, "_in_place", nullcontext)():
            watched = []
            # Searching again for each batch notices what a notebook has redefined since.
            if self._found is None or self._found[0] is not inside.batch_of(streams):
                self._found = inside.batch_of(streams), Holders(self.function)
                watched = self._generators_to_watch()
            holders, before = self._found[1], _states(watched)
            outputs, routing = self._run(holders, streams)
            escaped = _states(watched) != before and not routing.disturbed
        self._report(routing, holders, escaped)
        if watched:
            opened = inside.opened(streams)
            self._in_bulk |= {s.name: s.largest for s in opened if s.largest >= _BULK}
        return outputs

    def _run(self, holders: Holders, streams: Streams) -> tuple[Any, Routing]:
        patches.prepare_for(holders.mentioned)
        lineage = Lineage() if self.by_process else None
        routing = Routing(streams, self.names, lineage)
        swapped: list[tuple[Place, Any, Any]] = []
        try:
            with (
                routing,
                patches.Patches(careful=holders.may_compile),
                simpy_adapter.noticing(lineage.meet) if lineage else nullcontext(),
                silence() if self.quiet else nullcontext(),
            ):
                holders.swap(routing, swapped)
                return call_model(holders.root[0]), routing
        finally:
            for place, old, new in reversed(swapped):
                # Whatever generator the model put there itself is a stand-in too.
                if place.get() is new or type(place.get()) is type(new):
                    place.set(old)

    def _generators_to_watch(self) -> list[Any]:
        inner = _unwrapped(inspect.unwrap(_unwrapped(self.function)))
        key = getattr(inner, "__code__", type(inner))
        if key in _audited:
            return [patches.PYTHON_GLOBAL, NUMPY_GLOBAL._bit_generator]
        _audited.add(key)
        kinds = {id(getattr(np.random, name)) for name in patches.BIT_GENERATORS}
        everything = gc.get_objects()
        alive = compress(everything, map(kinds.__contains__, map(id, map(type, everything))))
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
        elif routing.expected_a_repeat:
            problem = _NO_REPEATS
        else:
            return
        if problem not in self._warned:
            warn(f"{self!r} {problem}.")
            self._warned.add(problem)

    @property
    def has_other_numbers(self) -> bool:
        """Whether it has warned of random numbers that the seed does not govern."""
        return bool(self._warned - {_NO_REPEATS})

    def _review(self, results: Any) -> Any:
        if not self._in_bulk or not results.method.startswith(("Auto", "Control", "Learned")):
            return results
        name, count = max(self._in_bulk.items(), key=lambda item: item[1])
        note = (
            f"{name!r} draws {count:,} values in advance, so controls cannot see which are used, "
            "or when. They gain more if each value is drawn when it is needed."
        )
        return replace(results, notes=(*results.notes, Note(note, "drawn-in-advance")))


class _Nowhere(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


def silence() -> AbstractContextManager[Any]:
    """A context in which nothing that is printed appears."""
    return redirect_stdout(_Nowhere())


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
