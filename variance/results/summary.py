"""The joint estimate of all outputs, and the delta method on it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from variance.checks import Array, listed
from variance.outputs import named_outputs
from variance.results.estimate import Estimate, unwrapped
from variance.results.intervals import Shape
from variance.results.limits import Range, range_of
from variance.results.tails import UNMET_EVENTS, Tails
from variance.threads import one_thread

_STEP = 0.02  # in standard errors: small enough to be linear, large enough to beat rounding
_CANCELLED = 1e-16
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Layout:
    """Where each named output lies when all are laid end to end."""

    shapes: Mapping[str, tuple[int, ...]]

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Each output's place."""
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        return {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.shapes)}

    @cached_property
    def width(self) -> int:
        """The number of values in all."""
        return sum(map(math.prod, self.shapes.values()))

    def pick(self, values: Array, name: str) -> Any:
        """One output, in its own shape, from the last axis of `values`."""
        if name not in self.shapes:
            raise KeyError(f"there is no output {name!r}; there are {listed(self.shapes)}")
        shape = values.shape[:-1] + self.shapes[name]
        return unwrapped(values[..., self.columns[name]].reshape(shape).copy())


@dataclass(frozen=True)
class Summary:
    """The means, and roots of their covariance under this method and under crude Monte Carlo.

    The variance reduction is stated against `yardstick`, another such root, if there is one.
    Intervals are plain Student's if `student`, or if nothing is known of the `tails`. If the
    outputs are changes, `step` is the distance that they are taken over.
    """

    layout: Layout
    mean: Array
    freedom: Array
    root: Array
    crude_root: Array
    limits: Mapping[str, Range] = field(default_factory=dict)
    tails: Tails | None = None
    student: bool = False
    yardstick: Array | None = None
    step: Array | None = None

    def estimate(self, name: str, level: float) -> Estimate:
        """The estimate of one output."""
        fields = (self.mean, self.errors, self._reductions, self.freedom)
        mean, error, reduction, freedom = (self.layout.pick(field, name) for field in fields)
        shape = Shape(*(self.layout.pick(field, name) for field in vars(self.shape).values()))
        limits = range_of(name, self.limits)
        mean = np.clip(np.where(shape.trials > 0, np.clip(mean, 0, 1), mean), *limits)
        return Estimate(unwrapped(mean), error, reduction, freedom, level, limits, shape)

    def against_better(self, rival: "Summary") -> "Summary":
        """This summary, with `rival`'s crude errors wherever those are the smaller."""
        crude = self.crude_root.copy()
        for name in rival.layout.shapes:
            if self.layout.shapes.get(name) != rival.layout.shapes[name]:
                raise ValueError(f"crude_measures gives {name!r}, but measures has none like it")
            ours = crude[:, self.layout.columns[name]]
            theirs = rival.crude_root[:, rival.layout.columns[name]]
            np.copyto(ours, theirs, where=_lengths(theirs) < _lengths(ours))
        return replace(self, crude_root=crude)

    @cached_property
    def seen_errors(self) -> Array:
        """The standard errors that the runs show."""
        return _lengths(self.root)

    @cached_property
    def crude_errors(self) -> Array:
        """The standard errors of crude Monte Carlo with as many runs."""
        return _lengths(self.crude_root)

    @cached_property
    def errors(self) -> Array:
        """The standard errors to report, which claim no more than so many runs can show."""
        if self.tails is None or self.student:
            return self.seen_errors
        return np.maximum(self.seen_errors, self.tails.least_errors(self.crude_errors))

    @cached_property
    def shape(self) -> Shape:
        """The shape of every interval."""
        if self.tails is None or self.student:
            return Shape(*np.zeros((4, self.layout.width)))
        return self.tails.shape(self.seen_errors, self.crude_errors, self.freedom)

    @cached_property
    def _reductions(self) -> Array:
        rival = self.crude_root if self.yardstick is None else self.yardstick
        crude = _lengths(rival)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(crude == self.errors, 1.0, (crude / self.errors) ** 2)

    @one_thread
    def derive(self, function: Callable[[Mapping[str, Any]], Any]) -> "Summary":
        """The summary of a smooth function of the means, linearised along each row of the roots."""
        linear = _Linearised(function, self.layout, self.mean)
        root = linear.along(self.root)
        crude = root if self.crude_root is self.root else linear.along(self.crude_root)
        # Each result has the degrees of freedom of its inputs, in proportion to their effect on it.
        effects, scarcity = np.zeros((2, linear.layout.width))
        cubes = np.zeros((2, linear.layout.width))
        for name, move in linear.moves(self.errors):
            own = self.layout.pick(self.freedom, name)
            effects += move**2
            scarcity += move**2 / linear.matched(own, np.min(own, initial=np.inf))
            if self.tails is not None and not len(self.tails.loadings):
                both = self.tails.skewness, self.tails.crude_skewness
                cubes += move**3 * [linear.matched(self.layout.pick(s, name), 0) for s in both]
        most = self.freedom.max(initial=1)
        freedom = np.divide(effects, scarcity, out=np.full_like(effects, most), where=scarcity > 0)
        # Where the inputs' errors cancel, only rounding is left.
        for each in (root, crude):
            each[:, _lengths(each) ** 2 < _CANCELLED * effects] = 0
        tails = self.tails
        if tails is not None:
            unmet = self._unmet(linear, tails, flat=np.count_nonzero(root, axis=0) == 0)
            of_inputs = cubes / np.where(effects > 1e-200, effects, np.inf) ** 1.5
            tails = tails.derived(root, crude, effects > 0, unmet, of_inputs)
        yardstick = None if self.yardstick is None else linear.along(self.yardstick)
        parts = linear.layout, linear.value, freedom, root, crude
        return Summary(*parts, {}, tails, self.student, yardstick, self.step)

    def _unmet(self, linear: "_Linearised", tails: Tails, flat: Array) -> Array:
        """How far down and up an event that no run has met could move results that are `flat`."""
        unmet = np.zeros((2, len(flat)))
        never = tails.event & (self.crude_errors == 0)
        steps = never * (1 - 2 * self.mean) * UNMET_EVENTS / tails.counted
        for step in (steps - tails.unmet[0], tails.unmet[1]) if flat.any() else ():
            for _, move in linear.moves(step):
                unmet = np.maximum(unmet, [-move, move])
        return unmet * flat

    def after(self, first: "Summary") -> "Summary":
        """This summary with the outputs of `first` before its own, replacing any of one name."""
        kept = {n: s for n, s in self.layout.shapes.items() if n not in first.layout.shapes}
        places = np.arange(self.layout.width)
        columns = np.concatenate([places[:0], *(places[self.layout.columns[n]] for n in kept)])

        def joined(field: str) -> Array:
            ours = getattr(self, field)
            ours = ours if len(columns) == len(places) else ours[..., columns]
            return np.concatenate([getattr(first, field), ours], axis=-1)

        mean, freedom, root = map(joined, ("mean", "freedom", "root"))
        crude = root if all(s.crude_root is s.root for s in (self, first)) else joined("crude_root")
        limits = {name: ends for name, ends in self.limits.items() if name in kept}
        tails = self.tails and first.tails and self.tails.after(first.tails, columns)
        yardstick = None
        if self.yardstick is not None and first.yardstick is not None:
            yardstick = joined("yardstick")
        parts = Layout({**first.layout.shapes, **kept}), mean, freedom, root, crude
        return Summary(*parts, limits, tails, self.student, yardstick, self.step)


