"""The measures as reports show them."""

from variance import Estimate
from variance.text import rounded

# Each measure's label, and the factor and unit that it is shown in.
LABELS = {
    "service_level": ("service level", 100, "%"),
    "abandonment": ("abandonment", 100, "%"),
    "mean_wait": ("mean wait", 1, "s"),
    "occupancy": ("occupancy", 100, "%"),
    "blocking": ("blocking", 100, "%"),
}
_NEARLY_EVEN = 0.1  # of the half-width


def heading(measure: str) -> str:
    """A measure's label with its unit."""
    label, _, unit = LABELS[measure]
    return f"{label} ({unit})"


def figure(measure: str, estimate: Estimate) -> str:
    """The mean and its interval, in the measure's unit: with ±, unless that would mislead."""
    mean, low, high = (LABELS[measure][1] * value for value in (estimate.mean, *estimate.ci))
    width = (high - low) / 2
    if abs(low + width - mean) > _NEARLY_EVEN * width > 0:
        return f"{rounded(mean, width)} ({rounded(low, width)}, {rounded(high, width)})"
    return f"{rounded(mean, width)} ± {rounded(width, width)}"
