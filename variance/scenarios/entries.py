"""What is kept of one scenario, in memory and in files."""

import os
from dataclasses import asdict, dataclass, replace
from typing import Any

from variance.checks import Array
from variance.results.parts import summary_of
from variance.results.record import Identity, Record
from variance.results.results import Results
from variance.results.storage import (
    Path,
    read,
    record_fields,
    record_from,
    results_fields,
    results_from,
    write,
)
from variance.table import Table

CHECKPOINT_FORMAT = "variance-comparison-checkpoint"


@dataclass(frozen=True)
class Entry:
    """A scenario's results, and its change from the base unless it is the base.

    For each number, `errors` has a short vector whose dot product with another scenario's is the
    covariance of their estimates.
    """

    results: Results
    change: Results | None
    errors: dict[str, Array]

    def fields(self) -> dict[str, Any]:
        """The entry as `storage.write` takes it."""
        change = None if self.change is None else results_fields(self.change)
        return {"results": results_fields(self.results), "change": change, "errors": self.errors}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Entry":
        """The entry that gave these fields."""
        change = fields["change"] and Results(**results_from(fields["change"]))
        return cls(Results(**results_from(fields["results"])), change, fields["errors"])

    def shown(self, level: float, joint: float, student: bool, partial: bool) -> "Entry":
        """The entry with its intervals of this kind: its own at `level`, its change's `joint`."""

        def at(results: Results, level: float) -> Results:
            summary = summary_of(results)
            summary = summary if summary.student == student else replace(summary, student=student)
            return replace(results, _summary=summary, level=level, partial=partial)

        change = None if self.change is None else at(self.change, joint)
        return Entry(at(self.results, level), change, self.errors)


@dataclass(frozen=True)
class Checkpoint:
    """The rows of the scenarios under way, and the entries of those that are finished.

    All follow the design that the `planner` was given.
    """

    identity: Identity
    planner: str
    tables: dict[str, Table]
    entries: dict[str, Entry]

    def save(self, path: Path) -> None:
        """Replace the file."""
        fields = {
            "identity": asdict(self.identity),
            "planner": self.planner,
            "tables": [
                [name, record_fields(Record(self.identity, table))["table"]]
                for name, table in self.tables.items()
            ],
            "entries": [[name, entry.fields()] for name, entry in self.entries.items()],
        }
        write(path, fields, CHECKPOINT_FORMAT)

    @classmethod
    def load(cls, path: Path | None) -> "Checkpoint | None":
        """What the file holds, if it exists."""
        if path is None:
            return None
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"checkpoint must be the name of a file, not {path!r}")
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"{path}: a checkpoint must be an ordinary file")
        return read(path, cls._from_fields, CHECKPOINT_FORMAT) if os.path.exists(path) else None

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "Checkpoint":
        return cls(
            Identity(**fields["identity"]),
            fields["planner"],
            {name: record_from(fields | {"table": rows}).table for name, rows in fields["tables"]},
            {name: Entry.from_fields(entry) for name, entry in fields["entries"]},
        )
