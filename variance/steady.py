"""Long-run means, from a model that knows only how long to run.

On the same random numbers, a run of length W is the start of one of length T. So if Y(t) is the
average that a run of length t returns, the average after a warm-up of W is

    (T Y(T) - W Y(W)) / (T - W).

For an average over time that is exact. For one over customers, it also cancels the part of the
bias that falls like 1 / T.
"""

import math
import secrets
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from scipy import special

from variance.adoption import adopt
from variance.auto.estimator import Auto
from variance.checks import Array, listed, positive, whole
from variance.differences import Outputs, _Contrast
from variance.errors import ModelError, warn
from variance.estimator import Estimator, RunOptions
from variance.execution.ledger import Ledger
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.models import Model, name_of
from variance.precision import Goal
from variance.results.notes import Note
from variance.results.results import Results
from variance.scenarios import parameters, variants
from variance.scenarios.comparing import as_model
from variance.streams import Batch
from variance.table import Table

_USUAL_NAMES = ("length", "run_length", "until", "duration", "sim_duration", "sim_time", "horizon")
_USUAL_START = 1024
_PILOT = np.arange(30) + 2**40  # replications that no estimate uses
_FIRST_RUNG = 1 / 64  # of the starting length
_RUNGS = 5  # the lengths in one test, each twice the last
_FALSE_ALARMS = 0.2
# The test sees only a trend that is large beside its noise, so the warm-up must go well past it.
_SAFETY = 4
_FEWEST_WARM_UPS, _MOST_WARM_UPS = 5, 10  # in the length of a run
_MOST_DRAWS, _MOST_DOUBLINGS = 250_000, 24  # where the search for a warm-up ends by default
_MARGIN = 1.2
_MOST_RUNS = 20  # times those asked for
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyResults(Results):
    """`Results` from runs of this `length`, each without its first `warm_up`."""

    warm_up: float
    length: float


