"""What the optimisers share: one seed, one runner, and a count of the runs."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

import numpy as np

from variance.checks import Array, one_of, whole
from variance.errors import ModelError, warn
from variance.execution.progress import Progress
from variance.execution.runner import Runner
from variance.models import Model, changed_shapes, fault
from variance.optimise.objective import Objective, Sample
from variance.results.estimate import Estimate
from variance.streams import Batch
from variance.table import GrowingTable

Family = Callable[[Any], Model]
"""Returns the model for a decision."""

MOST_REPLICATIONS = 10**7  # of one decision at a time, since their outputs are held in memory
_FRESH = 2**62  # no search reaches the replications from here on


class Options(TypedDict, total=False):
    """The options of every optimiser. docs/optimising.md explains them."""

    objective: Objective
    maximise: bool
    seed: int | None
    workers: int
    executor: Any
    progress: bool | None


class Simulator:
    """Runs decisions on chosen replications. The optimisers minimise `sign` × the objective."""

    def __init__(self, family: Family, label: str, options: Options) -> None:
        if unknown := set(options) - set(Options.__annotations__):
            shared = ", ".join(Options.__annotations__)
            raise TypeError(f"unknown option {min(unknown)!r}; all optimisers take {shared}")
        if not callable(family):
            raise TypeError(f"family must be a function from a decision to a model, not {family!r}")
        self._family, self._objective = family, options.get("objective")
        if not (callable(self._objective) or isinstance(self._objective, str | None)):
            raise TypeError(f"objective must be a name or a function, not {self._objective!r}")
        self.sign = -1 if one_of("maximise", options.get("maximise", False), [False, True]) else 1
        seed = options.get("seed")
        self.seed = secrets.randbits(48) if seed is None else whole("seed", seed, 0)
        self.runner = Runner(workers=options.get("workers", 1), executor=options.get("executor"))
        self.progress = Progress(options.get("progress"), label)
        self.runs = 0
        self.expected: int | None = None  # the runs in all, where that can be foreseen
        self.notes: list[str] = []

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *exception: object) -> None:
        self.progress.close()
        self.runner.close()

    def warn(self, note: str) -> None:
        """Warn now, and keep the words for the result."""
        self.notes.append(note)
        warn(note)

    def run(
        self, decisions: Sequence[Any], first: int, count: int, offsets: Sequence[int] = ()
    ) -> list[Sample]:
        """Replications `first` onwards of each decision: the same ones, unless given `offsets`."""
        numbers = np.arange(first, first + count, dtype=np.uint64)
        jobs = [
            (self._model(decision), Batch(self.seed, numbers + np.uint64(offset)))
            for decision, offset in zip(decisions, offsets or [0] * len(decisions), strict=True)
        ]
        tables = [GrowingTable() for _ in jobs]
        later = max(0, (self.expected or 0) - self.runs - count * len(jobs))
        try:
            for job, part in self.runner.chunks(jobs, first % _FRESH, later=later):
                done = len(tables[job])
                if done and (change := changed_shapes(tables[job].rows.shapes, part.shapes)):
                    raise fault(change, jobs[job][1][done:], 0, first % _FRESH + done)
                tables[job].append(part, count)
                self.runs += len(part)
                self.progress.update(self.runs, self.expected)
        except ModelError as error:
            # Chunks come back in order, so the fault is in the first job that is unfinished.
            failed = next(d for d, t in zip(decisions, tables, strict=True) if len(t) < count)
            error.add_note(f"The model was that of {failed!r}.")
            raise
        return [
            Sample(self._objective, decision, model, table.rows.outputs)
            for decision, (model, _), table in zip(decisions, jobs, tables, strict=True)
        ]

    def losses(self, decisions: Sequence[Any], first: int, count: int) -> Array:
        """What is to be minimised, for each decision on the same replications."""
        # A few decisions at a time, so that a large neighbourhood never fills the memory.
        step = max(1, 100_000 // count)
        parts = (decisions[at : at + step] for at in range(0, len(decisions), step))
        return self.sign * np.array([s.value() for p in parts for s in self.run(p, first, count)])

    def check(self, decision: Any, count: int) -> Estimate:
        """The objective on random numbers that played no part in choosing the decision."""
        return self.fresh([decision], count)[0].estimate()

    def fresh(self, decisions: Sequence[Any], count: int) -> list[Sample]:
        """The same replications of each decision, from among those that no search uses."""
        return self.run(decisions, _FRESH, count)

    def _model(self, decision: Any) -> Model:
        model = self._family(decision)
        if not callable(model):
            raise TypeError(
                f"family({decision!r}) must return a model, which is a function of Streams, "
                f"not {model!r}"
            )
        return model
