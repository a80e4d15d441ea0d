"""A shared-processor centre, and the four ways to analyse it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from ccmodel.trunks.convolution import ProductForm, convolve
from ccmodel.trunks.description import LEAST_RATE as LEAST_RATE
from ccmodel.trunks.description import MOST_CLASSES as MOST_CLASSES
from ccmodel.trunks.description import MOST_TRUNKS as MOST_TRUNKS
from ccmodel.trunks.description import Description
from ccmodel.trunks.description import SharedTrunks as SharedTrunks
from ccmodel.trunks.markov import SteadyState, solve
from ccmodel.trunks.model import TrunkModel
from ccmodel.trunks.summation import Summation, summation
from variance.estimator import RunOptions


@dataclass(frozen=True, kw_only=True)
class TrunkSystem(Description):
    """Classes of callers, each with its own agents, whose calls in service share one processor.

    A caller who finds no free trunk is blocked, and one who finds no free agent holds. Each list
    has an item for each class, and all rates are in the same unit of time.

    Parameters
    ----------
    arrival_rates
        Of Poisson arrivals.
    service_rates
        A call that had the processor to itself would end at `speed` × this rate.
    agents
        The calls that can be in service.
    trunks
        The calls that can be present. By default `agents`, or the size of the class's pool.
    renege_rates
        The rate at which each caller on hold hangs up. By default nobody does.
    speed
        The processor's speed.
    shared_trunks
        A number of trunks that all classes share, or a list of `SharedTrunks`.
    voice_response
        Whether the class's callers hang up in service too.
    names
        By default "1", "2", ….

    Examples
    --------
    >>> system = TrunkSystem(arrival_rates=[1], service_rates=[2], agents=[1], trunks=[2])
    >>> system.markov().blocking.round(3), system.convolution().blocking.round(3)
    (array([0.143]), array([0.143]))
    >>> system.summation(20_000, seed=1).blocking.mean.round(2)
    array([0.14])
    >>> import variance as vr
    >>> vr.MonteCarlo(system.model(horizon=200)).run(20, seed=1)["blocking"].mean.round(2)
    array([0.16])
    >>> system.replace(trunks=[3]).markov().blocking.round(3)
    array([0.067])
    """

    def replace(self, **changes: Any) -> "TrunkSystem":
        """A changed copy.

        Parameters
        ----------
        **changes
            Any of the class's arguments. With ``trunks=None``, the trunks follow new agents or
            pools.

        Returns
        -------
        TrunkSystem
            The copy.
        """
        return dataclasses.replace(self, **changes)

    def convolution(self) -> ProductForm:
        """The paper's blocking and renege measure, with no sampling error.

        Returns
        -------
        ProductForm
            `blocking` and `paper_renege`, one item a class. They are the true ones only if `exact`.
        """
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

        Parameters
        ----------
        n
            The states to sample.
        seed
            The same seed gives the same estimate.
        gamma
            The paper's parameters γ, one a class. By default the sampling is tuned automatically.
        **options
            Those of an estimator's `run`.

        Returns
        -------
        Summation
            `Results` with the estimates `blocking` and `paper_renege`, one item a class.
        """
        return summation(self, n, seed, gamma, options)

    def markov(self) -> SteadyState:
        """The true stationary distribution and its measures, for up to 100,000 states.

        Returns
        -------
        SteadyState
            `blocking`, `renege_share`, `mean_wait`, `busy_agents` and `on_hold`, one item a class,
            and the `probabilities` of the `states`.
        """
        return solve(self.rates)

    def model(self, *, horizon: float | None = None, warmup: float | None = None) -> TrunkModel:
        """The SimPy model.

        Parameters
        ----------
        horizon
            The time for which a run is observed.
        warmup
            The time before that. The defaults of both follow from the system's rates.

        Returns
        -------
        Model
            For any estimator to run.
        """
        return TrunkModel(self, horizon, warmup)
