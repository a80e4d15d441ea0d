"""How well common random numbers hold the two sides of a `Difference` together."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from variance import text
from variance.checks import listed, whole
from variance.differences import Difference, Outputs, Together
from variance.execution.runner import Runner
from variance.models import name_of
from variance.results.display import aligned, html_table
from variance.streams import Batch
from variance.table import Table

Rows = list[list[str]]


@dataclass(frozen=True)
class StreamUse:
    """The mean draws of each side, and the share of replications in which their counts differ."""

    before: float
    after: float
    out_of_step: float


@dataclass(frozen=True)
class Pairing:
    """One output: the `mean` and the `variance` per run of its difference.

    `variance_reduction` is against independent random numbers for the two sides.
    """

    mean: float
    variance: float
    correlation: float
    variance_reduction: float

    def _cells(self, n: int) -> list[str]:
        width = 2 * (self.variance / n) ** 0.5
        # Common random numbers are judged by the nines in the correlation.
        closeness = "-" if np.isnan(self.correlation) else _nines(self.correlation)
        variance = text.rounded(self.variance, self.variance / 10)
        return [text.rounded(self.mean, width), variance, closeness,
                text.factor(self.variance_reduction)]  # fmt: skip


_PAIRING = ["difference", "variance", "correlation", "variance reduction"]


class _Tables:
    def _tables(self) -> tuple[str, list[Rows]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, tables = self._tables()
        return text.printable(heading) + "\n" + "\n\n".join(map(aligned, tables))

    def _repr_html_(self) -> str:
        heading, tables = self._tables()
        return "".join(map(html_table, [[[heading]], *tables]))


@dataclass(frozen=True, repr=False)
class Synchronisation(_Tables):
    """What `check_synchronisation` found, by stream and by output. It prints as two tables."""

    model: str
    n: int
    seed: int
    streams: dict[str, StreamUse]
    outputs: dict[str, Pairing]

    def to_dict(self) -> dict[str, Any]:
        """Every figure, in JSON's types."""
        return text.plain(asdict(self))

    def _tables(self) -> tuple[str, list[Rows]]:
        streams = [["stream", "draws before", "draws after", "out of step"]] + [
            [name, f"{use.before:.1f}", f"{use.after:.1f}", f"{use.out_of_step:.1%}"]
            for name, use in self.streams.items()
        ]
        outputs = [[name, *pairing._cells(self.n)] for name, pairing in self.outputs.items()]
        heading = f"{self.model}: {self.n:,} runs, seed {self.seed}"
        return heading, [streams, [["output", *_PAIRING], *outputs]]


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(_Tables, Mapping[str, Synchronisation]):
    """Maps each strategy to its report, starting with the least variance in `output`."""

    output: str
    _reports: dict[str, Synchronisation]

    def __getitem__(self, strategy: str) -> Synchronisation:
        return self._reports[strategy]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    @property
    def best(self) -> str:
        """The strategy with the least variance."""
        return next(iter(self))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, in JSON's types."""
        return {"output": self.output, "strategies": {k: v.to_dict() for k, v in self.items()}}

    def _tables(self) -> tuple[str, list[Rows]]:
        rows = [["strategy", *_PAIRING, "streams out of step"]]
        for strategy, report in self.items():
            slips = [f"{n} {u.out_of_step:.0%}" for n, u in report.streams.items() if u.out_of_step]
            cells = report.outputs[self.output]._cells(report.n)
            rows.append([str(strategy), *cells, ", ".join(slips[:4]) or "none"])
        first = self[self.best]
        return f"Strategies for {self.output!r}: {first.n:,} runs each, seed {first.seed}", [rows]


