"""Coefficients that are constant within a stratum: schemes 2, 3 and 4."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from variance.analysis import Adjustment
from variance.checks import Array
from variance.controls.fitting import Fitting, total
from variance.controls.regression import Sums, inverse, penalised


def within_strata(fitting: Fitting, pool: list[int]) -> Sums:
    """The sums about each stratum's own means, as they count under proportional allocation."""
    return total(fitting.sums(fitting.trainers(stratum)).centred() for stratum in pool)


def ignoring_strata(fitting: Fitting, pool: list[int]) -> Sums:
    """The sums as if there were no strata, which give scheme 2's β*."""
    origin = fitting.outputs(np.zeros(1, int))

    def about_overall_mean(members: Array) -> Array:
        return fitting.controls(members) + fitting.offsets[fitting.groups.stratum[members]]

    return total(
        fitting.sums(fitting.trainers(s), about_overall_mean, origin) for s in pool
    ).centred()


def held_out(fitting: Fitting, pool: list[int], sums: Sums, overall: bool) -> Iterator[Adjustment]:
    """Adjustments with coefficients from other runs than those that they correct."""
    beta, used = penalised(sums, fitting.scale, fitting.subsets)
    production = [fitting.groups.production[stratum] for stratum in pool]
    # With only overall means, a stratum's offset times the folds' disagreement would add noise.
    offsets = np.zeros((len(pool), 1))
    if overall and len(pool) > 1:
        offsets = np.array([_average_controls(fitting, members) for members in production])
        offsets -= offsets.mean(axis=0)

    def apply(offset: Array, members: Array, values: Array) -> Array:
        corrected = fitting.subtract(members, values, fitting.controls(members) - offset, beta)
        return corrected - (offset @ beta.mean(axis=0) if offset.any() else 0)

    lost = used.mean(axis=0) / sum(map(len, production)) * (fitting.source == "cross-fit")
    for members, offset in zip(production, offsets, strict=True):
        # Folds that train each other err together, by at most what fitting adds to each.
        yield Adjustment(partial(apply, offset), lost * len(members), 1 + lost, beta.mean(axis=0))


def classical(fitting: Fitting, pool: list[int], sums: Sums) -> Iterator[Adjustment]:
    """The regression estimator of the textbooks, on the production runs, or its jackknife."""
    precision, rank = inverse(sums, fitting.scale)
    beta = precision @ sums.cy[0]
    production = [fitting.groups.production[stratum] for stratum in pool]
    averages = [_average_controls(fitting, members) for members in production]
    pull = precision @ np.sum(averages, axis=0)

    def regressed(members: Array, values: Array) -> Array:
        return values - fitting.controls(members) @ beta

    def pseudovalues(n: int, average: Array, mean: Array, members: Array, values: Array) -> Array:
        # Leaving a group out moves a least-squares fit by its residual over 1 - leverage.
        deviations = fitting.controls(members) - average
        leverage = (1 + np.einsum("ij,ij->i", deviations @ precision, deviations)) / n
        influence = (1 - deviations @ pull) * (n - 1) / n / np.maximum(1 - leverage, 1e-9)
        return mean + influence[:, None] * (regressed(members, values) - mean)

    for members, average in zip(production, averages, strict=True):
        n = len(members)
        lost = rank * (n - 1) / sums.rows[0]
        if fitting.source == "jackknife":
            blocks = fitting.groups.blocks(members)
            mean = sum(regressed(b, fitting.outputs(b)).sum(axis=0) for b in blocks) / n
            yield Adjustment(partial(pseudovalues, n, average, np.asarray(mean)), lost, beta=beta)
        else:
            extrapolation = 1 + np.sum(averages, axis=0) @ pull / len(pool)
            yield Adjustment(regressed, lost, extrapolation * (n - 1) / (n - 1 - lost), beta)


def given(fitting: Fitting, coefficients: dict[tuple[str, str], float]) -> Adjustment:
    """The adjustment with the user's own coefficient for each (output, control).

    Arrays of one shape are paired element by element. Otherwise the control is added up. `beta`
    has a row for each control that is a number.
    """
    layout, columns = fitting.groups.layout, fitting.known.columns
    shapes = fitting.groups.table.shapes

    def apply(members: Array, values: Array) -> Array:
        corrected, controls = values.copy(), fitting.controls(members)
        for (output, control), value in coefficients.items():
            part = controls[:, columns[control]]
            part = part if shapes[control] == shapes[output] else part.sum(axis=1, keepdims=True)
            corrected[:, layout.columns[output]] -= value * part
        return corrected

    numbers = [control for control in columns if not shapes[control]]
    beta = np.zeros((len(numbers), layout.width))
    for (output, control), value in coefficients.items():
        if control in numbers:
            beta[numbers.index(control), layout.columns[output]] = value
    return Adjustment(apply, beta=beta)


def _average_controls(fitting: Fitting, members: Array) -> Array:
    sums = [fitting.controls(block).sum(axis=0) for block in fitting.groups.blocks(members)]
    return np.sum(sums, axis=0) / len(members)
