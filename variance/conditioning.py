"""How a model's outputs behave when one uniform is held at chosen values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variance.checks import Array, listed, whole
from variance.designs.base import chosen_uniforms
from variance.execution.runner import Runner
from variance.models import Model, check_model
from variance.streams import Batch
from variance.threads import one_thread


@dataclass(frozen=True, eq=False)
class Conditional:
    """Each field but `u` maps outputs to arrays with one row for each value of `u`.

    `means` is μ(u) and `deviations` is σ(u). With a control, `coefficients` is β*(u), and
    `controlled_deviations` is σc(u), the spread that this coefficient leaves.
    """

    u: Array
    means: dict[str, Array]
    deviations: dict[str, Array]
    coefficients: dict[str, Array] = field(default_factory=dict)
    controlled_deviations: dict[str, Array] = field(default_factory=dict)


@one_thread
def conditional(
    model: Model,
    *,
    on: str | tuple[str, int],
    at: ArrayLike,
    n: int,
    seed: int = 0,
    control: str | None = None,
    workers: int = 1,
    executor: Any = None,
) -> Conditional:
    """Run a model with one uniform held at each of some values, to see how much it matters.

    Every value gets the same other random numbers, so the curves come out smooth.

    Parameters
    ----------
    model : callable
        A function of `Streams`.
    on : str or (str, int)
        A stream's name, for its first draw, or a (stream, position).
    at : array
        The values of that uniform, between 0 and 1.
    n : int
        The runs at each value.
    seed : int
        The seed of the other random numbers.
    control : str, optional
        An output that is one number, to find the best coefficient of. Its mean need not be known.
    workers, executor
        As for an estimator's `run`.

    Returns
    -------
    Conditional
        `u`, and for each output its `means` μ(u) and `deviations` σ(u). With a control, also its
        `coefficients` β*(u) and the `controlled_deviations` that they leave.

    Examples
    --------
    >>> def calls(streams):
    ...     return streams["calls"].poisson(streams["busyness"].uniform(0, 100))
    >>> conditional(calls, on="busyness", at=[0.1, 0.9], n=2000).means["value"].round().tolist()
    [10.0, 90.0]
    """
    (stream, position), *others = chosen_uniforms(on)
    if others:
        raise ValueError(f"on must name one uniform, not {on!r}")
    u = np.atleast_1d(np.asarray(at, float))
    if u.ndim > 1 or not u.size or not np.all((u > 0) & (u < 1)):
        raise ValueError(f"at must list values of the uniform, between 0 and 1, not {at!r}")
    batch = Batch(seed, np.arange(whole("n", n, 3, 10**7)))
    points = []
    with Runner(workers=workers, executor=executor) as runner:
        for value in u:
            (table,) = runner.evaluate([(check_model(model), batch.fix(stream, position, value))])
            if np.max(table.draws.get(stream, 0)) <= position:
                raise ValueError(
                    f"the model never takes draw {position + 1} of the stream {stream!r}. It draws "
                    f"from {listed(sorted(table.draws))}"
                )
            if control is not None and table.shapes.get(control) != ():
                numbers = [name for name, shape in table.shapes.items() if not shape]
                raise ValueError(f"control must be one of {listed(numbers)}, not {control!r}")
            values = None if control is None else table.outputs[control].astype(float)
            points.append(
                {x: _moments(y, values) for x, y in table.outputs.items() if x[:1] != "_"}
            )
    by_output = {name: np.swapaxes([point[name] for point in points], 0, 1) for name in points[0]}
    fields = zip(*by_output.values(), strict=True)
    return Conditional(u, *(dict(zip(by_output, curves, strict=True)) for curves in fields))


def _moments(output: Array, control: Array | None) -> list[Array]:
    output = output.astype(float)
    moments = [output.mean(axis=0), output.std(axis=0, ddof=1)]
    if control is None:
        return moments
    centred = (control - control.mean()) * (np.ptp(control) > 0)
    beta = np.tensordot(centred, output, 1) / (centred @ centred or 1)
    left = output - np.multiply.outer(centred, beta)
    return [*moments, beta, left.std(axis=0, ddof=1 + centred.any())]
