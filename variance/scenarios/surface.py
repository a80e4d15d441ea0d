"""A grid in a few figures: each factor's main effects, and a fitted response surface."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from variance import text
from variance.checks import Array, listed
from variance.errors import warn
from variance.results.display import as_html, as_text
from variance.results.estimate import Estimate
from variance.scenarios.contrasts import Responses
from variance.scenarios.variants import label_of
from variance.threads import one_thread

Settings = Mapping[Hashable, Mapping[str, Any]]
MOST_TERMS = 500


def levels_of(settings: Settings, factor: str) -> list[Any]:
    """A factor's values, in the order in which they first appear."""
    return list(dict.fromkeys(values[factor] for values in settings.values()))


def is_numeric(levels: list[Any]) -> bool:
    """Whether there is anything between these values."""
    return all(
        isinstance(v, int | float) and not isinstance(v, bool) and np.isfinite(v) for v in levels
    )


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Mapping[str, dict[Any, Estimate]]):
    """``effects[factor][value]`` is the mean change from the factor's first value to that one."""

    output: str
    level: float
    _effects: dict[str, dict[Any, Estimate]]
    _first: dict[str, Any]

    def __getitem__(self, factor: str) -> dict[Any, Estimate]:
        return self._effects[factor]

    def __iter__(self) -> Iterator[str]:
        return iter(self._effects)

    def __len__(self) -> int:
        return len(self._effects)

    def to_dict(self) -> dict[str, Any]:
        """The estimates by factor and value, in JSON's types."""
        return {f: {str(v): e.to_dict() for v, e in each.items()} for f, each in self.items()}

    def _labelled(self) -> dict[str, Estimate]:
        return {
            f"{factor}: {label_of(self._first[factor])} to {label_of(value)}": effect
            for factor, effects in self.items()
            for value, effect in effects.items()
        }

    def _parts(self) -> tuple[Any, ...]:
        heading = f"Main effects on {self.output}, averaged over the other factors"
        return heading, self._labelled(), self.level, ["The intervals hold together."]

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())


def main_effects(output: str, responses: Responses, settings: Settings, level: float) -> Effects:
    """Each change of one factor, averaged over the pairs of scenarios that differ in it alone."""
    points = [settings[name] for name in responses.names]
    weights: dict[tuple[str, Any], Array] = {}
    for factor, first in points[0].items():
        others = [tuple(v for key, v in point.items() if key != factor) for point in points]
        start = {others[i]: i for i, point in enumerate(points) if point[factor] == first}
        for i, point in enumerate(points):
            if point[factor] != first and others[i] in start:
                pair = weights.setdefault((factor, point[factor]), np.zeros(len(points)))
                pair[[i, start[others[i]]]] += 1, -1
    if not weights:
        raise ValueError("main effects need scenarios that differ in one factor alone, as a grid's")
    each = 1 - (1 - level) / len(weights)
    effects: dict[str, dict[Any, Estimate]] = {}
    for (factor, value), pairs in weights.items():
        effect = responses.weighted(pairs / pairs[pairs > 0].sum(), each)
        effects.setdefault(factor, {})[value] = effect
    return Effects(output, level, effects, dict(points[0]))


