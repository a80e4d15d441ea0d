"""The estimators that correct each output by controls."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np

from variance.checks import Array, listed, one_of, whole
from variance.controls.known import KnownMean
from variance.controls.schemes import SOURCES, Scheme
from variance.curves import check_fit
from variance.designs.base import chosen_streams
from variance.differences import Outputs, Together
from variance.estimator import Estimator
from variance.models import Model, name_of, named_outputs


class ControlVariates(Estimator):
    """Control variates: takes from each output β times the controls' departures from their means.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
        To have both known and automatic controls, wrap one `ControlVariates` in another. The outer
        one's options apply.
    controls : mapping or "auto"
        Outputs of the model, with their exact means. Around `Stratified`, a mean may be a function
        of the stratified uniforms. "auto" makes controls from the draws.
    scheme : {1, 2, 3, 4, 5}
        Under strata: 1 for no control, 2 for the β that is best without strata, 3 for the best
        common β, 4 for a β in each stratum, and 5 for a curve β(u).
    coefficients : str, float or mapping
        Where β comes from: "cross-fit" (unbiased, and safe with many controls), "production" (plain
        regression), its "jackknife", or a "pilot". Or give β, as one number or as
        ``{output: {control: β}}``.
    pilot : int, optional
        The runs of that pilot.
    fit, degree : optional
        The method of `fit_curve`, and its degree, for β(u). Scheme 4 can use a curve too.
    streams : str or collection of str, optional
        Make automatic controls from these streams only.
    quadratic : mapping or bool
        The variances of some controls, whose centred squares are then controls too. With "auto",
        just True.

    Examples
    --------
    >>> def shift(streams):
    ...     work = streams["jobs"].exponential(1, 8).sum()
    ...     return {"overtime": max(work - 7, 0), "work": work}
    >>> ControlVariates(shift, {"work": 8}).run(1000, seed=1)["overtime"]
    1.634 ± 0.044
    """

    def __init__(
        self,
        model: Model | Estimator,
        controls: Mapping[str, Any] | Literal["auto"] = "auto",
        *,
        scheme: int = 4,
        coefficients: str | float | Mapping[str, Mapping[str, float]] = "cross-fit",
        pilot: int | None = None,
        fit: str | None = None,
        degree: int | None = None,
        streams: str | Collection[str] | None = None,
        quadratic: Mapping[str, Any] | bool = False,
    ) -> None:
        names = chosen_streams(streams)
        super().__init__(
            model,
            controls=controls,
            scheme=None if scheme == 4 else scheme,
            coefficients=None if coefficients == "cross-fit" else coefficients,
            pilot=pilot,
            fit=fit,
            degree=degree,
            streams=names and list(names),
            quadratic=quadratic or None,
        )
        automatic = isinstance(controls, str) and controls == "auto"
        if names and not automatic:
            raise ValueError("streams applies only with controls='auto'")
        known = () if automatic else _known_means(controls, quadratic)
        squared = automatic and bool(quadratic)
        if isinstance(inner := self._recipe.correction, Scheme):
            known = (*(k for k in inner.known if k.name not in [c.name for c in known]), *known)
            if inner.automatic and not automatic:
                automatic, names, squared = True, inner.streams, inner.quadratic
        one_of("scheme", scheme, range(1, 6))
        check_fit(fit, degree)
        _check_coefficients(coefficients, [control.name for control in known], automatic)
        if fit and scheme < 4:
            raise ValueError("fit applies only to schemes 4 and 5")
        if (fit or scheme == 5) and coefficients == "jackknife":
            raise ValueError("the jackknife does not apply to a fitted β(u); use 'cross-fit'")
        if pilot is not None and coefficients != "pilot":
            raise ValueError("pilot applies only with coefficients='pilot'")
        if pilot is not None or coefficients != "pilot":
            pilot = 0 if pilot is None else whole("pilot", pilot)
        needs = tuple((name, 0) for name in names or ())
        self._change(
            correction=Scheme(
                known, automatic, names, squared, scheme, coefficients, fit, degree, pilot
            ),
            needs=self._recipe.needs + needs,
        )


class Approximation(Estimator):
    """Uses a simpler model, whose mean is known, as a control on the same random numbers.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, what `adopt` returns, or another estimator to combine with.
    approximation : callable
        A function of the same streams. Each output x appears in the results as "approximate.x".
    mean : float, array or mapping
        Its exact mean or, if it has several outputs, the means of some of them.
    **options
        Those of `ControlVariates`. ``coefficients=1`` subtracts the approximation's error as it is.

    Examples
    --------
    >>> def job(streams):
    ...     return streams["job"].weibull(1.2)
    >>> def simpler(streams):
    ...     return streams["job"].exponential()
    >>> Approximation(job, simpler, mean=1).run(1000, seed=1)["value"]
    0.9424 ± 0.0047
    """

    def __init__(
        self, model: Model | Estimator, approximation: Model, *, mean: Any, **options: Any
    ) -> None:
        super().__init__(model, approximation=approximation, mean=mean, **options)
        call = self._recipe.call
        means = {f"approximate.{name}": value for name, value in named_outputs(mean).items()}
        if "quadratic" in options:
            variances = named_outputs(options["quadratic"])
            options["quadratic"] = {f"approximate.{n}": value for n, value in variances.items()}
        if isinstance(mean, Mapping) and len(mean) > 1 and _is_number(options.get("coefficients")):
            options["coefficients"] = {
                name: {f"approximate.{name}": options["coefficients"]} for name in mean
            }
        self._change(model=_WithApproximation(self.model, approximation, list(named_outputs(mean))))
        self._recipe = ControlVariates(self, means, **options)._recipe
        self._change(call=call)


class _WithApproximation(Together):
    def __init__(self, model: Model, approximation: Model, names: list[str]) -> None:
        super().__init__([model, approximation])
        self._names = names
        self.__name__ = f"{name_of(model)} with {name_of(approximation)}"
        for declared in ("measures", "crude_measures", "limits"):
            if hasattr(model, declared):
                setattr(self, declared, getattr(model, declared))

    def _combine(self, outputs: list[Outputs]) -> Outputs:
        exact, approximate = outputs
        if self._names == ["value"] and len(approximate) == 1:
            approximate = {"value": next(iter(approximate.values()))}
        if missing := [name for name in self._names if name not in approximate]:
            raise ValueError(
                f"the approximation returns {listed(approximate)}, not {listed(missing)}"
            )
        return exact | {f"approximate.{name}": approximate[name] for name in self._names}


def _known_means(controls: Any, quadratic: Any) -> tuple[KnownMean, ...]:
    if not isinstance(controls, Mapping) or not controls:
        raise ValueError(f"controls must be 'auto' or map outputs to their means, not {controls!r}")
    variances = quadratic or {}
    if not isinstance(variances, Mapping) or not set(variances) <= set(controls):
        raise ValueError(f"quadratic must map some of {listed(controls)} to their variances")
    return tuple(
        KnownMean(
            name,
            mean if callable(mean) else _finite(f"the mean of {name!r}", mean),
            _finite(f"the variance of {name!r}", variances[name]) if name in variances else None,
        )
        for name, mean in controls.items()
    )


def _finite(what: str, value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"{what} must be a finite number or array, not {value!r}")
    return array.astype(float)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _check_coefficients(coefficients: Any, controls: list[str], automatic: bool) -> None:
    if isinstance(coefficients, str):
        one_of("coefficients", coefficients, SOURCES)
        return
    if automatic:
        raise ValueError("coefficients for controls='auto' must be estimated, not given")
    nested = isinstance(coefficients, Mapping) and all(
        isinstance(by_control, Mapping)
        and all(name in controls and _is_number(beta) for name, beta in by_control.items())
        for by_control in coefficients.values()
    )
    if not (nested or _is_number(coefficients)):
        raise ValueError(
            f"coefficients must be one of {listed(SOURCES)}, a number, or "
            f"{{output: {{control: number}}}} for the controls {listed(controls)}"
        )
