"""Learning each run's control from other runs, so that it cannot bias the mean.

The runs are dealt into five folds, and a fit is made without each pair of folds. A fold's control
is the average of the four fits that left it out. Each of those also left out one other fold, on
which it shows how much each view of the dynamics deserves to be trusted.
"""

import weakref
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from variance.checks import Array
from variance.learned.dynamics import Dynamics
from variance.learned.plan import Columns
from variance.learned.rewards import rewards
from variance.table import Traces

FOLDS = 5
_PAIRS = list(combinations(range(FOLDS), 2))
_TRAINING = np.array([[fold not in pair for fold in range(FOLDS)] for pair in _PAIRS], float)
_OUTPUTS_AT_ONCE = 8
_MOST_REMEMBERED = 3
_SHARPNESS = 0.25  # the power of a view's likelihood that is its weight
_MOST_TRUST = 1.2

# Analysing a run again, or one scenario against many, need not fit the dynamics again.
_remembered: "weakref.WeakKeyDictionary[Traces, Dynamics]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Learning:
    """`controls[f]` has every run's controls, made with no help from fold f or from its own run.

    `weights` has each side's coefficients as (cell, term, output), for runs yet to come.
    """

    controls: Array
    weights: list[Array]

    @property
    def own(self) -> Array:
        """Each run's controls, made without its fold."""
        runs = np.arange(self.controls.shape[1])
        return self.controls[runs % FOLDS, runs]


def dynamics_of(traces: Traces) -> Dynamics:
    """The fits to one side's traces."""
    dynamics = _remembered.pop(traces, None)
    if dynamics is None:
        folds = np.arange(len(traces)) % FOLDS
        dynamics = Dynamics(Columns.read(traces.columns), traces.rows, folds, _TRAINING)
    while len(_remembered) >= _MOST_REMEMBERED:
        del _remembered[next(iter(_remembered))]
    _remembered[traces] = dynamics
    return dynamics


def learn(sides: list[Dynamics], outputs: Array) -> Learning:
    """The controls for these outputs, which have a row for each traced run."""
    starts = range(0, outputs.shape[1], _OUTPUTS_AT_ONCE)
    parts = [_learn(sides, outputs[:, start : start + _OUTPUTS_AT_ONCE]) for start in starts]
    weights = [np.concatenate(side, 2) for side in zip(*(p.weights for p in parts), strict=True)]
    return Learning(np.concatenate([part.controls for part in parts], 2), weights)


def learn_changes(sides: list[Dynamics], changes: Array, bases: Array) -> Learning:
    """The controls for the changes from one side, whose own outputs are `bases`, to the other.

    A fit to the change itself suits a small one, and a fit to each side suits a large one.
    """
    direct = learn(sides, changes)
    before, after = learn(sides[:1], -bases), learn(sides[1:], bases + changes)
    both = np.stack([direct.controls, before.controls + after.controls], axis=1)
    trust = _trust_by_fold(both, changes)
    in_direct, in_own = trust.mean(axis=0)
    own = before.weights + after.weights
    return Learning(
        np.einsum("fvo,fvro->fro", trust, both),
        [in_direct * a + in_own * b for a, b in zip(direct.weights, own, strict=True)],
    )


def _learn(sides: list[Dynamics], outputs: Array) -> Learning:
    runs, width = outputs.shape
    folds = np.arange(runs) % FOLDS
    found = rewards(sides, outputs, _TRAINING[:, folds])
    weights = [side.weights(reward) for side, reward in zip(sides, found, strict=True)]
    by_fit = sum(
        side.terms.reshape(runs, -1) @ each.reshape(*each.shape[:2], -1, width)
        for side, each in zip(sides, weights, strict=True)
    )
    sound = _sound(by_fit, outputs, _TRAINING[:, folds])
    by_fit = by_fit * sound[:, :, None]
    # without[f, run] weights the fits that saw neither fold f nor the run.
    left_out = 1 - _TRAINING
    without = left_out.T[:, None, :] * left_out.T[folds]
    without /= without.sum(axis=2, keepdims=True)
    by_view = np.einsum("frs,vsro->fvro", without, by_fit)
    trust = _trust_by_fold(by_view, outputs)
    overall = np.einsum("fvo,sf->vso", trust, left_out) / left_out.sum() * sound
    return Learning(
        np.einsum("fvo,fvro->fro", trust, by_view),
        [np.einsum("vso,vscto->cto", overall, each) for each in weights],
    )


def _sound(controls: Any, outputs: Array, trains: Array) -> Array:
    """Which fits, as (view, set, output), do no harm to the very runs that they were fitted to.

    Dynamics that were fitted to a rare state can explode, and one such would swamp the average.
    """

    def spread(values: Array) -> Array:
        shares = trains[:, :, None] / trains.sum(axis=1)[:, None, None]
        centred = values - (values * shares).sum(axis=-2, keepdims=True)
        return (centred**2 * shares).sum(axis=-2)

    return spread(outputs - controls) < spread(outputs)


def _trust_by_fold(views: Array, outputs: Array) -> Array:
    others = np.arange(len(outputs)) % FOLDS != np.arange(FOLDS)[:, None]
    return np.array([_trust(views[f][:, runs], outputs[runs]) for f, runs in enumerate(others)])


def _trust(views: Array, outputs: Array) -> Array:
    """The weight of each view's control, from runs that none was fitted to.

    The views are averaged by a power of their likelihoods. The average is then shrunk by its
    regression coefficient, and to nothing if chance could explain that.
    """
    runs = len(outputs)
    views, outputs = views - views.mean(axis=1, keepdims=True), outputs - outputs.mean(axis=0)
    errors = np.log(((outputs - views) ** 2).sum(axis=1) + 1e-300)
    shares = np.exp(-_SHARPNESS * runs / 2 * (errors - errors.min(axis=0)))
    shares /= shares.sum(axis=0)
    control = np.einsum("vo,vro->ro", shares, views)
    size = (control**2).sum(axis=0) + 1e-300
    slope = (control * outputs).sum(axis=0) / size
    doubt = ((outputs - slope * control) ** 2).sum(axis=0) / max(runs - 2, 1) / size
    shrunk = np.divide(slope**2 - doubt, slope, out=np.zeros_like(slope), where=slope**2 > doubt)
    return shares * np.clip(shrunk, 0, _MOST_TRUST)
