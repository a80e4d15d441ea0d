"""The inside of `Results`, for the code that combines them. Users do not see it."""

from dataclasses import replace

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


def without_traces(results: Results) -> Results:
    """The same results, less the bulky record of what was watched within the runs."""
    record = results._record
    return replace(results, _record=replace(record, table=replace(record.table, watched={})))
