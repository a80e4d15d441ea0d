"""From groups of replications to means and their errors. Every estimator ends here."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from variance.checks import Array
from variance.designs.strata import Strata
from variance.gaps import allow_for_gaps
from variance.groups import Groups
from variance.results.runs import Sampling
from variance.results.spread import Moments, Spread
from variance.results.strata import StrataSummary
from variance.results.summary import Summary
from variance.results.tails import Tails
from variance.threads import one_thread

# A point set this large fills its range, so its gain is believed however great it is.
_FINE_DESIGN = 16
_MOST_REMOVED = 4_000_000  # values, kept for quantiles and plots
# What a perfect control leaves of the crude spread is rounding error, not sampling error.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Adjustment:
    """A correction to the groups of one stratum, and what it cost.

    `apply(groups, values)` gives corrected values. Fitting took `lost_freedom` degrees of freedom,
    and their sample variance must be multiplied by `inflation`. `beta` is (controls, outputs).
    """

    apply: Callable[[Array, Array], Array] = lambda groups, values: values
    lost_freedom: Any = 0.0
    inflation: Any = 1.0
    beta: Array | None = None


@dataclass
class Corrected:
    """A correction's work: an adjustment for each stratum, in order, and remarks on them.

    `names` gives each named control's row of beta.
    """

    adjustments: Iterator[Adjustment]
    names: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Correction(Protocol):
    """Lowers the variance of the groups' values without moving their mean."""

    @property
    def pilot(self) -> int | None:
        """The pilot runs that it needs: 0 for none, or None for a usual number."""

    @property
    def outputs(self) -> Collection[str]:
        """The model's outputs that it uses."""

    def unbiased_for(self, strata: Strata) -> "tuple[Correction, str]":
        """Itself, or its nearest unbiased neighbour under these strata and the reason why."""

    def correct(self, groups: Groups) -> Corrected:
        """Fit the correction to these groups."""


@dataclass(frozen=True)
class Analysis:
    """The estimates, what each stratum gave, and remarks on both."""

    summary: Summary
    strata: StrataSummary
    coefficients: dict[str, dict[str, Array]]
    notes: list[str]
    warnings: list[str]
    sampling: Sampling


