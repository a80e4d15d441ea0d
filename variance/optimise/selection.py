"""Selecting the best of a few dozen systems, with a stated probability of being right."""

import math
from collections.abc import Callable, Mapping, Sequence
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
_RUNS_TO_BELIEVE_A_CONSTANT = 500
_FEW_RUNS = 60
_MOST_SKEWNESS = 1.0  # of a batch's mean, for the procedures to keep their probability
_BY_CHANCE = 2.5  # standard errors of the skewness of a normal sample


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

    The procedures assume normal observations. Where the runs show skewness, or no spread at all,
    they start again on batches of observations.

    Parameters
    ----------
    systems : mapping or sequence
        The models to choose from.
    indifference : float
        The least lead that matters, in the objective's units.
    probability : float
        If the best has such a lead, it is chosen with at least this probability.
    method : {"kim-nelson", "equal"}
        Drop a system once it is clearly behind, or run all alike.
    start : int
        The observations of each system that give the variances.
    group : int
        The replications that are averaged into one observation.
    common : bool
        Whether the systems run on common random numbers.
    cap : int
        The most runs in all. There it stops, with a warning and no guarantee.
    **options
        `objective`, `maximise`, `seed`, `workers`, `executor` and `progress`: see
        docs/optimising.md.

    Returns
    -------
    Selection

    Examples
    --------
    >>> def cost(stock):
    ...     return lambda streams: (stock - streams["demand"].poisson(10)) ** 2
    >>> select_best({stock: cost(stock) for stock in (6, 10, 14)}, indifference=2, seed=1).best
    10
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
        race.begin(start, indifference)
        procedure = _kim_nelson if method == "kim-nelson" else _equal_allocation
        try:
            reason = _decide(race, procedure, start, indifference, risk)
        except KeyboardInterrupt:
            reason = "Interrupted"
        if reason:
            left = listed([race.names[i] for i in race.alive])
            simulator.warn(f"{reason}, with {left} still in contention.")
    best, means = race.leader, race.means
    simulator.notes += _remarks(race, group)
    return Selection(
        race.names[best],
        dict(zip(race.names, (simulator.sign * means).tolist(), strict=True)),
        dict(zip(race.names, (group * len(seen) for seen in race.seen), strict=True)),
        not reason, probability, indifference, method, simulator.runs, simulator.seed,
        tuple(simulator.notes),
    )  # fmt: skip


