"""Variance reduction around any model function.

A model takes `Streams` and returns numbers. An estimator wraps a model, or another estimator, and
its `run` returns `Results`.
"""

from variance.controls.estimators import Approximation, ControlVariates
from variance.curves import fit_curve
from variance.designs.base import Design
from variance.designs.estimators import (
    Antithetic,
    LatinHypercube,
    MonteCarlo,
    Rotation,
    Sobol,
    Stratified,
)
from variance.differences import Difference, Sensitivity
from variance.errors import ModelError, StatisticalWarning
from variance.estimator import Estimator
from variance.models import BatchModel, Model, vectorised
from variance.results.estimate import Estimate
from variance.results.results import Results
from variance.streams import Batch, Stream, Streams

__all__ = [
    "Antithetic",
    "Approximation",
    "Batch",
    "BatchModel",
    "ControlVariates",
    "Design",
    "Difference",
    "Estimate",
    "Estimator",
    "LatinHypercube",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Results",
    "Rotation",
    "Sensitivity",
    "Sobol",
    "StatisticalWarning",
    "Stratified",
    "Stream",
    "Streams",
    "fit_curve",
    "vectorised",
]
