"""Models made of several models that run on the same random numbers."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from variance.checks import listed, positive
from variance.lists import Each
from variance.models import (
    Model,
    batch_form,
    check_model,
    fingerprint,
    name_of,
    named_outputs,
)
from variance.pairing import STEP, reviewed, unmatched
from variance.results.changes import BASE
from variance.results.limits import Range, declared_limits
from variance.streams import Batch, Streams, inside

Outputs = dict[str, Any]


def with_bases(model: Model) -> Model:
    """`model`, made to return also the value that each of its changes starts from, if it has any.

    Estimators run this form. The model that a user calls keeps to its own outputs.
    """
    return model._with_bases() if isinstance(model, Together) else model


def as_combined(model: "Together", *outputs: Outputs) -> Outputs:
    """What an estimator would get from `model`, if its own models gave these outputs."""
    return model._with_bases()._combine(list(outputs))


class Together:
    """Runs each of `models` from the start of the streams, and combines their outputs.

    A model with a prefix draws from streams of its own. There is a batch form if all have one.
    """

    def __init__(self, models: Sequence[Model], prefixes: Sequence[str] | None = None) -> None:
        self.models = [check_model(model) for model in models]
        self._parts = list(zip(self.models, prefixes or [""] * len(models), strict=True))
        self.target = getattr(self.models[0], "target", None)
        self.fill_uniforms = getattr(self.models[0], "fill_uniforms", None)
        self.change_step = getattr(self.models[0], "change_step", None)

    def _combine(self, outputs: list[Outputs]) -> Outputs:
        raise NotImplementedError

    def _with_bases(self) -> "Together":
        twin, (first, prefix) = copy.copy(self), self._parts[0]
        twin._parts = [(with_bases(first), prefix), *self._parts[1:]]
        return twin

    def __call__(self, streams: Streams) -> Outputs:
        outputs, draws = [], []
        for model, prefix in self._parts:
            first = len(inside.opened(streams))
            outputs.append(_kept(model(streams.restarted(prefix))))
            draws.append({each.name: each.position for each in inside.opened(streams)[first:]})
        return self._combine(outputs) | {n: rows[0] for n, rows in self._of_draws(draws, 1).items()}

    def _of_draws(self, draws: list[dict[str, Any]], runs: int) -> Outputs:
        """Further outputs, from each model's counts of draws."""
        return {}

    def _review(self, results: Any) -> Any:
        review = getattr(self.models[0], "_review", None)
        return review(results) if review else results

    @property
    def batch(self) -> Callable[[Batch], Outputs] | None:
        """The batch form, or None."""
        return self._batch if all(map(batch_form, self.models)) else None

    def _batch(self, batch: Batch) -> Outputs:
        parts: list[tuple[Any, str]] = self._parts
        outputs, draws = [], []
        for model, prefix in parts:
            own = batch.renamed(prefix)
            own.draws = {}
            outputs.append(_kept(model.batch(own)))
            draws.append(own.draws)
            for name, counts in own.draws.items():
                batch.draws[name] = np.maximum(batch.draws.get(name, 0), counts)
        return self._combine(outputs) | self._of_draws(draws, len(batch))

    @property
    def fingerprint(self) -> str:
        """Text that tells this model from others."""
        return f"{name_of(self)}: {'; '.join(map(fingerprint, self.models))}"


