"""Outputs that some runs lack, such as the mean wait on a day with no customers.

A model marks one with NaN. Its estimate is then the mean over the runs that have it. A list
is like that too, and each run counts by its length.
`Groups.raw` hides the gaps from designs and corrections, and this module allows for them after.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from variance.checks import Array
from variance.errors import ModelError
from variance.groups import Groups
from variance.lists import EACH
from variance.models import fault
from variance.results.notes import Note
from variance.results.summary import Summary
from variance.results.tails import Tails
from variance.streams import Batch
from variance.table import Table

_RUNS_TO_SEE_GROWTH = 10  # by chance, once in 10! times


def check_present(table: Table, first_run: Callable[[], Batch]) -> None:
    """Refuse an output that no run has, and a list that holds the earlier runs' values too."""
    for name, column in table.outputs.items():
        if column.size and np.isnan(column[0]).all() and np.isnan(column).all():
            found = "an empty list" if EACH + name in table.outputs else "NaN"
            what = f"returned {found} for {name!r}, as it did in all {len(table):,} runs"
            raise fault(what, first_run(), 0, 0)
        if name.startswith(EACH) and len(column) >= _RUNS_TO_SEE_GROWTH:
            lengths = column[:_RUNS_TO_SEE_GROWTH, 0]
            if (np.diff(lengths) > 0).all():
                raise ModelError(
                    f"the list {name.removeprefix(EACH)!r} is longer in each run than in the last, "
                    "so it outlives a run. Create it inside the model's function"
                )


def allow_for_gaps(summary: Summary, tails: Tails, groups: Groups) -> tuple[Summary, list[str]]:
    """The summary with the degrees of freedom of the runs that have each output, and notes."""
    layout, runs = summary.layout, tails.counted
    gaps = {name: gap for name, gap in groups.gaps.items() if name in layout.shapes}
    if not gaps:
        return summary, []
    count, event = np.full(layout.width, float(runs)), tails.event.copy()
    for name, gap in gaps.items():
        count[layout.columns[name]], event[layout.columns[name]] = gap.count, gap.event
    # With these, crude Monte Carlo gives just what it would on those runs alone.
    kept = np.where(count > 1, (count - 1) / (runs - 1), np.nan)
    bessel = np.sqrt(count / runs / kept)
    root = summary.root * bessel
    summary = replace(
        summary,
        mean=np.where(count > 0, summary.mean, np.nan),
        freedom=np.fmin(summary.freedom, np.maximum(count - 1, 1)),
        root=root,
        crude_root=root if summary.crude_root is summary.root else summary.crude_root * bessel,
        tails=replace(tails, present=count / runs, event=event & (count > 1)),
    )
    shown = [name for name in gaps if not name.startswith("_")]
    return summary, [_note(name, gaps[name].count, runs, groups.table) for name in shown]


def _note(name: str, count: Array, runs: int, table: Table) -> Note:
    if EACH + name in table.outputs:
        values = int(table.outputs[EACH + name][:, 0].sum())
        text = f"{name!r} is a list, so its mean is that of all {values:,} values in the runs."
        return Note(text, "list", name)
    fewest, most = int(count.min()), int(count.max())
    some = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
    text = f"{name!r} is the mean over the {some} runs of {runs:,} in which it was not NaN."
    return Note(text + " An interval needs two." * (fewest < 2), "missing", name)
