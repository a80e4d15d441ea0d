"""What a run must remember in order to go on later."""

from dataclasses import dataclass, fields

from variance.table import Table


@dataclass(frozen=True)
class Identity:
    """Everything that decides which uniforms each replication gets, and what it does with them.

    `budget` is the n first asked for, which sets the size of the pilot and of each group.
    """

    model: str
    design: str
    seed: int
    generator: str
    budget: int

    def difference(self, other: "Identity") -> str:
        """How `other` differs from this, in words, or "" if it does not."""
        for name in (field.name for field in fields(self)):
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours != theirs:
                what = "number of runs" if name == "budget" else name
                return f"another {what} ({theirs}, where this run has {ours})"
        return ""


@dataclass(frozen=True)
class Record:
    """A run's identity, and its replications so far."""

    identity: Identity
    table: Table
