"""From groups of replications to means and their errors. Every estimator ends here."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from variance.checks import Array, listed
from variance.designs.strata import Strata
from variance.groups import Groups
from variance.results.notes import Note
from variance.results.spread import Moments, Root
from variance.results.strata import StrataSummary
from variance.results.summary import Summary

_WORRYING_SKEWNESS = 0.5
_MOST_ALLOWANCE = 1 / 4  # shape alone, taken once, leaves at least four degrees of freedom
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

    `names` gives each named control's row of beta. A `textbook` interval is exactly Student's.
    """

    adjustments: Iterator[Adjustment]
    names: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    textbook: bool = False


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


def analyse(groups: Groups, correction: Correction | None, spent: int) -> Analysis:
    """Estimate every output. Crude Monte Carlo with `spent` runs is the yardstick."""
    layout, count = groups.layout, groups.strata.count
    uncorrected = Corrected(repeat(Adjustment(), count), textbook=count == groups.size == 1)
    corrected = correction.correct(groups) if correction else uncorrected
    raw_is_kept = correction is not None or groups.size > 1
    scalars = {name: layout.columns[name].start for name, s in layout.shapes.items() if not s}
    root, crude = Root(layout.width), Root(layout.width)
    means, raw_means, deviations, betas = [], [], [], []
    shape, within = _Shape(layout.width), np.zeros(layout.width)

    for members, adjustment in zip(groups.production, corrected.adjustments, strict=True):
        values, raw = Moments(layout.width), Moments(layout.width)
        for block in groups.blocks(members):
            rows = groups.raw(block)
            values.add(adjustment.apply(block, groups.averaged(rows)))
            if raw_is_kept:
                raw.add(rows)
        raw, n = (raw if raw_is_kept else values), values.count
        per_square = adjustment.inflation / (n - 1)
        variance = values.root.squares * per_square
        root.add(values.root.loose() * np.sqrt(per_square / n) / count)
        crude.add(raw.root.loose() / np.sqrt(count * raw.count * spent))
        shape.add(values, adjustment.lost_freedom)
        within += raw.root.squares
        means.append(values.mean)
        raw_means.append(raw.mean)
        deviations.append(np.sqrt(variance * groups.size))
        if adjustment.beta is not None:
            betas.append(adjustment.beta[:, list(scalars.values())][list(corrected.names.values())])

    crude.add((raw_means - _average(raw_means)) / np.sqrt(count * spent))
    varies = root.squares > _ROUNDING**2 * crude.squares
    errors = root.matrix() * varies
    crude.add(errors / np.sqrt(spent))
    # A fit hides the tails that it has seen, and fails in those that it has not.
    caution = 0 if corrected.textbook else 2 if betas else 1
    skewness, freedom = shape.verdict(varies, caution, most=groups.count - 1)
    is_crude = count == 1 and not raw_is_kept and spent == groups.count - groups.pilot
    summary = Summary(
        layout, _average(means), freedom, errors, errors if is_crude else crude.matrix()
    )

    # Rounding error must not steer an optimal allocation.
    deviations = [row * varies for row in deviations]
    strata = StrataSummary(
        groups.strata.bounds,
        np.array([len(members) * groups.size for members in groups.production]),
        *({n: layout.pick(np.array(a), n) for n in layout.shapes} for a in (means, deviations)),
    )
    coefficients = {
        output: {control: np.array(betas)[:, j, i] for j, control in enumerate(corrected.names)}
        for i, output in enumerate(scalars if corrected.names else ())
    }
    # A control can make an estimate exact, but a design alone may only have missed something.
    unseen = ~varies & ((within == 0) | (correction is None))
    notes = corrected.notes + _hazards(scalars, skewness, crude.squares == 0, unseen)
    return Analysis(summary, strata, coefficients, notes, corrected.warnings)


class _Shape:
    """How far the error of a mean over strata is from normal, and the interval's allowance."""

    def __init__(self, width: int) -> None:
        self._sums = np.zeros((5, width))

    def add(self, values: Moments, lost_freedom: Any) -> None:
        n = float(values.count)
        with np.errstate(all="ignore"):
            variance = values.root.squares / n / (n - 1)
            doubt = variance**2 / np.maximum(n - 1 - lost_freedom, 1)
            normal = 3 * variance**2 * (n - 1) ** 3 / (n + 1) / n**3
            self._sums += variance, doubt, values.cubes / n**3, values.fourths / n**4, normal

    def verdict(self, varies: Array, caution: int, most: int) -> tuple[Array, Array]:
        """The skewness, and the degrees of freedom.

        They are Satterthwaite's. Variance reduction often leaves the error to a few runs, so
        skewness (as in Edgeworth's expansion) and heavy tails then lower them, `caution` times.
        """
        variance, doubt, cubes, fourths, normal = self._sums
        with np.errstate(all="ignore"):
            terms = np.array([doubt, cubes * variance**0.5, fourths - normal]) / variance**2
        scarcity, skewness, kurtosis = np.where(varies & np.isfinite(terms), terms, 0)
        scarcity += caution * np.minimum(skewness**2 + np.maximum(kurtosis, 0), _MOST_ALLOWANCE)
        return skewness, 1 / np.clip(scarcity, 1 / most, 1)


def _average(rows: list[Array]) -> Array:
    # Measured from the first row, the average of equal numbers is exactly that number.
    return rows[0] + np.mean(rows - rows[0], axis=0)


def _hazards(scalars: dict[str, int], skewness: Array, flat: Array, unseen: Array) -> list[str]:
    skewed, constant, balanced = (
        [name for name, at in scalars.items() if found[at]]
        for found in (abs(skewness) > _WORRYING_SKEWNESS, flat, unseen & ~flat)
    )
    found = {
        "skewed": (skewed, "A few runs decide {}, so use more before trusting the interval."),
        "constant": (constant, "No run varied in {}, so the interval misses any rare event."),
        "balanced": (balanced, "The design left no spread in {}, so a rare event may be missed."),
    }
    return [Note(say.format(listed(at)), kind, at) for kind, (at, say) in found.items() if at]