def check_synchronisation(
    difference: Difference, n: int = 1000, seed: int = 0, *, workers: int = 1, executor: Any = None
) -> Synchronisation:
    """Run both sides `n` times, and report which streams fall out of step and what that costs.

    A stream is out of step when the sides take different numbers of draws from it, a sign that
    the same uniform is serving different purposes. Outputs that are arrays are left out.

    Parameters
    ----------
    difference : Difference
        The two models.
    n : int
        The runs of each side.
    seed : int
        Picks the random numbers.
    workers : int
        Local processes to run on, or -1 for one a core.
    executor : optional
        A `concurrent.futures` executor or a Dask client to run on instead.

    Returns
    -------
    Synchronisation
        It prints as two tables. ``streams[name]`` has the mean draws `before` and `after`, and the
        share of runs `out_of_step`. ``outputs[name]`` has the `mean` and `variance` of one run's
        difference, the sides' `correlation`, and the `variance_reduction`.

    Examples
    --------
    >>> def jobs_done(hours):
    ...     def day(streams):
    ...         clock = done = 0
    ...         while (clock := clock + streams["jobs"].exponential()) < hours:
    ...             done += 1
    ...         return done
    ...     return day
    >>> report = check_synchronisation(Difference(jobs_done(8), jobs_done(9)))
    >>> round(report.streams["jobs"].out_of_step, 1), round(report.outputs["value"].correlation, 1)
    (0.6, 0.9)
    """
    if not isinstance(difference, Difference):
        raise TypeError(f"synchronisation concerns a Difference(before, after), not {difference!r}")
    batch = Batch(seed, np.arange(whole("n", n, 2, 10**7)))
    with Runner(workers=workers, executor=executor) as runner:
        before, after = runner.evaluate(
            [(_OneSide([model], [prefix]), batch) for model, prefix in difference._parts]
        )
    after.draws = {n.removeprefix(difference._parts[1][1]): c for n, c in after.draws.items()}
    outputs = {
        name: _pairing(before.outputs[name].astype(float), after.outputs[name].astype(float))
        for name, shape in before.shapes.items()
        if shape == after.shapes.get(name) == () and name[:1] != "_"
    }
    streams = {name: _use(name, before, after) for name in sorted({*before.draws, *after.draws})}
    return Synchronisation(name_of(difference), len(batch), batch.seed, streams, outputs)


def rank_strategies(
    strategies: Mapping[str, Difference],
    n: int = 1000,
    seed: int = 0,
    *,
    output: str | None = None,
    workers: int = 1,
    executor: Any = None,
) -> Ranking:
    """Run each way of writing one comparison `n` times, and rank them by the variance of `output`.

    Parameters
    ----------
    strategies : mapping
        A `Difference` for each name.
    n : int
        The runs of each side of each.
    seed : int
        Picks the random numbers.
    output : str, optional
        By default the model's `target`, or else its first output that is one number.
    workers : int
        Local processes to run on, or -1 for one a core.
    executor : optional
        A `concurrent.futures` executor or a Dask client to run on instead.

    Returns
    -------
    Ranking
        Maps each name to its report from `check_synchronisation`, starting with the `best`. It
        prints as a table.

    Examples
    --------
    >>> def shift(mean):
    ...     return lambda streams: streams["jobs"].exponential(mean, 20).sum()
    >>> sides = shift(10), shift(9)
    >>> ways = {"apart": Difference(*sides, common=False), "common": Difference(*sides)}
    >>> rank_strategies(ways, 100).best
    'common'
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise ValueError(f"strategies must map names to Differences, not {strategies!r}")
    reports = {}
    for name, difference in strategies.items():
        reports[name] = check_synchronisation(
            difference, n, seed, workers=workers, executor=executor
        )
        outputs = reports[name].outputs
        if output is None:
            output = difference.target if difference.target in outputs else next(iter(outputs), "")
        if output not in outputs:
            raise ValueError(f"strategy {name!r} has the numbers {listed(outputs)}, not {output!r}")
    chosen = str(output)
    order = sorted(reports, key=lambda name: reports[name].outputs[chosen].variance)
    return Ranking(chosen, {name: reports[name] for name in order})


class _OneSide(Together):
    def _combine(self, outputs: list[Outputs]) -> Outputs:
        return outputs[0]


def _use(name: str, before: Table, after: Table) -> StreamUse:
    first, second = (table.draws.get(name, np.zeros(len(table))) for table in (before, after))
    return StreamUse(float(first.mean()), float(second.mean()), float(np.mean(first != second)))


def _pairing(before: Any, after: Any) -> Pairing:
    (first, joint), (_, second) = np.cov(before - before[0], after - after[0])
    variance = np.var(after - before, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = variance, joint / np.sqrt(first * second), (first + second) / variance
    return Pairing(float(np.mean(after - before)), *map(float, figures))


def _nines(correlation: float) -> str:
    gap = 1 - abs(correlation)
    return f"{correlation:.{max(2, text.decimals_for(gap)) if gap > 1e-9 else 0}f}"
