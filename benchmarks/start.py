"""The processor time of a whole `ccmodel simulate`, in days of the textbook model.

The first run compiles the engine. Python's bytecode is kept, as it is in an installed package.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time

import textbook


def command_seconds(words, environment):
    before = os.times()
    command = [sys.executable, "-m", "ccmodel", "simulate", *words]
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def textbook_seconds():
    rng, began = random.Random(1), time.process_time()
    calls = sum(textbook.day(rng)["arrivals"] for _ in range(15))
    return (time.process_time() - began) / calls * sum(textbook.CALLS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        kept = {"NUMBA_CACHE_DIR": folder, "PYTHONPYCACHEPREFIX": folder}
        environment = os.environ | kept | {"PYTHONDONTWRITEBYTECODE": ""}
        environment["OPENBLAS_NUM_THREADS"] = "1"
        command_seconds(["--days", "2"], environment | {"NUMBA_DISABLE_JIT": "1"})
        for name, count in (("first run", 1), ("later runs", rounds)):
            pairs = [(command_seconds([], environment), textbook_seconds()) for _ in range(count)]
            seconds, a_day = map(statistics.mean, zip(*pairs, strict=True))
            print(f"{name:12}{seconds:6.2f} s{seconds / a_day:6.0f} textbook days")


if __name__ == "__main__":
    main()