class _Race:
    """The systems that are `alive`, and the losses `seen` of every one.

    A procedure counts its `stage` in batches, each the mean of `batch` observations.
    """

    def __init__(
        self, simulator: Simulator, names: list[Any], group: int, common: bool, cap: int
    ) -> None:
        self.simulator, self.names, self.group, self.cap = simulator, names, group, cap
        self._apart = 0 if common else _APART
        self.seen = [np.zeros(0) for _ in names]
        self.alive, self.batch, self.stage = np.arange(len(names)), 1, 0
        self.means = np.zeros(len(names))

    @property
    def leader(self) -> int:
        return int(self.alive[np.argmin(self.means[self.alive])])

    def begin(self, count: int, indifference: float) -> None:
        """Take the first observations, and see whether the objective is linear in the means."""
        pooled = self._observe(self.alive.tolist(), count)
        self._reach(count)
        if np.ptp(self.means - pooled) > indifference / 10:
            self.simulator.warn(
                "The objective is not linear in the means, so what is compared is its expected "
                f"value over groups of {self.group:,}. Raise group to bring the two together."
            )

    def restart(self, count: int, batch: int) -> bool:
        """Bring every system back, with `count` batches each; False if the cap forbids it."""
        self.alive = np.arange(len(self.names))
        if self._cost(count * batch) > self.cap - self.simulator.runs:
            return False
        self.batch = batch
        self._reach(count)
        return True

    def variances(self) -> Array:
        """The variance of each pair's difference, over the batches so far."""
        length = self.stage * self.batch
        losses = np.array([seen[:length].reshape(-1, self.batch).mean(1) for seen in self.seen])
        return np.array([np.var(losses - row, axis=1, ddof=1) for row in losses])

    def gaps(self) -> dict[int, Array]:
        """Each rival's losses less the leader's, on the replications that both have had."""
        best = self.seen[leader := self.leader]
        gaps = {i: seen[: len(best)] - best[: len(seen)] for i, seen in enumerate(self.seen)}
        size = max(abs(seen).max() for seen in self.seen)
        return {
            i: np.zeros(len(gap)) if np.ptp(gap) <= 1e-12 * size else gap - gap.mean()
            for i, gap in gaps.items()
            if i != leader
        }

    def advance(self, count: float) -> bool:
        """Take up to `count` more batches of each; False if the cap allows none."""
        each = self.group * self.batch * len(self.alive)
        allowed = (self.cap - self.simulator.runs) // each
        if allowed > 0:
            self._reach(self.stage + int(min(count, allowed)))
        return allowed > 0

    def expect(self, stage: float) -> None:
        """Tell the progress bar of the most that may be left to do."""
        left = self._cost(stage * self.batch)
        self.simulator.expected = int(min(self.cap, self.simulator.runs + left))

    def _cost(self, length: float) -> float:
        return self.group * sum(max(length - len(self.seen[i]), 0) for i in self.alive)

    def _reach(self, stage: int) -> None:
        length = stage * self.batch
        while (fewest := min(len(self.seen[i]) for i in self.alive)) < length:
            behind = [i for i in self.alive.tolist() if len(self.seen[i]) == fewest]
            at_once = max(1, _MOST_AT_ONCE // (self.group * len(behind)))
            self._observe(behind, min(length - fewest, at_once))
        self.stage = stage
        self.means[self.alive] = [self.seen[i][:length].mean() for i in self.alive]

    def _observe(self, systems: list[int], count: int) -> Array:
        """Add `count` observations of each; return their losses at the means of all those runs."""
        simulator = self.simulator
        samples = simulator.run(
            [self.names[i] for i in systems],
            len(self.seen[systems[0]]) * self.group,
            count * self.group,
            [i * self._apart for i in systems],
        )
        for i, sample in zip(systems, samples, strict=True):
            losses = simulator.sign * sample.values(self.group)
            if not np.isfinite(losses).all():
                raise ValueError(f"the objective of {sample.decision!r} is infinite")
            self.seen[i] = np.concatenate([self.seen[i], losses])
        return simulator.sign * np.array([sample.value() for sample in samples])


def _decide(
    race: _Race, procedure: Callable[..., bool], start: int, indifference: float, risk: float
) -> str:
    """Run the procedure on batches large enough to be normal. Return why it failed, or ""."""
    while procedure(race, race.variances() / indifference**2, indifference, risk):
        batch = max(_batch_needed(gap, start, race.group) for gap in race.gaps().values())
        if batch <= race.batch:
            return ""
        if not race.restart(start, max(batch, 2 * race.batch)):
            return (
                "The outcomes are too skewed, or vary too rarely, for a guarantee within the cap "
                f"of {race.cap:,} runs"
            )
    return f"The cap of {race.cap:,} runs was reached"


def _batch_needed(gap: Array, start: int, group: int) -> int:
    """The observations to average, given these centred ones. Skewness falls as its square root."""
    if not gap.any():
        return math.ceil(_RUNS_TO_BELIEVE_A_CONSTANT / (start * group))
    n, skewness = len(gap), abs(np.mean((gap / gap.std()) ** 3))
    if skewness <= _BY_CHANCE * math.sqrt(6 * (n - 2) / (n + 1) / (n + 3)) + 1e-9:
        return 1
    return math.ceil((skewness / _MOST_SKEWNESS) ** 2)


def _remarks(race: _Race, group: int) -> list[str]:
    remarks, best = [], race.leader
    if race.batch > 1:
        remarks.append(
            f"Runs were averaged in batches of {race.batch * group:,}, since single ones were "
            "skewed or did not vary."
        )
    if tied := [
        race.names[i] for i in race.alive if i != best and race.means[i] == race.means[best]
    ]:
        remarks.append(f"Tied with {listed(tied)}.")
    if fixed := {race.names[i]: len(gap) for i, gap in race.gaps().items() if not gap.any()}:
        remarks.append(
            f"The gap to {listed(fixed)} never varied in {min(fixed.values()) * group:,} runs. If "
            "the systems differ in rarer events than that, raise group."
        )
    if (fewest := group * min(map(len, race.seen))) < _FEW_RUNS:
        remarks.append(
            f"With as few as {fewest} runs a system, an outcome rarer than 1 in "
            f"{max(fewest // 3, 2)} may have been missed. If one could matter, raise start."
        )
    return remarks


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
