"""Finding and deleting a warm-up, in a model that knows only how long to run.

On the same random numbers, a run of length W is the start of one of length T. So if Y(t) is the
average that a run of length t returns, the average after a warm-up of W is

    (T Y(T) - W Y(W)) / (T - W).

For an average over time that is exact. For one over customers, it also cancels the part of the
bias that falls like 1 / T.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from variance.adoption import adopt
from variance.checks import Array, listed, positive
from variance.differences import Contrast, Outputs
from variance.errors import ModelError
from variance.estimator import RunOptions
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.lists import EACH, each
from variance.models import Model, name_of
from variance.results.estimate import Estimate
from variance.results.notes import Note
from variance.results.results import Results
from variance.scenarios import parameters, variants
from variance.scenarios.comparing import as_model
from variance.streams import Batch
from variance.table import Table

_USUAL_NAMES = ("length", "run_length", "until", "duration", "sim_duration", "sim_time", "horizon")
_USUAL_START = 1024
_PILOTS = np.arange(30) + 2**40  # replications that no estimate uses
_FIRST_RUNG = 1 / 64  # of the starting length
_RUNGS = 5  # the lengths in one test, each twice the last
_FALSE_ALARMS = 0.2
_MOST_DRAWS, _MOST_DOUBLINGS = 250_000, 24  # where the search for a warm-up ends by default
_NEGLIGIBLE = 1e-4
_GAIN = 2  # a variance reduction, past which the method itself must confirm the warm-up
_MOST_PROBES = 3


class Family:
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
        """The nearest shorter length that the model can take."""
        return max(1, int(length)) if self._is_count and length < math.inf else length

    def at(self, length: float) -> Model:
        """The model that runs for this long."""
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


def _limit(tests: int) -> float:
    """The standard errors beyond which any of so many gaps is taken for a trend."""
    return float(special.stdtrit(len(_PILOTS) - 1, 1 - _FALSE_ALARMS / 2 / tests))


def _differ(first: Estimate, second: Estimate, limit: float) -> bool:
    allowed = limit * np.hypot(first.std_error, second.std_error) + _NEGLIGIBLE * abs(second.mean)
    return bool(np.any(abs(first.mean - second.mean) > allowed))


class Pilot:
    """The same replications at lengths that double, until their outputs settle."""

    def __init__(self, family: Family, totals: Collection[str], output: str | None) -> None:
        self.family, self.totals, self._output = family, totals, output
        self._rungs: list[tuple[float, Table]] = []
        self.unsettled: dict[str, bool] = {}  # whether each grows in proportion to the length

    @property
    def warm_up(self) -> float:
        """The end of the earliest stretch that agreed with the last."""
        return self._rungs[1][0]

    @property
    def lists(self) -> set[str]:
        """The outputs that have a value for each customer."""
        return {name for name in self._names() if EACH + name in self._rungs[-1][1].outputs}

    def search(self, seed: int, longest: float, options: RunOptions) -> None:
        """Run longer and longer, until the outputs settle or the length would pass `longest`."""
        family, batch = self.family, Batch(seed, _PILOTS)
        length = family.whole(min(family.start * _FIRST_RUNG, longest / 2**_RUNGS))
        runner = Runner(workers=options.get("workers", 1), executor=options.get("executor"))
        with runner, Progress(options.get("progress"), "Finding the warm-up, at length") as bar:
            for _ in range(_MOST_DOUBLINGS):
                bar.update(length, None)
                table = self._evaluate(runner, batch, length)
                self._climb(length, table)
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

    def confirmed(
        self, warm_up: float, most: float, probe: Callable[[float, float, int], Results]
    ) -> float:
        """The warm-up, doubled while the stretch before its end differs from the one after.

        A method that is far more precise than the crude pilots would show a bias that they missed.
        `probe(start, end, number)` gives its estimates for a stretch, from independent runs.
        """
        before = probe(self.family.whole(warm_up / 2), warm_up, 1) if 2 * warm_up <= most else None
        names = [n for n in before or () if self._output in (None, n)]
        if before is None or not any(np.any(before[n].variance_reduction > _GAIN) for n in names):
            return warm_up
        limit = _limit(sum(np.size(before[name].mean) for name in names))
        for number in range(2, 2 + _MOST_PROBES):
            after = probe(warm_up, 2 * warm_up, number)
            if not any(_differ(before[name], after[name], limit) for name in names):
                break
            before, warm_up = after, 2 * warm_up
            if 2 * warm_up > most:
                break
        return warm_up

    def _climb(self, length: float, table: Table | None) -> None:
        if table is None:
            self._rungs = []
            return
        # Only another length shows that an array with a value for each customer is a list.
        table = table.like(self._rungs[-1][1]) if self._rungs else table
        self._rungs = [(at, rows.like(table)) for at, rows in self._rungs[1 - _RUNGS :]]
        self._rungs.append((length, table))

    def _evaluate(self, runner: Runner, batch: Batch, length: float) -> Table | None:
        """The rows, or None if a run this short has nothing to average."""
        model, is_short = self.family.at(length), length < self.family.start
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                (table,) = runner.evaluate([(model, batch)])
        except ModelError as error:
            if is_short or ("returned NaN" in str(error) and length < 16 * self.family.start):
                return None
            raise
        names = [name for name in table.outputs if name[:1] != "_"]
        asked = [*self.totals, *filter(None, [self._output])]
        if unknown := [name for name in asked if name not in names]:
            raise ValueError(f"the model returns {listed(names)}, but not {listed(unknown)}")
        return table

    def _names(self) -> list[str]:
        return [name for name in self._rungs[-1][1].outputs if name[:1] != "_"]

    def _stretch(self, name: str, first: int, last: int) -> Array:
        (start, short), (end, long) = self._rungs[first], self._rungs[last]
        return _between(short.outputs[name], long.outputs[name], (start, end), name in self.totals)

    def _has_settled(self) -> bool:
        names = self._names()
        limit = _limit(2 * sum(self._rungs[-1][1].outputs[name][0].size for name in names))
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
        return name not in self.totals and bool(np.all(sizes[1:] > 1.7 * sizes[:-1]))

    def _complaints(self, names: Collection[str]) -> list[Note]:
        reached = f"{self.family.name}={self._rungs[-1][0]:,.10g}"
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


class AfterWarmUp(Contrast):
    """A model whose outputs are those from the warm-up to the end of the run."""

    def __init__(self, pilot: Pilot, warm_up: float, length: float) -> None:
        family = pilot.family
        super().__init__({"start": family.at(warm_up), "whole": family.at(length)}, None, False)
        self._lengths, self._totals = (warm_up, length), pilot.totals
        self._left_out, self._lists = set(pilot.unsettled), pilot.lists
        own = name_of(parameters.innermost(variants.body_of(self.models[0])))
        self.__name__ = f"{own} from {family.name}={warm_up:.10g} to {length:.10g}"

    def _with_bases(self) -> "AfterWarmUp":
        return self  # its outputs are levels, not changes

    def _compare(self, outputs: list[Outputs]) -> Outputs:
        short, long = outputs
        return {
            name: _added(short[name], value)
            if name in self._lists
            else _between(short[name], value, self._lengths, name in self._totals)
            for name, value in long.items()
            if name in short and name[:1] != "_" and name not in self._left_out
        }


def _added(short: Array, long: Array) -> Array:
    """The values that a list gained after the warm-up."""
    count = short.shape[-1]
    if long.ndim > 1 or np.array_equal(short, long[:count]):
        return each(long[..., count:])
    # They are not in the order in which they came about.
    return each(list((Counter(long.tolist()) - Counter(short.tolist())).elements()))