class Surface:
    """A polynomial fitted to one output over a grid. Call it with a value for each factor.

    `coefficients` are for the factors measured from `centre`. `misfit` is the root mean square
    error in predicting a scenario from all the others, and a call's interval includes it.
    `r_squared` is the share of the variation between scenarios that the fit explains.
    """

    @one_thread
    def __init__(
        self, output: str, responses: Responses, settings: Settings, degree: int, level: float
    ) -> None:
        self.output, self._responses, self._level = output, responses, level
        settings = {name: settings[name] for name in responses.names}
        self._levels = {f: levels_of(settings, f) for f in settings[responses.names[0]]}
        self.centre = {f: (min(v) + max(v)) / 2 for f, v in self._levels.items() if is_numeric(v)}
        self._terms = self._terms_to(degree)
        design = np.array([self._row(point) for point in settings.values()])
        scale = np.linalg.norm(design, axis=0)
        if not scale.all() or np.linalg.matrix_rank(design / scale) < len(self._terms):
            raise ValueError(
                f"these {len(design)} scenarios cannot settle the {len(self._terms)} terms of "
                f"degree {degree}; give a lower degree"
            )
        self._solver = np.linalg.pinv(design / scale) / scale[:, None]
        self.coefficients = {
            _term_name(term): responses.weighted(weights, level)
            for term, weights in zip(self._terms, self._solver, strict=True)
        }
        misses = responses.means - design @ (self._solver @ responses.means)
        slack = 1 - np.einsum("ij,ji->i", design, self._solver)
        tested = slack > 1e-9
        self._spare = len(design) - len(self._terms)
        unseen = misses[tested] / slack[tested]
        self.misfit = float(np.sqrt(np.mean(unseen**2))) if self._spare else float("nan")
        total = np.var(responses.means)
        self.r_squared = float(1 - np.mean(misses**2) / total) if total else 1.0

    def _terms_to(self, degree: int) -> list[tuple[tuple[str, Any], ...]]:
        """Products of (factor, None) for a number, and (factor, value) for being at that value."""
        parts = [
            (factor, value)
            for factor, levels in self._levels.items()
            for value in ([None] if factor in self.centre else levels[1:])
        ]
        # A factor with two values shows no curvature, and none is at two values at once.
        most = {f: len(v) - 1 if f in self.centre else 1 for f, v in self._levels.items()}
        terms = []
        for order in range(degree + 1):
            for term in combinations_with_replacement(parts, order):
                factors = [factor for factor, _ in term]
                if all(factors.count(factor) <= most[factor] for factor in factors):
                    terms.append(term)
                if len(terms) > MOST_TERMS:
                    raise ValueError(f"degree {degree} gives over {MOST_TERMS} terms; lower it")
        return terms

    def _row(self, point: Mapping[str, Any]) -> list[float]:
        def part(factor: str, value: Any) -> float:
            return point[factor] - self.centre[factor] if value is None else point[factor] == value

        return [float(np.prod([part(*each) for each in term])) for term in self._terms]

    def __call__(self, point: Mapping[str, Any] | None = None, /, **more: Any) -> Estimate:
        given = {**(point or {}), **more}
        point = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        if set(point) != set(self._levels):
            raise ValueError(
                f"give a value for each of {listed(self._levels)}, not {listed(point)}"
            )
        for factor, levels in self._levels.items():
            if factor not in self.centre:
                if point[factor] not in levels:
                    raise ValueError(f"{factor} must be one of {listed(levels)}")
            elif not is_numeric([point[factor]]):
                raise ValueError(f"{factor} must be a number, not {point[factor]!r}")
            elif not min(levels) <= point[factor] <= max(levels):
                warn(f"{factor}={point[factor]} is outside the grid, where the error is unknown.")
        fitted = self._responses.weighted(self._row(point) @ self._solver, self._level)
        if not self._spare:
            if any(point[factor] not in levels for factor, levels in self._levels.items()):
                warn(_SATURATED)
            return fitted
        error = float(np.hypot(fitted.std_error, self.misfit))
        if not error:
            return fitted
        scarcity = fitted.std_error**4 / fitted.degrees_of_freedom + self.misfit**4 / self._spare
        return replace(
            fitted, std_error=error, degrees_of_freedom=error**4 / scarcity,
            variance_reduction=float("nan"),
        )  # fmt: skip

    def to_dict(self) -> dict[str, Any]:
        """The coefficients, the centre, the misfit and R², in JSON's types."""
        terms = {term: estimate.to_dict() for term, estimate in self.coefficients.items()}
        facts = {name: getattr(self, name) for name in ("centre", "misfit", "r_squared")}
        return text.plain({"coefficients": terms} | facts)

    def _parts(self) -> tuple[Any, ...]:
        centre = ", ".join(f"{factor}={label_of(at)}" for factor, at in self.centre.items())
        heading = f"Response surface of {self.output}" + (f", about {centre}" if centre else "")
        noise = np.sqrt(np.mean(np.sum(self._responses.errors**2, axis=1)))
        misfit, noise = (text.rounded(size, size) for size in (self.misfit, noise))
        verdict = (
            f"R² is {self.r_squared:.3f}. The fit misses a scenario that is left out of it by "
            f"about {misfit}; a scenario's own standard error is about {noise}."
        )
        return heading, self.coefficients, self._level, [verdict if self._spare else _SATURATED]

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())


_SATURATED = "The fit passes through every scenario, so its error between them is unknown."


def _term_name(term: tuple[tuple[str, Any], ...]) -> str:
    names = [factor if value is None else f"{factor}={value}" for factor, value in term]
    powers = {name: names.count(name) for name in names}
    return "*".join(n if p == 1 else f"{n}^{p}" for n, p in powers.items()) or "constant"
