"""How many runs a given precision would need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from variance.checks import Array, listed, positive
from variance.results.estimate import Estimate


class Forecast(NamedTuple):
    """The `runs` in all that `output` would need, and the `seconds` that the rest would take.

    Both are infinite if no number would do. `seconds` is None if the runs so far were not timed.
    """

    runs: float
    seconds: float | None
    output: str

    def __repr__(self) -> str:
        if math.isinf(self.runs):
            return f"no number of runs is known to be enough for {self.output!r}"
        more = f", or {_duration(self.seconds)} more" if self.seconds else ""
        return f"about {float(f'{self.runs:.2g}'):,.0f} runs in all for {self.output!r}{more}"


@dataclass(frozen=True)
class Precision:
    """A half-width: `absolute`, or `relative` to the mean, whichever is wider."""

    absolute: float | None
    relative: float | None
    output: str | None

    def __post_init__(self) -> None:
        if self.absolute is None and self.relative is None:
            raise ValueError("give the precision as absolute= or relative=, such as relative=0.01")
        for name in ("absolute", "relative"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))

    def watched(self, results: Mapping[str, Estimate]) -> list[str]:
        """`output`, or else the plain numbers. One that is always 0 has no relative precision."""
        if self.output is not None:
            if self.output not in results:
                raise ValueError(
                    f"output {self.output!r} is not among the outputs, {listed(results)}"
                )
            return [self.output]
        names = [name for name in results if not np.ndim(results[name].mean)] or list(results)
        return [name for name in names if self._judged(results[name]).any()] or names

    def excess(self, estimate: Estimate) -> float:
        """The half-width over the one wanted, for the element that is farthest from it."""
        return self._over_allowed(estimate.half_width, estimate)

    def growth(self, estimate: Estimate) -> float:
        """The factor by which the runs must grow.

        The standard error falls as 1 / √n. The rest of the width, which allows for few runs and
        for what they have not met, falls as 1 / n. Their sum is a quadratic in 1 / √n.
        """
        normal = special.ndtri((1 + estimate.level) / 2) * estimate.std_error
        slow, whole = self._over_allowed(normal, estimate), self.excess(estimate)
        if math.isinf(whole):
            return math.inf
        return (slow + math.sqrt(slow**2 + 4 * max(whole - slow, 0))) ** 2 / 4

    def _judged(self, estimate: Estimate) -> Array:
        unvaried = (estimate.std_error == 0) & (estimate.mean == 0) & (self.absolute is None)
        return ~(unvaried | np.isnan(estimate.mean))

    def _over_allowed(self, width: Array, estimate: Estimate) -> float:
        allowed = np.maximum(self.absolute or 0, (self.relative or 0) * np.abs(estimate.mean))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(width / allowed, nan=math.inf, posinf=math.inf)
        judged = self._judged(estimate)
        return float(ratios.max(where=judged, initial=0)) if judged.any() else math.inf


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"
