"""The parts that SimPy leaves out, for use in a plain `simpy.Environment`."""

from ccmodel.kit.agents import Agents
from ccmodel.kit.arrivals import poisson_times, source

__all__ = ["Agents", "poisson_times", "source"]
