"""The estimators that arrange the uniforms."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal

import numpy as np

from variance.checks import one_of, whole
from variance.curves import check_fit
from variance.designs.base import Design, chosen_streams, chosen_uniforms
from variance.designs.groups import Mirrored, PointSet, Rotated
from variance.designs.strata import Strata
from variance.estimator import Estimator
from variance.models import Model

MOST_STRATA = 100_000
RANDOMISATIONS = 30


class _Designed(Estimator):
    def _add(self, design: Design, streams: Collection[str] | None = None) -> None:
        needs = tuple((name, 0) for name in streams or ())
        # Designs of a fixed size go first, so that a point set can fit itself to what is left.
        designs: tuple[Callable[[int], Design], ...] = (lambda _: design, *self._recipe.designs)
        self._change(designs=designs, needs=self._recipe.needs + needs)


class MonteCarlo(_Designed):
    """Crude Monte Carlo: the mean of independent replications.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    design : Design, optional
        Your own way to make each replication into a group of dependent ones.

    Examples
    --------
    >>> MonteCarlo(lambda streams: streams["job"].exponential(5)).run(1000, seed=1)["value"]
    4.82 ± 0.30
    """

    def __init__(self, model: Model | Estimator, *, design: Design | None = None) -> None:
        super().__init__(model, design=design)
        if design is not None:
            if not isinstance(design, Design):
                raise TypeError(f"a design needs a size and an expand(batch), unlike {design!r}")
            whole("the design's size", design.size)
            self._add(design)


class Antithetic(_Designed):
    """Antithetic variates: pairs of replications, the second with 1 − u for each uniform u.

    It gains if the output rises or falls steadily with each draw, and can lose if it does not.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    streams : str or collection of str, optional
        Mirror only these. The others are independent within the pair.

    Examples
    --------
    >>> Antithetic(lambda streams: streams["job"].exponential(5)).run(1000, seed=1)["value"]
    5.01 (4.84, 5.22)
    """

    def __init__(
        self, model: Model | Estimator, *, streams: str | Collection[str] | None = None
    ) -> None:
        names = chosen_streams(streams)
        super().__init__(model, streams=names and list(names))
        self._add(Mirrored(names), names)


class Rotation(_Designed):
    """Gaver's stratification: groups of replications, each with every uniform moved on a step.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    size : int
        The replications in a group. Each adds 1 / size to the uniforms of the last, modulo 1.
    antithetic : bool
        Give each a partner too, which is mirrored within its interval.
    streams : str or collection of str, optional
        Move only these. The others are independent within the group.

    Examples
    --------
    >>> Rotation(lambda streams: streams["job"].exponential(5), size=4).run(1000, seed=1)["value"]
    5.03 (4.82, 5.28)
    """

    def __init__(
        self,
        model: Model | Estimator,
        *,
        size: int = 3,
        antithetic: bool = False,
        streams: str | Collection[str] | None = None,
    ) -> None:
        names = chosen_streams(streams)
        super().__init__(
            model, size=size, antithetic=antithetic or None, streams=names and list(names)
        )
        self._add(Rotated(whole("size", size, 2), antithetic, names), names)


class _Points(Estimator):
    _sobol: bool

    def __init__(
        self, model: Model | Estimator, *, on: Any, randomisations: int = RANDOMISATIONS
    ) -> None:
        shown = None if randomisations == RANDOMISATIONS else randomisations
        super().__init__(model, on=on, randomisations=shown)
        uniforms, sobol = chosen_uniforms(on), self._sobol
        count = whole("randomisations", randomisations, 2)
        if any(isinstance(build(1), PointSet) for build in self._recipe.designs):
            raise ValueError("one point set cannot wrap another; name all the uniforms in one `on`")

        def build(budget: int) -> Design:
            return PointSet.within(budget, count, uniforms, sobol)

        needs = tuple((name, 0) for name in dict(uniforms))
        self._change(designs=(*self._recipe.designs, build), needs=self._recipe.needs + needs)


class LatinHypercube(_Points):
    """Latin hypercube sampling: each of some uniforms falls once in each of many equal intervals.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    on : str, (str, int), list or dict
        The uniforms to spread: a stream's first draw, a (stream, position), a list of those, or
        ``{stream: count}`` for the first so many.
    randomisations : int
        About so many independent samples share the runs. The interval comes from their spread.

    Examples
    --------
    >>> def project(streams):
    ...     return streams["tasks"].exponential(5, 3).max()
    >>> LatinHypercube(project, on={"tasks": 3}).run(1200, seed=1)["value"]
    9.137 (9.050, 9.238)
    """

    _sobol = False


class Sobol(_Points):
    """Randomised quasi-Monte Carlo: scrambled Sobol' points for some of the uniforms.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    on : str, (str, int), list or dict
        The uniforms to spread: a stream's first draw, a (stream, position), a list of those, or
        ``{stream: count}`` for the first so many. Name the most important first.
    randomisations : int
        At least so many independent scramblings share the runs, each a power of two points. The
        interval comes from their spread.

    Examples
    --------
    >>> def project(streams):
    ...     return streams["tasks"].exponential(5, 3).max()
    >>> round(Sobol(project, on={"tasks": 3}).run(4096, seed=1)["value"].mean, 1)
    9.2
    """

    _sobol = True


class Stratified(Estimator):
    """Stratified sampling: splits some uniforms into equal intervals, and samples each box in turn.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    on : str, (str, int) or list
        A stream's name, for its first draw; a (stream, position); or a list of those.
    strata : int or sequence of int
        The intervals of each uniform.
    allocation : {"proportional", "optimal"}
        Equal runs for every box, or more for those that vary more in a pilot (Neyman's rule). The
        options below apply only to "optimal".
    target : str, optional
        The output to serve. By default, the model's own `target` attribute, or else all alike.
    pilot : int, optional
        The runs that measure each box's spread. By default, a share that falls as n grows.
    fit, degree : optional
        Smooth the pilot's σ(u) by this method of `fit_curve`, and with this degree.

    Examples
    --------
    >>> def takings(streams):
    ...     return streams["sales"].poisson(streams["busyness"].gamma(10, 10))
    >>> Stratified(takings, on="busyness", strata=10).run(1000, seed=1)["value"]
    100.84 ± 0.80
    """

    def __init__(
        self,
        model: Model | Estimator,
        *,
        on: Any,
        strata: int | Sequence[int] = 10,
        allocation: Literal["proportional", "optimal"] = "proportional",
        target: str | None = None,
        pilot: int | None = None,
        fit: str | None = None,
        degree: int | None = None,
    ) -> None:
        optimal = one_of("allocation", allocation, ("proportional", "optimal")) == "optimal"
        tuning = {"target": target, "pilot": pilot, "fit": fit, "degree": degree}
        super().__init__(
            model, on=on, strata=strata, allocation=allocation if optimal else None, **tuning
        )
        uniforms = chosen_uniforms(on)
        counts: Any = strata if np.ndim(strata) else [strata] * len(uniforms)
        if len(counts) != len(uniforms):
            raise ValueError(f"strata has {len(counts)} counts for the {len(uniforms)} uniforms")
        inner = self._recipe.strata
        uniforms, shape = inner.on + uniforms, (*inner.shape, *(whole("strata", c) for c in counts))
        if len(set(uniforms)) < len(uniforms):
            raise ValueError(f"{on!r} is stratified already")
        whole("the number of strata", math.prod(shape), 1, MOST_STRATA)
        check_fit(fit, degree)
        if fit and len(uniforms) > 1:
            raise ValueError("fit smooths a function of one uniform, so `on` must name only one")
        if not optimal and (given := [name for name in tuning if tuning[name] is not None]):
            raise ValueError(f"{given[0]} applies only with allocation='optimal'")
        pilot = inner.pilot if pilot is None else whole("pilot", pilot)
        boxes = Strata(
            uniforms, shape, optimal or inner.optimal, target or inner.target, pilot, fit, degree
        )
        self._change(strata=boxes, needs=self._recipe.needs + uniforms)
