"""SimPy building blocks, and the call-centre and queueing models built from them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ccmodel.bundled import data_path
    from ccmodel.centre.calls import Call
    from ccmodel.centre.day import Day
    from ccmodel.centre.estimates import compare, estimator, simulate
    from ccmodel.centre.scenario import CallCentre
    from ccmodel.centre.skills import AgentGroup, CallType
    from ccmodel.centre.wander import Wander
    from ccmodel.distributions import Distribution
    from ccmodel.errors import InputError
    from ccmodel.files.loading import load
    from ccmodel.files.scenario import example, save
    from ccmodel.fitting import fit
    from ccmodel.kit import Agents
    from ccmodel.planning import schedule, staff, validate

__version__ = "0.2.0"

__all__ = [
    "AgentGroup",
    "Agents",
    "Call",
    "CallCentre",
    "CallType",
    "Day",
    "Distribution",
    "InputError",
    "Wander",
    "compare",
    "data_path",
    "estimator",
    "example",
    "fit",
    "load",
    "save",
    "schedule",
    "simulate",
    "staff",
    "validate",
]

# Names are imported on first use, so that `ccmodel --help` does not wait for SciPy.
_HOMES = {
    "centre.calls": ["Call"],
    "centre.day": ["Day"],
    "centre.estimates": ["compare", "estimator", "simulate"],
    "centre.scenario": ["CallCentre"],
    "centre.skills": ["AgentGroup", "CallType"],
    "centre.wander": ["Wander"],
    "distributions": ["Distribution"],
    "bundled": ["data_path"],
    "errors": ["InputError"],
    "files.loading": ["load"],
    "files.scenario": ["example", "save"],
    "fitting": ["fit"],
    "kit": ["Agents"],
    "planning": ["schedule", "staff", "validate"],
}
_PUBLIC_MODULES = ("fitting", "formulas", "kit", "planning", "queue", "studies", "trunks")


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return import_module(f"ccmodel.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"ccmodel.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'ccmodel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_MODULES]
