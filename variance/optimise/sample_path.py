"""Sample-path optimisation: with the random numbers fixed, the objective is a plain function."""

import weakref
from typing import Any, Unpack

from variance.checks import whole
from variance.optimise.simulator import MOST_REPLICATIONS, Family, Options, Simulator
from variance.optimise.space import as_point
from variance.results.estimate import Estimate


class SamplePath:
    """The mean objective of ``family(x)`` over the same `replications` at every x.

    It is a function for `scipy.optimize` to minimise, so with `maximise` it returns the negative.

    Parameters
    ----------
    family : callable
        Returns the model for a decision x.
    replications : int
        The runs at each x.
    **options
        `objective`, `maximise`, `seed`, `workers`, `executor` and `progress`: see
        docs/optimising.md.

    Examples
    --------
    >>> from scipy.optimize import minimize_scalar
    >>> def cost(x):
    ...     return lambda streams: (x - streams["demand"].normal(10, 1)) ** 2
    >>> objective = SamplePath(cost, seed=1)
    >>> x = minimize_scalar(objective, bounds=(0, 20)).x
    >>> round(x), round(objective.check(x).mean)
    (10, 1)
    """

    def __init__(
        self, family: Family, *, replications: int = 100, **options: Unpack[Options]
    ) -> None:
        self.replications = whole("replications", replications, 1, MOST_REPLICATIONS)
        self._simulator = Simulator(family, "Optimising", options)
        self._known: dict[tuple[int, bytes], float] = {}
        # Workers are kept from one call to the next, and let go with this object.
        weakref.finalize(self, self._simulator.runner.close)

    @property
    def seed(self) -> int:
        """The seed of the fixed random numbers."""
        return self._simulator.seed

    @property
    def runs(self) -> int:
        """The model evaluations so far. A point that is asked for again costs none."""
        return self._simulator.runs

    def __call__(self, x: Any) -> float:
        point = as_point("x", x)
        key = point.ndim, point.tobytes()
        if key not in self._known:
            with self._simulator.progress:
                losses = self._simulator.losses([_decision(x)], 0, self.replications)
            self._known[key] = losses.item()
        return self._known[key]

    def check(self, x: Any, replications: int = 1000) -> Estimate:
        """The objective at `x` on fresh random numbers; the fixed ones flatter their optimum.

        Parameters
        ----------
        x : float or array
            The decision.
        replications : int
            The fresh runs.

        Returns
        -------
        Estimate
        """
        count = whole("replications", replications, 2, MOST_REPLICATIONS)
        with self._simulator.progress:
            return self._simulator.check(_decision(x), count)

    def __repr__(self) -> str:
        return f"<SamplePath of {self.replications:,} replications, seed {self.seed}>"


def _decision(x: Any) -> Any:
    point = as_point("x", x)
    return point if point.ndim else point.item()
