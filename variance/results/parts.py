"""The inside of `Results`, for the code that combines them. Users do not see it."""

from variance.results.record import Record
from variance.results.results import Results
from variance.results.summary import Summary
from variance.table import Table


def summary_of(results: Results) -> Summary:
    """The joint estimate of all the outputs."""
    return results._summary


def record_of(results: Results) -> Record:
    """What the run needs in order to go on."""
    return results._record


def table_of(results: Results) -> Table:
    """The rows, with their hidden outputs."""
    return results._record.table
