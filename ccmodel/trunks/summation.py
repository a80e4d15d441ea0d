"""Monte Carlo summation: running the sampler, and judging whether its intervals can be trusted."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ccmodel.errors import InputError
from ccmodel.trunks.description import Description
from ccmodel.trunks.sampler import ImportanceSampler
from ccmodel.trunks.tuning import RAREST
from variance import Estimate, MonteCarlo, Results, StatisticalWarning
from variance.checks import Array, listed, whole
from variance.estimator import RunOptions

MOST_VALUES = 200_000_000  # every sample's outputs are kept, at 8 bytes each
_MEASURES = ("blocking", "paper_renege")
_FEWEST_EFFECTIVE, _LEAST_EFFICIENCY, _FEWEST_HITS = 100, 0.001, 30


class Summation(Results):
    """`Results` with the estimates `blocking` and `paper_renege`, one item a class."""

    def __iter__(self) -> Iterator[str]:
        return (name for name in super().__iter__() if not name.startswith("weight"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @property
    def blocking(self) -> Estimate:
        """The blocking probabilities of the product form."""
        return self["blocking"]

    @property
    def paper_renege(self) -> Estimate:
        """The paper's renege measure, which is not the share of callers who renege."""
        return self["paper_renege"]

    @property
    def effective_sample_size(self) -> float:
        """(Σ weights)² / Σ weights²: how many equally weighted samples these are worth."""
        return float(_effective(self.samples["weight"]))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"effective_sample_size": self.effective_sample_size}


def summation(
    system: Description,
    n: int,
    seed: int | None,
    gamma: Sequence[float] | None,
    options: RunOptions,
) -> Summation:
    """Sample `n` states, and warn if too few of them count."""
    n = whole("the number of samples", n, 2, MOST_VALUES // (2 * len(system.names) + 1))
    sampler = ImportanceSampler(system, gamma=gamma)
    # The allowance for unseen events assumes outputs on the scale of 1, which weights are not.
    options = {"interval": "student", **options}
    results = Summation(**vars(MonteCarlo(sampler).run(n, seed, **options)))
    advice = "Use more samples" + ("." if gamma is None else ", or leave out gamma.")
    if not results.effective_sample_size:
        raise InputError(f"none of the {results.n:,} sampled states has any weight. {advice}")
    notes, mixture = list(results.notes), sampler._mixture
    if mixture.skipped:
        notes.append(f"Events rarer than {RAREST:g} are not sampled for, and may show as 0.")
    if doubt := _doubt(results, system.names, mixture.aimed):
        notes.append(f"{doubt}, so the intervals may be too narrow. {advice}")
        warnings.warn(notes[-1], StatisticalWarning, stacklevel=3)
    return replace(results, notes=tuple(notes))


def _doubt(results: Summation, names: Sequence[str], aimed: Array) -> str:
    size, samples = results.effective_sample_size, results.samples
    if size < max(_FEWEST_EFFECTIVE, _LEAST_EFFICIENCY * results.n):
        return f"The effective sample size is only {size:,.0f} of {results.n:,}"
    weight, doubts = samples["weight"], []
    blocked = samples["weighted_blocking"].T
    # Blocking that is nearly certain rests on the few samples without it.
    hits = (
        [min(_effective(column), _effective(weight - column)) for column in blocked],
        [_effective(column) for column in samples["weighted_renege"].T],
    )
    for measure, counts, possible in zip(_MEASURES, hits, aimed, strict=True):
        if few := list(compress(names, possible & (np.array(counts) < _FEWEST_HITS))):
            doubts.append(f"{measure} of class {listed(few)}")
    if doubts:
        return f"The effective sample size is below {_FEWEST_HITS} for {' and '.join(doubts)}"
    return ""


def _effective(weights: Array) -> float:
    return weights.sum() ** 2 / (weights @ weights) if weights.any() else 0.0
