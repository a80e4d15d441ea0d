"""A search among whole numbers, on fixed random numbers."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, product
from typing import Any, Unpack

import numpy as np

from variance.checks import whole
from variance.optimise.results import Optimum
from variance.optimise.simulator import MOST_REPLICATIONS, Family, Options, Simulator
from variance.optimise.space import as_bounds, as_point

Point = tuple[int, ...]
_LONGEST_STRIDE = 1024


def neighbourhood_search(
    family: Family,
    start: Any,
    *,
    bounds: Any = None,
    feasible: Callable[[Any], bool] | None = None,
    neighbours: Callable[[Any], Iterable[Any]] | None = None,
    replications: int = 100,
    check: int = 200,
    cap: int = 1_000_000,
    **options: Unpack[Options],
) -> Optimum:
    """A local minimum of the objective of ``family(x)``, for x a whole number or a tuple of them.

    The search moves to its best neighbour until none is better.

    Parameters
    ----------
    family : callable
        Returns the model for a decision x.
    start : int or sequence of int
        The first x.
    bounds : optional
        A (low, high) pair, or one for each variable, with None for no limit.
    feasible : callable, optional
        Says whether an x is allowed. No other is run.
    neighbours : callable, optional
        Lists those of an x. By default they differ by 1 in one variable or, failing those, in two.
    replications : int
        The runs at each x, on the same random numbers at every one.
    check : int
        The fresh replications that estimate the objective at the answer.
    cap : int
        The most runs in all.
    **options
        `objective`, `maximise`, `seed`, `workers`, `executor` and `progress`: see
        docs/optimising.md.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> def cost(stock):
    ...     return lambda streams: (stock - streams["demand"].poisson(10)) ** 2
    >>> neighbourhood_search(cost, 3, bounds=(0, 20), seed=1).x
    10
    """
    replications = whole("replications", replications, 1, MOST_REPLICATIONS)
    check = whole("check", check, 2, MOST_REPLICATIONS)
    cap = whole("cap", cap, replications + check)
    for name, function in (("feasible", feasible), ("neighbours", neighbours)):
        if not (function is None or callable(function)):
            raise TypeError(f"{name} must be a function of x, not {function!r}")
    lattice = _Lattice(start, bounds, feasible, neighbours)

    with Simulator(family, "Searching", options) as simulator:
        search = _Search(simulator, lattice, replications, (cap - check) // replications)
        try:
            while search.improve():
                pass
        except KeyboardInterrupt:
            simulator.warn("Interrupted: x is the best so far.")
        if search.capped:
            simulator.warn(f"The cap of {cap:,} runs was reached: x is the best so far.")
        x = lattice.decision(search.path[-1])
        if search.losses[search.path[-1]] == np.inf:
            raise ValueError(f"the objective is infinite at {x!r} and at the neighbours tried")
        value = simulator.check(x, check)
    path = np.array([lattice.decision(point) for point in search.path])
    return Optimum(
        x, value, path, not simulator.notes, "Neighbourhood search", simulator.runs, simulator.seed,
        tuple(simulator.notes),
    )  # fmt: skip


class _Lattice:
    """The points that are allowed, and which are next to which."""

    def __init__(self, start: Any, bounds: Any, feasible: Any, neighbours: Any) -> None:
        point = as_point("start", start)
        self._shape, self._feasible, self.own_neighbours = point.shape, feasible, neighbours
        self._low, self._high = as_bounds(bounds, point)
        self.start = self._point("start", start)
        if not self.allows(self.start):
            raise ValueError(f"start must be feasible, and {start!r} is not")

    def _point(self, name: str, value: Any) -> Point:
        point = as_point(name, value)
        if point.shape != self._shape or np.any(point % 1):
            raise ValueError(f"{name} must have a whole number for each variable, not {value!r}")
        return tuple(map(int, point.ravel()))

    def decision(self, point: Point) -> Any:
        """`point` in the form in which the user gave the start."""
        return point if self._shape else point[0]

    def allows(self, point: Point) -> bool:
        inside = np.all((self._low <= point) & (self._high >= point))
        return bool(inside and (self._feasible is None or self._feasible(self.decision(point))))

    def rings(self, point: Point) -> Iterator[Iterable[Point]]:
        """The neighbours of `point`, the nearer ones first."""
        if self.own_neighbours is not None:
            yield (self._point("a neighbour", x) for x in self.own_neighbours(self.decision(point)))
        else:
            yield from (_changed(point, count) for count in (1, 2))


def _changed(point: Point, count: int) -> Iterator[Point]:
    for variables in combinations(range(len(point)), count):
        for moves in product((-1, 1), repeat=count):
            change = dict(zip(variables, moves, strict=True))
            yield tuple(x + change.get(i, 0) for i, x in enumerate(point))


class _Search:
    """The `path` so far, and the loss at every point that has been run."""

    def __init__(
        self, simulator: Simulator, lattice: _Lattice, replications: int, most_points: int
    ) -> None:
        self._simulator, self._lattice = simulator, lattice
        self._replications, self._most_points = replications, most_points
        self.losses: dict[Point, float] = {}
        self.path, self.capped = [lattice.start], False
        self._run(self.path)

    def improve(self) -> bool:
        """Move to the best neighbour, and on that way in growing strides while it pays."""
        here = self.path[-1]
        if not any(self._move_to_best(ring) for ring in self._lattice.rings(here)):
            return False
        stride = 2 * np.subtract(self.path[-1], here)
        while self._lattice.own_neighbours is None and abs(stride).max() <= _LONGEST_STRIDE:
            if not self._move_to_best([tuple((self.path[-1] + stride).tolist())]):
                break
            stride *= 2
        return True

    def _move_to_best(self, points: Iterable[Point]) -> bool:
        allowed = [point for point in dict.fromkeys(points) if self._lattice.allows(point)]
        self._run([point for point in allowed if point not in self.losses])
        # On a tie the present point wins, as it comes first.
        best = min([self.path[-1], *allowed], key=lambda point: self.losses.get(point, np.inf))
        if best == self.path[-1]:
            return False
        self.path.append(best)
        return True

    def _run(self, points: list[Point]) -> None:
        room = self._most_points - len(self.losses)
        self.capped |= len(points) > room
        decisions = [self._lattice.decision(point) for point in points[:room]]
        losses = self._simulator.losses(decisions, 0, self._replications)
        self.losses.update(zip(points, losses.tolist(), strict=False))
