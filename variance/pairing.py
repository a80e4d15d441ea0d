"""What common random numbers gave a `Difference`: its gain, and whether the sides kept in step."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from variance.checks import Array, listed
from variance.errors import warn
from variance.results.changes import BASE, base_of
from variance.results.notes import Note
from variance.results.parts import summary_of, table_of
from variance.results.results import Results
from variance.results.summary import Summary
from variance.table import Table

STEP = BASE + "(draws)"
"""The hidden output that `unmatched` gives. Like a base, it is kept but never shown."""

_NEARLY_ALL = 0.9  # of the draws
_OFTEN = 0.25  # of the runs, or of the draws
_CLOSE = 0.8  # a correlation


def unmatched(before: Mapping[str, Any], after: Mapping[str, Any], runs: int) -> Array:
    """Two columns for each run, from each side's counts of draws.

    One is the share of the quieter side's uniforms that the other side did not take. The other is
    a code for the stream whose counts differ most.
    """
    rows, most, shared = np.zeros((runs, 2)), np.zeros(runs), 0
    for name in sorted({*before, *after}):
        first, second = before.get(name, 0), after.get(name, 0)
        gap = abs(first - second)
        shared = shared + (first + second - gap) // 2
        # In a stream that is keyed by process, a draw that is not taken shifts no other.
        if "@" not in name and (gap if type(gap) is int else gap.any()):
            rows[gap > most, 1], most = _code(name), np.maximum(most, gap)
    fewer = np.minimum(sum(before.values()), sum(after.values()))
    rows[:, 0] = (fewer - shared) / np.maximum(fewer, 1)
    return rows


def _code(name: str) -> int:
    return 1 + zlib.crc32(name.encode(errors="replace"))


def reviewed(results: Results) -> Results:
    """The `Results` of a `Difference`, with its gain against independent runs and any notes."""
    summary = summary_of(results)
    yardstick, correlations = _apart(summary)
    notes = list(_out_of_step(table_of(results), correlations))
    if notes and notes[0].kind == "unmatched":
        warn(notes[0])
    summary = replace(summary, yardstick=yardstick)
    return replace(results, _summary=summary, notes=(*results.notes, *notes))


def _apart(summary: Summary) -> tuple[Array, dict[str, float]]:
    """A root of the crude covariance if the sides were independent, and each one's correlation."""
    crude, columns = summary.crude_root, summary.layout.columns
    before, after, correlations = crude.copy(), np.zeros_like(crude), {}
    for name, at in columns.items():
        base = base_of(name, columns)
        # A change that never varied has nothing to show a gain by.
        if base is None or not (varies := crude[:, at].any(axis=0)).any():
            continue
        first, own = crude[:, columns[base]], columns.get("after." + name)
        second = first + crude[:, at] if own is None else crude[:, own]
        before[:, at], after[:, at] = -first * varies, second * varies
        if own is not None:
            before[:, own], after[:, own] = first * ~varies, second * varies
        sizes = np.linalg.norm(first), np.linalg.norm(second)
        if not summary.layout.shapes[name] and min(sizes) > 1e-6 * max(sizes):
            correlations[name] = float(np.sum(first * second) / np.prod(sizes))
    return np.vstack([before, after]), correlations


def _out_of_step(table: Table, correlations: Mapping[str, float]) -> Iterator[Note]:
    loose = {name: value for name, value in correlations.items() if value < _CLOSE}
    if STEP not in table.outputs or (correlations and not loose):
        return
    alone, codes = table.outputs[STEP].T
    if alone.mean() > _NEARLY_ALL:
        said = "The two sides are out of step: they share almost no random numbers"
        yield Note(f"{said}, {_how_to_match(table)}", "unmatched")
    elif loose and (share := np.mean(codes > 0)) >= _OFTEN:
        names = [name for name in sorted(table.draws) if np.mean(codes == _code(name)) > share / 10]
        worst = min(loose, key=loose.__getitem__)
        yield Note(
            f"The sides fall out of step: in {share:.0%} of runs they take different numbers of "
            f"draws, chiefly from {listed(names)}, and their {worst!r} has a correlation of only "
            f"{loose[worst]:.2f}. A stream for each purpose, or adopt(by_process=True), may help.",
            "out-of-step",
        )
    elif loose and alone.mean() >= _OFTEN:
        said = f"The two sides share only {1 - alone.mean():.0%} of their random numbers"
        yield Note(f"{said}, {_how_to_match(table)}", "out-of-step")


def _how_to_match(table: Table) -> str:
    sources = sorted({name.partition("@")[0] for name in table.draws})
    advice = (
        f"since they draw from different streams among {listed(sources)}. Give matching draws the "
        "same name; for an adopted model, with adopt(names=...)."
    )
    if any("@" in name for name in table.draws):
        advice += " If their processes are started by different functions, use by_process=False."
    return advice
