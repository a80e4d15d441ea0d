"""Variance reduction around any model function.

A model takes `Streams` and returns numbers. An estimator wraps a model, or another estimator, and
its `run` returns `Results`.
"""

from variance.adoption import adopt
from variance.auto.estimator import Auto
from variance.auto.learning import LearnedControls
from variance.conditioning import conditional
from variance.console import forgive_console as _forgive_console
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
from variance.lists import each
from variance.models import BatchModel, Model, vectorised
from variance.optimise import (
    SamplePath,
    neighbourhood_search,
    random_search,
    select_best,
    stochastic_approximation,
)
from variance.results.estimate import Estimate
from variance.results.notes import Note
from variance.results.results import Results
from variance.scenarios import Comparison, compare, grid, variant
from variance.steady import steady_state
from variance.streams import Batch, Stream, Streams
from variance.streams.mrg32k3a import MRG32k3a
from variance.synchronisation import check_synchronisation, rank_strategies

__all__ = [
    "Antithetic",
    "Approximation",
    "Auto",
    "Batch",
    "BatchModel",
    "Comparison",
    "ControlVariates",
    "Design",
    "Difference",
    "Estimate",
    "Estimator",
    "LatinHypercube",
    "LearnedControls",
    "MRG32k3a",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Note",
    "Results",
    "Rotation",
    "SamplePath",
    "Sensitivity",
    "Sobol",
    "StatisticalWarning",
    "Stratified",
    "Stream",
    "Streams",
    "adopt",
    "check_synchronisation",
    "compare",
    "conditional",
    "each",
    "fit_curve",
    "grid",
    "neighbourhood_search",
    "random_search",
    "rank_strategies",
    "select_best",
    "steady_state",
    "stochastic_approximation",
    "variant",
    "vectorised",
]

_forgive_console()  # reports have ± and Greek letters, which some code pages lack
