"""Finding the generators, and their methods, that a model took hold of before it was adopted.

The search follows the names that the code mentions, which is also what is sent to a worker.
"""

import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import islice
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from variance.adoption.distributions import is_rvs
from variance.adoption.generators import kind_for, stand_in
from variance.adoption.naming import is_library, telling
from variance.adoption.patches import ABSENT, NUMPY_BY_ID, PYTHON_GLOBAL
from variance.adoption.python_random import PYTHON_METHODS
from variance.adoption.routing import Routing

MOST_OBJECTS = 20_000
MOST_ITEMS = 1_000  # of one list or dict
_NUMPY_GENERATORS = (np.random.Generator, np.random.RandomState)
_DATA = frozenset({bool, bytes, float, int, str, type(None), np.float64, np.int64, np.ndarray})
_TOO_BIG_TO_SEARCH = frozenset(
    {"IPython", "_pytest", "matplotlib", "numba", "plotly", "pytest", "rich", "seaborn", "sklearn"}
)


class Place(NamedTuple):
    """Somewhere that holds a value, and the name of the nearest variable that says something."""

    owner: Any
    key: Any
    variable: str

    def get(self) -> Any:
        try:
            if isinstance(self.owner, dict):
                return dict.get(self.owner, self.key, ABSENT)
            if isinstance(self.owner, type):
                return vars(self.owner)[self.key]
            read = operator.getitem if isinstance(self.owner, list | deque) else getattr
            return read(self.owner, self.key)
        except (LookupError, AttributeError, ValueError):
            return ABSENT

    def set(self, value: Any) -> None:
        if isinstance(self.owner, dict | list | deque):
            self.owner[self.key] = value
        else:
            write: Any = setattr if isinstance(self.owner, type) else object.__setattr__
            write(self.owner, self.key, value)


class Holders:
    """The `places` within reach of a function that hold a source of random numbers.

    `others` are the rest of the places, and `mentioned` the names in all the code that was met.
    """

    def __init__(self, function: Any) -> None:
        self.root = [function]  # a place too, since a `partial` may have to be replaced
        self.places: list[Place] = []
        self.others: list[Place] = []
        self.mentioned: set[str] = set()
        self.compiled: list[str] = []  # Numba functions that draw
        self._seen: dict[Any, Any] = {}
        self._todo: deque[tuple[Any, str, tuple[str, ...]]] = deque([(self.root, "", ())])
        while self._todo and len(self._seen) < MOST_OBJECTS:
            value, variable, mentioned = self._todo.popleft()
            key = (id(value), mentioned) if isinstance(value, ModuleType) else id(value)
            if key not in self._seen:
                self._seen[key] = value
                self._search(value, variable, mentioned)
        del self._seen, self._todo

    @property
    def may_compile(self) -> bool:
        """Whether Numba may have to compile a function that draws, during a run."""
        return bool(self.compiled) or not self.mentioned.isdisjoint({"jit", "njit", "numba"})

    def _search(self, value: Any, variable: str, mentioned: tuple[str, ...]) -> None:
        if isinstance(value, FunctionType):
            mentioned = _mentioned_in(value.__code__)
            if _is_searched(value.__globals__.get("__name__")):
                self.mentioned.update(mentioned)
        if str(type(value).__module__).startswith("numba.") and hasattr(value, "py_func"):
            self.compiled += [value.__name__] * ("random" in _names(value.py_func.__code__))
        for part in _fixed_parts(value):
            self._todo.append((part, variable, mentioned))
        for place in _places_in(value, variable, mentioned):
            held = place.get()
            if type(held) in _DATA:
                self.others.append(place)
            elif held is not ABSENT:
                (self.places if _holds_a_source(held) else self.others).append(place)
                self._todo.append((held, place.variable, mentioned))

    def swap(self, routing: Routing, undo: list[tuple[Place, Any, Any]]) -> None:
        """Put stand-ins in the places, first adding (place, old value, new value) to `undo`."""
        made: dict[int, Any] = {}

        def routed(value: Any, variable: str) -> Any:
            if id(value) not in made:
                made[id(value)] = _replacement(value, variable, routing, routed)
            return made[id(value)]

        for place in self.places:
            old = place.get()
            if (new := routed(old, place.variable)) is not old:
                undo.append((place, old, new))
                place.set(new)


