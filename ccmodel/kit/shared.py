"""What all the kit's parts in one environment have in common."""

from collections.abc import Callable
from typing import Any

import simpy

Observer = Callable[[str, Any, Any], None]
"""Called after each change to a resource with what happened, the resource, and any request."""


class Shared:
    """The `observers` that every resource tells of its changes, and the timers to be swept."""

    def __init__(self) -> None:
        self.observers: list[Observer] = []
        self.watchers = self.observers  # its name in version 0.1
        self.cancelled_timers: set[simpy.Event] = set()

    @classmethod
    def of(cls, env: simpy.Environment) -> "Shared":
        """The one that belongs to `env`. It is kept on `env`, so that they are freed together."""
        holder: Any = env
        if not hasattr(holder, "ccmodel_kit"):
            check_environment(env)
            holder.ccmodel_kit = cls()
        return holder.ccmodel_kit


def check_environment(env: Any) -> None:
    """Refuse anything else, such as a capacity given first."""
    if not isinstance(env, simpy.Environment):
        raise TypeError(f"the first argument must be a simpy.Environment, not {env!r}")
