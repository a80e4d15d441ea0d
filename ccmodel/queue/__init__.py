"""The GI/GI/1 queue three ways: by events, by processes and by Lindley's recurrence."""

from ccmodel.queue.events import EventList, by_events
from ccmodel.queue.lindley import by_lindley
from ccmodel.queue.processes import by_processes
from ccmodel.queue.single_server import SingleServer

__all__ = ["EventList", "SingleServer", "by_events", "by_lindley", "by_processes"]
