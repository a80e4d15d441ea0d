"""Running until an interval is narrow enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from variance.checks import listed, positive
from variance.errors import warn
from variance.results.notes import Note
from variance.results.results import Results

# An output that has not varied may be a rare event. Only after this many runs is it believed.
_RUNS_TO_BELIEVE_A_CONSTANT = 10_000
# Each stage aims a little past the goal, since stopping on a lucky variance costs coverage.
_MARGIN = 1.1
_MOST_GROWTH = 8


@dataclass(frozen=True)
class Goal:
    """A half-width to reach: `absolute`, or `relative` to the mean, whichever is wider."""

    absolute: float | None
    relative: float | None
    output: str | None
    cap: int

    def __post_init__(self) -> None:
        if self.absolute is None and self.relative is None:
            raise ValueError("give the precision as absolute= or relative=, such as relative=0.01")
        for name in ("absolute", "relative"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))

    def pursue(self, results_at: Callable[[int], Results], start: int) -> Results:
        """Ask `results_at` for more and more runs, until the goal or the cap is reached."""
        total = start
        while True:
            results = results_at(total)
            shortfall, name = max((self._shortfall(results, n), n) for n in self._watched(results))
            if shortfall <= 1:
                return replace(results, converged=True)
            if total >= self.cap:
                note = Note(self._why_not(results, name, shortfall), "imprecise", [name])
                warn(note)
                return replace(results, converged=False, notes=(*results.notes, note))
            growth = min(_MARGIN * shortfall, _MOST_GROWTH)
            total = min(self.cap, math.ceil(max(total, results.n) * growth))

    def _watched(self, results: Results) -> list[str]:
        if self.output is None:
            names = [name for name in results if not np.ndim(results[name].mean)] or list(results)
            if results.n < _RUNS_TO_BELIEVE_A_CONSTANT:
                return names
            # An output that is always 0, as many in a Difference are, must not hold up the rest.
            return [name for name in names if np.any(results[name].std_error)] or names
        if self.output not in results:
            raise ValueError(f"output {self.output!r} is not among the outputs, {listed(results)}")
        return [self.output]

    def _shortfall(self, results: Results, name: str) -> float:
        """The factor by which the number of runs must grow."""
        estimate = results[name]
        width = np.asarray(estimate.half_width)
        unvaried = (width == 0) & (estimate.variance_reduction == 1)
        if unvaried.any() and results.n < _RUNS_TO_BELIEVE_A_CONSTANT:
            return math.inf
        allowed = np.maximum(self.absolute or 0, (self.relative or 0) * np.abs(estimate.mean))
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = np.where((width == 0) & (allowed > 0), 0, (width / allowed) ** 2)
        return float(np.nan_to_num(factors, nan=math.inf, posinf=math.inf).max(initial=0))

    def _why_not(self, results: Results, name: str, shortfall: float) -> str:
        estimate = results[name]
        if self.absolute is None and np.any(np.abs(estimate.mean) <= 2 * estimate.half_width):
            reason = "its mean may be 0, which no relative precision can describe; give absolute="
        elif math.isinf(shortfall):
            reason = "it has not varied yet, and may be a rare event"
        else:
            reason = f"that would take about {float(f'{results.n * shortfall:.2g}'):,.0f} runs"
        return f"Stopped at the cap of {self.cap:,} runs before {name!r} was precise: {reason}."
