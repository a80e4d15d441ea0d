"""Which coefficients go with which means: the five schemes of L'Ecuyer and Buist (2008)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

from variance.analysis import Adjustment, Corrected
from variance.checks import listed
from variance.controls import constant
from variance.controls.draws import DrawControls
from variance.controls.fitting import Fitting
from variance.controls.known import KnownControls, KnownMean
from variance.controls.varying import along_curve
from variance.designs.strata import Strata
from variance.groups import Groups
from variance.results.notes import Note

SOURCES = ("cross-fit", "production", "pilot", "jackknife")


@dataclass(frozen=True)
class Scheme:
    """The `Correction` that `ControlVariates` describes."""

    known: tuple[KnownMean, ...]
    automatic: bool
    streams: tuple[str, ...] | None
    quadratic: bool
    number: int
    coefficients: Any
    fit: str | None
    degree: int | None
    pilot: int | None

    @property
    def outputs(self) -> list[str]:
        return [control.name for control in self.known]

    def unbiased_for(self, strata: Strata) -> tuple["Scheme", str]:
        conditional = [control.name for control in self.known if callable(control.mean)]
        if conditional and not strata.on:
            raise ValueError(
                f"the mean of {listed(conditional)} is a function of a stratified uniform, but "
                "nothing is stratified; give a number, or wrap Stratified"
            )
        if (self.number == 5 or self.fit) and len(strata.on) != 1:
            raise ValueError("β(u) is a function of one uniform, so wrap Stratified on exactly one")
        overall = [control.name for control in self.known if not control.is_conditional]
        fitted_locally = self.number == 5 or (self.number == 4 and strata.count > 1)
        if overall and fitted_locally and isinstance(self.coefficients, str):
            return replace(self, number=3, fit=None), (
                f"Only an overall mean is known for {listed(overall)}, so coefficients that vary "
                "by stratum would be biased; one common coefficient (scheme 3) is used. Give the "
                "mean as a function of u to keep them, or pass scheme=3."
            )
        return self, ""

    def correct(self, groups: Groups) -> Corrected:
        if self.number == 1:
            return Corrected(repeat(Adjustment(), groups.strata.count))
        pointwise = self.number == 5 and all(control.is_conditional for control in self.known)
        known = KnownControls(self.known, groups, pointwise, not isinstance(self.coefficients, str))
        draws = None
        if self.automatic:
            draws = DrawControls(groups, self.streams, self.quadratic, pointwise)
        width = len(known.scale) + (draws.width if draws else 0)
        source, warnings = self._source(groups, width)
        fitting = Fitting(groups, known, draws, source)
        corrected = self._fitted(fitting) if width else replace(self, number=1).correct(groups)
        shapes = groups.table.shapes
        numbers = {n: at.start for n, at in known.columns.items() if not shapes[n]}
        corrected.names = {n: i for i, n in enumerate(numbers)} if source == "given" else numbers
        if known.pooled:
            note = f"{listed(known.pooled)} is too long to fit whole, so neighbours were added up."
            corrected.notes.append(Note(note, "fallback"))
        corrected.warnings = warnings + known.doubts() + (draws.doubts if draws else [])
        return corrected

    def _source(self, groups: Groups, width: int) -> tuple[str, list[str]]:
        if not isinstance(self.coefficients, str):
            return "given", []
        if self.coefficients == "pilot" and not groups.pilot:
            return "cross-fit", []
        spare = groups.count - groups.pilot - groups.strata.count - width
        if self.coefficients in ("production", "jackknife") and spare < max(2, 2 * width):
            reason = (
                f"There are too few runs to regress on {width} controls, so they are cross-fitted."
            )
            return "cross-fit", [Note(reason, "fallback")]
        return self.coefficients, []

    def _fitted(self, fitting: Fitting) -> Corrected:
        count, width = fitting.groups.strata.count, len(fitting.scale)
        if fitting.source == "given":
            return Corrected(repeat(constant.given(fitting, self._given(fitting)), count))
        in_sample = fitting.source in ("production", "jackknife")
        fewest = 6 + 3 * (width if in_sample else min(width, 12))
        if self.number == 5 or self.fit:
            method = self.fit or "spline"
            return Corrected(along_curve(fitting, fewest, self.number == 5, method, self.degree))
        pools = fitting.pools(fewest) if self.number == 4 else [list(range(count))]
        gather = constant.ignoring_strata if self.number == 2 else constant.within_strata
        overall = not all(control.is_conditional for control in self.known)
        adjustments = chain.from_iterable(
            constant.classical(fitting, pool, gather(fitting, pool))
            if in_sample
            else constant.held_out(fitting, pool, gather(fitting, pool), overall)
            for pool in pools
        )
        corrected = Corrected(adjustments)
        if self.number == 4 and len(pools) < count and not self.automatic:
            note = (
                f"Thin strata share coefficients with their neighbours: {len(pools)} sets for "
                f"{count} strata."
            )
            corrected.notes.append(Note(note, "fallback"))
        return corrected

    def _given(self, fitting: Fitting) -> dict[tuple[str, str], float]:
        layout, columns = fitting.groups.layout, fitting.known.columns
        wanted = self.coefficients
        if not isinstance(wanted, Mapping):
            plain = [name for name in layout.shapes if name not in columns]
            wanted = {output: dict.fromkeys(columns, wanted) for output in plain}
        for output in wanted:
            if output not in layout.shapes:
                raise ValueError(f"coefficients names {output!r}, which the model does not return")
        return {
            (x, c): value for x, by_control in wanted.items() for c, value in by_control.items()
        }


AUTOMATIC = Scheme((), True, None, False, 4, "cross-fit", None, None, 0)
"""The correction of a plain ``ControlVariates(model)``."""
