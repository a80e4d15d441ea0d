"""What `rvs` does in `scipy.stats` while a model runs."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from variance.adoption.generators import ROUTED_GLOBAL, StandIn
from variance.adoption.routing import stream_for
from variance.streams import Stream

_PLAIN = frozenset({float, int, np.float64, np.int64})


def scipy_changes() -> list[tuple[Any, str, Any]]:
    """Each class to patch, with the method's name and its replacement."""
    from scipy import stats

    multivariate = type(stats.multivariate_normal).__mro__[-2]
    return [
        (stats.rv_continuous, "rvs", _rvs(stats.rv_continuous.rvs, discrete=False)),
        (stats.rv_discrete, "rvs", _rvs(stats.rv_discrete.rvs, discrete=True)),
        (multivariate, "_get_random_state", _generator),
    ]


def is_rvs(method: Any) -> bool:
    """Whether this is a distribution's bound `rvs`, which a patch to its class does not reach."""
    stats = sys.modules.get("scipy.stats")
    kinds = (stats.rv_continuous, stats.rv_discrete) if stats else ()
    return isinstance(getattr(method, "__self__", None), kinds) and method.__name__ == "rvs"


def _generator(distribution: Any, given: Any) -> Any:
    chosen = distribution.random_state if given is None else given
    return chosen if isinstance(chosen, StandIn | Stream) else ROUTED_GLOBAL


def _rvs(original: Callable[..., Any], discrete: bool) -> Callable[..., Any]:
    def rvs(self: Any, *args: Any, random_state: Any = None, **kwargs: Any) -> Any:
        generator = _generator(self, random_state)
        single = _single(self, args, kwargs) if isinstance(generator, StandIn) else None
        if single is None or (stream := stream_for(generator)) is None:
            return original(self, *args, random_state=generator, **kwargs)
        shapes, loc, scale, size = single
        value = self._rvs(*shapes, size=size, random_state=stream) * scale + loc
        if discrete:
            return value.astype(np.int64) if size else int(value)
        return value

    return rvs


def _single(distribution: Any, args: Any, kwargs: dict[str, Any]) -> tuple[Any, ...] | None:
    """The parameters of one plain draw. SciPy takes ten times as long to check them as to draw."""
    given = {**kwargs}
    size = given.pop("size", None)
    plain = _PLAIN.issuperset(map(type, (*args, *given.values())))
    if not plain or not (size is None or (type(size) is int and size == 1)):
        return None
    try:
        shapes, loc, scale = distribution._parse_args(*args, **given)
    except TypeError:
        return None
    checked = _checked(distribution, *shapes) if scale > 0 else None
    return None if checked is None else (checked, np.float64(loc), scale, (1,) if size else ())


@lru_cache(maxsize=256, typed=True)
def _checked(distribution: Any, *shapes: Any) -> list[Any] | None:
    arrays = [np.asarray(shape) for shape in shapes]
    ours = type(distribution).__name__.endswith("_gen")  # SciPy's own, and not a table of values
    ours &= type(distribution).__module__.startswith("scipy.")
    return arrays if ours and np.all(distribution._argcheck(*arrays)) else None
