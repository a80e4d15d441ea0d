"""What every estimator can do: run, run to a precision, and extend a run."""

import copy
import math
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from typing import Any, Literal, TypedDict, Unpack

from variance import precision
from variance.checks import one_of, positive, probability, whole
from variance.errors import warn
from variance.execution.ledger import Ledger
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.experiment import Experiment, Recipe
from variance.models import Model, check_model, fingerprint, name_of
from variance.results.notes import Note
from variance.results.parts import record_of
from variance.results.record import Identity, Record
from variance.results.results import Results
from variance.streams.sfc64 import SFC64, UniformGenerator
from variance.table import Table

MOST_RUNS = 10**9
_START, _START_AGAINST_THE_CLOCK = 1000, 30


class RunOptions(TypedDict, total=False):
    """The options of `run`, `run_until` and `extend`. docs/long-runs.md explains them."""

    level: float
    interval: Literal["adjusted", "student"]
    workers: int
    executor: Any
    checkpoint: str | PathLike[str] | None
    progress: bool | None
    generator: UniformGenerator | None


class Estimator:
    """The base of all estimators, such as `MonteCarlo` and `Auto`.

    Parameters
    ----------
    model : callable or Estimator
        A function of `Streams`, or another estimator to combine with.
    **shown
        A subclass's options, to show in its `repr`.

    Examples
    --------
    >>> import variance as vr
    >>> estimator = vr.Antithetic(lambda streams: streams["job"].exponential(5))
    >>> results = estimator.run(100, seed=1)
    >>> estimator.extend(results, 50).n
    150
    >>> estimator.run_until(relative=0.05, seed=1).converged
    True
    """

    _recipe: Recipe

    def __init__(self, model: "Model | Estimator", **shown: Any) -> None:
        if isinstance(model, Estimator):
            inner = model._recipe
            if inner.chooser is not None:
                name = type(model).__name__
                raise ValueError(f"{name} picks its own method, so it cannot be wrapped in another")
        else:
            inner = Recipe(check_model(model), name_of(model))
        options = "".join(f", {k}={_shown(v)}" for k, v in shown.items() if v is not None)
        self._recipe = replace(inner, call=f"{type(self).__name__}({inner.call}{options})")

    def _change(self, **changes: Any) -> None:
        self._recipe = replace(self._recipe, **changes)

    @property
    def model(self) -> Model:
        """The model that is evaluated."""
        return self._recipe.model

    def __repr__(self) -> str:
        return self._recipe.call

    def run(self, n: int, seed: int | None = None, **options: Unpack[RunOptions]) -> Results:
        """Estimate the mean of each output, with a confidence interval.

        Parameters
        ----------
        n : int
            The model evaluations, pilots included. A design that works in groups spends the most
            whole groups that fit.
        seed : int, optional
            The same seed gives the same results. By default one is drawn, and kept in them.
        **options
            `level` (0.95); `interval` ("adjusted" for skewness and rare events, or "student"); the
            uniforms' `generator`; and `workers`, `executor`, `checkpoint` and `progress`, which
            docs/long-runs.md explains.

        Returns
        -------
        Results
            After Ctrl-C, what the finished runs give, marked as `partial`.
        """
        n = whole("n", n, 2, MOST_RUNS)
        return self._conduct(n, seed, None, options, lambda results_at: results_at(n))

    def run_until(
        self,
        *,
        absolute: float | None = None,
        relative: float | None = None,
        output: str | None = None,
        cap: int = 1_000_000,
        start: int | None = None,
        time_limit: float | None = None,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> Results:
        """Run `start` times, then on in stages until the interval is narrow enough.

        Parameters
        ----------
        absolute, relative : float
            The half-width wanted, in the output's units or as a share of its mean. With both,
            either will do.
        output : str
            The output to judge by. The default is every output that is a plain number.
        cap : int
            The most runs.
        start : int
            The runs before the first look, which also size any pilot or point set. The default is
            1,000, or 30 with a `time_limit` if there is no design. For a slow model, give 10 to 30.
        time_limit : float
            Seconds after which no more runs are begun, once there are enough for an interval.
        seed, **options
            As for `run`.

        Returns
        -------
        Results
            If a limit stopped it, `converged` is False and a warning says what was still needed.
        """
        goal = precision.Goal(absolute, relative, output, whole("cap", cap, 2, MOST_RUNS))
        limit = math.inf if time_limit is None else positive("time_limit", time_limit)
        deadline, recipe = time.monotonic() + limit, self._recipe
        if start is None:
            piloted = recipe.correction is not None and recipe.correction.pilot != 0
            sized = recipe.designs or recipe.strata.on or piloted
            start = _START if sized or time_limit is None else _START_AGAINST_THE_CLOCK
        first = min(whole("start", start, 2), goal.cap)

        def pursue(results_at: Callable[[int], Results]) -> Results:
            return goal.pursue(results_at, first, lambda: time.monotonic() > deadline)

        return self._conduct(first, seed, None, options, pursue, deadline)

    def extend(self, results: Results, n: int, **options: Unpack[RunOptions]) -> Results:
        """Add runs to an earlier run of this estimator.

        Parameters
        ----------
        results : Results
            What that gave, perhaps loaded from a file. It is left as it is.
        n : int
            The evaluations to add.
        **options
            As for `run`. The level and the kind of interval stay, unless they are given.

        Returns
        -------
        Results
            From all the runs.
        """
        earlier = record_of(results)
        total = results.n + whole("n", n, 1, MOST_RUNS)
        options.setdefault("level", results.level)
        options.setdefault("interval", results.interval)
        budget = earlier.identity.budget
        longer = self._conduct(budget, results.seed, earlier, options, lambda at: at(total))
        return replace(longer, seconds_a_run=longer.seconds_a_run or results.seconds_a_run)

    def _conduct(
        self,
        budget: int,
        seed: int | None,
        earlier: Record | None,
        options: RunOptions,
        procedure: Callable[[Callable[[int], Results]], Results],
        deadline: float = math.inf,
    ) -> Results:
        if unknown := set(options) - set(RunOptions.__annotations__):
            known = ", ".join(RunOptions.__annotations__)
            raise TypeError(f"unknown option {min(unknown)!r}; the options are seed, {known}")
        level = probability("level", options.get("level", 0.95))
        interval = one_of("interval", options.get("interval", "adjusted"), ("adjusted", "student"))
        student = interval == "student"
        with self._ledger(budget, seed, earlier, options) as (ledger, first_row):
            experiment = Experiment(self._recipe, ledger, options.get("generator"), first_row)

            def results_at(total: int) -> Results:
                experiment.advance(total, deadline)
                results = experiment.results(level, student)
                if results is None:
                    raise ValueError(f"{total} runs are too few for an interval from {self!r}")
                return results

            try:
                return procedure(results_at)
            except KeyboardInterrupt:
                ledger.stop()
                results = experiment.results(level, student)
                if results is None:
                    raise
        note = f"Interrupted: these estimates are from the {results.n:,} runs that had finished."
        warn(note)
        return replace(results, partial=True, notes=(*results.notes, Note(note, "interrupted")))

    @contextmanager
    def _ledger(
        self, budget: int, seed: int | None, earlier: Record | None, options: RunOptions
    ) -> Iterator[tuple[Ledger, Table | None]]:
        checkpoint = options.get("checkpoint")
        saved = Ledger.saved(checkpoint)
        if seed is None:
            seed = saved.identity.seed if saved else secrets.randbits(48)
        generator = repr(options.get("generator") or SFC64())
        identity = Identity(
            fingerprint(self.model), repr(self), whole("seed", seed, 0), generator, budget
        )
        runner = Runner(workers=options.get("workers", 1), executor=options.get("executor"))
        ledger = Ledger(identity, runner, Progress(options.get("progress")), checkpoint)
        first_row = None
        for source, record in (("the earlier run", earlier), (checkpoint, saved)):
            if record is not None:
                self._verify(str(source), record, identity, options.get("generator"))
                ledger.resume(record.table)
                first_row = copy.deepcopy(record.table[:1]) or first_row
        del saved, record  # or a resumed run would hold its rows twice
        ledger.begin()
        try:
            yield ledger, first_row
        finally:
            ledger.stop()

    def _verify(
        self, source: str, record: Record, identity: Identity, generator: UniformGenerator | None
    ) -> None:
        difference = identity.difference(record.identity)
        if not difference and not Experiment.reproduces(self._recipe, record, generator):
            difference = "another model (its first replications now give other outputs)"
        if difference:
            raise ValueError(f"{source} comes from {difference}, so this run cannot go on from it")


def _shown(value: Any) -> str:
    """An option as it would be typed, with nothing that changes from one process to the next."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(item)}" for key, item in value.items()) + "}"
    if callable(value):
        return name_of(value)
    text = repr(value.tolist() if hasattr(value, "tolist") else value)
    return f"{type(value).__name__}()" if " at 0x" in text else text
