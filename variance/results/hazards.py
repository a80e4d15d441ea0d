"""The notes on estimates whose intervals need care: numbers, arrays and ratios alike."""

from collections.abc import Iterable

import numpy as np

from variance.results.changes import BASE
from variance.results.notes import Note
from variance.results.summary import Summary

_WORRYING_SKEWNESS = 0.5
_MOST_NAMED = 8
_SAYINGS = {
    "skewed": "A few runs decide {}, so use more before trusting the interval.",
    "constant": "No run varied in {}, so a rare event may be missed.",
    "balanced": "The method left no spread in {}, so a rare event may be missed.",
    "unseen": "So little spread is left in {} that the interval is set by what the runs may not "
    "have met yet, such as a kink or a far tail.",
}


def hazards(summary: Summary, names: Iterable[str]) -> list[Note]:
    """A note for each kind of hazard that is found among these outputs."""
    if summary.tails is None:
        return []
    spread, crude = summary.seen_errors, summary.crude_errors
    shape, guarded = summary.shape, summary.tails.guarded
    found = {
        "skewed": abs(summary.tails.skewness) > _WORRYING_SKEWNESS,
        "constant": (spread == 0) & (crude == 0),
        "balanced": (spread == 0) & (crude > 0) & guarded,
        "unseen": (spread > 0) & (np.maximum(shape.below, shape.above) > 1.5 * spread),
    }
    places = {name: summary.layout.columns[name] for name in names if not name.startswith(BASE)}
    notes = []
    for kind, columns in found.items():
        if columns.any() and (hit := [name for name, at in places.items() if columns[at].any()]):
            labels = [_label(n, summary.layout.pick(columns, n)) for n in hit[:_MOST_NAMED]]
            more = f" and {len(hit) - _MOST_NAMED} more" if len(hit) > _MOST_NAMED else ""
            notes.append(Note(_SAYINGS[kind].format(", ".join(labels) + more), kind, hit))
    return notes


def _label(name: str, found: np.ndarray) -> str:
    if np.all(found):
        return repr(name)
    places = np.argwhere(found).tolist()
    return f"{name!r}{places[0]}" if len(places) == 1 else f"{len(places):,} elements of {name!r}"
