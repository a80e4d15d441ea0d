"""Projected stochastic approximation: small steps against a noisy gradient."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from scipy.special import stdtrit

from variance.checks import Array, positive, whole
from variance.optimise.objective import Gradient
from variance.optimise.results import Optimum
from variance.optimise.simulator import MOST_REPLICATIONS, Family, Options, Simulator
from variance.optimise.space import as_bounds, as_point
from variance.streams import Batch

# Gains fall as n^-0.6 and differences narrow as n^-1/6, which suits averaged iterates.
_GAIN_DECAY, _STEP_DECAY = 0.6, 1 / 6
# As shares of a variable's range.
_FIRST_MOVE, _FIRST_STEP = 0.1, 0.025
_CHECK_GROUPS, _FALSE_ALARMS = 25, 0.01


def stochastic_approximation(
    family: Family,
    start: Any,
    *,
    bounds: Any = None,
    project: Callable[[Any], Any] | None = None,
    gradient: Gradient = "finite-difference",
    iterations: int = 500,
    replications: int = 2,
    gain: float | Callable[[int], float] | None = None,
    step: Any = None,
    check: int = 200,
    **options: Unpack[Options],
) -> Optimum:
    """A local minimum of the expected objective of ``family(x)``, for continuous x.

    Each iteration estimates the gradient on new random numbers, moves against it, and goes back
    into the feasible set. The answer averages the later half of the iterates.

    Parameters
    ----------
    family
        Returns the model for a decision x.
    start
        The first x: a number, or one for each variable.
    bounds
        A (low, high) pair, or one for each variable, with None for no limit.
    project
        Returns the nearest point of a convex feasible set.
    gradient
        "finite-difference" runs two points for each variable, and "simultaneous" two in all. Or
        give the model's own gradient of the objective, which takes one point: the name of an
        output, or a function of x and the means. It is checked against a difference at the end.
    iterations, replications
        The number of moves, and the runs at each point of each.
    gain
        The move for a unit of gradient. A number a gives a / n^0.6 at iteration n, and a function
        gives ``gain(n)``. By default it adapts.
    step
        Half the width of the first difference. By default, 2.5% of the bounds' width or of `start`.
    check
        The fresh replications that estimate the objective at the answer.
    **options
        `objective`, `maximise`, `seed`, `workers`, `executor` and `progress`.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> def family(x):
    ...     def model(streams):
    ...         miss = x - streams["target"].normal(3, 0.1)
    ...         return {"cost": miss**2, "slope": 2 * miss}
    ...     return model
    >>> best = stochastic_approximation(family, 1.0, objective="cost", gradient="slope", seed=1)
    >>> round(best.x, 1)
    3.0
    """
    point = as_point("start", start)
    if not (callable(gradient) or isinstance(gradient, str)):
        raise ValueError(f"gradient must be a name or a function, not {gradient!r}")
    iterations = whole("iterations", iterations, 2, 10**7)
    replications = whole("replications", replications, 1, MOST_REPLICATIONS)
    check = whole("check", check, 2, MOST_REPLICATIONS)
    region = _Region(point, bounds, project)
    steps = _FIRST_STEP * region.scale if step is None else _steps(step, point)
    gains = _Gains(gain, alike=project is not None)
    simultaneous = gradient == "simultaneous"
    own = not simultaneous and gradient != "finite-difference"

    with Simulator(family, "Optimising", options) as simulator:
        points_each = 1 if own else 2 if simultaneous else 2 * point.size
        simulator.expected = iterations * points_each * replications + check * (3 if own else 1)
        path, flat = [region.nearest(point.ravel())], True
        try:
            for n in range(1, iterations + 1):
                x, first = path[-1], (n - 1) * replications
                if own:
                    slope = _own_slope(simulator, region.decision(x), gradient, first, replications)
                else:
                    signs = _signs(simulator.seed, n, point.size) if simultaneous else None
                    reach = steps / n**_STEP_DECAY
                    slope = _slope(simulator, region, x, reach, signs, first, replications)
                flat = flat and not slope.any()
                move = gains.next(n, slope, region.extent(x)) * slope
                path.append(region.nearest(x - move))
                gains.moved(path[-1] - path[-2])
        except KeyboardInterrupt:
            if len(path) == 1:
                raise
            simulator.warn(f"Interrupted after {len(path) - 1:,} iterations.")
        later = np.array(path[len(path) // 2 :])
        if flat and own:
            simulator.warn("The gradient was always 0, so x never moved. Use finite differences.")
        elif flat:
            simulator.warn("The objective never changed, so x never moved. Raise step.")
        if not simulator.notes and _is_drifting(later, region.scale):
            simulator.warn(
                "The iterates were still moving one way. Raise iterations or gain, or start from x."
            )
        x = region.nearest(later.mean(axis=0))
        if own:
            move = steps * _signs(simulator.seed, 0, point.size)
            _check_gradient(simulator, region, x, move, gradient, check)
        value = simulator.check(region.decision(x), check)
    return Optimum(
        region.decision(x), value, np.reshape(path, (-1, *point.shape)), not simulator.notes,
        f"Stochastic approximation ({'own gradient' if own else gradient})", simulator.runs,
        simulator.seed, tuple(simulator.notes),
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


def _own_slope(
    simulator: Simulator, decision: Any, gradient: Gradient, first: int, replications: int
) -> Array:
    (sample,) = simulator.run([decision], first, replications)
    if not first:
        sample.value()  # a wrong objective should not wait until the end to be found
    return simulator.sign * sample.slopes(gradient, replications)[0]


def _check_gradient(
    simulator: Simulator, region: _Region, x: Array, move: Array, gradient: Gradient, count: int
) -> None:
    """Warn unless the gradient, integrated from x − move to x + move, is the objective's change."""
    ends = [np.clip(x + side * move, region.low, region.high) for side in (-1, 1)]
    samples = simulator.fresh([region.decision(end) for end in ends], count)
    size = max(1, count // _CHECK_GROUPS)
    before, after = (sample.values(size) for sample in samples)
    early, late = (sample.slopes(gradient, size) @ (ends[1] - ends[0]) for sample in samples)
    if not np.isfinite([before, after]).all():
        return
    misses = after - before - (early + late) / 2
    error = misses.std(ddof=1) / len(misses) ** 0.5
    noise = stdtrit(len(misses) - 1, 1 - _FALSE_ALARMS / 2) * error
    # The trapezium rule can be this far out, if the gradient is monotone between the ends.
    curvature = abs(np.mean(late - early)) / 2
    if abs(misses.mean()) > noise + curvature + 1e-9 * abs(after).max():
        simulator.warn(
            f"The gradient disagrees with the objective, so x may be far from the optimum. Across "
            f"x it gives a change of {np.mean(early + late) / 2:.3g}, but the objective changes by "
            f"{np.mean(after - before):.3g}. Check it, or use finite differences if outputs jump."
        )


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