def _is_real(value: Any) -> bool:
    return type(value) in _NUMPY_GENERATORS  # a subclass may have methods that a stand-in lacks


def _owner(value: Any) -> Any:
    return value.__self__ if isinstance(value, MethodType | BuiltinMethodType) else None


def _holds_a_source(value: Any) -> bool:
    if isinstance(value, tuple | partial | staticmethod):
        return any(map(_holds_a_source, _fixed_parts(value)))
    if id(value) in NUMPY_BY_ID or (isinstance(value, MethodType) and is_rvs(value)):
        return True
    return any(_is_real(item) or isinstance(item, random.Random) for item in (value, _owner(value)))


def _replacement(
    value: Any, variable: str, routing: Routing, routed: Callable[[Any, str], Any]
) -> Any:
    if not _holds_a_source(value):
        return value
    if id(value) in NUMPY_BY_ID:
        return NUMPY_BY_ID[id(value)]
    if isinstance(value, tuple):
        fields = getattr(value, "_fields", [variable] * len(value))
        return tuple.__new__(type(value), map(routed, value, fields))
    if isinstance(value, partial):
        keywords = {key: routed(item, telling(key)) for key, item in value.keywords.items()}
        return partial(
            routed(value.func, variable), *(routed(v, "") for v in value.args), **keywords
        )
    if isinstance(value, staticmethod):
        return staticmethod(routed(value.__func__, variable))
    if isinstance(value, random.Random):
        if value is not PYTHON_GLOBAL and "_stream_label" not in vars(value):
            routing.labels[id(value)] = routing.label(variable, new=False)
        return value
    if _is_real(value):
        return stand_in(value, variable)
    # A method gets no label: on a worker, `random.gauss` is bound to a copy of its generator.
    owner, name = value.__self__, value.__name__
    if is_rvs(value):
        return owner.rvs
    if isinstance(owner, random.Random):
        return getattr(owner, name) if name in PYTHON_METHODS else value
    return getattr(kind_for(owner)(owner), name, value)


@lru_cache(maxsize=4096)
def _mentioned_in(code: CodeType) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_names(code)))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_searched(module: Any) -> bool:
    name = str(module)
    return _is_the_models(
        name, getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or ""
    )


@lru_cache(maxsize=4096)
def _is_the_models(name: str, filename: str) -> bool:
    if name in sys.builtin_module_names or name.partition(".")[0] in _TOO_BIG_TO_SEARCH:
        return False
    return not is_library(name, filename)


def _fixed_parts(value: Any) -> list[Any]:
    """What `value` holds in ways that cannot be assigned to."""
    if isinstance(value, tuple | set | frozenset):
        return [item for item in islice(value, MOST_ITEMS) if type(item) not in _DATA]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    return list(value.__bases__) if isinstance(value, type) else [type(value)]


def _places_in(value: Any, variable: str, mentioned: tuple[str, ...]) -> Iterator[Place]:
    def among(owner: Any, keys: Any, outer: str = variable) -> Iterator[Place]:
        for key in list(islice(keys, MOST_ITEMS)):
            yield Place(owner, key, (isinstance(key, str) and telling(key)) or outer)

    if isinstance(value, dict | list | deque):
        yield from among(value, value if isinstance(value, dict) else range(len(value)))
    elif isinstance(value, ModuleType):
        if _is_searched(value.__name__):
            yield from among(vars(value), mentioned, "")
    elif isinstance(value, FunctionType):
        code = value.__code__
        for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
            yield Place(cell, "cell_contents", telling(name))
        if _is_searched(value.__globals__.get("__name__")):
            yield from among(value.__globals__, mentioned, "")
            yield from (Place(value, key, "") for key in ("__defaults__", "__kwdefaults__"))
            # A module that the function imports for itself.
            yield from among(sys.modules, (name for name in mentioned if name in sys.modules), "")
    elif isinstance(value, type):
        if _is_searched(value.__module__):
            yield from among(value, vars(value), "")
    elif isinstance(value, SimpleNamespace) or _is_searched(type(value).__module__):
        attributes = vars(value) if type(value).__dictoffset__ else {}
        yield from among(attributes, attributes)
        for kind in type(value).__mro__[:-1]:
            slots = (k for k, v in vars(kind).items() if isinstance(v, MemberDescriptorType))
            yield from among(value, slots if "__slots__" in vars(kind) else ())
