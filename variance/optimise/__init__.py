"""Finding the best system, or the best parameters, of any model."""

from variance.optimise.approximation import stochastic_approximation
from variance.optimise.neighbourhood import neighbourhood_search
from variance.optimise.results import Optimum, Selection
from variance.optimise.sample_path import SamplePath
from variance.optimise.scatter import random_search
from variance.optimise.selection import select_best

__all__ = [
    "Optimum",
    "SamplePath",
    "Selection",
    "neighbourhood_search",
    "random_search",
    "select_best",
    "stochastic_approximation",
]
