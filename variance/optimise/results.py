"""What the optimisers return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from variance import text
from variance.checks import Array
from variance.results.display import aligned, html_table
from variance.results.estimate import Estimate


class _Report:
    notes: tuple[str, ...]

    def _parts(self) -> tuple[str, list[list[str]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, rows = self._parts()
        return "\n".join([text.printable(heading), aligned(rows), *map(text.printable, self.notes)])

    def _repr_html_(self) -> str:
        heading, rows = self._parts()
        tables = [[[heading]], rows, *([[""], [note]] for note in self.notes)]
        return f"<div>{''.join(map(html_table, tables))}</div>"


@dataclass(frozen=True, eq=False, repr=False)
class Selection(_Report):
    """What `select_best` chose.

    Attributes
    ----------
    best
        The chosen system's name, or its index in a list.
    means, replications : dict
        Each system's mean and its runs. The means chose the winner, so its own is on the hopeful
        side.
    guaranteed : bool
        False if the procedure was cut short.
    probability, indifference, method
        As they were asked for.
    runs, seed : int
        The runs in all, and their seed.
    notes : tuple of str
        What a reader should know.

    Examples
    --------
    >>> import variance as vr
    >>> def cost(stock):
    ...     return lambda streams: (stock - streams["demand"].poisson(10)) ** 2
    >>> selection = vr.select_best({"few": cost(6), "more": cost(10)}, indifference=2, seed=1)
    >>> selection.best, selection.to_dict()["guaranteed"]
    ('more', True)
    """

    best: Any
    means: dict[Any, float]
    replications: dict[Any, int]
    guaranteed: bool
    probability: float
    indifference: float
    method: str
    runs: int
    seed: int
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields, in JSON's types.

        Returns
        -------
        dict
        """
        return text.plain(vars(self))

    def _parts(self) -> tuple[str, list[list[str]]]:
        promise = "with no guarantee"
        if self.guaranteed:
            promise = f"indifference {self.indifference:g}, probability {self.probability:g}"
        rows = [
            [str(name), text.rounded(mean, self.indifference), f"{self.replications[name]:,}",
             "selected" if name == self.best else ""]
            for name, mean in self.means.items()
        ]  # fmt: skip
        heading = f"Best: {self.best} ({promise}): {self.runs:,} runs, seed {self.seed}"
        return heading, [["system", "mean", "runs", ""], *rows]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(_Report):
    """Where a search ended.

    Attributes
    ----------
    x
        The decision, in the form of the start.
    value : Estimate
        The objective at `x`, on fresh random numbers.
    path : array
        The decisions on the way, a row a step.
    settled : bool
        False if the search was cut short or was still on the move.
    method : str
        The search's name.
    runs, seed : int
        The runs in all, and their seed.
    notes : tuple of str
        What a reader should know.

    Examples
    --------
    >>> import variance as vr
    >>> def cost(stock):
    ...     return lambda streams: (stock - streams["demand"].poisson(10)) ** 2
    >>> optimum = vr.neighbourhood_search(cost, 3, seed=1)
    >>> optimum.x, optimum.to_dict()["path"]
    (10, [3, 4, 6, 10])
    """

    x: Any
    value: Estimate
    path: Array
    settled: bool
    method: str
    runs: int
    seed: int
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields, in JSON's types.

        Returns
        -------
        dict
        """
        return text.plain({**vars(self), "value": self.value.to_dict()})

    def _parts(self) -> tuple[str, list[list[str]]]:
        heading = (
            f"{self.method}: {len(self.path) - 1:,} steps, {self.runs:,} runs, seed {self.seed}"
        )
        return heading, [
            ["start", _written(self.path[0])],
            ["x", _written(self.x)],
            ["objective at x", repr(self.value)],
        ]


def _written(point: Any) -> str:
    numbers = np.atleast_1d(point).tolist()
    written = ", ".join(f"{x:.4g}" if isinstance(x, float) else str(x) for x in numbers)
    return f"({written})" if np.ndim(point) else written
