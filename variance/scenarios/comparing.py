"""`compare`: any number of scenarios on common random numbers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Unpack

from variance.adoption import Adopted, adopt
from variance.auto.estimator import Auto
from variance.checks import listed, whole
from variance.estimator import MOST_RUNS, Estimator, RunOptions
from variance.models import Model
from variance.precision import Goal
from variance.scenarios import parameters, variants
from variance.scenarios.books import Name
from variance.scenarios.comparison import Comparison
from variance.scenarios.notes import NAMES_FOR_STREAMS
from variance.scenarios.study import Study


def compare(
    scenarios: Mapping[Any, Callable[..., Any]],
    n: int = 100,
    seed: int | None = None,
    *,
    method: Callable[[Model], Estimator] = Auto,
    absolute: float | None = None,
    relative: float | None = None,
    output: str | None = None,
    cap: int = 100_000,
    by_process: bool = True,
    quiet: bool = False,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Run every scenario on the same random numbers, and estimate each one's change from the first.

    Each scenario is run `n` times, and no more. The intervals for the changes in one output hold
    together, by Bonferroni's inequality. A scenario that fails is left out, with a warning.

    Parameters
    ----------
    scenarios : mapping
        A model for each name, as `grid` gives. The first is the base. A function that needs no
        argument is adopted, and any other is given `Streams`.
    n : int
        The runs of each scenario; with a precision, those to start with.
    seed : int, optional
        By default, the checkpoint's, or else a random one.
    method : callable
        Makes an estimator from a model: a class such as `MonteCarlo`, or a function such as
        ``lambda model: Stratified(model, on="demand")``. The base's design serves all.
    absolute, relative : float, optional
        Go on until each scenario's half-widths are at most `absolute`, or `relative` times its
        mean. With `absolute` alone, the changes must be as precise too.
    output : str, optional
        The one output that must reach the precision.
    cap : int
        The most runs of each scenario to spend on the precision.
    by_process, quiet : bool
        Passed to `adopt`.
    **options
        As for an estimator's `run`: `level`, `workers`, `checkpoint` and so on.

    Returns
    -------
    Comparison
        After Ctrl-C it is `partial`, and holds the runs that all the scenarios had finished.

    Examples
    --------
    >>> import random
    >>> def unsold(stock):
    ...     return max(stock - random.uniform(0, 100), 0)
    >>> table = compare(variants.grid(unsold, stock=[50, 60, 70]), 200, seed=1)
    >>> round(table.changes["stock=70"]["value"].mean)
    12
    """
    if unknown := set(options) - set(RunOptions.__annotations__):
        known = ", ".join(RunOptions.__annotations__)
        raise TypeError(f"unknown option {min(unknown)!r}; the options of a run are {known}")
    n, goal = whole("n", n, 2, MOST_RUNS), None
    if absolute is not None or relative is not None:
        goal = Goal(absolute, relative, output, whole("cap", cap, 2, MOST_RUNS))
        n = min(n, goal.cap)
    elif output is not None:
        raise ValueError("output applies only with a precision: absolute= or relative=")
    models = _models(scenarios, partial(adopt, by_process=by_process, quiet=quiet))
    study = Study(models, _estimators(models, method), n, seed, options)
    return study.conduct(goal)


def _models(scenarios: Any, adopting: Callable[[Any], Model]) -> dict[Name, Model]:
    if not isinstance(scenarios, Mapping):
        raise TypeError(
            "scenarios must map names to models, as in {'now': a, 'more': b} or "
            f"grid(run, nurses=[1, 2]), not {type(scenarios).__name__}"
        )
    if not 0 < len(scenarios) <= variants.MOST_SCENARIOS:
        raise ValueError(f"give 1 to {variants.MOST_SCENARIOS:,} scenarios, not {len(scenarios):,}")
    if len(set(map(str, scenarios))) < len(scenarios):
        raise ValueError(f"two scenarios' names read alike among {listed(scenarios)}")
    models = {name: as_model(f"scenario {name!r}", given, adopting)
              for name, given in scenarios.items()}  # fmt: skip
    if any(map(variants.sets_shared_state, models.values())):
        return {name: variants.taking_turns(model) for name, model in models.items()}
    return models


def as_model(what: str, given: Any, adopting: Callable[[Any], Model]) -> Model:
    """`given` itself if it takes `Streams`, or adopted if it needs no argument."""
    if isinstance(given, Estimator):
        raise TypeError(f"{what} is an estimator; give its model, and choose with method=")
    if not callable(given):
        raise TypeError(f"{what} must be a function, not its result: got {repr(given)[:60]}")
    needed = parameters.required(given)
    if len(needed) > 1 or (needed and parameters.only_by_keyword(given, needed[0])):
        names = [name for name in needed if name not in NAMES_FOR_STREAMS]
        raise ValueError(f"{what} has no value for {listed(names)}")
    return given if needed or isinstance(given, Adopted) else adopting(given)


def _estimators(models: Mapping[Name, Model], method: Any) -> dict[Name, Estimator]:
    estimators = {name: method(m) if callable(method) else None for name, m in models.items()}
    if not all(isinstance(estimator, Estimator) for estimator in estimators.values()):
        raise TypeError(
            "method must make an estimator from a model, as variance.MonteCarlo or "
            f"lambda model: variance.Stratified(model, on=...) does, not {method!r}"
        )
    return estimators  # type: ignore[return-value]
