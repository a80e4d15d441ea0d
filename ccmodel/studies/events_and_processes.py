"""Event against process: two views of one queue, with one answer.

An event model says what happens at an instant, and a process model tells one customer's story.
Lindley's recurrence needs neither. The queue and the random numbers are those of the slides, so
this study ignores --seed.
"""

from collections.abc import Generator

import numpy as np
import simpy

import variance as vr
from ccmodel.kit import Agents, Trace, renewal_times, source
from ccmodel.plots.kit import timeline
from ccmodel.queue import SingleServer, by_events, by_lindley, by_processes
from ccmodel.studies import COLOURS, Published, Study

VERSIONS = {"events": by_events, "processes": by_processes, "Lindley": by_lindley}
SHOWN = 100  # the length of time in the figure


def slides_streams(number: int = 1) -> vr.Streams:
    return vr.Streams(replication=number - 1, generator=vr.MRG32k3a(["arrivals", "service"]))


def traced_run(streams: vr.Streams, horizon: float) -> Trace:
    """The slides' process model, with a record of each customer."""
    env = simpy.Environment()
    trace, server = Trace(env), Agents(env, 1, name="server")

    def customer() -> Generator:
        with server.request() as turn:
            yield turn
            yield env.timeout(streams["service"].exponential(9))

    env.process(source(env, renewal_times(streams["arrivals"], 10, until=horizon), customer))
    env.run(horizon)
    return trace


def run(study: Study) -> None:
    customers = SingleServer(gap=10, service=9, horizon=1000).draw(slides_streams())
    waits = {name: version(**customers).waits for name, version in VERSIONS.items()}
    agreement = {}
    for name, own in waits.items():
        agreement[name, "mean wait"] = float(np.mean(own))
        agreement[name, "largest difference"] = np.abs(np.subtract(own, waits["events"])).max()
    title = "The same customers by each version, and how far any wait is from that by events"
    study.compare("versions", title, agreement, ("version", "figure"))
    study.table("waits", waits)

    ours = {}
    for horizon in (1000, 10_000):
        for number in range(1, 9):
            calls = traced_run(slides_streams(number), horizon).calls
            ours[horizon, number] = float(np.mean([c.wait for c in calls if c.wait is not None]))
    title = "The mean wait in eight runs of the process model"
    study.compare("runs", title, ours, Published("slides-runs"))

    figure, (top, bottom) = study.figure(2, 1, sharex=True, figsize=(9, 7))
    arrivals = np.array(customers["arrivals"])
    departures = (arrivals + customers["services"])[: len(waits["events"])] + waits["events"]
    times = np.sort(np.r_[0, arrivals, departures])
    present = np.searchsorted(arrivals, times, "right") - np.searchsorted(
        departures, times, "right"
    )
    top.step(times, present, where="post", color="0.4", linewidth=1)
    for label, when, marker, colour in (
        ("arrival", arrivals, "^", COLOURS[4]),
        ("departure", departures, "v", COLOURS[0]),
    ):
        top.plot(when, present[np.searchsorted(times, when)], marker, color=colour, label=label)
    top.set(ylabel="customers present", ylim=(-0.3, present[times < SHOWN].max() + 0.5))
    top.set_title("Events: the state jumps at instants", loc="left")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    timeline(traced_run(slides_streams(), SHOWN), ax=bottom)
    bottom.set(xlabel="time (time units)", xlim=(0, SHOWN))
    bottom.set_title("Processes: each customer has a story", loc="left")
    study.save("views", figure)


if __name__ == "__main__":
    Study.main(run)
