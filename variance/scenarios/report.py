"""A comparison as tables: for a terminal, a notebook, a spreadsheet and a data frame."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from variance import text
from variance.results.blocks import Block
from variance.results.display import elements
from variance.results.estimate import Estimate
from variance.results.parts import summary_of
from variance.results.results import Results

Tables = Mapping[Hashable, Results]

_MOST_ROWS, _MOST_BLOCKS = 30, 12
_FIGURES = ("mean", "std_error", "ci_low", "ci_high", "variance_reduction")
_CHANGE = ("change", *(f"change_{name}" for name in _FIGURES[1:]))


def few(names: Sequence[Hashable]) -> str:
    """Some scenarios' names for a sentence, and the count of the rest."""
    shown = ", ".join(map(repr, names[:3] if len(names) > 4 else names))
    return f"{shown} and {len(names) - 3:,} more" if len(names) > 4 else shown


def blocks(
    results: Tables,
    changes: Tables,
    level: float,
    best: Callable[..., list[Hashable]],
    numbers: list[str],
) -> Iterator[Block]:
    """A table for each output, with the scenarios that may be lowest and highest in it."""
    shapes = {
        n: s for r in results.values() for n, s in summary_of(r).layout.shapes.items() if n in r
    }
    crowded = sum(np.prod(shape) for shape in shapes.values()) > _MOST_BLOCKS
    interval = f"{100 * level:g}% interval"
    for output, shape in shapes.items():
        for index in np.ndindex(shape) if not (shape and crowded) else ():
            label = f"{output}{list(index)}" if index else output
            header = [label, "mean", interval, "change", f"joint {interval}", "variance reduction"]
            names = [
                n for n, r in results.items() if summary_of(r).layout.shapes.get(output) == shape
            ]
            skipped = names[_MOST_ROWS // 2 : -_MOST_ROWS // 2]
            rows = [header]
            for name in names[: _MOST_ROWS // 2] + names[_MOST_ROWS // 2 + len(skipped) :]:
                own = results[name][output]
                change = changes[name][output] if output in changes.get(name, ()) else None
                if index:
                    own, change = own[index], change and change[index]
                gain = text.factor(change.variance_reduction) if change else ""
                rows.append([str(name), *_cells(own, ""), *_cells(change, "+"), gain])
            if skipped:
                rows.insert(_MOST_ROWS // 2 + 1, [f"({len(skipped):,} more)", *[""] * 5])
            verdicts = (
                _verdicts(output, len(names), best) if output in numbers and len(names) > 1 else []
            )
            yield [row if changes else row[:3] for row in rows], verdicts
    if hidden := [output for output, shape in shapes.items() if shape and crowded]:
        yield [], [f"Arrays not shown: {', '.join(hidden)}."]


def _cells(estimate: Estimate | None, sign: str) -> list[str]:
    if estimate is None:
        return ["", ""]
    mean, low, high = (text.rounded(x, estimate.half_width) for x in (estimate.mean, *estimate.ci))
    return [sign * (estimate.mean > 0) + mean, f"({low}, {high})"]


def _verdicts(output: str, count: int, best: Callable[..., list[Hashable]]) -> list[str]:
    lowest, highest = best(output), best(output, maximise=True)
    if len(lowest) == len(highest) == count:
        return ["These runs cannot tell the scenarios apart."]
    return [
        f"{end}: {first!r}" + (f", which cannot be told from {few(rest)}." if rest else ".")
        for end, (first, *rest) in (("Lowest", lowest), ("Highest", highest))
    ]


def tidy(
    results: Tables, changes: Tables, settings: Mapping[Hashable, Mapping[str, Any]]
) -> tuple[list[str], list[list[Any]]]:
    """The columns, and a row for each scenario and number. The base's changes are None."""
    fixed = ("scenario", "output", *_FIGURES, *_CHANGE)
    factors = [f"{f}_setting" if f in fixed else f for f in next(iter(settings.values()))]
    rows = []
    for name, own in results.items():
        for output, estimate in own.items():
            has_change = output in changes.get(name, ())
            changed = dict(elements(output, changes[name][output])) if has_change else {}
            for label, one in elements(output, estimate):
                figures = (*_figures(one), *_figures(changed.get(label)))
                rows.append([name, *settings[name].values(), label, *figures])
    return [fixed[0], *factors, *fixed[1:]], rows


def _figures(estimate: Estimate | None) -> tuple[Any, ...]:
    if estimate is None:
        return (None,) * len(_FIGURES)
    return estimate.mean, estimate.std_error, *estimate.ci, estimate.variance_reduction
