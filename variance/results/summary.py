"""The joint estimate of all outputs, and the delta method on it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from variance.checks import Array, listed
from variance.models import named_outputs
from variance.results.estimate import Estimate, unwrapped
from variance.results.limits import Range, range_of

_STEP = 0.02  # in standard errors: small enough to be linear, large enough to beat rounding
_CANCELLED = 1e-16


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
    """The means, and roots of their covariance under this method and under crude Monte Carlo."""

    layout: Layout
    mean: Array
    freedom: Array
    root: Array
    crude_root: Array
    limits: Mapping[str, Range] = field(default_factory=dict)

    def estimate(self, name: str, level: float) -> Estimate:
        """The estimate of one output."""
        fields = (self.mean, self._errors, self._reductions, self.freedom)
        mean, error, reduction, freedom = (self.layout.pick(field, name) for field in fields)
        limits = range_of(name, self.limits)
        return Estimate(unwrapped(np.clip(mean, *limits)), error, reduction, freedom, level, limits)

    def against_better(self, rival: "Summary") -> "Summary":
        """This summary, with `rival`'s crude errors wherever those are the smaller."""
        crude = self.crude_root.copy()
        for name in rival.layout.shapes:
            if self.layout.shapes.get(name) != rival.layout.shapes[name]:
                raise ValueError(f"crude_measures gives {name!r}, but measures has none like it")
            ours = crude[:, self.layout.columns[name]]
            theirs = rival.crude_root[:, rival.layout.columns[name]]
            np.copyto(ours, theirs, where=(theirs**2).sum(axis=0) < (ours**2).sum(axis=0))
        return replace(self, crude_root=crude)

    @cached_property
    def _errors(self) -> Array:
        return np.linalg.norm(self.root, axis=0)

    @cached_property
    def _reductions(self) -> Array:
        crude = np.linalg.norm(self.crude_root, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(crude == self._errors, 1.0, (crude / self._errors) ** 2)

    def derive(self, function: Callable[[Mapping[str, Any]], Any]) -> "Summary":
        """The summary of a smooth function of the means, linearised along each row of the roots."""
        means = _Means(self.layout, self.mean)
        with np.errstate(all="ignore"):
            centre = named_outputs(function(means))
        layout = Layout({name: np.shape(value) for name, value in centre.items()})

        def flat(outputs: Mapping[str, Any]) -> Array:
            return np.concatenate([np.zeros(0), *(np.ravel(outputs[n]) for n in layout.shapes)])

        def at(point: Array) -> Array:
            return flat(named_outputs(function(_Means(self.layout, point))))

        def along(root: Array) -> Array:
            with np.errstate(all="ignore"):
                rises = [at(self.mean + move) - at(self.mean - move) for move in _STEP * root]
            return np.reshape(rises, (len(root), layout.width)) / (2 * _STEP)

        root = along(self.root)
        crude = root if self.crude_root is self.root else along(self.crude_root)
        # Each result has the degrees of freedom of its inputs, in proportion to their effect on it.
        effects, scarcity = np.zeros((2, layout.width))
        for name in sorted(means.read):
            move = np.zeros((1, self.layout.width))
            move[0, self.layout.columns[name]] = self._errors[self.layout.columns[name]]
            effect = np.nan_to_num(along(move)[0]) ** 2
            own = self.layout.pick(self.freedom, name)
            least = np.min(own, initial=np.inf)
            spread = {
                n: own if s == np.shape(own) else np.full(s, least)
                for n, s in layout.shapes.items()
            }
            effects, scarcity = effects + effect, scarcity + effect / flat(spread)
        most = self.freedom.max(initial=1)
        freedom = np.divide(effects, scarcity, out=np.full(layout.width, most), where=scarcity > 0)
        # Where the inputs' errors cancel, only rounding is left.
        root, crude = (
            np.where((r**2).sum(axis=0) < _CANCELLED * effects, 0, r) for r in (root, crude)
        )
        return Summary(layout, flat(centre), freedom, root, crude)

    def after(self, first: "Summary") -> "Summary":
        """This summary with the outputs of `first` before its own, replacing any of one name."""
        kept = {n: s for n, s in self.layout.shapes.items() if n not in first.layout.shapes}
        places = np.arange(self.layout.width)
        columns = np.concatenate([places[:0], *(places[self.layout.columns[n]] for n in kept)])
        mean, freedom, root, crude = (
            np.concatenate([getattr(first, field), getattr(self, field)[..., columns]], axis=-1)
            for field in ("mean", "freedom", "root", "crude_root")
        )
        crude = root if all(s.crude_root is s.root for s in (self, first)) else crude
        limits = {name: ends for name, ends in self.limits.items() if name in kept}
        return Summary(Layout({**first.layout.shapes, **kept}), mean, freedom, root, crude, limits)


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

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.shapes)

    def __len__(self) -> int:
        return len(self._layout.shapes)
