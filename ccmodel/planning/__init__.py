"""Choosing a centre's agents and shifts by simulation."""

from ccmodel.planning.plan import Check, Plan, Roster
from ccmodel.planning.planners import cover, schedule, staff
from ccmodel.planning.shifts import Shift

__all__ = ["Check", "Plan", "Roster", "Shift", "cover", "schedule", "staff"]
