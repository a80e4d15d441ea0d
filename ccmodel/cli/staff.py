"""`ccmodel staff`: the cheapest agents in each period that meet the targets."""

import argparse

from ccmodel.cli import _planning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _planning.add_plan_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ccmodel.planning import staff

    _planning.run_planner(args, staff, _planning.planning_inputs(args))
