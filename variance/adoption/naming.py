"""Names for the sources of draws, from the place in the model's code that asks for them.

A name holds no line number, seed or order of first use. So it is the same in every replication,
on every worker, and in two variants of a model.
"""

import inspect
import os
import sysconfig
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, NamedTuple

from variance.adoption.calls import COMPREHENSIONS, Call, calls_in, span_at

_STANDARD_LIBRARY = (sysconfig.get_path("stdlib") + os.sep, "<frozen ")
_LIBRARIES = frozenset({"numpy", "pandas", "scipy", "simpy", "variance"})
_RESUMABLE = inspect.CO_GENERATOR | inspect.CO_COROUTINE
_CONSTRUCTORS = frozenset({"__init__", "__post_init__"})
_MOST_HELPERS = 3  # in one name; recursion would otherwise make names without end
_SAYS_NOTHING = frozenset(
    {"", "gen", "generator", "prng", "r", "rand", "random", "random_state", "rnd", "rng", "rs"}
)
_FUNCTION, _COMPREHENSION, _LIBRARY, _ROOT = range(4)


class _Site(NamedTuple):
    call: Call
    owner: str  # the function that makes the call
    process: bool
    helper: bool  # a lambda, or a function that returns a draw from parameters it is given


def call_model(function: Callable[[], Any]) -> Any:
    """Call `function`. No name looks further up the stack than this."""
    return function()


# Keyed by id, because hashing code is slow. `_kinds` holds the code, so no id is used again.
_kinds: dict[int, tuple[int, CodeType]] = {id(call_model.__code__): (_ROOT, call_model.__code__)}
_sites: dict[tuple[int, int, int], _Site] = {}


def source_name(frame: FrameType | None) -> tuple[str, FrameType | None]:
    """The name for a draw that `frame` asks for, such as "customer.expovariate".

    With it comes the outermost frame that the name depends on, or None if that is unknown.
    """
    read: list[FrameType] = []
    name = _name(frame, read)
    unread = set(read)
    while frame is not None and unread - {frame}:
        unread.discard(frame)
        frame = frame.f_back
    return name, frame


def _name(frame: FrameType | None, read: list[FrameType]) -> str:
    site, frame = _nearest_site(frame, read)
    if site is None:
        return "draws"
    path = site.call.callee
    for _ in range(_MOST_HELPERS):
        if site.process:
            break
        if _is_the_model(frame, site.call.callee, read):
            return path
        if not site.helper:
            break
        caller, frame = _nearest_site(frame, read)
        if caller is None:
            break
        site, path = caller, f"{caller.call.callee}.{path}"
    return f"{site.owner}.{path}" if site.owner else path


def generator_label(frame: FrameType | None) -> str:
    """The variable that holds the generator that `frame` is making, or holds its owner."""
    while True:
        site, frame = _nearest_site(frame, [])
        if site is None:
            return ""
        if label := telling(site.call.target):
            return label
        if not (site.call.returned or site.owner.rpartition(".")[2] in _CONSTRUCTORS):
            return ""


def telling(variable: str) -> str:
    """A variable's name, unless it is one like "rng" that any generator might have."""
    return "" if variable.strip("_").lower() in _SAYS_NOTHING else variable


def is_installed(filename: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    return "-packages" + os.sep in filename or filename.startswith(_STANDARD_LIBRARY)


def is_library(module: str, filename: str) -> bool:
    """Whether code is of the kind that models call, and are never written in."""
    standard = filename.startswith(_STANDARD_LIBRARY) and "-packages" + os.sep not in filename
    return standard or module.partition(".")[0] in _LIBRARIES


def _kind(frame: FrameType, read: list[FrameType]) -> int:
    read.append(frame)
    code = frame.f_code
    known = _kinds.get(id(code))
    if known is None:
        kind = _COMPREHENSION if code.co_name in COMPREHENSIONS else _FUNCTION
        library = is_library(str(frame.f_globals.get("__name__")), code.co_filename)
        known = _kinds[id(code)] = _LIBRARY if library else kind, code
    return known[0]


def _nearest_site(
    frame: FrameType | None, read: list[FrameType]
) -> tuple[_Site | None, FrameType | None]:
    """The model's own call at or above `frame`, and the frame above the function that has it."""
    inner = None
    while frame is not None and (kind := _kind(frame, read)) != _ROOT:
        if kind != _LIBRARY:
            inner = inner or frame
        if inner and kind == _FUNCTION:
            key = id(inner.f_code), inner.f_lasti, id(frame.f_code)
            if key not in _sites:
                _sites[key] = _describe(inner.f_code, inner.f_lasti, frame.f_code)
            return _sites[key], frame.f_back
        frame = frame.f_back
    return None, None


def _describe(inner: CodeType, offset: int, code: CodeType) -> _Site:
    span = span_at(inner, offset)
    if span not in calls_in(code):
        code = inner  # a generator expression, far from the function that made it
    call = calls_in(code).get(span, Call())
    scopes = [s for s in code.co_qualname.split(".<locals>.") if not s.startswith("<")]
    given = code.co_argcount + code.co_kwonlyargcount > 0 or code.co_name == "<lambda>"
    process = bool(code.co_flags & _RESUMABLE)
    return _Site(call, scopes[-1] if scopes else "", process, given and call.returned)


def _is_the_model(caller: FrameType | None, callee: str, read: list[FrameType]) -> bool:
    """Whether only wrappers such as ``lambda: run(3)`` stand between `caller` and the top.

    The model's own name is left out, so that `before` and `after` can share their streams.
    """
    while caller is not None and _kind(caller, read) == _FUNCTION:
        if callee in caller.f_code.co_names:
            return False  # no mere wrapper: it has a draw that would get the same name
        site, caller = _nearest_site(caller, read)
        if site is None or site.process or not site.call.forwarded:
            return False
    return caller is not None and _kind(caller, read) == _ROOT
