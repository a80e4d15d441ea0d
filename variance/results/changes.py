"""Results whose outputs are changes, as those of a `Difference` or a `Sensitivity` are.

Beside each change x, the run keeps the value that it starts from, as the hidden output "_base:x".
It ends at base + step × change, so a function of the means can be worked out on each side.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from variance.checks import Array
from variance.results.summary import Summary
from variance.results.tails import UNMET_EVENTS

BASE = "_base:"
Function = Callable[[Mapping[str, Any]], Any]


def as_changes(summary: Summary, step: Any) -> Summary:
    """`summary`, marked as changes over `step`, which is one number or one for each parameter."""
    summary = replace(summary, step=np.asarray(step, float))
    if (tails := summary.tails) is None:
        return summary
    # A change is no event, but a change in an event may go either way in a run not yet met.
    event, unmet, columns = tails.event.copy(), tails.unmet.copy(), summary.layout.columns
    for name, at in columns.items():
        if base := base_of(name, columns):
            of_event = summary.layout.pick(tails.event, base) / summary.step
            unmet[:, at] = np.ravel(of_event) * UNMET_EVENTS / tails.counted
        if base or not (name.startswith(BASE) or "." in name):
            event[at] = False
    return replace(summary, tails=replace(tails, event=event, unmet=unmet))


def base_of(name: str, names: Mapping[str, Any]) -> str | None:
    """Which of `names` the change `name` starts from, if any."""
    return next((base for base in (BASE + name, "before." + name) if base in names), None)


def change_in(summary: Summary, name: str, function: Function) -> Summary:
    """The change in a function of the means, and its base.

    A function that names a side itself, such as "before.wait", is taken as it stands.
    """
    step = np.asarray(summary.step)
    places = [(..., at) for at in range(step.size)] if step.ndim else [()]

    def on_each_side(means: Mapping[str, Any]) -> dict[str, Any]:
        lower, upper = (
            np.stack([function(_Side(means, at, part * step[at])) for at in places], axis=-1)
            for part in (0, 1)
        )
        found = {name: (upper - lower) / step, BASE + name: lower}
        return found if step.ndim else {key: value[..., 0] for key, value in found.items()}

    try:
        return summary.derive(on_each_side)
    except _NoBaseError:
        if not any(base_of(output, summary.layout.shapes) for output in summary.layout.shapes):
            _check_linear(summary, name, function)
        return summary.derive(lambda means: {name: function(means)})


def _check_linear(summary: Summary, name: str, function: Function) -> None:
    def at(point: Array) -> Array:
        with np.errstate(all="ignore"):
            means = {n: np.asarray(summary.layout.pick(point, n)) for n in summary.layout.shapes}
            return np.asarray(function(means))

    if not np.allclose(at(-2 * summary.mean), -2 * at(summary.mean), atol=0):
        raise ValueError(
            f"the change in {name!r} needs each side's own means, which these results did not "
            "keep; run the model again"
        )


class _NoBaseError(Exception):
    pass


class _Side(Mapping[str, Any]):
    """The means at `step` from the base, for the parameter `at`."""

    def __init__(self, means: Mapping[str, Any], at: Any, step: Any) -> None:
        self._means, self._at, self._step = means, at, step

    def __getitem__(self, name: str) -> Any:
        change = self._means[name]
        if (base := base_of(name, self._means)) is None:
            raise _NoBaseError
        return np.asarray(self._means[base])[self._at] + self._step * np.asarray(change)[self._at]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._means if not name.startswith(BASE))

    def __len__(self) -> int:
        return sum(1 for _ in self)
