"""Finding a model's parameters by name: its keywords, its globals, and what those hold."""

import ast
import inspect
import linecache
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache, partial
from numbers import Number
from types import ModuleType, SimpleNamespace
from typing import Any

from variance.adoption.naming import is_installed
from variance.checks import listed
from variance.models import name_of

Path = tuple[str, ...]
"""A name that the function can see, then the attributes or keys that lead on from it."""

ABSENT: Any = type("Absent", (), {})
_DATA = (Number, str, list, tuple, type(None))


def innermost(function: Any) -> Any:
    """The user's own function, beneath any partials, decorators and variants."""
    function = inspect.unwrap(function)
    return innermost(function.func) if isinstance(function, partial) else function


def _code_of(function: Any) -> Any:
    function = innermost(function)
    return function if hasattr(function, "__code__") else type(function).__call__


def _signature(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def required(function: Any) -> list[str]:
    """The arguments that a call must still supply."""
    return [
        p.name
        for p in _signature(function)
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def only_by_keyword(function: Any, name: str) -> bool:
    """Whether this argument cannot be passed by position."""
    return any(p.name == name and p.kind is p.KEYWORD_ONLY for p in _signature(function))


def _keywords(function: Any) -> dict[str, Any]:
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {p.name: p.default for p in _signature(function) if p.kind in kinds}


def takes_keyword(function: Any, name: str) -> bool:
    """Whether `name` can be passed to the function."""
    takes_any = any(p.kind is p.VAR_KEYWORD for p in _signature(function))
    return name in _keywords(function) or (takes_any and "." not in name)


def read(owner: Any, key: str) -> Any:
    """An item of a mapping or an attribute of anything else, or `ABSENT`."""
    with suppress(Exception):  # a property may raise anything, and an empty cell does
        return owner.get(key, ABSENT) if isinstance(owner, Mapping) else getattr(owner, key)
    return ABSENT


def place_of(function: Any, path: Path) -> tuple[Any, str] | None:
    """The object that holds the parameter, and its key there."""
    first, *rest = path
    inner, code = innermost(function), _code_of(function)
    cells = zip(code.__code__.co_freevars, code.__closure__ or (), strict=True) if (
        hasattr(code, "__code__")) else ()  # fmt: skip
    itself = getattr(inner, "__self__", None if code is inner else inner)
    places = [
        (_keywords(function) if rest else {}, first),
        *((cell, "cell_contents") for name, cell in cells if name == first),
        (itself, first),
        (getattr(code, "__globals__", {}), first),
    ]
    place = next((place for place in places if read(*place) is not ABSENT), None)
    for key in rest:
        place = place and (read(*place), key)
    return place if place and read(*place) is not ABSENT else None


def path_to(function: Any, name: str) -> Path:
    """The path that a name stands for. A bare one may be held by a single class or object."""
    path = tuple(name.split("."))
    if place_of(function, path):
        return path
    found = [(holder, name) for holder, held in _holders(function) if name in _members(held)]
    # A class and the object made from it would otherwise be set in the wrong place.
    if len({id(place[0]) for path in found if (place := place_of(function, path))}) == 1:
        return found[0]
    if found:
        choices = listed([".".join(path) for path in found])
        raise ValueError(f"{name!r} may mean {choices}; give one of those names in full")
    known = parameters_of(function)
    close = get_close_matches(name, known, 1)
    raise ValueError(
        f"{name_of(innermost(function))} has no parameter {name!r}. "
        + (f"Did you mean {close[0]!r}? " if close else "")
        + f"It has {', '.join(known[:60]) + ', …' * (len(known) > 60) or 'none'}"
    )


def value_of(function: Any, name: str) -> Any:
    """What the parameter holds when nothing sets it."""
    if takes_keyword(function, name):
        return _keywords(function).get(name)
    place = place_of(function, path_to(function, name))
    return place and read(*place)


def parameters_of(function: Any) -> list[str]:
    """The names that a variant can set, as far as they hold plain data."""

    def plain(values: Mapping[str, Any]) -> list[str]:
        return [k for k, v in values.items() if str(k)[:1] != "_" and isinstance(v, _DATA)]

    keywords = [name for name in _keywords(function) if name != "streams"]
    held = [f"{h}.{key}" for h, owner in _holders(function) for key in plain(_members(owner))]
    return list(dict.fromkeys([*keywords, *plain(_visible(function)), *held]))


def _visible(function: Any) -> dict[str, Any]:
    code = _code_of(function)
    free = code.__code__.co_freevars if hasattr(code, "__code__") else ()
    names = [*_keywords(function), *free, *getattr(code, "__globals__", {})]
    visible = {n: read(*place) for n in names if (place := place_of(function, (n,)))}
    return visible | {
        k: v for k, v in _keywords(function).items() if v is not inspect.Parameter.empty
    }


def _holders(function: Any) -> Iterator[tuple[str, Any]]:
    """The user's own classes, objects, dicts and modules among the names that it can see."""
    for name, value in _visible(function).items():
        if name[:1] == "_" or inspect.isroutine(value) or isinstance(value, _DATA):
            continue
        if isinstance(value, dict | SimpleNamespace) or _is_the_users(value, function):
            yield name, value


def _is_the_users(value: Any, function: Any) -> bool:
    kind = value if isinstance(value, type | ModuleType) else type(value)
    if getattr(kind, "__module__", None) == getattr(_code_of(function), "__module__", ""):
        return True
    filename = getattr(inspect.getmodule(kind), "__file__", None)
    return bool(filename) and not is_installed(str(filename))


def _members(owner: Any) -> Mapping[str, Any]:
    if isinstance(owner, Mapping):
        return owner
    return {key: read(owner, key) for key in dir(owner) if key[:1] != "_"}


def assign(owner: Any, key: str, value: Any) -> Any:
    """Set a parameter, or with `ABSENT` remove it. Returns the value that undoes this."""
    old = read(owner, key)
    if isinstance(owner, MutableMapping):
        owner[key] = value
        return old
    own = getattr(owner, "__dict__", {})
    # What was inherited is uncovered again afterwards, and a static method stays one.
    computed = inspect.isdatadescriptor(inspect.getattr_static(type(owner), key, None))
    old = old if computed else own.get(key, ABSENT)
    # These also reach into a frozen dataclass.
    kind: Any = type(owner) if isinstance(owner, type) else object
    if value is ABSENT:
        kind.__delattr__(owner, key)
    else:
        kind.__setattr__(owner, key, value)
    return old


def worked_out_from(function: Any, path: Path) -> list[str]:
    """The names whose values were computed from this parameter when its module was loaded."""
    filename = getattr(getattr(_code_of(function), "__code__", None), "co_filename", "")
    uses = _uses_on_loading("".join(linecache.getlines(filename)))
    return [target for target, used in uses if ".".join(path) in used]


@lru_cache(8)
def _uses_on_loading(source: str) -> list[tuple[str, set[str]]]:
    def names(node: ast.AST, scope: str) -> set[str]:
        if isinstance(node, ast.Lambda):
            return set()
        if isinstance(node, ast.Name | ast.Attribute):
            return {ast.unparse(node), scope + ast.unparse(node)}
        return {name for child in ast.iter_child_nodes(node) for name in names(child, scope)}

    def uses(body: list[ast.stmt], scope: str) -> Iterator[tuple[str, set[str]]]:
        for node in body:
            if isinstance(node, ast.ClassDef):
                yield from uses(node.body, f"{scope}{node.name}.")
            elif isinstance(node, ast.FunctionDef):
                arguments = node.args.posonlyargs + node.args.args
                for argument, value in zip(arguments[::-1], node.args.defaults[::-1], strict=False):
                    target = f"the default of {argument.arg} in {scope}{node.name}"
                    yield target, names(value, scope)
            elif isinstance(node, ast.Assign) and _is_arithmetic(node.value):
                yield scope + ast.unparse(node.targets[0]), names(node.value, scope)

    try:
        return list(uses(ast.parse(source).body, ""))
    except (SyntaxError, ValueError):
        return []


def _is_arithmetic(value: ast.expr) -> bool:
    # A call may be the script's own run of the model, whose result nothing reads.
    return not isinstance(value, ast.Call | ast.ListComp | ast.DictComp)
