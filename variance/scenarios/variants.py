"""A model with some of its parameters changed, and every combination of such changes."""

import copy
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from variance.adoption import Adopted
from variance.adoption.naming import call_model
from variance.checks import listed
from variance.errors import warn
from variance.models import Vectorised, batch_form, fingerprint, name_of, vectorised
from variance.scenarios import parameters
from variance.scenarios.parameters import Path

MOST_SCENARIOS = 10_000
_DECLARED = ("target", "limits", "fill_uniforms")
_LONGEST_LABEL = 40

# Globals are the whole process's, so models that set them take turns.
_turn = threading.RLock()


def variant(model: Any, settings: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
    """The model with some parameters changed, wherever it keeps them.

    A name is looked for among the function's keywords, then its globals, and then in the one
    class, object or dict among those that has it. Anything but a keyword is set before each call
    and put back after it, so the original model is unchanged.

    Parameters
    ----------
    model : callable
        A function to adopt, an adopted one, or a model that takes `Streams`.
    settings : mapping, optional
        New values by name. A name may have dots, as in ``{"g.nurses": 2}``.
    **more
        Further values.

    Returns
    -------
    callable
        A model of the same kind. Its attribute `settings` holds the values.

    Examples
    --------
    >>> class g:
    ...     nurses = 1
    >>> def pay(hours=8):
    ...     return g.nurses * hours
    >>> variant(pay, {"g.nurses": 2}, hours=10)(), pay()
    (20, 8)
    """
    values = _joined(settings, more)
    return changed(model, values, paths_in(model, values))


def grid(model: Any, factors: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, Any]:
    """A `variant` of the model for every combination of some parameters' values, to `compare`.

    Parameters
    ----------
    model : callable
        As for `variant`.
    factors : mapping, optional
        A list of values for each name. A single value is given to every scenario.
    **more
        Further factors.

    Returns
    -------
    dict
        The variants, under names such as "nurses=1, doctors=2". The last factor changes fastest,
        and the base is the combination of first values.

    Examples
    --------
    >>> def cost(nurses, doctors):
    ...     return 3 * nurses + 8 * doctors
    >>> list(grid(cost, nurses=[1, 2], doctors=3))
    ['nurses=1', 'nurses=2']
    """
    given = _joined(factors, more)
    levels = {name: _levels(name, values) for name, values in given.items() if _is_list(values)}
    if not levels:
        raise ValueError("grid needs a list of values for a parameter, such as nurses=[1, 2, 3]")
    if (count := math.prod(map(len, levels.values()))) > MOST_SCENARIOS:
        raise ValueError(f"the grid has {count:,} scenarios, past the limit of {MOST_SCENARIOS:,}")
    paths, scenarios = paths_in(model, given), {}
    for labels in itertools.product(*levels.values()):
        chosen = dict(zip(levels, labels, strict=True))
        values = given | {name: levels[name][label] for name, label in chosen.items()}
        name = ", ".join(f"{name}={label}" for name, label in chosen.items())
        scenarios[name] = changed(model, values, paths)
    return scenarios


def label_of(value: Any) -> str:
    """A parameter's value in a few characters, which are the same in every process."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = name_of(value) if " at 0x" in text or isinstance(value, type) else text
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def sets_shared_state(model: Any) -> bool:
    """Whether running the model changes, for a while, what other models would read."""
    return hasattr(body_of(model), "_in_place")


def taking_turns(model: Any) -> Any:
    """The model, made to wait while a variant in another thread has its values in place."""
    return model if sets_shared_state(model) else changed(model, {}, {}, guarded=True)


def _joined(first: Any, second: dict[str, Any]) -> dict[str, Any]:
    if first is not None and not (
        isinstance(first, Mapping) and all(isinstance(name, str) for name in first)
    ):
        raise TypeError(f"parameters go by name, as in nurses=2 or {{'g.nurses': 2}}: {first!r}")
    return {**(first or {}), **second}


def _is_list(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)


def _levels(name: str, given: Iterable[Any]) -> dict[str, Any]:
    given = sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    values = list(itertools.islice(given, MOST_SCENARIOS + 1))
    if not 0 < len(values) <= MOST_SCENARIOS:
        raise ValueError(f"{name} must have from 1 to {MOST_SCENARIOS:,} values")
    levels: dict[str, Any] = {}
    for place, value in enumerate(values, 1):
        value = value.item() if isinstance(value, np.generic) else value
        label = label_of(value)
        if label in levels and isinstance(value, int | float | str) and value == levels[label]:
            raise ValueError(f"{name} has the value {value!r} twice")
        levels[f"{label} #{place}" if label in levels else label] = value
    return levels


def body_of(model: Any) -> Any:
    """The function that holds the parameters."""
    if isinstance(model, Adopted):
        return model.function
    return model.form if isinstance(model, Vectorised) else model


def paths_in(model: Any, names: Iterable[str]) -> dict[str, Path]:
    """Where those of the names that are not keywords lead."""
    if not callable(function := body_of(model)):
        raise TypeError(f"a variant is made from the model's function, not from {model!r}")
    names = list(names)
    paths = {
        name: parameters.path_to(function, name)
        for name in names
        if not parameters.takes_keyword(function, name)
    }
    full = [".".join(path) for path in paths.values()]
    if len(set(full)) < len(full):
        raise ValueError(f"one parameter is set twice among {listed(paths)}")
    own = name_of(parameters.innermost(function))
    also_set = {*full, *(f"the default of {name} in {own}" for name in names)}
    for name, path in paths.items():
        if stale := [n for n in parameters.worked_out_from(function, path) if n not in also_set]:
            warn(
                f"Setting {name!r} does not change {', '.join(stale)}, which took its value when "
                "the module was loaded. Set that too, or work it out inside the model."
            )
    return paths


def changed(
    model: Any, values: dict[str, Any], paths: dict[str, Path], guarded: bool = False
) -> Any:
    """The model with these values, of which those with `paths` are not keywords."""
    function = body_of(model)
    keywords = {name: value for name, value in values.items() if name not in paths}
    shared = {path: values[name] for name, path in paths.items()}
    if _bare(function) is not function:
        shared, guarded = vars(function)["_in_place"].values | shared, True
    in_place = _InPlace(partial(_bare(function), **keywords), shared)

    def under_settings(call: Callable[..., Any]) -> Any:
        return in_place.around(call) if shared or guarded else call

    new: Any = under_settings(in_place.function)
    new.__name__ = name_of(parameters.innermost(function))
    new.is_variant = True
    if isinstance(model, Adopted):
        function, new = new, copy.copy(model)
        new.function = function
    elif isinstance(model, Vectorised):
        new = vectorised(new)
    elif form := batch_form(model):
        new.batch = under_settings(partial(_bare(form), **keywords))
    for name in ("measures", "crude_measures", *_DECLARED):
        if (declared := getattr(model, name, None)) is not None:
            setattr(new, name, declared if name in _DECLARED else under_settings(_bare(declared)))
    shown = "".join(f", {name}={label_of(value)}" for name, value in values.items())
    original = model if hasattr(model, "__name__") else parameters.innermost(model)
    new.__name__ = f"variant({name_of(original)}{shown})" if values else name_of(original)
    new.fingerprint = fingerprint(original) + shown
    new.settings = {**settings_of(model), **values}
    return new


def settings_of(model: Any) -> dict[str, Any]:
    """What `variant` has set in the model, adopted since or not."""
    function = body_of(model)
    is_variant = hasattr(function, "is_variant")
    return getattr(model, "settings", getattr(function, "settings", {})) if is_variant else {}


def varied(settings: Mapping[Any, Mapping[str, Any]]) -> dict[Any, dict[str, Any]]:
    """Each scenario's values, as plain data, of the parameters that all set and not all alike."""
    plain = {
        name: {k: v if isinstance(v, int | float | str) else label_of(v)
               for k, v in values.items()}
        for name, values in settings.items()
    }  # fmt: skip
    first = next(iter(plain.values()))
    factors = [
        factor
        for factor, value in first.items()
        if all(factor in values for values in plain.values())
        and any(values[factor] != value for values in plain.values())
    ]
    return {name: {factor: values[factor] for factor in factors} for name, values in plain.items()}


def _bare(call: Any) -> Any:
    """What `_InPlace.around` was given. A user's decorator copies the mark, but must be kept."""
    bare = getattr(call, "_bare", None)
    return bare if bare is not None and bare is call.__wrapped__ else call


class _InPlace:
    """Holds a function's globals and attributes at new values, for the length of a `with` block."""

    def __init__(self, function: Any, values: dict[Path, Any]) -> None:
        self.function, self.values = function, values

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with _turn, ExitStack() as undo:
            for path, value in self.values.items():
                # A worker is not sent a global that no code reads.
                if place := parameters.place_of(self.function, path):
                    undo.callback(parameters.assign, *place, parameters.assign(*place, value))
            yield

    def around(self, call: Callable[..., Any]) -> Any:
        """`call`, with the values in place."""

        # A closure, because `adopt` looks for generators in those and not in our own objects.
        def with_settings(*arguments: Any, **keywords: Any) -> Any:
            with self():
                return call_model(partial(call, *arguments, **keywords))

        vars(with_settings).update(__wrapped__=call, _in_place=self, _bare=call)
        return with_settings