def steady_state(
    model: Callable[..., Any],
    length: str | None = None,
    *,
    absolute: float | None = None,
    relative: float | None = None,
    output: str | None = None,
    totals: Collection[str] = (),
    start: float | None = None,
    cap: float | None = None,
    runs: int = 30,
    seed: int | None = None,
    method: Callable[[Model], Estimator] = Auto,
    quiet: bool = False,
    **options: Unpack[RunOptions],
) -> SteadyResults:
    """Estimate the long-run mean of each output, finding the warm-up and the run length.

    Pilot runs are doubled in length until their early averages agree with their late ones. Fresh
    runs, long enough for the precision, then give the estimate by replication and deletion. An
    output that never settles is left out, with a warning.

    Parameters
    ----------
    model : callable
        Returns averages over one whole run. It is adopted unless it takes `Streams`.
    length : str, optional
        The name of the parameter that sets the run's length, in time or in customers, as for
        `variant`. It may be left out if it is a usual one, such as "until" or "duration".
    absolute, relative : float, optional
        The half-width to reach, as for `run_until`. With neither, runs last five warm-ups.
    output : str, optional
        The one output that must settle and be precise.
    totals : collection of str
        Outputs that add up over a run, such as a count. They are estimated per unit of length.
    start : float, optional
        A length of about the right size. By default, the model's own, or else 1,024.
    cap : float, optional
        The longest run. By default the search for a warm-up ends once a run takes 250,000 draws.
    runs : int
        The number of runs. More are added if the length proves too short for the precision.
    seed : int, optional
        By default, the checkpoint's, or else a random one.
    method : callable
        Makes an estimator from a model, as for `compare`.
    quiet : bool
        Passed to `adopt`.
    **options
        As for `run`. A checkpoint keeps the final runs, and the pilots are repeated on resuming.

    Returns
    -------
    Results
        With the further attributes `warm_up` and `length`.

    Examples
    --------
    >>> import random
    >>> def queue(length=2000):
    ...     wait = total = 0
    ...     for _ in range(length):
    ...         total += wait
    ...         wait = max(0, wait + random.expovariate(2) - random.expovariate(1))
    ...     return total / length
    >>> round(steady_state(queue, relative=0.05, seed=1)["value"].mean, 1)
    0.5
    """
    runs, totals = whole("runs", runs, 2, 10**6), [totals] if isinstance(totals, str) else totals
    goal = None
    if absolute is not None or relative is not None:
        goal = Goal(absolute, relative, output, _MOST_RUNS * runs)
    family = _Family(model, length, start, quiet)
    longest = math.inf if cap is None else positive("cap", cap)
    if seed is None:
        saved = Ledger.saved(options.get("checkpoint"))
        seed = saved.identity.seed if saved else secrets.randbits(48)
    pilot = _Pilot(family, totals, output)
    pilot.search(Batch(whole("seed", seed, 0), _PILOT), longest, options)

    def estimator(warm_up: float, length: float) -> Estimator:
        return method(_AfterWarmUp(family, warm_up, length, totals, pilot.unsettled))

    warm_up = min(_SAFETY * pilot.warm_up, family.whole(longest / _FEWEST_WARM_UPS))
    span = _FEWEST_WARM_UPS * warm_up
    trial: Any = options | {"checkpoint": None} if goal else options
    results = estimator(warm_up, span).run(runs, seed, **trial)
    if goal and not results.partial:
        shortfall = goal.shortfall(results)
        if shortfall <= 1:
            results = replace(results, converged=True)
        else:
            # An output that has not varied, or whose mean may be 0, gives no guide to the length.
            wanted = (span - warm_up) * _MARGIN * (shortfall if shortfall < 1e4 else 10)
            steps = int(min(math.ceil(wanted / warm_up * 10 / 9) + 1, longest / warm_up))
            span, warm_up = steps * warm_up, max(1, steps // _MOST_WARM_UPS) * warm_up
            results = estimator(warm_up, span).run_until(
                absolute=absolute, relative=relative, output=output, cap=goal.cap, start=runs,
                seed=seed, **options,
            )  # fmt: skip
    doubts = pilot.doubts(results)
    for doubt in doubts:
        warn(doubt)
    said = (
        f"Each run had {family.name}={span:,.10g}, of which the first {warm_up:,.10g} was warm-up."
    )
    if totals:
        said += f" The figures for {listed(totals)} are per unit of {family.name}."
    values = {field.name: getattr(results, field.name) for field in fields(results)}
    values["notes"] = (Note(said, "warm-up"), *doubts, *results.notes)
    return SteadyResults(**values, warm_up=warm_up, length=span)


class _Family:
    """The user's model at any length."""

    def __init__(self, model: Any, name: str | None, start: float | None, quiet: bool) -> None:
        function = variants.body_of(model)
        if not callable(function):
            raise TypeError(f"steady_state needs the model's function, not {model!r}")
        self.name = _length_name(function) if name is None else name
        self._model, self._quiet = model, quiet
        self._paths = variants.paths_in(model, [self.name])
        own = parameters.value_of(function, self.name)
        given = isinstance(own, int | float) and 0 < own < math.inf
        self.start = positive("start", (own if given else _USUAL_START) if start is None else start)
        # A length may count customers, so whole numbers stay whole.
        self._is_count = not (given and isinstance(own, float)) and self.start.is_integer()

    def whole(self, length: float) -> float:
        return max(1, int(length)) if self._is_count and length < math.inf else length

    def at(self, length: float) -> Model:
        changed = variants.changed(self._model, {self.name: length}, self._paths)
        return as_model(name_of(self._model), changed, partial(adopt, quiet=self._quiet))


def _length_name(function: Any) -> str:
    known = parameters.parameters_of(function)
    usual = [name for name in known if name.rpartition(".")[2].lower() in _USUAL_NAMES]
    usual = [name for name in usual if parameters.takes_keyword(function, name)] or usual
    if len(usual) != 1:
        raise ValueError(
            "name the parameter that sets the run's length, as in length='until'. "
            f"{name_of(function)} has {listed(usual or known)}"
        )
    return usual[0]


def _between(short: Any, long: Any, lengths: tuple[float, float], is_total: bool) -> Any:
    """The average over the stretch from one length to the other."""
    first, last = lengths
    rise = np.subtract(long, short, dtype=float) / (last - first)
    return rise if is_total else long + first * rise


class _AfterWarmUp(_Contrast):
    """A model whose outputs are averages from the warm-up to the end of the run."""

    def __init__(
        self,
        family: _Family,
        warm_up: float,
        length: float,
        totals: Collection[str],
        left_out: Collection[str],
    ) -> None:
        super().__init__({"start": family.at(warm_up), "whole": family.at(length)}, None, False)
        self._lengths, self._totals, self._left_out = (warm_up, length), totals, left_out
        own = name_of(parameters.innermost(variants.body_of(self.models[0])))
        self.__name__ = f"{own} from {family.name}={warm_up:.10g} to {length:.10g}"

    def _with_bases(self) -> "_AfterWarmUp":
        return self  # its outputs are levels, not changes

    def _compare(self, outputs: list[Outputs]) -> Outputs:
        short, long = outputs
        return {
            name: _between(short[name], value, self._lengths, name in self._totals)
            for name, value in long.items()
            if name in short and name[:1] != "_" and name not in self._left_out
        }


class _Pilot:
    """The same replications at lengths that double, until their outputs settle."""

    def __init__(self, family: _Family, totals: Collection[str], output: str | None) -> None:
        self._family, self._totals, self._output = family, totals, output
        self._rungs: list[tuple[float, Table]] = []
        self.unsettled: dict[str, bool] = {}  # whether each grows in proportion to the length

    @property
    def warm_up(self) -> float:
        """The end of the earliest stretch that agreed with the last."""
        return self._rungs[1][0]

    def search(self, batch: Batch, longest: float, options: RunOptions) -> None:
        family = self._family
        length = family.whole(min(family.start * _FIRST_RUNG, longest / 2**_RUNGS))
        runner = Runner(workers=options.get("workers", 1), executor=options.get("executor"))
        with runner, Progress(options.get("progress"), "Finding the warm-up, at length") as bar:
            for _ in range(_MOST_DOUBLINGS):
                bar.update(length, None)
                table = self._evaluate(runner, batch, length)
                self._rungs = [] if table is None else [*self._rungs[1 - _RUNGS :], (length, table)]
                length *= 2
                if length > longest and len(self._rungs) < _RUNGS:
                    break
                if table is None or len(self._rungs) < _RUNGS:
                    continue
                draws = sum(counts.mean() for counts in table.draws.values())
                is_long = longest == math.inf and draws > _MOST_DRAWS and length > 8 * family.start
                if self._has_settled() or is_long or length > longest:
                    break
        if len(self._rungs) < _RUNGS:
            raise ValueError(f"cap must leave room for {_RUNGS} lengths, each twice the last")
        if not self._rungs[0][1].differences(self._rungs[-1][1]):
            raise ValueError(f"{family.name} changed no output, so it is not the run's length")
        wanted = [self._output] if self._output else self._names()
        if all(name in self.unsettled for name in wanted):
            raise ValueError(" ".join(self._complaints(wanted)))

    def _evaluate(self, runner: Runner, batch: Batch, length: float) -> Table | None:
        """The rows, or None if a run this short has nothing to average."""
        model, is_short = self._family.at(length), length < self._family.start
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                (table,) = runner.evaluate([(model, batch)])
        except ModelError as error:
            if is_short or ("returned NaN" in str(error) and length < 16 * self._family.start):
                return None
            raise
        names = [name for name in table.outputs if name[:1] != "_"]
        asked = [*self._totals, *filter(None, [self._output])]
        if unknown := [name for name in asked if name not in names]:
            raise ValueError(f"the model returns {listed(names)}, but not {listed(unknown)}")
        return table

    def _names(self) -> list[str]:
        return [name for name in self._rungs[-1][1].outputs if name[:1] != "_"]

    def _stretch(self, name: str, first: int, last: int) -> Array:
        (start, short), (end, long) = self._rungs[first], self._rungs[last]
        return _between(short.outputs[name], long.outputs[name], (start, end), name in self._totals)

    def _has_settled(self) -> bool:
        names = self._names()
        tests = 2 * sum(self._rungs[-1][1].outputs[name][0].size for name in names)
        limit = special.stdtrit(len(_PILOT) - 1, 1 - _FALSE_ALARMS / 2 / tests)
        self.unsettled = {
            n: self._grows(n) for n in names if self._grows(n) or self._drifts(n, limit)
        }
        if self._output:
            return self._output not in self.unsettled
        return len(self.unsettled) < len(names) and all(self.unsettled.values())

    def _drifts(self, name: str, limit: float) -> bool:
        """Whether either of the first two stretches differs from the last two, run by run."""
        late = self._stretch(name, 2, -1)
        gaps = np.array([late - self._stretch(name, rung, rung + 1) for rung in (0, 1)])
        noise = gaps.std(axis=1, ddof=1) / len(late) ** 0.5
        return bool(
            np.any(abs(gaps.mean(axis=1)) > limit * noise + _NEGLIGIBLE * abs(late.mean(0)))
        )

    def _grows(self, name: str) -> bool:
        if len({table.outputs[name].shape for _, table in self._rungs}) > 1:
            return True
        sizes = np.array([abs(table.outputs[name].mean()) for _, table in self._rungs[1:]])
        return name not in self._totals and bool(np.all(sizes[1:] > 1.7 * sizes[:-1]))

    def _complaints(self, names: Collection[str]) -> list[Note]:
        reached = f"{self._family.name}={self._rungs[-1][0]:,.10g}"
        said: Mapping[bool, str] = {
            True: "{} grew with the length, up to {}. If it adds up over a run, name it in totals; "
            "if not, the system may be overloaded, and have no steady state.",
            False: "{} had not settled by {}. It may have no steady state, or need a higher cap.",
        }
        kinds = {grows: [n for n in names if self.unsettled[n] == grows] for grows in said}
        return [
            Note("No estimate: " + said[grows].format(listed(some), reached), "unsettled", some)
            for grows, some in kinds.items()
            if some
        ]

    def doubts(self, results: Results) -> list[Note]:
        """Notes on the outputs left out, and on any that the longer runs show still drifting."""
        drifting = []
        for name in self._names():
            if name in results and not np.ndim(results[name].mean):
                late = self._stretch(name, 2, -1)
                noise = math.hypot(late.std(ddof=1) / len(late) ** 0.5, results[name].std_error)
                if abs(results[name].mean - late.mean()) > 6 * noise + 0.01 * abs(late.mean()):
                    drifting.append(name)
        said = f"The pilots' {listed(drifting)} differed from the longer runs', so it may still be "
        said += "drifting. Try a larger start."
        return self._complaints(self.unsettled) + [Note(said, "unsettled", drifting)] * bool(
            drifting
        )
