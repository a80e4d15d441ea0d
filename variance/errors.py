"""The exceptions and the warning that estimators raise."""


class ModelError(ValueError):
    """A model raised an exception, or returned something that cannot be averaged.

    `replication` is the row of the run at fault, and `streams` replays it: ``model(error.streams)``.
    """

    replication: int | None = None
    streams: object = None


class StatisticalWarning(UserWarning):
    """An interval may mislead, or a method was replaced by a safer one."""
