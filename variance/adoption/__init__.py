"""Running a model that was written for `random`, NumPy or SciPy on named streams."""

from variance.adoption.adopted import Adopted, adopt

__all__ = ["Adopted", "adopt"]
