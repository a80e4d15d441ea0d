"""What-if studies: variants of a model, compared on common random numbers."""

from variance.scenarios.comparing import compare
from variance.scenarios.comparison import Comparison
from variance.scenarios.variants import grid, variant

__all__ = ["Comparison", "compare", "grid", "variant"]
