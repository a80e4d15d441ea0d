import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccmodel import InputError
from ccmodel.files import cells

TIMES = {
    8: ["8:00", "08:00:00", "8am", "8 A.M.", "8:00\u202fAM", "0800", "8", "8h", 8.0, 1 / 3],
    8.5: ["8h30", "8.30", "830", "08:30-09:00", "8:30 to 9", "0.354166667", dt.time(8, 30)],
    0: ["Midnight", "12am", "0:00", dt.time()],
    12: ["Noon", "12 PM", "12-1pm", dt.datetime(1899, 12, 30, 12), dt.timedelta(hours=12)],
    11: ["11-1pm", "11am–12pm"],
    13: ["1pm", "1-2pm", dt.time(12, 59, 59, 999_999)],
    24: ["24:00"],
}


@pytest.mark.parametrize("hours", TIMES)
def test_times_of_day(hours):
    assert {cells.time_of_day(cell) for cell in TIMES[hours]} == {3600 * hours}


def test_durations():
    spellings = ["200", 200.0, "3:20", "03:20", "0:03:20", "200s", "3m 20s", "PT3M20S", "200 sec"]
    spellings += [dt.time(0, 3, 20), dt.timedelta(seconds=200), dt.datetime(1899, 12, 30, 0, 3, 20)]
    assert {cells.duration(cell) for cell in spellings} == {200}
    assert cells.duration("2,5", 60, ",") == 150
    assert cells.duration("8:30", 3600) == 8.5 * 3600


@given(st.integers(0, 10**11), st.sampled_from([".,", ",.", ", ", ",\xa0", ".'"]))
def test_numbers_with_any_separators(hundredths, marks):
    written = f"{hundredths / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert cells.number(written, marks[0]) == hundredths / 100


@pytest.mark.parametrize(
    ("read", "bad"),
    [
        (cells.number, ["", "inf", "1e999", "12,5", "1,2,3", "about 5", "5%", dt.time(1)]),
        (cells.time_of_day, ["", "13pm", "8:60", "48:00", "-8", "8-9-10", 1.5, dt.date.min]),
        (cells.duration, ["", "3:75", "3 days", "soon", dt.date.min]),
    ],
)
def test_what_is_not_understood_is_refused(read, bad):
    for cell in bad:
        with pytest.raises(InputError, match="is not a"):
            read(cell)


@given(st.text("0123456789:.,-+ aehmps²٣", max_size=10))
def test_no_cell_raises_anything_but_an_input_error(cell):
    for read in (cells.number, cells.time_of_day, cells.duration):
        try:
            value = read(cell)
        except InputError:
            continue
        assert abs(value) < float("inf")
