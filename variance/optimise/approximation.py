"""Projected stochastic approximation: small steps against a noisy gradient."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from variance.checks import Array, one_of, positive, whole
from variance.optimise.results import Optimum
from variance.optimise.simulator import MOST_REPLICATIONS, Family, Options, Simulator
from variance.optimise.space import as_bounds, as_point
from variance.streams import Batch

# Gains fall as n^-0.6 and differences narrow as n^-1/6, which suits averaged iterates.
_GAIN_DECAY, _STEP_DECAY = 0.6, 1 / 6
# As shares of a variable's range.
_FIRST_MOVE, _FIRST_STEP = 0.1, 0.025


def stochastic_approximation(
    family: Family,
    start: Any,
    *,
    bounds: Any = None,
    project: Callable[[Any], Any] | None = None,
    gradient: str = "finite-difference",
    iterations: int = 500,
    replications: int = 2,
    gain: float | Callable[[int], float] | None = None,
    step: Any = None,
    check: int = 200,
    **options: Unpack[Options],
) -> Optimum:
    """A local minimum of the expected objective of ``family(x)``, for continuous x.

    Each iteration estimates the gradient from `replications` on common random numbers, at two
    points for each variable ("finite-difference") or two in all ("simultaneous"), `step` either
    side of x. It moves against that by a `gain`, which by default adapts, and then back into the
    `bounds` or through `project`. The answer averages the later half of the iterates, and `check`
    fresh replications estimate its value.
    """
    point = as_point("start", start)
    one_of("gradient", gradient, ["finite-difference", "simultaneous"])
    iterations = whole("iterations", iterations, 2, 10**7)
    replications = whole("replications", replications, 1, MOST_REPLICATIONS)
    check = whole("check", check, 2, MOST_REPLICATIONS)
    region = _Region(point, bounds, project)
    steps = _FIRST_STEP * region.scale if step is None else _steps(step, point)
    gains = _Gains(gain, alike=project is not None)
    simultaneous = gradient == "simultaneous"

    with Simulator(family, "Optimising", options) as simulator:
        points_each = 2 if simultaneous else 2 * point.size
        simulator.expected = iterations * points_each * replications + check
        path, flat = [region.nearest(point.ravel())], True
        try:
            for n in range(1, iterations + 1):
                directions = _signs(simulator.seed, n, point.size) if simultaneous else None
                reach = steps / n**_STEP_DECAY
                first = (n - 1) * replications
                slope = _slope(simulator, region, path[-1], reach, directions, first, replications)
                flat = flat and not slope.any()
                move = gains.next(n, slope, region.extent(path[-1])) * slope
                path.append(region.nearest(path[-1] - move))
                gains.moved(path[-1] - path[-2])
        except KeyboardInterrupt:
            if len(path) == 1:
                raise
            simulator.warn(f"Interrupted after {len(path) - 1:,} iterations.")
        later = np.array(path[len(path) // 2 :])
        if flat:
            simulator.warn("The objective never changed, so x never moved. Raise step.")
        if not simulator.notes and _is_drifting(later, region.scale):
            simulator.warn(
                "The iterates were still moving one way. Raise iterations or gain, or start from x."
            )
        x = region.decision(region.nearest(later.mean(axis=0)))
        value = simulator.check(x, check)
    return Optimum(
        x, value, np.reshape(path, (-1, *point.shape)), not simulator.notes,
        f"Stochastic approximation ({gradient})", simulator.runs, simulator.seed,
        tuple(simulator.notes),
    )  # fmt: skip


class _Region:
    """Where x may go, and the `scale` of each variable."""

    def __init__(self, start: Array, bounds: Any, project: Callable[[Any], Any] | None) -> None:
        if not (project is None or callable(project)):
            raise TypeError(f"project must be a function of x, not {project!r}")
        self.low, self.high = as_bounds(bounds, start)
        if np.any(self.low == self.high):
            raise ValueError(f"bounds must leave each variable some room, unlike {bounds!r}")
        self._project, self._single = project, start.ndim == 0
        self._start, self._furthest = start.ravel(), np.zeros(start.size)
        self._width = self.high - self.low
        size = np.where(start == 0, 1.0, abs(start)).ravel()
        self.scale = np.where(np.isfinite(self._width), self._width, size)

    def extent(self, x: Array) -> Array:
        """The width to be searched: that of the bounds, or else one that grows as x travels."""
        self._furthest = np.maximum(self._furthest, abs(x - self._start))
        guess = 4 * np.clip(self._furthest, self.scale, 1e6 * self.scale)
        return np.where(np.isfinite(self._width), self._width, guess)

    def decision(self, x: Array) -> Any:
        """`x` in the form in which the user gave the start."""
        return x.item() if self._single else x.copy()

    def nearest(self, x: Array) -> Array:
        if self._project is not None:
            projected = as_point("what project returns", self._project(self.decision(x))).ravel()
            if projected.shape != x.shape:
                raise ValueError(f"project must return {x.size} numbers, not {projected.size}")
            x = projected
        return np.clip(x, self.low, self.high)


class _Gains:
    """The user's gains, or else ones that need no knowledge of the objective's scale.

    Those divide by the gradient's recent size, and fall only when x turns back (Kesten's rule).
    """

    def __init__(self, gain: Any, *, alike: bool) -> None:
        self._gain = gain if gain is None or callable(gain) else positive("gain", gain)
        # Unequal gains and a slanting boundary would come to rest at the wrong point.
        self._pool: Callable[[Any], Any] = np.mean if alike else np.asarray
        self._square: Any = 0.0
        self._turns: Any = 0
        self._last_move: Any = None

    def next(self, n: int, slope: Array, extent: Array) -> Any:
        if callable(self._gain):
            return positive(f"gain({n})", self._gain(n))
        if self._gain is not None:
            return self._gain / n**_GAIN_DECAY
        # The huge gradients of a poor start are soon forgotten.
        self._square += (self._pool(slope**2) - self._square) * 5 / (n + 4)
        move = _FIRST_MOVE * self._pool(extent) / (1 + self._turns) ** _GAIN_DECAY
        return move / np.sqrt(np.where(self._square > 0, self._square, 1.0))

    def moved(self, move: Array) -> None:
        if self._last_move is not None:
            self._turns += self._pool(move * self._last_move) <= 0
        self._last_move = move


def _slope(
    simulator: Simulator,
    region: _Region,
    x: Array,
    reach: Array,
    signs: Array | None,
    first: int,
    replications: int,
) -> Array:
    """Central differences along each axis, or along `signs`, without leaving the bounds."""
    moves = np.diag(reach) if signs is None else (signs * reach)[None]
    ahead, behind = (np.clip(x + side * moves, region.low, region.high) for side in (1, -1))
    points = [region.decision(point) for point in (*ahead, *behind)]
    losses = simulator.losses(points, first, replications)
    if not np.isfinite(losses).all():
        where = points[int(np.argmin(np.isfinite(losses)))]
        raise ValueError(f"the objective is infinite at {where!r}; keep x from there with bounds")
    return (losses[: len(moves)] - losses[len(moves) :]) / (ahead - behind).sum(axis=0)


def _signs(seed: int, iteration: int, count: int) -> Array:
    return np.sign(Batch(seed, [iteration]).uniforms("(perturbation)", count)[0] - 0.5)


def _steps(step: Any, point: Array) -> Array:
    if np.shape(step) not in ((), point.shape):
        raise ValueError(f"step must be one number, or one for each variable, not {step!r}")
    return np.array([positive("step", s) for s in np.broadcast_to(step, point.size).tolist()])


def _is_drifting(iterates: Array, scale: Array) -> bool:
    """Whether some variable went a fair way, and much further than a random walk would have."""
    moves = np.diff(iterates, axis=0)
    net = abs(moves.sum(axis=0))
    return bool(np.any((net > 0.01 * scale) & (net > 3 * np.sqrt((moves**2).sum(axis=0)))))
