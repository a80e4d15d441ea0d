"""Random search: scatter points, keep the best, and scatter again near those."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from variance.checks import Array, whole
from variance.optimise.results import Optimum
from variance.optimise.simulator import MOST_REPLICATIONS, Family, Options, Simulator
from variance.optimise.space import as_bounds, as_point
from variance.streams import Streams

Point = tuple[float, ...]
_ROUNDS = 10
# From one round to the next: the points, the replications of each, and the distance scattered.
_FEWER, _MORE, _NEARER = 0.7, 1.3, 0.7
_KEPT, _FEWEST = 0.2, 4
_TRIES = 100  # for each new point, since a draw may be infeasible or a repeat


def random_search(
    family: Family,
    start: Any,
    *,
    bounds: Any,
    integers: Any = False,
    feasible: Callable[[Any], bool] | None = None,
    points: int = 200,
    replications: int = 4,
    check: int = 200,
    **options: Unpack[Options],
) -> Optimum:
    """A good x within `bounds`, for an objective that may have jumps or many local minima.

    The first of ten rounds runs points drawn evenly. Each later one runs the best so far and new
    points near them: fewer and nearer each time, and on more replications. It is a heuristic.

    Parameters
    ----------
    family
        Returns the model for a decision x.
    start
        One of the first points, such as the present system: a number, or one for each variable.
    bounds
        A finite (low, high) pair, or one for each variable.
    integers
        Whether the variables are whole numbers: one flag, or one for each. With any, x is a tuple.
    feasible
        No x is run for which ``feasible(x)`` is false.
    points, replications
        The size of the first round. The search takes about 6.5 times their product in runs.
    check
        The fresh replications that estimate the objective at the answer.
    **options
        `objective`, `maximise`, `seed`, `workers`, `executor` and `progress`.

    Returns
    -------
    Optimum
        Its `path` has the start, and then the best point of each round.

    Examples
    --------
    >>> def family(x):
    ...     return lambda streams: (x - 7) ** 2 + streams["noise"].normal()
    >>> random_search(family, 0, bounds=(0, 20), integers=True, points=20, seed=1).x
    7
    """
    points = whole("points", points, _FEWEST, 10**6)
    replications = whole("replications", replications, 1, int(MOST_REPLICATIONS / _MORE**_ROUNDS))
    check = whole("check", check, 2, MOST_REPLICATIONS)
    box = _Box(start, bounds, integers, feasible)

    with Simulator(family, "Searching", options) as simulator:
        stream = Streams(simulator.seed)["(search)"]
        path, ranked, first = [box.start], [box.start], 0
        spacing = points ** (-1 / len(box.start))
        try:
            for turn in range(_ROUNDS):
                size = max(_FEWEST, round(points * _FEWER**turn))
                kept = ranked[: max(2, round(_KEPT * size))]
                reach = spacing * _NEARER ** (turn - 1) if turn else np.inf
                tried = box.scatter(stream, kept, size, reach)
                if len(tried) == 1 and not turn:
                    simulator.warn("No feasible point but the start was found. Narrow the bounds.")
                runs = round(replications * _MORE**turn)
                losses = simulator.losses([box.decision(point) for point in tried], first, runs)
                if losses.min() == np.inf:
                    raise ValueError(f"the objective is infinite at all {len(tried)} points tried")
                ranked, first = [tried[i] for i in np.argsort(losses, stable=True)], first + runs
                path.append(ranked[0])
        except KeyboardInterrupt:
            if len(path) == 1:
                raise
            simulator.warn("Interrupted: x is the best so far.")
        x = box.decision(path[-1])
        value = simulator.check(x, check)
    return Optimum(
        x, value, np.array([box.decision(point) for point in path]), not simulator.notes,
        "Random search", simulator.runs, simulator.seed, tuple(simulator.notes),
    )  # fmt: skip


class _Box:
    """The points that are allowed."""

    def __init__(self, start: Any, bounds: Any, integers: Any, feasible: Any) -> None:
        point, flags = as_point("start", start), np.asarray(integers)
        low, high = as_bounds(bounds, point)
        if not np.isfinite(high - low).all():
            raise ValueError(f"bounds must be finite for a random search, not {bounds!r}")
        if flags.dtype != bool or flags.shape not in ((), point.shape):
            raise ValueError(
                f"integers must be True or False, or one such for each variable, not {integers!r}"
            )
        if not (feasible is None or callable(feasible)):
            raise TypeError(f"feasible must be a function of x, not {feasible!r}")
        self._whole, self._single = np.broadcast_to(flags, point.size), point.ndim == 0
        if np.any(self._whole & (point % 1 != 0)):
            raise ValueError(f"start must be whole where integers is true, not {start!r}")
        self._low = np.where(self._whole, np.ceil(low), low)
        self._high = np.where(self._whole, np.floor(high), high)
        self._feasible = feasible or (lambda x: True)
        self.start: Point = tuple(point.ravel().tolist())
        if not self._feasible(self.decision(self.start)):
            raise ValueError(f"start must be feasible, and {start!r} is not")

    def decision(self, point: Point) -> Any:
        """`point` in the form that the family gets."""
        x = tuple(int(v) if is_whole else v for v, is_whole in zip(point, self._whole, strict=True))
        return x[0] if self._single else x if self._whole.any() else np.array(x)

    def scatter(self, stream: Any, kept: list[Point], size: int, reach: float) -> list[Point]:
        """`kept`, and new points up to `size` in all, each within `reach` of one of them."""
        points = dict.fromkeys(kept, True)
        room = size - len(kept)
        for draw in range(_TRIES * room):
            point = self._near(np.array(kept[draw % len(kept)]), reach, stream)
            if point not in points:
                points[point] = bool(self._feasible(self.decision(point)))
                if not (room := room - points[point]):
                    break
        return [point for point, allowed in points.items() if allowed]

    def _near(self, centre: Array, reach: float, stream: Any) -> Point:
        """A point drawn evenly within `reach`, which is a share of each variable's range."""
        # A whole number owns half a unit either side, and its neighbours are always within reach.
        half = self._whole / 2
        low, high = self._low - half, self._high + half
        if reach < np.inf:
            distance = np.maximum(reach * (high - low), 3 * half)
            low, high = centre - distance, centre + distance
        x = low + stream.random(len(centre)) * (high - low)
        return tuple(np.clip(np.where(self._whole, x.round(), x), self._low, self._high).tolist())
