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


_NUMPY_NAMES: dict[str, Any] = {
    **{name: getattr(ROUTED_GLOBAL, name) for name in LEGACY_METHODS if hasattr(np.random, name)},
    **dict.fromkeys(("ranf", "sample"), ROUTED_GLOBAL.random_sample),
    **{
        name: _Maker(name, (getattr(np.random, name),), {})
        for name in ("Generator", "RandomState", *BIT_GENERATORS)
    },
    "default_rng": lambda seed=None: stand_in(_default_rng(seed)),
}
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


def changes() -> list[Change]:
    """Everything to set."""
    return _changes(with_scipy="scipy.stats" in sys.modules)


@cache
def _changes(with_scipy: bool) -> list[Change]:
    # Patching `random.Random` itself reaches its instances wherever they are held.
    bound = {name: MethodType(method, PYTHON_GLOBAL) for name, method in PYTHON_METHODS.items()}
    return [
        *((random.Random, name, method) for name, method in PYTHON_METHODS.items()),
        (random.Random, "__init__", python_init),
        (random, "__class__", _showing(random, bound)),
        (np.random, "__class__", _showing(np.random, _NUMPY_NAMES)),
        (np.random.mtrand, "__class__", _showing(np.random.mtrand, {"_rand": ROUTED_GLOBAL})),
        *(scipy_changes() if with_scipy else ()),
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
