"""Time and peak memory of `ccmodel.fit` on simulated logs, up to a million calls.

Each log is fitted in a process of its own. The baseline is csv.reader loading the same file into
a list. Memory is the growth of the process's peak after imports; it needs Linux or macOS.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import csv
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import ccmodel
from ccmodel.fitting import fit, synthetic

CALLS_A_DAY = 5000


def load_rows(path):
    with open(path, newline="") as file:
        return len(list(csv.reader(file))) - 1


def fit_rows(path):
    return fit(path).rows_used


def write(path, calls):
    centre = ccmodel.CallCentre(
        period="30min",
        opens="08:00",
        calls=[CALLS_A_DAY / 20] * 20,
        agents=[28] * 20,
        busyness={"dist": "gamma", "shape": 100},
        service={"dist": "lognormal", "mean": 200, "cv": 1.2},
        patience={"dist": "exponential", "mean": 300},
    )
    synthetic.write_log(centre, path, days=max(1, calls // CALLS_A_DAY), seed=1)


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(job, path):
    warnings.simplefilter("ignore")
    memory, start = peak_megabytes(), time.process_time()
    rows = job(path)
    return rows, time.process_time() - start, peak_megabytes() - memory


def apart(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, nargs="+", default=[100_000, 300_000, 1_000_000])
    print("    calls  CPU s  µs a call  × baseline    MB  bytes a call  × baseline")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for calls in parser.parse_args().calls:
            apart(write, path, calls)
            _, base_seconds, base_memory = apart(measure, load_rows, path)
            rows, seconds, memory = apart(measure, fit_rows, path)
            print(
                f"{rows:9,}  {seconds:5.1f}  {1e6 * seconds / rows:9.1f}"
                f"  {seconds / base_seconds:10.1f}  {memory:4.0f}  {1e6 * memory / rows:12.0f}"
                f"  {memory / max(base_memory, 1):10.2f}"
            )


if __name__ == "__main__":
    main()
