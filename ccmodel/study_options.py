"""The options that `ccmodel study` and a study's own script share."""

import argparse
from typing import Any

FORMATS = ("png", "pdf", "svg")


def add_options(parser: argparse.ArgumentParser) -> None:
    """Where to write, at what scale, and with which seed and workers."""
    add = parser.add_argument
    add("-o", "--out", default="studies", metavar="DIR", help="where to write (default: studies)")
    scales = parser.add_mutually_exclusive_group()
    for scale, meaning in (("quick", "tiny samples"), ("full", "the papers' sample sizes or more")):
        scales.add_argument(
            f"--{scale}", dest="scale", action="store_const", const=scale, help=meaning
        )
    add("--format", action="append", choices=FORMATS, help="figures in this format as well as PNG")
    add("--seed", type=int, default=1, help="random seed (default: 1)")
    add("--workers", type=int, default=1, metavar="N", help="local processes; -1 for one a core")


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """Those options, as keyword arguments for `Study`."""
    shared = {name: getattr(args, name) for name in ("out", "seed", "workers")}
    return shared | {"scale": args.scale or "default", "formats": args.format or ()}
