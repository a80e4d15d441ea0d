"""Finding the plain SimPy objects of an environment, each as it is first used."""

import sys
from types import FrameType
from typing import Any

import simpy
from simpy.resources.base import Get, Put

from ccmodel.kit import simpy_internals
from ccmodel.kit.agents import Agents
from ccmodel.kit.watchers import is_watched, watcher_of
from variance import simpy_adapter


def watch_everything(env: Any) -> None:
    """Give a watcher to each resource, store and container that `env` uses from now on.

    A put or get either succeeds, and is scheduled, or leaves its process waiting after the step.
    """
    schedule, step = env.schedule, env.step

    def schedule_and_look(event: simpy.Event, *args: Any, **kwargs: Any) -> None:
        schedule(event, *args, **kwargs)
        _notice(event)

    def step_and_look() -> None:
        processes = simpy_internals.about_to_wake(env)
        step()
        for process in processes:
            for event in simpy_internals.parts_of(process.target):
                if event is not None and not event.triggered:
                    _notice(event)

    env.schedule, env.step = schedule_and_look, step_and_look


def name_of(thing: Any) -> str:
    """The name of the variable that holds `thing`, best of all where the model is run."""
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe()
    runner = 0
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module == "simpy.core" and not runner:
            runner = len(frames)
        elif not module.startswith(("simpy.", "ccmodel.kit.")):
            frames.append(frame)
        frame = frame.f_back
    return simpy_adapter.names_of([(thing, frames[runner]), (thing, frames[0])])[0]


def _notice(event: Any) -> None:
    if isinstance(event, Put | Get) and not isinstance(event.resource, Agents):
        thing = event.resource
        # A custom resource may not be one of SimPy's three kinds, or may keep its own queues.
        if not is_watched(thing) and simpy_adapter.kind_of(thing) and _is_queued(event):
            watcher_of(thing, name_of(thing), event).attempted(event)


def _is_queued(event: Any) -> bool:
    return event in event.resource.put_queue or event in event.resource.get_queue