class Contrast(Together):
    """Outputs that compare the models' own, with each model's under its label if `sides`."""

    def __init__(
        self, models: Mapping[str, Model], prefixes: Sequence[str] | None, sides: bool
    ) -> None:
        super().__init__(list(models.values()), prefixes)
        self._labels = list(models)
        self._measured = all(map(_has_measures, self.models))
        # A measure such as a ratio must be worked out on each side before subtracting.
        self._sides = sides or self._measured
        self._keeps_bases = self._is_run = False

    def _with_bases(self) -> "Together":
        twin = copy.copy(self)
        twin._is_run = True
        twin._keeps_bases = not (self._sides and self._labels[0] == "before")
        return twin

    def _base(self, outputs: list[Outputs], name: str) -> Any:
        raise NotImplementedError

    def _review(self, results: Any) -> Any:
        return results

    def _compare(self, outputs: list[Outputs]) -> Outputs:
        raise NotImplementedError

    def _combine(self, outputs: list[Outputs]) -> Outputs:
        combined = self._compare(outputs)
        for name in list(combined) if self._keeps_bases else ():
            # Adding nothing leaves the base NaN in the runs that lack the change.
            combined[BASE + name] = self._base(outputs, name) + 0 * combined[name]
        for side, values in zip(self._labels, outputs, strict=True) if self._sides else ():
            combined |= {_qualified(side, name): value for name, value in values.items()}
        return combined

    def measures(self, means: Mapping[str, Any]) -> Outputs:
        """The same comparison of the models' own measures. Estimators call this.

        Parameters
        ----------
        means : mapping
            Each side's means, under names such as "before.x".

        Returns
        -------
        dict
            The comparison of each measure, and each side's. Empty unless all the models have some.

        Examples
        --------
        >>> def shop(streams):
        ...     return {"time": streams["u"].exponential()}
        >>> shop.measures = lambda means: {"rate": 1 / means["time"]}
        >>> float(Difference(shop, shop).measures({"before.time": 1.0, "after.time": 0.5})["rate"])
        1.0
        """
        return self._of_sides("measures", means)

    def crude_measures(self, means: Mapping[str, Any]) -> Outputs:
        """The same as `measures`, for the models' other estimators of those.

        Parameters
        ----------
        means : mapping
            As for `measures`.

        Returns
        -------
        dict
            Empty unless all the models have both `measures` and `crude_measures`.

        Examples
        --------
        >>> Difference(lambda streams: 1, lambda streams: 2).crude_measures({})
        {}
        """
        return self._of_sides("crude_measures", means)

    def _of_sides(self, method: str, means: Mapping[str, Any]) -> Outputs:
        if not self._measured or not all(hasattr(model, method) for model in self.models):
            return {}
        sides = zip(self.models, self._labels, strict=True)
        own = [named_outputs(getattr(model, method)(_Side(means, side))) for model, side in sides]
        return self._combine(own) if all(own) else {}

    @property
    def limits(self) -> dict[str, Range]:
        """The limits of each side's own outputs."""
        return {
            _qualified(side, name): ends
            for model, side in zip(self.models, self._labels, strict=True)
            for name, ends in declared_limits(model).items()
        }


class Difference(Contrast):
    """A model whose outputs are those of `after` minus those of `before`.

    Any estimator can run it. The variance reduction is then against crude runs of the two on
    independent numbers. A note says if they fall out of step, and a warning if they share no
    streams. `Results.ratio` and `Results.derive` give the change in a function of the means. For
    more than two scenarios, use `compare`.

    Parameters
    ----------
    before, after : callable
        Two models, each a function of `Streams` or what `adopt` returns. Outputs that both have,
        in the same shape, are subtracted.
    common : bool
        Whether both run on the same random numbers (common random numbers).
    sides : bool
        Also give each output x as "before.x" and "after.x", to report or to use as a control.

    Examples
    --------
    >>> import variance as vr
    >>> def shift(mean):
    ...     return lambda streams: streams["jobs"].exponential(mean, 20).sum()
    >>> change = vr.MonteCarlo(Difference(shift(10), shift(9))).run(1000, seed=1)["value"]
    >>> round(change.mean), round(change.variance_reduction)
    (-20, 181)
    """

    def __init__(
        self, before: Model, after: Model, *, common: bool = True, sides: bool = False
    ) -> None:
        prefixes = ["", "" if common else "after/"]
        super().__init__({"before": before, "after": after}, prefixes, sides)
        self.before, self.after, self.common, self.change_step = before, after, common, 1.0
        options = "" if common else ", common=False"
        self.__name__ = f"Difference({name_of(before)}, {name_of(after)}{options})"

    def _compare(self, outputs: list[Outputs]) -> Outputs:
        return _subtract(*outputs)

    def _base(self, outputs: list[Outputs], name: str) -> Any:
        return outputs[0][name]

    def _of_draws(self, draws: list[dict[str, Any]], runs: int) -> Outputs:
        before, after = draws
        return {STEP: unmatched(before, after, runs)} if self._is_run and self.common else {}

    def _review(self, results: Any) -> Any:
        return reviewed(results)


