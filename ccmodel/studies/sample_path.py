"""One run of the M/M/1 queue, and its report to the digit.

Gaps have mean 10 and services mean 9. The slides use the generator MRG32k3a with its default seed,
so this study does too, and ignores --seed.
"""

import numpy as np

import variance as vr
from ccmodel.plots.queue import sample_path
from ccmodel.queue import SingleServer, by_lindley
from ccmodel.studies import Published, Study


def run(study: Study) -> None:
    queue = SingleServer(gap=10, service=9, horizon=1000)
    customers = queue.draw(vr.Streams(generator=vr.MRG32k3a(["arrivals", "service"])))
    outcome = by_lindley(**customers)

    slides = Published("slides-report")
    ours = {(name, figure): getattr(outcome.report[name], figure) for name, figure in slides}
    study.compare("report", "The report on times 0 to 1000", ours, slides)

    # Those still queueing at the horizon have no wait yet.
    waits = np.full(len(customers["arrivals"]), None)
    waits[: len(outcome.waits)] = outcome.waits
    columns = {"arrival": customers["arrivals"], "service": customers["services"], "wait": waits}
    study.table("customers", columns)

    figure = sample_path(customers, outcome, queue.steady_state())
    top, bottom = figure.axes
    top.set_title("The area under the queue's length is the total wait", loc="left")
    bottom.set(xlabel="time (time units)", ylabel="each arrival's wait (time units)")
    study.save("queue", figure)


if __name__ == "__main__":
    Study.main(run)
