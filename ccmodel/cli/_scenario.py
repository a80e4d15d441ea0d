"""Naming a scenario on the command line."""

import argparse
import os
from typing import TYPE_CHECKING

from ccmodel.bundled import data_path

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre

SCENARIO_HELP = "a scenario file, or an example: lecuyer-buist or multi-skill"


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that complete or change a scenario."""
    group = parser.add_argument_group("changes to the scenario")
    group.add_argument("--threshold", metavar="TIME", help="a good call waits less, such as 20s")
    group.add_argument(
        "--service-level",
        choices=("waited", "offered", "adjusted", "answered"),
        help="which calls the service level counts (default: waited)",
    )


def load_scenario(source: str, args: argparse.Namespace) -> "tuple[CallCentre, list[str]]":
    """The centre in a file or of an example's name, and the assumptions made in reading it."""
    from ccmodel import files

    bundled = not os.path.exists(source) and data_path("scenarios", f"{source}.toml").is_file()
    centre = files.example(source) if bundled else files.load(source)
    changes = {"threshold": args.threshold, "service_level": args.service_level}
    return centre.replace(**{k: v for k, v in changes.items() if v is not None}), []
