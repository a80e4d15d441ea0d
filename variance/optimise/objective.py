"""The number to make small or large, worked out from a model's outputs."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from variance.checks import Array, listed
from variance.lists import EACH
from variance.models import Model, named_outputs
from variance.results.estimate import Estimate
from variance.results.intervals import Shape, likely_skewness

Objective = str | Callable[[Any, Mapping[str, Any]], Any] | None
"""The name of an output or measure, or a function of the decision and the means."""
Gradient = str | Callable[[Any, Mapping[str, Any]], Any]
"""Likewise, for the derivatives of the objective."""

_JACKKNIFE_GROUPS = 50


@dataclass(frozen=True)
class Sample:
    """The `outputs` of some replications of the `model` for one `decision`."""

    objective: Objective
    decision: Any
    model: Model
    outputs: dict[str, Array]

    def __len__(self) -> int:
        return len(next(iter(self.outputs.values())))

    def value(self) -> float:
        """The objective at the means of all the replications."""
        return float(self.values(len(self))[0])

    def values(self, size: int) -> Array:
        """The objective at the means of each `size` consecutive replications."""
        return self._at(self._means(size))

    def estimate(self) -> Estimate:
        """`value` with its standard error, by the jackknife since it may be far from linear."""
        size = 1 if self._plain_output() else max(1, len(self) // _JACKKNIFE_GROUPS)
        count = len(self) // size
        means = self._means(size)
        without_one = self._at({name: (m.sum(0) - m) / (count - 1) for name, m in means.items()})
        with np.errstate(all="ignore"):
            error = math.sqrt((count - 1) * without_one.var() * count * size / len(self))
            pulls = without_one.mean() - without_one
            skewness = np.nan_to_num(np.sum(pulls**3) / np.sum(pulls**2) ** 1.5)
        plain = self._plain_output()
        is_event = plain is not None and np.isin(self.outputs[plain], (0, 1)).all()
        shape = Shape(likely_skewness(skewness, 0, count - 1), trials=len(self) * is_event)
        return Estimate(self.value(), error, 1.0, count - 1, _shape=shape)

    def slopes(self, gradient: Gradient, size: int) -> Array:
        """The model's own gradient at the means of each `size` replications, a row each."""
        means = self._means(size, only_objective=False)
        return np.array([self._slope(gradient, row) for row in self._rows(means)])

    def _slope(self, gradient: Gradient, means: dict[str, Any]) -> Array:
        if not callable(gradient) and gradient not in means:
            raise ValueError(
                f"gradient must be 'finite-difference', 'simultaneous', one of the model's outputs "
                f"({listed(list(means))}) or a function of (decision, means), not {gradient!r}"
            )
        given = gradient(self.decision, means) if callable(gradient) else means[gradient]
        slope, count = np.ravel(given), np.size(self.decision)
        if slope.size != count or slope.dtype.kind not in "iuf" or not np.isfinite(slope).all():
            raise ValueError(
                f"the gradient must have a finite number for each variable ({count}), but at "
                f"{self.decision!r} it is {repr(slope.tolist())[:60]}"
            )
        return slope

    def _means(self, size: int, only_objective: bool = True) -> dict[str, Array]:
        count, plain = len(self) // size, self._plain_output() if only_objective else None
        # The mean over all customers is a ratio, so a list is averaged as its total and its length.
        columns = dict(self.outputs)
        for name in self._lists:
            columns[EACH + name] = self.outputs[EACH + name][:, 0]
            columns[name] = columns[name] * columns[EACH + name]
        return {
            name: column[: count * size].reshape(count, size, *column.shape[1:]).mean(1, float)
            for name, column in columns.items()
            if plain in (None, name)
        }

    @property
    def _lists(self) -> list[str]:
        return [name for name in self.outputs if EACH + name in self.outputs]

    def _plain_output(self) -> str | None:
        """The output whose mean is the objective, if it is as simple as that."""
        if callable(self.objective) or hasattr(self.model, "measures"):
            return None
        name = self._name(self.outputs)
        return name if self.outputs[name].ndim == 1 and name not in self._lists else None

    def _name(self, available: Mapping[str, Any]) -> str:
        names = [name for name in available if not name.startswith("_")]
        if self.objective is None and len(names) == 1:
            return names[0]
        if self.objective not in available:
            raise ValueError(
                f"objective must be one of the model's outputs ({listed(names)}) or a function "
                f"of (decision, means), not {self.objective!r}"
            )
        return str(self.objective)

    def _at(self, means: dict[str, Array]) -> Array:
        if plain := self._plain_output():
            return means[plain]
        return np.array([self._one(row) for row in self._rows(means)])

    def _rows(self, means: dict[str, Array]) -> Iterator[dict[str, Any]]:
        """Each group's means, with any measures that the model works out from them."""
        for values in zip(*means.values(), strict=True):
            row = dict(zip(means, values, strict=True))
            row |= {name: row[name] / row[EACH + name] for name in self._lists}
            if measures := getattr(self.model, "measures", None):
                with np.errstate(all="ignore"):
                    row |= named_outputs(measures(row))
            yield row

    def _one(self, means: dict[str, Any]) -> float:
        if callable(self.objective):
            value = np.asarray(self.objective(self.decision, means))
        else:
            value = np.asarray(means[self._name(means)])
        if value.size != 1 or value.dtype.kind not in "biuf" or np.isnan(value).any():
            raise ValueError(
                f"the objective must be one number, but at {self.decision!r} it is "
                f"{repr(value.tolist())[:60]}"
            )
        return float(value.item())
