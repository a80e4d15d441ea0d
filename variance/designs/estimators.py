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
    """Independent replications, with Student's interval; or groups under your own `design`."""

    def __init__(self, model: Model | Estimator, *, design: Design | None = None) -> None:
        super().__init__(model, design=design)
        if design is not None:
            if not isinstance(design, Design):
                raise TypeError(f"a design needs a size and an expand(batch), unlike {design!r}")
            whole("the design's size", design.size)
            self._add(design)


class Antithetic(_Designed):
    """Pairs of replications, the second with 1 − u for each uniform u.

    With `streams`, only those are mirrored, and the others are independent within the pair.
    """

    def __init__(
        self, model: Model | Estimator, *, streams: str | Collection[str] | None = None
    ) -> None:
        names = chosen_streams(streams)
        super().__init__(model, streams=names and list(names))
        self._add(Mirrored(names), names)


class Rotation(_Designed):
    """Gaver's stratification: `size` replications, each with every uniform moved on by 1 / size.

    With `antithetic`, each also has a partner that is mirrored within its interval. With
    `streams`, only those are moved, and the others are independent within the group.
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
    """Latin hypercube samples of the uniforms named by `on`, such as ``{"durations": 10}``.

    The interval comes from about `randomisations` independent samples that share the runs.
    """

    _sobol = False


class Sobol(_Points):
    """Scrambled Sobol' points for the uniforms named by `on`, the most important first.

    The interval comes from at least `randomisations` independent scramblings, each of a power of
    two points.
    """

    _sobol = True


class Stratified(Estimator):
    """Splits the uniforms named by `on` into equal intervals, and samples each box in turn.

    `on` is a stream's name, for its first draw; a pair (name, position); or a list of those, with
    `strata` one count for each or for all. Optimal `allocation` gives more runs to the boxes that
    vary more in a pilot of `pilot` runs. It serves the output `target`; by default, the model's
    own `target` attribute, or else all outputs alike. `fit` smooths the pilot's σ(u): see
    `fit_curve` for it and for `degree`.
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
