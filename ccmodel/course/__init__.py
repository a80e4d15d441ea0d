"""What the lessons use besides the library: checks of a student's answers, and sliders."""

from ccmodel.course.checks import check
from ccmodel.plots.sliders import slider

__all__ = ["check", "slider"]
