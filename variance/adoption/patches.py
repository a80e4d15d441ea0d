"""The changes to `random`, `numpy.random` and `scipy.stats` that last while a model runs."""

import random
import sys
from collections.abc import Collection
from functools import cache
from importlib import import_module
from sys import _getframe
from types import CodeType, FrameType, MethodType, ModuleType
from typing import Any

import numpy as np

from variance.adoption.distributions import scipy_changes
from variance.adoption.generators import LEGACY_METHODS, ROUTED_GLOBAL, stand_in
from variance.adoption.naming import is_installed
from variance.adoption.python_random import PYTHON_METHODS, python_init
from variance.adoption.routing import Routing

ABSENT: Any = object()
Change = tuple[Any, str, Any]
"""An object, one of its attributes, and a value for that, or ABSENT."""

PYTHON_GLOBAL: Any = random.random.__self__  # type: ignore[attr-defined]
_default_rng = np.random.default_rng
BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
# These compare or compile NumPy's functions, so they must get the real ones.
_SEE_THE_REAL = frozenset({"cloudpickle", "copy", "numba", "numpy", "pickle", "variance"})
_routed_code: dict[int, CodeType] = {}  # by id, since hashing code is slow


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


_DRAWS: dict[ModuleType, dict[str, Any]] = {
    random: {n: MethodType(m, PYTHON_GLOBAL) for n, m in PYTHON_METHODS.items() if n[0] != "_"},
    np.random: {
        **{n: getattr(ROUTED_GLOBAL, n) for n in LEGACY_METHODS if hasattr(np.random, n)},
        **dict.fromkeys(("ranf", "sample"), ROUTED_GLOBAL.random_sample),
    },
}
_NUMPY_MAKERS: dict[str, Any] = {
    **{
        name: _Maker(name, (getattr(np.random, name),), {})
        for name in ("Generator", "RandomState", *BIT_GENERATORS)
    },
    "default_rng": lambda seed=None: stand_in(_default_rng(seed)),
}
_NUMPY_NAMES = _DRAWS[np.random] | _NUMPY_MAKERS
NUMPY_BY_ID = {id(getattr(np.random, name)): routed for name, routed in _NUMPY_NAMES.items()}


def _showing(module: ModuleType, names: dict[str, Any]) -> type:
    """A class for a module, which shows `names` in place of the module's own."""

    def shown(name: str, routed: Any) -> property:
        def read(_: ModuleType) -> Any:
            frame = _getframe(1)
            return routed if id(frame.f_code) in _routed_code or _is_routed(frame) else own[name]

        return property(read, lambda _, value: own.__setitem__(name, value))

    own = vars(module)
    properties = {name: shown(name, routed) for name, routed in names.items()}
    return type("module", (ModuleType,), {**properties, "__slots__": ()})


def _is_routed(frame: FrameType) -> bool:
    package, code = str(frame.f_globals.get("__name__")).partition(".")[0], frame.f_code
    if package in _SEE_THE_REAL or (code.co_name == "<module>" and is_installed(code.co_filename)):
        return False
    _routed_code[id(code)] = code
    return True


def prepare_for(mentioned: Collection[str]) -> None:
    """Import SciPy's distributions, which is slow, only if code with these names may use them."""
    if "scipy.stats" not in sys.modules and ("rvs" in mentioned or "stats" in mentioned):
        import_module("scipy.stats")


class Patches:
    """Makes the changes for the length of a `with` block.

    The modules' drawing functions are simply replaced, which costs nothing at a draw. But Numba,
    and any library that is imported meanwhile, must get the real ones. So if it is `careful`, and
    from the first import on, a module looks at who is asking.
    """

    def __init__(self, careful: bool) -> None:
        self._careful = careful
        self._undo: list[Change] = []
        self._real: list[tuple[dict[str, Any], dict[str, Any]]] = []

    def __enter__(self) -> None:
        try:
            _apply(_changes(with_scipy="scipy.stats" in sys.modules), self._undo)
            for module, names in _DRAWS.items():
                own = vars(module)
                self._real.append((own, {name: own[name] for name in names}))
                own.update(names)
            sys.meta_path.insert(0, self)
            if self._careful:
                self.find_spec()
        except BaseException:
            self.__exit__()
            raise

    def find_spec(self, *module: Any) -> None:
        """Python asks this before it imports a module."""
        if self._real:
            self._put_back_functions()
            _apply(_careful_changes(), self._undo)

    def _put_back_functions(self) -> None:
        while self._real:
            own, real = self._real.pop()
            own.update(real)

    def __exit__(self, *exception: object) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self._put_back_functions()
        _apply(self._undo[::-1], [])


@cache
def _careful_changes() -> list[Change]:
    shown = {random: _DRAWS[random], np.random: _NUMPY_NAMES}
    return [(module, "__class__", _showing(module, names)) for module, names in shown.items()]


@cache
def _changes(with_scipy: bool) -> list[Change]:
    # Patching `random.Random` itself reaches its instances wherever they are held.
    return [
        *((random.Random, name, method) for name, method in PYTHON_METHODS.items()),
        (random.Random, "__init__", python_init),
        (np.random, "__class__", _showing(np.random, _NUMPY_MAKERS)),
        (np.random.mtrand, "__class__", _showing(np.random.mtrand, {"_rand": ROUTED_GLOBAL})),
        *(scipy_changes() if with_scipy else ()),
    ]


def _apply(wanted: list[Change], undo: list[Change]) -> None:
    """Make the `wanted` changes, first adding to `undo` what reverses each."""
    for owner, name, value in wanted:
        before = type(owner) if name == "__class__" else vars(owner).get(name, ABSENT)
        undo.append((owner, name, before))
        if value is not ABSENT:
            setattr(owner, name, value)
        elif before is not ABSENT:
            delattr(owner, name)
