"""What a fit found, as plain data. The report and the plots are both made from it."""

from dataclasses import dataclass

from ccmodel.centre.scenario import CallCentre
from ccmodel.fitting.build import Sample
from ccmodel.fitting.grid import Grid
from variance.checks import Array


@dataclass(frozen=True)
class Evidence:
    """The history as it was fitted. Its fields are for the report and the plots, and may change.

    `basis` says where each part of the scenario came from, and `first_lines` has the first line
    that was left out for each reason.
    """

    source: str
    grid: Grid
    sample: Sample
    basis: dict[str, str]
    first_lines: dict[str, int]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Findings:
    """The fields of a `Fit`, which documents them."""

    centre: CallCentre
    days: list[str]
    missing_days: list[str]
    missing_intervals: dict[str, list[str]]
    unusual_days: list[str]
    rows_used: int
    rows_left_out: dict[str, int]
    calls_by_type: dict[str, Array]
    abandonment: float | None
    intervals: dict[str, tuple[float, float]]
    assumptions: list[str]
    warnings: list[str]
    evidence: Evidence

    @property
    def counts(self) -> Array:
        """The calls, with a row for each of `days` and a column for each period; NaN if missing."""
        return self.evidence.grid.counts.copy()
