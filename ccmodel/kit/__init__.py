"""The parts that SimPy leaves out, for use in a plain `simpy.Environment`."""

from ccmodel.kit.agents import Agents
from ccmodel.kit.arrivals import poisson_times, renewal_times, source
from ccmodel.kit.buffers import Buffer, Stock, watch
from ccmodel.kit.clock import At
from ccmodel.kit.monitors import Level, Tally
from ccmodel.kit.processor_sharing import ProcessorSharing
from ccmodel.kit.report import Report
from ccmodel.kit.steady import BatchMeans, batch_means, mser, welch
from ccmodel.kit.trace import Trace

__all__ = [
    "Agents",
    "At",
    "BatchMeans",
    "Buffer",
    "Level",
    "ProcessorSharing",
    "Report",
    "Stock",
    "Tally",
    "Trace",
    "batch_means",
    "mser",
    "poisson_times",
    "renewal_times",
    "source",
    "watch",
    "welch",
]