class Sensitivity(Contrast):
    """A model whose outputs are finite-difference derivatives, on common random numbers.

    If the models have measures, those are differentiated too, and each point's outputs appear as
    "above.x" and "below.x".

    Parameters
    ----------
    family : callable
        ``family(x)`` returns the model with its parameter set to x.
    at : float or sequence of float
        Where to differentiate. With a sequence, each output gains a last axis with a derivative
        for each parameter.
    step : float or sequence of float
        How far to move, for all the parameters or for each.
    central : bool
        Whether the difference is over `at` ± `step`, and not from `at` to `at` + `step`.

    Examples
    --------
    >>> import variance as vr
    >>> def shift(mean):
    ...     return lambda streams: streams["jobs"].exponential(mean, 20).sum()
    >>> slope = Sensitivity(shift, at=10, step=0.1)
    >>> round(vr.MonteCarlo(slope).run(1000, seed=1)["value"].mean)
    20
    """

    def __init__(
        self, family: Callable[[Any], Model], *, at: Any, step: Any, central: bool = True
    ) -> None:
        point = np.asarray(at, float)
        if point.ndim > 1 or not point.size or not np.isfinite(point).all():
            raise ValueError(f"at must be a number or a sequence of numbers, not {at!r}")
        if np.shape(step) not in ((), point.shape):
            raise ValueError(f"step must be one number, or one for each parameter, not {step!r}")
        steps = np.array([positive("step", s) for s in np.broadcast_to(step, point.size).tolist()])
        moves = np.diag(steps)
        points = [*(point + moves), *(point - moves if central else [point + 0 * steps])]
        marks = [f"[{index}]" for index in range(point.size)] if point.ndim else [""]
        labels = [side + mark for side in ("above", "below") for mark in marks]
        models = [family(p if point.ndim else p.item()) for p in points]
        labels = labels if central else [*labels[: point.size], "below"]
        super().__init__(dict(zip(labels, models, strict=True)), None, sides=False)
        self._widths = 2 * steps if central else steps
        self._vector = point.ndim == 1
        self.change_step = self._widths if self._vector else self._widths[0]
        options = f"at={point.tolist()}, step={np.asarray(step).tolist()}, central={central}"
        self.__name__ = f"Sensitivity({name_of(family)}, {options})"

    def _lower(self, outputs: list[Outputs]) -> list[Outputs]:
        count = len(self._widths)
        return outputs[count:] if len(outputs) == 2 * count else outputs[count:] * count

    def _base(self, outputs: list[Outputs], name: str) -> Any:
        bases = [lower[name] for lower in self._lower(outputs)]
        return np.stack(bases, axis=-1) if self._vector else bases[0]

    def _compare(self, outputs: list[Outputs]) -> Outputs:
        changes = [_subtract(*pair) for pair in zip(self._lower(outputs), outputs, strict=False)]
        slopes = {
            name: np.stack([change[name] for change in changes], axis=-1) / self._widths
            for name in changes[0]
        }
        return slopes if self._vector else {name: s[..., 0] for name, s in slopes.items()}


class _Side(Mapping[str, Any]):
    """One side's means, under the names that its model gave them."""

    def __init__(self, means: Mapping[str, Any], side: str) -> None:
        self._means, self._prefix = means, side + "."

    def __getitem__(self, name: str) -> Any:
        return self._means[self._prefix + name]

    def __iter__(self) -> Any:
        return (n.removeprefix(self._prefix) for n in self._means if n.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _has_measures(model: Model) -> bool:
    return model._measured if isinstance(model, Contrast) else hasattr(model, "measures")


def _kept(returned: Any) -> Outputs:
    # Copies, because the next model may fill the same arrays.
    return {
        name: value if type(value) is float else np.array(value, subok=type(value) is Each)
        for name, value in named_outputs(returned).items()
    }


def _qualified(side: str, name: str) -> str:
    return f"_{side}.{name[1:]}" if name.startswith("_") else f"{side}.{name}"


def _subtract(before: Outputs, after: Outputs) -> Outputs:
    """The changes in the outputs that both have in the same shape."""
    for name, value in before.items():
        if type(value) is Each and value.shape != np.shape(after.get(name, value)):
            raise ValueError(
                f"the lists {name!r} are of unequal length, so they cannot be subtracted; "
                "variance.compare gives the change in their mean"
            )
    changes = {
        name: np.subtract(after[name], value, dtype=float)
        for name, value in before.items()
        if name in after and np.shape(value) == np.shape(after[name]) and name[:1] != "_"
    }
    if not changes:
        raise ValueError(
            f"the two models share no output of the same name and shape: one returns "
            f"{listed(before)} and the other {listed(after)}. For lists of unequal length, use "
            "variance.compare"
        )
    return changes
