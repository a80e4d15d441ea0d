"""How the state moves from cell to cell, and so what each draw adds to the areas still to come.

With φ the features of the state as a cell opens, m its weighted scores and a its areas, one ridge
regression over all cells of all training runs gives

    φ' ≈ A φ + B m        a ≈ C φ + D m

If an output is Σ r·a, its expected remainder is linear in φ, with coefficients v that follow
backwards from the end: v = Cᵀr + Aᵀv'. A cell's draws then add (Dᵀr + Bᵀv')·m to the output's
expected value. The sum of those is the approximating martingale of Henderson and Glynn (2002); the
fit is least-squares temporal-difference learning (Bradtke and Barto, 1996).
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement, compress
from operator import add

import numpy as np

from variance.checks import Array
from variance.learned.plan import Columns

_KNOTS = 6  # of the curves through time that A and C may follow
_MOST_PRODUCTS = 66
_FARTHEST = 50  # that a state may seem from the pilot's, in its scales
# Ridge penalties, each as the number of rows that it is worth.
_LINEAR, _CURVED, _CHANGING, _UNWEIGHTED, _WEIGHTED = 1e-3, 1.0, 3.0, 0.1, 5.0
_SQUARED = 150  # in draws: a few of them say little about the long tail of a squared score
_RARITY = 10  # for a column whose squares lie in a few rows, which a fit would follow anywhere
_LEAST_PENALTY = 0.03  # for a feature that hardly varies, whose coefficient could be anything
_VIEWS = ("curved", "changing", "both")


@dataclass(frozen=True)
class Reward:
    """For each training set and output: Σ over cells of `profile` × `areas`·a, plus `final`·φ."""

    areas: Array  # (set, area, output)
    profile: Array  # (cell, set, output)
    final: Array  # (set, growing states and their squares, output)


class Dynamics:
    """The regression on each of some `training` sets, each a 0/1 row with an entry for each fold.

    No one view of the dynamics suits every model. One has products of the states, for a queue that
    settles. One lets the linear terms change with the time, for a day with a peak. One has both.
    """

    def __init__(self, columns: Columns, records: Array, folds: Array, training: Array) -> None:
        self.columns = columns
        states, self.areas, self.terms = columns.split(records)
        centres, scales = np.array([(s.centre, s.scale) for s in columns.states]).reshape(-1, 2).T
        standard = np.clip((states - centres) / scales, -_FARTHEST, _FARTHEST)
        linear, curved = self._features(states, standard)
        self._linear, self._size = linear.shape[2], linear.shape[2] + curved.shape[2]
        self.final = np.hstack(
            [linear[:, -1, columns.growing], curved[:, -1, : len(centres[columns.growing])]]
        )
        cells = self.areas.shape[1]
        knots = np.linspace(0, cells - 1, min(_KNOTS, cells // 2 + 1))
        self._hats = np.maximum(1 - abs(np.arange(cells)[:, None] - knots) / knots[1], 0)

        sums = []
        for fold in range(training.shape[1]):
            runs = folds == fold
            now = standard[runs, :-1]
            changing = (self._hats[:, :, None] * now[:, :, None, :]).reshape(*now.shape[:2], -1)
            given = [linear[runs, :-1], curved[runs, :-1], changing, self.terms[runs]]
            wanted = [linear[runs, 1:], curved[runs, 1:], self.areas[runs]]
            # Far-out states make noisy steps, and would otherwise rule the fit.
            weights = 1 / (1 + (now**2).sum(axis=2) / max(now.shape[2], 1))
            sums.append(_sums(np.concatenate(given, 2), np.concatenate(wanted, 2), weights))
        self._given = self._size + changing.shape[2]
        fits = []
        for chosen in training:
            totals = [reduce(add, compress(part, chosen)) for part in zip(*sums, strict=True)]
            fits.append(self._fit(self._penalties(chosen[folds]), *totals))
        self._on_terms, *self._views = map(np.array, zip(*fits, strict=True))

    def _features(self, states: Array, standard: Array) -> tuple[Array, Array]:
        """The linear features, with the last cell's scores for late effects; and the others."""
        columns = self.columns
        plain = [at for at, term in enumerate(columns.terms) if term.score == term.weight == 0]
        recent = np.pad(self.terms[:, :, plain], ((0, 0), (1, 0), (0, 0)))
        # A cell opens at its first draw, so a long gap before that leaves less of it to run.
        opens = np.pad(self.areas[:, :, :1].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        opens /= columns.duration
        growing = columns.growing
        pairs = sorted(
            combinations_with_replacement(range(states.shape[2]), 2),
            key=lambda pair: (
                pair[0] != pair[1] or pair[0] not in growing,
                -sum(at in growing for at in pair),
            ),
        )
        first, second = np.array(pairs[:_MOST_PRODUCTS], np.intp).reshape(-1, 2).T
        sizes = np.abs(states[:, :, growing])
        typical = [max(columns.states[at].centre, columns.states[at].scale) for at in growing]
        curved = [standard[:, :, first] * standard[:, :, second], sizes / (sizes + typical)]
        return np.concatenate([standard, recent, opens], 2), np.concatenate(curved, 2)

    def _penalties(self, runs: Array) -> Array:
        """Each column's ridge penalty as a share of its sum of squares, for these 0/1 runs."""
        channel, score, weight = np.array(self.columns.terms).T
        sizes = np.diff([0, self._linear, self._size, self._given])
        on_features = np.repeat([_LINEAR, _CURVED, _CHANGING], sizes)
        on_terms = np.where(weight, _WEIGHTED, _UNWEIGHTED)
        rows = runs.sum() * self.areas.shape[1]
        draws = runs @ self.areas[:, :, -len(self.columns.channels) :].sum(axis=1)
        on_squares = (score > 0) * _SQUARED / (draws[channel] + 1)
        return np.r_[on_features / rows, on_terms / rows + on_squares]

    def _view(self, view: str) -> tuple[Array, int]:
        """The features that a view is given, and how many of the first it predicts."""
        if view == "curved":
            return np.arange(self._size), self._size
        if view == "both":
            return np.arange(self._given), self._size
        return np.r_[: self._linear, self._size : self._given], self._linear

    def _fit(
        self, penalties: Array, products: Array, totals: Array, weights: Array, powers: Array
    ) -> list[Array]:
        """The regression on the terms alone; then, for each view, that of what is left."""
        count, given = len(products), self._given
        # Each cell has its own intercept, which takes up any trend through the day.
        products = products - (totals[:, :count] / weights[:, None]).T @ totals
        squares = np.maximum(products.diagonal(), 0) + 1e-9 * weights.sum()
        rarity = powers[1] / (powers[0] ** 2 + 1e-200)
        products[np.arange(count), np.arange(count)] += (
            squares * (penalties + _RARITY * rarity**2) + 1e-9 * weights.sum()
        )
        products[np.arange(given), np.arange(given)] += _LEAST_PENALTY
        others = np.hstack([products[:, :given], products[:, count:]])
        on_terms = _solve(products[given:, given:count], others[given:])
        left = others[:given] - others[given:, :given].T @ on_terms
        fits = [on_terms]
        for view in _VIEWS:
            features, size = self._view(view)
            wanted = np.r_[given : given + size, given + self._size : left.shape[1]]
            fits.append(_solve(left[features][:, features], left[features][:, wanted]))
        return fits

    def weights(self, reward: Reward) -> Array:
        """The coefficients of the terms, as (view, set, cell, term, output)."""
        return np.array(
            [self._weights(reward, *each) for each in zip(_VIEWS, self._views, strict=True)]
        )

    def _weights(self, reward: Reward, view: str, fit: Array) -> Array:
        features, size = self._view(view)
        (cells, sets, outputs), states = reward.profile.shape, len(self.columns.states)
        growing, knots = self.columns.growing, self._hats.shape[1]
        values = np.zeros((cells + 1, sets, size, outputs))
        values[-1][:, growing] = reward.final[:, : len(growing)]
        if size > self._linear:
            values[-1, :, self._linear : self._linear + len(growing)] = reward.final[
                :, len(growing) :
            ]
        moves = np.ascontiguousarray(fit[:, :, :size])
        explained = (fit[:, :, size:] @ reward.areas) * reward.profile[:, :, None, :]
        for cell in reversed(range(cells)):
            explained[cell] += moves @ values[cell + 1]
            values[cell] = explained[cell, :, :size]
            if len(features) > size:
                by_knot = explained[cell, :, size:].reshape(sets, knots, states * outputs)
                values[cell, :, :states] += (self._hats[cell] @ by_knot).reshape(
                    sets, states, outputs
                )
            # An unstable fit is dropped later, for its errors. Until then it must not overflow.
            np.clip(values[cell], -1e50, 1e50, out=values[cell])
        on_terms, given = self._on_terms, self._given
        parts = np.concatenate(
            [values[1:], -explained, reward.areas * reward.profile[:, :, None, :]], 2
        )
        wanted = np.r_[given : given + size, features, given + self._size : on_terms.shape[2]]
        flat = on_terms[:, :, wanted] @ parts.transpose(1, 2, 0, 3).reshape(sets, len(wanted), -1)
        return flat.reshape(sets, -1, cells, outputs).transpose(0, 2, 1, 3)


def _sums(given: Array, wanted: Array, weights: Array) -> tuple[Array, ...]:
    """Weighted sums over one fold: products, each cell's totals and weight, and central moments."""
    both = np.concatenate([given, wanted], 2)
    weighted = given * weights[:, :, None]
    products = weighted.reshape(-1, given.shape[2]).T @ both.reshape(-1, both.shape[2])
    squares = (given - given.mean(axis=0)) ** 2 * weights[:, :, None]
    powers = np.array([squares.sum(axis=(0, 1)), np.einsum("rcf,rcf->f", squares, squares)])
    return products, np.einsum("rc,rcf->cf", weights, both), weights.sum(axis=0), powers


def _solve(matrix: Array, right: Array) -> Array:
    from scipy.linalg import cho_factor, cho_solve

    try:
        return cho_solve(cho_factor(matrix, check_finite=False), right, check_finite=False)
    except np.linalg.LinAlgError:
        return np.zeros_like(right)  # any weights are valid, and these do nothing
