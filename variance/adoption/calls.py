"""What a function's bytecode says about the calls in it.

Source text would be easier to read, but a worker process or a prompt does not have it.
"""

import dis
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, pairwise
from types import CodeType
from typing import Any, NamedTuple

COMPREHENSIONS = frozenset({"<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>"})
_CALLS = frozenset({"CALL", "CALL_KW", "CALL_FUNCTION_EX"})
_READS = ("LOAD_DEREF", "LOAD_FAST", "LOAD_GLOBAL", "LOAD_NAME")
_ENDS_OF_STATEMENTS = frozenset({"POP_TOP", "RETURN_VALUE"})


class Span(NamedTuple):
    """The (line, column) at each end of an expression."""

    start: tuple[int, int]
    end: tuple[int, int]

    def holds(self, other: "Span") -> bool:
        return self.start <= other.start and other.end <= self.end


class Call(NamedTuple):
    """One call in a function."""

    callee: str = "call"  # as it is spelt, with "#2" on the function's second such call
    returned: bool = False  # it is part of a return statement
    forwarded: bool = False  # that statement reads no variable outside the call
    target: str = ""  # the variable or attribute that its statement assigns


def span_at(code: CodeType, offset: int) -> Span:
    """Where in the source the instruction at `offset` comes from."""
    return _span(next(islice(code.co_positions(), offset // 2, None)))


@lru_cache(maxsize=4096)
def calls_in(code: CodeType) -> dict[Span, Call]:
    """The calls in a function, and in its comprehensions."""
    steps = [(step, _span(step.positions)) for step in _instructions(code)]
    returns = [span for step, span in steps if step.opname == "RETURN_VALUE"]
    reads = [span for step, span in steps if step.opname.startswith(_READS)]
    loaded: dict[tuple[int, int], list[str]] = defaultdict(list)
    found: dict[Span, tuple[str, str]] = {}
    for index, (step, span) in enumerate(steps):
        if step.opname.startswith("LOAD") and step.opname != "LOAD_CONST":
            loaded[span.start] += [step.argval] if isinstance(step.argval, str) else []
        elif step.opname in _CALLS and (names := loaded[span.start]):
            # Every SciPy distribution draws with `rvs`, so there the word before it says more.
            callee = ".".join(names[-2:] if names[-1] == "rvs" else names[-1:])
            found.setdefault(span, (callee, _target(steps[index:], span)))

    seen: Counter[str] = Counter()
    calls = {}
    for span, (callee, target) in sorted(found.items()):
        seen[callee] += 1
        statements = [whole for whole in returns if whole.holds(span)]
        if code.co_name == "<lambda>":
            statements = [Span((0, 0), (2**31, 0))]
        forwarded = any(
            all(span.holds(read) for read in reads if whole.holds(read)) for whole in statements
        )
        calls[span] = Call(numbered(callee, seen[callee]), bool(statements), forwarded, target)
    return calls


def numbered(name: str, count: int) -> str:
    """The name of the `count`-th thing that is called `name`."""
    return name if count == 1 else f"{name}#{count}"


def _span(positions: Any) -> Span:
    line, end_line, column, end_column = (number or 0 for number in positions)
    return Span((line, column), (end_line, end_column))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Comprehensions are put in line, as Python does itself from 3.12, so that names agree."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType) and step.argval.co_name in COMPREHENSIONS:
            yield from (s for s in _instructions(step.argval) if s.opname != "RETURN_VALUE")
        else:
            yield step


def _target(later: list[tuple[dis.Instruction, Span]], call: Span) -> str:
    for (previous, _), (step, span) in pairwise(later):
        if step.opname.startswith("STORE") and span.end <= call.start:
            name = step.argval[0] if isinstance(step.argval, tuple) else step.argval
            return name if isinstance(name, str) else ""
        if step.opname in _ENDS_OF_STATEMENTS and previous.opname != "END_FOR":
            break
    return ""
