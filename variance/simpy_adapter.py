"""All that `variance` knows of SimPy, which it never imports: it looks only if the model has.

SimPy offers no way to hear of a new resource, so its constructors are wrapped while anyone listens.
"""

import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from itertools import islice
from types import FrameType
from typing import Any

Listener = Callable[[Any], None]

_MOST_FRAMES = 6  # searched for a resource's name
_MOST_ITEMS = 1000  # of one list or dict, likewise

_lock = threading.Lock()
_originals: dict[Any, Any] = {}
_listeners: dict[int, list[Listener]] = {}  # by thread


@contextmanager
def noticing(listener: Listener) -> Iterator[None]:
    """Call `listener` with each environment, resource, store and container that this thread makes.

    It is called as the base class's constructor ends, so a subclass has yet to add its parts.
    """
    thread = threading.get_ident()
    with _lock:
        if not _originals and (simpy := sys.modules.get("simpy")):
            for kind in (simpy.Environment, simpy.Resource, simpy.Store, simpy.Container):
                _originals[kind] = vars(kind)["__init__"]
                kind.__init__ = _announcing(_originals[kind])
        _listeners.setdefault(thread, []).append(listener)
    try:
        yield
    finally:
        with _lock:
            _listeners[thread].remove(listener)
            if not _listeners[thread]:
                del _listeners[thread]
            while _originals and not _listeners:
                kind, original = _originals.popitem()
                kind.__init__ = original


def _announcing(original: Callable[..., None]) -> Callable[..., None]:
    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        original(self, *args, **kwargs)
        for listener in _listeners.get(threading.get_ident(), ()):
            listener(self)

    return __init__


def kind_of(thing: Any) -> str:
    """One of "environment", "resource", "store" and "container"; or "" for anything else."""
    simpy = sys.modules.get("simpy")
    kinds = ("Environment", "Resource", "Store", "Container") if simpy else ()
    return next((kind.lower() for kind in kinds if isinstance(thing, getattr(simpy, kind))), "")


def lines_of(thing: Any) -> dict[str, Sized]:
    """The lists whose lengths are a thing's state. SimPy changes them in place.

    A container has its `level` besides.
    """
    kind = kind_of(thing)
    if kind == "environment":
        return {"events": thing._queue}
    if kind == "resource":
        return {"queue": thing.queue, "users": thing.users}
    waiting = {"putters": thing.put_queue, "getters": thing.get_queue}
    return {"items": thing.items, **waiting} if kind == "store" else waiting


def environment_of(resource: Any) -> Any:
    """The environment that a resource, store or container belongs to."""
    return resource._env


def just_seized(env: Any) -> Any:
    """The resource, store or container that has just woken the active process, or None."""
    event = getattr(env.active_process, "_target", None)
    if parts := getattr(event, "_events", None):  # a request, or else a timeout
        event = parts[0]
    return getattr(event, "resource", None)


def just_taken_from(env: Any) -> Any:
    """The store whose item has just woken the active process, or None."""
    event = env._active_proc._target
    return event.resource if type(event).__name__.endswith("StoreGet") else None


def function_of(process: Any) -> str:
    """The name of the function that a process runs."""
    return getattr(process._generator, "__name__", "process")


def names_of(made: list[tuple[Any, FrameType | None]]) -> list[str]:
    """A distinct name for each (resource, frame that made it): its own, or the variable's."""
    variables: dict[int, str] = {}
    searched: set[FrameType] = set()
    for _, frame in made:
        for _ in range(_MOST_FRAMES):
            while frame and str(frame.f_globals.get("__name__")).startswith(
                ("simpy.", "variance.")
            ):
                frame = frame.f_back
            if frame is None:
                break
            if frame not in searched:
                searched.add(frame)
                for name, value in _held(dict(frame.f_locals), depth=2):
                    # A subclass's constructor calls it "self".
                    if name != "self" and kind_of(value):
                        variables.setdefault(id(value), name)
            frame = frame.f_back
    seen: Counter[str] = Counter()
    names = []
    for thing, _ in made:
        own = getattr(thing, "name", None)
        own = own if isinstance(own, str) and own else ""
        is_telling = own and own != type(thing).__name__.lower()
        name = own if is_telling else variables.get(id(thing), own or kind_of(thing))
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names


def _held(variables: dict[Any, Any], depth: int) -> Iterator[tuple[str, Any]]:
    """The variables, then what they hold as items and attributes."""
    named = [(str(name), value) for name, value in islice(variables.items(), _MOST_ITEMS)]
    for name, value in named if depth else ():
        if isinstance(value, list | tuple):
            items = {f"{name}[{at}]": item for at, item in enumerate(value[:_MOST_ITEMS])}
            yield from _held(items, 0)
    yield from named
    for _, value in named if depth else ():
        if isinstance(value, dict):
            yield from _held(value, depth - 1)
        elif type(value).__dictoffset__ and not (kind_of(value) or callable(value)):
            yield from _held(vars(value) if type(value) is not type(sys) else {}, depth - 1)
