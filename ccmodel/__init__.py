"""SimPy building blocks, and the call-centre and queueing models built from them."""

from importlib import import_module
from typing import Any

# Names are imported on first use, so that `ccmodel --help` does not wait for SciPy.
_HOMES = {
    "AgentGroup": "ccmodel.centre.skills",
    "Agents": "ccmodel.kit",
    "CallCentre": "ccmodel.centre.scenario",
    "CallType": "ccmodel.centre.skills",
    "Day": "ccmodel.centre.day",
    "Distribution": "ccmodel.distributions",
    "InputError": "ccmodel.errors",
    "compare": "ccmodel.centre.estimates",
    "estimator": "ccmodel.centre.estimates",
    "example": "ccmodel.files",
    "fit": "ccmodel.fitting",
    "load": "ccmodel.files",
    "save": "ccmodel.files",
    "schedule": "ccmodel.planning",
    "simulate": "ccmodel.centre.estimates",
    "staff": "ccmodel.planning",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ccmodel' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
