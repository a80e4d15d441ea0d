"""The `ccmodel` command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args)`. It imports the
library inside `run`, so that help appears at once.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ccmodel import __version__

__all__ = ["main"]

_COMMANDS = {
    "run": "estimate or compare the outputs of your own model, a Python function",
    "simulate": "estimate a centre's service level, abandonment, wait and occupancy",
    "compare": "estimate the difference between two centres on common random numbers",
    "staff": "find the cheapest agents per period that meet service targets",
    "schedule": "find the cheapest shifts that meet service targets",
    "fit": "build a scenario from a history of calls",
    "validate": "replay a history's arrivals, and compare with what a scenario promises",
    "init": "write a commented scenario to start from",
    "queue": "run a single-server queue by events, by processes and by Lindley's recurrence",
    "trunks": "analyse a shared-processor centre with limited trunks",
    "study": "reproduce a published table or figure",
    "course": "write the lessons out as notebooks for a student",
}
_BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv
        The words after ``ccmodel``. By default, those that the program was started with.

    Returns
    -------
    int
        The exit status, which is 0 when done, 2 for bad input, and 130 after Ctrl-C.

    Examples
    --------
    >>> main(["queue", "--customers", "100"])
    One server: gap 10, service 9, load 0.9
    ...
    0
    """
    words = sys.argv[1:] if argv is None else list(argv)
    args = _parser(words[0] if words else None).parse_args(words)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            status = args.run(args) or 0
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has gone, as with `| head`; keep Python's final flush quiet too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except OSError as error:
            _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            return _BAD_INPUT
        except ValueError as error:
            _complain("error", error)
            return _BAD_INPUT
        except KeyboardInterrupt:
            _complain("error", "interrupted")
            return INTERRUPTED
    return status


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ccmodel", description="Simulate call centres and queues, with variance reduction."
    )
    parser.add_argument("--version", action="version", version=f"ccmodel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # Abbreviations would stop working as options are added.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"ccmodel.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _complain(kind: str, message: object) -> None:
    from variance.text import printable

    lines = "\n".join(printable(line) for line in str(message).split("\n"))
    print(f"ccmodel: {kind}: {lines}", file=sys.stderr)