def _lengths(root: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", root, root))


class _Linearised:
    """A function of the means: its `value`, and how that changes as they move."""

    def __init__(
        self, function: Callable[[Mapping[str, Any]], Any], inputs: Layout, mean: Array
    ) -> None:
        self._function, self._inputs, self._mean = function, inputs, mean
        means = _Means(inputs, mean)
        with np.errstate(all="ignore"):
            centre = named_outputs(function(means))
        self._read = sorted(means.read)
        self.layout = Layout({name: np.shape(value) for name, value in centre.items()})
        self.value = self.flat(centre)

    def flat(self, outputs: Mapping[str, Any], rows: tuple[int, ...] = ()) -> Array:
        """The function's outputs, laid end to end."""
        sizes = ((name, math.prod(shape)) for name, shape in self.layout.shapes.items())
        parts = (np.reshape(outputs[name], (*rows, size)) for name, size in sizes)
        return np.concatenate([np.zeros((*rows, 0)), *parts], axis=-1)

    def along(self, rows: Array) -> Array:
        """The change for a move of the means by each row, from central differences.

        A function whose attribute `takes_rows` is true gets many moves at once, on a first axis.
        """
        changes = np.empty((len(rows), self.layout.width))
        parts: Any = range(len(rows))
        if getattr(self._function, "takes_rows", False):
            step = 1 + _CELLS_AT_ONCE // (rows.shape[1] + self.layout.width)
            parts = (slice(start, start + step) for start in range(0, len(rows), step))
        with np.errstate(all="ignore"):
            for part in parts:
                move = _STEP * rows[part]
                changes[part] = (self._at(move) - self._at(-move)) / (2 * _STEP)
        return changes

    def matched(self, values: Any, otherwise: float) -> Array:
        """`values` in the place of each output of their shape, and `otherwise` in the rest."""
        shapes = self.layout.shapes.items()
        return self.flat(
            {n: values if s == np.shape(values) else np.full(s, otherwise) for n, s in shapes}
        )

    def moves(self, steps: Array) -> Iterator[tuple[str, Array]]:
        """Each output that the function reads, and the change when it alone takes its `steps`."""
        for name in self._read:
            if steps[columns := self._inputs.columns[name]].any():
                move = np.zeros((1, len(steps)))
                move[0, columns] = steps[columns]
                yield name, np.nan_to_num(self.along(move)[0], posinf=0, neginf=0)

    def _at(self, move: Array) -> Array:
        means = _Means(self._inputs, self._mean + move)
        return self.flat(named_outputs(self._function(means)), move.shape[:-1])


class _Means(Mapping[str, Any]):
    """The means by name, remembering which were read."""

    def __init__(self, layout: Layout, values: Array) -> None:
        self._layout, self._values = layout, values
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        value = self._layout.pick(self._values, name)
        self.read.add(name)
        # NumPy's float divides by zero without raising.
        return np.float64(value) if type(value) is float else value

    def __contains__(self, name: object) -> bool:
        return name in self._layout.shapes

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.shapes)

    def __len__(self) -> int:
        return len(self._layout.shapes)
