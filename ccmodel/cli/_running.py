"""The options that every simulating command shares."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ccmodel.errors import InputError

_SECONDS_TO_CONNECT = 10


def add_run_arguments(parser: argparse.ArgumentParser, *, checkpoint: bool = False) -> None:
    """Add --seed, --workers, --scheduler, --json and, on request, --checkpoint."""
    parser.add_argument("--seed", type=int, default=1, help="random seed (default: 1)")
    parser.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes; -1 for one a core"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    if checkpoint:
        parser.add_argument("--checkpoint", metavar="PATH", help="keep finished work, and resume")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


@contextmanager
def run_options(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Those options, as keyword arguments for an estimator's `run`."""
    options = {"seed": args.seed, "workers": args.workers}
    if getattr(args, "checkpoint", None) is not None:
        options["checkpoint"] = args.checkpoint
    if args.scheduler is None:
        yield options
        return
    if not args.scheduler.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(args.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {args.scheduler}: cannot connect ({error})") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{args.scheduler} has no workers yet; waiting for one", stacklevel=1)
        yield options | {"executor": client}
