"""Selecting the best of a few dozen systems, with a stated probability of being right."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from scipy import special

from variance import checks
from variance.checks import Array, listed, one_of, positive, whole
from variance.models import Model, check_model
from variance.optimise.results import Selection
from variance.optimise.simulator import Options, Simulator

MOST_SYSTEMS = 1000
_APART = 2**48  # replications between systems that are to be independent
_MOST_AT_ONCE = 200_000  # runs


def select_best(
    systems: Mapping[Any, Model] | Sequence[Model],
    *,
    indifference: float,
    probability: float = 0.95,
    method: str = "kim-nelson",
    start: int = 20,
    group: int = 1,
    common: bool = True,
    cap: int = 1_000_000,
    **options: Unpack[Options],
) -> Selection:
    """The system with the smallest expected objective, or with `maximise` the largest.

    If the best leads the rest by `indifference` or more, it is chosen with at least that
    `probability`. This assumes normal observations, each the mean of `group` replications, and
    takes their variances from the first `start`. "kim-nelson" drops a system once it is clearly
    behind; "equal" runs all alike. At `cap` runs either stops, with a warning.
    """
    models = _named(systems)
    indifference = positive("indifference", indifference)
    if checks.probability("probability", probability) <= 1 / len(models):
        raise ValueError(f"probability must exceed 1/{len(models)}, which a guess achieves")
    one_of("method", method, ["kim-nelson", "equal"])
    start, group = whole("start", start, 2, 10**5), whole("group", group)
    cap = whole("cap", cap, start * group * len(models))
    risk = (1 - probability) / (len(models) - 1)  # of losing to any one rival

    with Simulator(models.__getitem__, "Selecting", options) as simulator:
        race = _Race(simulator, list(models), group, common, cap)
        variances = race.begin(start, indifference)
        finished = False
        try:
            procedure = _kim_nelson if method == "kim-nelson" else _equal_allocation
            finished = procedure(race, variances / indifference**2, indifference, risk)
            reason = f"The cap of {cap:,} runs was reached"
        except KeyboardInterrupt:
            reason = "Interrupted"
        if not finished:
            left = listed([race.names[i] for i in race.alive])
            simulator.warn(f"{reason}, with {left} still in contention.")
    best = race.alive[np.argmin(race.means[race.alive])]
    tied = [i for i in race.alive if i != best and race.means[i] == race.means[best]]
    if tied:
        simulator.notes.append(
            f"Tied with {listed([race.names[i] for i in tied])}. If the systems differ only in "
            "rare events, raise group."
        )
    return Selection(
        race.names[best],
        dict(zip(race.names, (simulator.sign * race.means).tolist(), strict=True)),
        dict(zip(race.names, (group * race.counts).tolist(), strict=True)),
        finished, probability, indifference, method, simulator.runs, simulator.seed,
        tuple(simulator.notes),
    )  # fmt: skip


class _Race:
    """The systems that are `alive`, and every system's mean loss so far."""

    def __init__(
        self, simulator: Simulator, names: list[Any], group: int, common: bool, cap: int
    ) -> None:
        self.simulator, self.names = simulator, names
        self._group, self._cap, self._apart = group, cap, 0 if common else _APART
        self.alive = np.arange(len(names))
        self.counts, self._sums = np.zeros(len(names), int), np.zeros(len(names))

    @property
    def means(self) -> Array:
        return self._sums / self.counts

    @property
    def stage(self) -> int:
        """The observations of each system that is alive."""
        return int(self.counts[self.alive[0]])

    def begin(self, count: int, indifference: float) -> Array:
        """Take the first observations; return the variance of each pair's difference."""
        losses, pooled = self._observe(count)
        bias = np.ptp(losses.mean(axis=1) - pooled)
        variances = np.array([np.var(losses - row, axis=1, ddof=1) for row in losses])
        if bias > indifference / 10:
            self.simulator.warn(
                "The objective is not linear in the means, so what is compared is its expected "
                f"value over groups of {self._group:,}. Raise group to bring the two together."
            )
        return variances

    def advance(self, count: float) -> bool:
        """Take up to `count` more observations of each; False if the cap allows none."""
        each = self._group * len(self.alive)
        allowed = (self._cap - self.simulator.runs) // each
        if allowed > 0:
            self._observe(int(min(count, allowed, max(1, _MOST_AT_ONCE // each))))
        return allowed > 0

    def expect(self, stage: float) -> None:
        """Tell the progress bar of the most that may be left to do."""
        left = (stage - self.stage) * self._group * len(self.alive)
        self.simulator.expected = int(min(self._cap, self.simulator.runs + left))

    def _observe(self, count: int) -> tuple[Array, Array]:
        simulator, alive = self.simulator, self.alive.tolist()
        samples = simulator.run(
            [self.names[i] for i in alive],
            self.stage * self._group,
            count * self._group,
            [i * self._apart for i in alive],
        )
        losses = simulator.sign * np.array([sample.values(self._group) for sample in samples])
        for sample, row in zip(samples, losses, strict=True):
            if not np.isfinite(row).all():
                raise ValueError(f"the objective of {sample.decision!r} is infinite")
        self._sums[alive] += losses.sum(axis=1)
        self.counts[alive] += count
        return losses, simulator.sign * np.array([sample.value() for sample in samples])


def _kim_nelson(race: _Race, noise: Array, indifference: float, risk: float) -> bool:
    """Kim and Nelson's (2001) procedure. `noise` is each pair's variance over indifference²."""
    freedom = race.stage - 1
    # By this stage, a pair's allowance has shrunk to nothing.
    last_stage = freedom * ((2 * risk) ** (-2 / freedom) - 1) * noise
    while True:
        means, last = race.means[race.alive], last_stage[np.ix_(race.alive, race.alive)]
        allowance = np.maximum(0, indifference / 2 * (last / race.stage - 1))
        kept = (means[:, None] <= means + allowance).all(axis=1)
        race.alive, end = race.alive[kept], last[np.ix_(kept, kept)].max()
        if race.stage >= end:
            return True
        race.expect(end)
        # Looking less often than after every observation keeps the guarantee, and suits workers.
        if not race.advance(min(max(1, race.stage // 10), math.ceil(end - race.stage))):
            return False


def _equal_allocation(race: _Race, noise: Array, indifference: float, risk: float) -> bool:
    """Clark and Yang's (1986) two stages: enough runs for the noisiest pair, given to all."""
    needed = math.ceil(special.stdtrit(race.stage - 1, 1 - risk) ** 2 * noise.max())
    race.expect(needed)
    while race.stage < needed:
        if not race.advance(needed - race.stage):
            return False
    return True


def _named(systems: Any) -> dict[Any, Model]:
    if not isinstance(systems, Mapping | Sequence):
        raise TypeError(f"systems must be a dict or a list of models, not {systems!r}")
    if not 2 <= len(systems) <= MOST_SYSTEMS:
        raise ValueError(f"systems must hold 2 to {MOST_SYSTEMS:,} models, not {len(systems):,}")
    named = systems.items() if isinstance(systems, Mapping) else enumerate(systems)
    return {name: check_model(model) for name, model in named}
