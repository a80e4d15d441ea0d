"""Statistics of one run, in bounded memory.

What is seen within one run is dependent, so there is no interval here. Take one from replications,
or from `batch_means`.
"""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ccmodel import units
from variance.checks import Array, whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUFFER = 4096
"""Values wait in a list until there are this many, since NumPy digests them faster together."""
_MOST_PIECES = 2048


class Clock(Protocol):
    """A `simpy.Environment`, or anything else that tells the time."""

    @property
    def now(self) -> Any: ...


class Summary(NamedTuple):
    """A monitor's statistics. A time average has no `observations`."""

    min: float
    max: float
    mean: float
    deviation: float
    observations: int | None


class Monitor:
    """Weighted statistics, with an outline of the values' history for plots and batch means.

    The outline is a list of pieces: the number of the first value, its place on the x axis, the
    weight and the mean. Unless values are kept, neighbours merge as the run grows.
    """

    timed = True

    def __init__(self, name: str, keep: bool, digest: Callable[[], None]) -> None:
        self.name, self._keep, self._digest = name, keep, digest
        self._seen, self._weight, self._total, self._squares = 0, 0.0, 0.0, 0.0
        self._min = self._max = self._present = math.nan
        self._pieces: list[Array] = []
        self._end = 0.0

    def _absorb(self, places: Array, weights: Array, values: Array) -> None:
        """Add values that held from one of `places` to the next."""
        held = weights > 0
        weights, values, self._end = weights[held], values[held], float(places[-1])
        if not len(values):
            return
        weight, total = float(weights.sum()), float(weights @ values)
        self._squares += float(weights @ (values - total / weight) ** 2)
        if self._seen:
            shift = total / weight - self._total / self._weight
            self._squares += shift**2 * weight * self._weight / (weight + self._weight)
        self._min = min(float(values.min()), self._min if self._seen else math.inf)
        self._max = max(float(values.max()), self._max if self._seen else -math.inf)
        numbers = np.arange(self._seen, self._seen + len(values))
        self._pieces.append(np.array([numbers, places[:-1][held], weights, values]))
        self._seen += len(values)
        self._weight += weight
        self._total += total
        if not self._keep and self._stride > 1:
            numbers, places, weights, means = np.concatenate(self._pieces, axis=1)
            firsts = np.flatnonzero(numbers % self._stride == 0)
            weights, totals = np.add.reduceat([weights, weights * means], firsts, axis=1)
            self._pieces = [np.array([numbers[firsts], places[firsts], weights, totals / weights])]

    def _follow(self, times: Array, values: Array, scales: Array) -> None:
        """Add values that held from each of `times`, with `scales` as the weights of that time.

        The last is the present value. If it has no weight, it is nothing new for the extremes.
        """
        self._absorb(times, np.diff(times) * scales[:-1], values[:-1])
        self._present = values[-1] if scales[-1] or not self._seen else self._min

    @property
    def _stride(self) -> int:
        """The values in a piece: a power of two."""
        return 1 if self._keep else 1 << (max(0, self._seen - 1) // _MOST_PIECES).bit_length()

    def outline(self) -> tuple[Array, Array, Array, int]:
        """The history in pieces, for plots and batch means.

        Returns
        -------
        edges, weights, means : arrays
            Where each piece starts and ends, its length, and its mean.
        stride : int
            The values in a piece. It is 1 if they are kept, and otherwise grows with the run.
        """
        self._digest()
        _, places, weights, means = np.concatenate([np.empty((4, 0)), *self._pieces], axis=1)
        return np.append(places, self._end), weights, means, self._stride

    def _kept(self) -> tuple[Array, Array, Array]:
        if not self._keep:
            raise ValueError(f"{self.name!r} has not kept its values; create it with keep=True")
        return self.outline()[:3]

    def summary(self) -> Summary:
        """The statistics up to now.

        Returns
        -------
        Summary
            The `min`, `max`, `mean` and `deviation`, and a tally's number of `observations`.
        """
        self._digest()
        count, freedom = (None, self._weight) if self.timed else (self._seen, self._weight - 1)
        # A constant leaves only rounding in the squares.
        squares = self._squares if self._min < self._max else 0.0
        deviation = math.sqrt(squares / freedom) if freedom > 0 else math.nan
        present = float(self._present)
        if not self._seen:
            return Summary(present, present, present, deviation, count)
        ends = [self._min, self._max, present] if self.timed else [self._min, self._max]
        return Summary(min(ends), max(ends), self._total / self._weight, deviation, count)

    @property
    def mean(self) -> float:
        """The mean: NaN before any observation, and a level's value before any time has passed."""
        return self.summary().mean

    @property
    def deviation(self) -> float:
        """The standard deviation of the values, which says nothing of the mean's precision."""
        return self.summary().deviation

    @property
    def min(self) -> float:
        """The lowest value. One that a level left at the instant it took it does not count."""
        return self.summary().min

    @property
    def max(self) -> float:
        """The highest value, likewise."""
        return self.summary().max

    @property
    def total(self) -> float:
        """The sum of the observations, or the area under a level."""
        self._digest()
        return self._total

    @property
    def values(self) -> Array:
        """Each observation, or each value that a level held. It needs ``keep=True``."""
        return self._kept()[2]

    @property
    def times(self) -> Array:
        """When a level took each of its `values`, and then the present. It needs ``keep=True``."""
        if not self.timed:
            raise AttributeError("a Tally numbers its observations, and does not keep their times")
        return self._kept()[0]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The values in order, with their running mean. A long run shows means of stretches.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The plot.
        """
        from ccmodel.plots.monitors import history

        return history(self, ax=ax)

    def histogram(self, ax: "Axes | None" = None) -> "Axes":
        """The share of observations, or of time, at each value. It needs ``keep=True``.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The plot.
        """
        from ccmodel.plots.monitors import histogram

        return histogram(self, ax=ax)

    def __repr__(self) -> str:
        known = (f"{k}={v:.6g}" for k, v in self.summary()._asdict().items() if v is not None)
        return f"<{type(self).__name__} {self.name!r}: {', '.join(known)}>"


class Tally(Monitor):
    """Statistics of observations, such as waits.

    Parameters
    ----------
    env
        The SimPy environment. Only a `warmup` needs it.
    name
        The name in reports and plots.
    warmup
        The time, from now, in which observations are ignored.
    skip
        The number that are ignored after that.
    keep
        Whether to keep the `values`, as `histogram` needs.

    Examples
    --------
    >>> waits = Tally(name="wait", keep=True)
    >>> waits.add(1)
    >>> waits.extend([2, 6])
    >>> waits.count, waits.mean, waits.summary().max
    (3, 3.0, 6.0)
    >>> waits.outline()[2]
    array([1., 2., 6.])
    >>> waits.plot().get_ylabel(), waits.histogram().get_ylabel()
    ('wait', 'share of observations')
    """

    timed = False

    def __init__(
        self,
        env: Clock | None = None,
        *,
        name: str = "value",
        warmup: float = 0.0,
        skip: int = 0,
        keep: bool = False,
    ) -> None:
        super().__init__(name, keep, self._count_pending)
        if env is None and warmup:
            raise ValueError("a warmup is a time, so it needs env; `skip` counts observations")
        self._env = env if warmup else None
        self._start = 0.0 if env is None else end_of_warmup(env, warmup)
        self._skip = self._first = whole("skip", skip, 0)
        self._pending: list[float] = []

    def add(self, value: float) -> None:
        """Record one observation.

        Parameters
        ----------
        value
            A finite number.
        """
        if not math.isfinite(value):
            raise ValueError(f"{self.name!r} takes finite numbers, not {value!r}")
        if self._env is None or self._env.now >= self._start:
            self._pending.append(value)
            if len(self._pending) >= BUFFER:
                self._digest()

    def extend(self, values: Iterable[float]) -> None:
        """Record several observations.

        Parameters
        ----------
        values
            Finite numbers.
        """
        array = np.array(values if isinstance(values, np.ndarray) else list(values), float)
        if array.ndim != 1 or not np.isfinite(array).all():
            raise ValueError(f"{self.name!r} takes a list of finite numbers")
        if self._env is None or self._env.now >= self._start:
            self._digest()
            self._count(array)

    @property
    def count(self) -> int:
        """The number of observations."""
        self._digest()
        return self._seen

    def _count_pending(self) -> None:
        if self._pending:
            self._count(np.array(self._pending, float))
            self._pending.clear()

    def _count(self, values: Array) -> None:
        values, self._skip = values[self._skip :], max(0, self._skip - len(values))
        places = self._first + self._seen + np.arange(len(values) + 1) + 0.5
        self._absorb(places, np.ones(len(values)), values)


class Level(Monitor):
    """A quantity that keeps its `value` between changes, such as a queue's length.

    Its statistics are weighted by time, and run from the end of `warmup` to the present.

    Parameters
    ----------
    env
        The SimPy environment, or anything else with a `now`.
    value
        The value at first.
    name
        The name in reports and plots.
    warmup
        The time, from now, that the statistics leave out.
    keep
        Whether to keep the `values` and `times`, as `histogram` needs.

    Examples
    --------
    >>> import simpy
    >>> env = simpy.Environment()
    >>> beds = Level(env, 2)
    >>> env.run(until=3)
    >>> beds.value += 4
    >>> env.run(until=4)
    >>> beds.mean, beds.max
    (3.0, 6.0)
    """

    def __init__(
        self,
        env: Clock,
        value: float = 0,
        *,
        name: str = "level",
        warmup: float = 0.0,
        keep: bool = False,
    ) -> None:
        super().__init__(name, keep, self._hold_pending)
        self._env, self._start = env, end_of_warmup(env, warmup)
        self._pending: list[float] = []
        self.value = value

    @property
    def value(self) -> Any:
        """The present value. Set it, or change it with ``level.value += 1``."""
        return self._present

    @value.setter
    def value(self, value: float) -> None:
        if not math.isfinite(value):
            raise ValueError(f"{self.name!r} takes finite numbers, not {value!r}")
        self._present = value
        self._pending += self._env.now, value
        if len(self._pending) >= BUFFER:
            self._digest()

    def _correct(self, value: float) -> None:
        """Say that the value has been this since it was last set or summed up."""
        self._present = self._pending[-1] = value

    def _hold_pending(self) -> None:
        latest = [self._env.now, self._present]
        if self._pending != latest:
            times, values = np.array(self._pending + latest, float).reshape(-1, 2).T
            self._pending = latest
            times = times.clip(self._start, times[-1])
            self._absorb(times, np.diff(times), values[:-1])


def end_of_warmup(env: Clock, warmup: float) -> float:
    """The time at which a warm-up that starts now is over."""
    if not hasattr(env, "now"):
        raise TypeError(f"the first argument must be the environment, not {env!r}")
    with units.field("warmup"):
        return env.now + units.number(warmup, most=math.inf)
