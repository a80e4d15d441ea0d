"""A shared-processor centre, and the four ways to analyse it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from ccmodel.trunks.convolution import ProductForm, convolve
from ccmodel.trunks.description import Description
from ccmodel.trunks.description import SharedTrunks as SharedTrunks
from ccmodel.trunks.markov import SteadyState, solve
from ccmodel.trunks.model import TrunkModel
from ccmodel.trunks.summation import Summation, summation
from variance.estimator import RunOptions


@dataclass(frozen=True, kw_only=True)
class TrunkSystem(Description):
    """Classes of callers, each with its own agents, whose calls in service share one processor.

    Each list has an item for each class, and all rates are in the same unit of time. A call of
    class k that had the processor to itself would end at the rate `speed` × `service_rates[k]`.

    A caller who finds no free trunk is blocked. One who finds no free agent holds, and hangs up
    at the class's renege rate; in a `voice_response` class, callers in service do so too.
    `trunks` defaults to `agents`, or to the size of the class's pool. `shared_trunks` is a number
    of trunks that all classes share, or a list of `SharedTrunks`. `names` default to "1", "2", ….
    """

    def replace(self, **changes: Any) -> "TrunkSystem":
        """A changed copy. Pass ``trunks=None`` to have the trunks follow new agents or pools."""
        return dataclasses.replace(self, **changes)

    def convolution(self) -> ProductForm:
        """The paper's blocking and renege measure, with no sampling error."""
        return convolve(self.rates)

    def summation(
        self,
        n: int = 500_000,
        seed: int | None = None,
        *,
        gamma: Sequence[float] | None = None,
        **options: Unpack[RunOptions],
    ) -> Summation:
        """The paper's blocking and renege measure, estimated from `n` sampled states.

        The sampling is tuned automatically, unless `gamma` gives the paper's parameters γ.
        The options are those of an estimator's `run`.
        """
        return summation(self, n, seed, gamma, options)

    def markov(self) -> SteadyState:
        """The true stationary distribution and its measures, for up to 100,000 states."""
        return solve(self.rates)

    def model(self, *, horizon: float | None = None, warmup: float | None = None) -> TrunkModel:
        """The SimPy model, observed for `horizon` after `warmup`, for any estimator to run."""
        return TrunkModel(self, horizon, warmup)