@one_thread
def analyse(groups: Groups, correction: Correction | None, spent: int) -> Analysis:
    """Estimate every output. Crude Monte Carlo with `spent` runs is the yardstick."""
    layout, count = groups.layout, groups.strata.count
    corrected = correction.correct(groups) if correction else Corrected(repeat(Adjustment(), count))
    raw_is_kept = correction is not None or groups.size > 1
    is_plain = count == 1 and not raw_is_kept
    is_crude = is_plain and spent == groups.count - groups.pilot
    shown = [name for name in layout.shapes if not name.startswith("_")]
    scalars = {name: layout.columns[name].start for name in shown if not layout.shapes[name]}
    ours, crude = Spread(layout.width), Spread(layout.width)
    means, raw_means, deviations, betas = [], [], [], []
    degrees, event = _Satterthwaite(layout.width), np.ones(layout.width, bool)
    is_kept = correction is not None and groups.count * len(scalars) <= _MOST_REMOVED
    kept = scalars if is_kept else {}
    removed, at = np.zeros((groups.count - groups.pilot, len(kept))), list(kept.values())

    for members, adjustment in zip(groups.production, corrected.adjustments, strict=True):
        values, raw = Moments(layout.width), Moments(layout.width)
        for block in groups.blocks(members):
            rows = groups.raw(block)
            event = _only_zero_or_one(rows, event)
            averages = groups.averaged(rows)
            before, after = averages[:, at], adjustment.apply(block, averages)
            removed[block - groups.pilot] = before - after[:, at]
            values.add(after)
            if raw_is_kept:
                raw.add(rows)
        raw, n = (raw if raw_is_kept else values), values.count
        per_square = adjustment.inflation / (n - 1)
        variance = values.root.squares * per_square
        ours.add(values, per_square / n / count**2, 1 / (n * count) ** 3)
        if not is_crude:
            crude.add(raw, 1 / (count * raw.count * spent), 1 / (count * raw.count * spent**2))
        degrees.add(variance / n, n - 1 - adjustment.lost_freedom)
        means.append(values.mean)
        raw_means.append(raw.mean)
        deviations.append(np.sqrt(variance * groups.size))
        if adjustment.beta is not None:
            betas.append(adjustment.beta[:, list(scalars.values())][list(corrected.names.values())])

    del values, raw  # with thousands of outputs, each root is large
    if is_crude:
        crude = ours
    else:
        crude.root.add((raw_means - _average(raw_means)) / np.sqrt(count * spent))
    varies = ours.root.squares > _ROUNDING**2 * crude.root.squares
    errors = crude_errors = ours.root.matrix() * varies
    if not is_crude:
        crude.root.add(errors / np.sqrt(spent))
        crude_errors = crude.root.matrix()
    loadings = ours.extremes.loadings(errors)
    tails = Tails(
        runs=spent,
        counted=(groups.count - groups.pilot) * groups.size,
        present=np.ones(layout.width),
        skewness=ours.skewness * varies,
        crude_skewness=crude.skewness,
        guarded=_guarded(groups, correction, varies) & (not is_plain),
        event=event,
        unmet=np.zeros((2, layout.width)),
        loadings=loadings,
        crude_loadings=loadings if is_crude else crude.extremes.loadings(crude_errors),
    )
    freedom = degrees.freedom(varies, most=groups.count - 1)
    summary = Summary(layout, _average(means), freedom, errors, crude_errors, tails=tails)
    summary, gap_notes = allow_for_gaps(summary, tails, groups)

    # Rounding error must not steer an optimal allocation.
    deviations = [row * varies for row in deviations]
    strata = StrataSummary(
        groups.strata.bounds,
        np.array([len(members) * groups.size for members in groups.production]),
        *({n: layout.pick(np.array(a), n) for n in shown} for a in (means, deviations)),
    )
    coefficients = {
        output: {control: np.array(betas)[:, j, i] for j, control in enumerate(corrected.names)}
        for i, output in enumerate(scalars if corrected.names else ())
    }
    sampling = Sampling(groups.size, dict(zip(kept, removed.T, strict=True)))
    notes = corrected.notes + gap_notes
    return Analysis(summary, strata, coefficients, notes, corrected.warnings, sampling)


def _only_zero_or_one(rows: Array, so_far: Array) -> Array:
    """Which columns hold nothing else. Most are ruled out by the first row."""
    found = so_far & ((rows[0] == 0) | (rows[0] == 1))
    rest = rows[:, found]
    found[found] = ((rest == 0) | (rest == 1)).all(axis=0)
    return found


def _guarded(groups: Groups, correction: Correction | None, varies: Array) -> Array:
    """The estimates that must allow for what no run has met."""
    if correction is None:
        return ~varies | (groups.size < _FINE_DESIGN)
    # Only a control is proved exact, since its mean was given.
    guarded = np.ones_like(varies)
    for name in set(correction.outputs) & set(groups.layout.shapes):
        guarded[groups.layout.columns[name]] = False
    return guarded


class _Satterthwaite:
    """The degrees of freedom of a sum of variances vₛ, each with νₛ: (Σ vₛ)² / Σ (vₛ² / νₛ)."""

    def __init__(self, width: int) -> None:
        self._variance, self._doubt = np.zeros((2, width))

    def add(self, variance: Array, freedom: Any) -> None:
        with np.errstate(over="ignore"):
            self._variance += variance
            self._doubt += variance**2 / np.maximum(freedom, 1)

    def freedom(self, varies: Array, most: int) -> Array:
        with np.errstate(all="ignore"):
            freedom = self._variance**2 / self._doubt
        return np.clip(np.where(varies & np.isfinite(freedom), freedom, most), 1, most)


def _average(rows: list[Array]) -> Array:
    # Measured from the first row, the average of equal numbers is exactly that number.
    return rows[0] + np.mean(rows - rows[0], axis=0)
