"""The options that every simulating command shares."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def add_run_arguments(parser: argparse.ArgumentParser, *, checkpoint: bool = False) -> None:
    """Add --seed, --workers, --json and, on request, --checkpoint."""
    parser.add_argument("--seed", type=int, default=1, help="random seed (default: 1)")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="local processes")
    if checkpoint:
        parser.add_argument("--checkpoint", metavar="PATH", help="keep finished work, and resume")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


@contextmanager
def run_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Those options, as keyword arguments for an estimator's `run`."""
    options = {"seed": args.seed, "workers": args.workers}
    if getattr(args, "checkpoint", None):
        options["checkpoint"] = args.checkpoint
    yield options
