import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccmodel
from ccmodel import InputError
from ccmodel.bundled import data_path
from ccmodel.planning import Shift
from ccmodel.planning.shift_files import read_shifts
from ccmodel.planning.shifts import patterns

FOLDER = Path(os.environ.get("CCMODEL_REAL_DATA", Path(__file__).parents[4] / "shared" / "data"))
BANK = FOLDER / "anonymous_bank_shifts.csv"


def centre(periods=6, period="1h", opens="08:00"):
    service = {"dist": "exponential", "mean": 60}
    return ccmodel.CallCentre(period=period, opens=opens, calls=[10] * periods, service=service)


def laid_out(shifts, on=None):
    found = patterns(on or centre(), shifts)
    return {p.name: ("".join(str(int(mark)) for mark in p.covers), p.cost) for p in found}


def read(tmp_path, text, on=None):
    path = tmp_path / "shifts.csv"
    path.write_bytes(text.encode())
    return laid_out(read_shifts(path, on or centre()), on)


def test_a_shift_covers_its_hours_less_its_breaks_and_costs_them_by_default():
    shifts = [
        Shift("a", "09:00", "13:00", breaks=[("11:00", "12:00")]),
        Shift("b", "06:00", "09:00"),
    ]
    assert laid_out(shifts) == {"a": ("011010", 3), "b": ("100000", 3)}


def test_a_night_shift_covers_both_ends_of_a_whole_day():
    night = Shift("night", "18:00", "06:00", breaks=[("21:00", "03:00")])
    assert laid_out([night], centre(8, "3h", "00:00")) == {"night": ("01000010", 6)}


def test_each_day_of_a_longer_centre_has_its_own_shift():
    found = laid_out([Shift("late", "12:00", "24:00")], centre(4, "12h", "00:00"))
    assert found == {"late, day 1": ("0100", 12), "late, day 2": ("0001", 12)}


def test_a_period_worked_in_part_does_not_count():
    with pytest.warns(UserWarning, match="within a period: 'a'"):
        found = laid_out([Shift("a", "08:30", "13:00", breaks=[("11:00", "11:15")])])
    assert found == {"a": ("011010", 4.25)}


@given(st.lists(st.booleans(), min_size=24, max_size=24).filter(any), st.integers(0, 23))
def test_a_timed_matrix_is_put_on_the_clock_unchanged(tmp_path_factory, marks, opens):
    rows = "".join(f"{hour:02}:00,{int(mark)}\n" for hour, mark in enumerate(marks))
    on = centre(48, "30min", f"{opens}:00")
    covers, cost = read(tmp_path_factory.mktemp("m"), "time,a\n" + rows, on)["a"]
    assert [int(mark) for mark in covers] == np.roll(np.repeat(marks, 2), -2 * opens).tolist()
    assert cost == sum(marks)


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end,breaks,cost\na,08:00,12:00,10:00-11:00,30\nb,11:00,14:00,,40.5\n",
        "\ufeffRota\r\n\r\nShift;From;To;Lunch;Cost (€)\r\n"
        "a;8am;Noon;10 - 11am;30\r\nb;11am;2pm;-;40,5",
        "name,start,length,break start,break length,cost\na,8,4,10:00,60,30\nb,11,3,,,40.5\n",
        "name,start,end,break_start,break_end,cost\na,0800,1200,1000,1100,30\nb,1100,1400,,,40.5\n",
        "period,a,b\n1,1,0\n2,1,0\n3,0,0\n4,1,1\n5,0,1\n6,0,1\ncost,30,40.5\n",
        "time,a,b\nCost,30,40.5\n8am,x,\n9am,x,\n10am,,\n11am,x,x\nNoon,,x\n1pm,,x\n2pm,,\n",
        "start,end,a,b\n08:00,09:00,1,0\n09:00,10:00,1,0\n10:00,11:00,0,0\n11:00,12:00,1,1\n"
        "12:00,13:00,0,1\n13:00,14:00,0,1\ncost,,30,40.5\n",
        "shift,cost,08:00,09:00,10:00,11:00,12:00,13:00\na,30,1,1,0,1,0,0\nb,40.5,0,0,0,1,1,1\n",
        "Turno,Inicio,Fin,Almuerzo,Coste\na,08:00,12:00,10:00 a 11:00,30\nb,11:00,14:00,,40.5\n",
        "Schicht;Beginn;Ende;Pause von;Pause bis;Kosten\na;8:00;12:00;10:00;11:00;30\n"
        "b;11:00;14:00;;;40,5\n",
        "Poste;Horaires;Pause;Coût\na;8h-12h;10h-11h;30\nb;11h-14h;;40,5\n",
        "name,start,end,break 1,break 1 min,cost\na,8:00,12:00,10:00,60,30\nb,11:00,14:00,,,40.5\n",
        ",8,9,10,11,12,13,14,cost\na,1,1,0,1,0,0,0,30\nb,0,0,0,1,1,1,0,40.5\n",
        "shift,1,2,3,4,5,6,cost\na,1,1,0,1,0,0,30\nb,0,0,0,1,1,1,40.5\n",
    ],
)
def test_every_layout_gives_the_same_shifts(tmp_path, text):
    assert read(tmp_path, text) == {"a": ("110100", 30), "b": ("000111", 40.5)}


@pytest.mark.parametrize("header", ["", "label,clock on,clock off\n"])
def test_times_under_unknown_headings_or_none_are_found_and_pointed_out(tmp_path, header):
    with pytest.warns(UserWarning, match="Columns 2 and 3 are taken as start and end|no header"):
        found = read(tmp_path, header + "a,08:00,10:00\nb,11:00,14:00\n")
    assert found == {"a": ("110000", 2), "b": ("000111", 3)}


def test_columns_may_be_named(tmp_path):
    (tmp_path / "s.csv").write_text("label,on,off\na,8,10\n")
    with pytest.raises(InputError, match="--shift-column start=NAME"):
        read_shifts(tmp_path / "s.csv", centre())
    shifts = read_shifts(tmp_path / "s.csv", centre(), {"start": "on", "end": "off"})
    assert laid_out(shifts) == {"a": ("110000", 2)}


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end,min,max,days\na,8:00,12:00,0,1,Mon-Wed\nb,8:00,12:00,1,,sat;sun\n",
        "name,start,end,Min agents,Max agents,Mon,Tue,Wed,Thu,Fri,Sat,Sun\n"
        "a,8:00,12:00,0,1,x,x,x,,,,\nb,8:00,12:00,1,,,,,,,x,x\n",
        "shift,mínimo,máximo,días,08:00,09:00\na,0,1,lunes a miércoles,1,1\nb,1,,sáb dom,1,0\n",
    ],
)
def test_limits_and_days(tmp_path, text):
    (tmp_path / "s.csv").write_text(text, "utf-8")
    assert [(s.least, s.most, s.days) for s in read_shifts(tmp_path / "s.csv", centre())] == [
        (0, 1, ("Mon", "Tue", "Wed")),
        (1, None, ("Sat", "Sun")),
    ]


def test_a_matrix_of_hours_with_a_blank_corner():
    path = Path(__file__).parents[1] / "files" / "exports" / "shift_matrix_hour_headings.csv"
    on = centre(12, "2h", "00:00")
    assert laid_out(read_shifts(path, on), on) == {
        "night": ("111100000000", 8),
        "day": ("000011110000", 8),
        "late": ("000000001111", 8),
    }


def test_a_matrix_with_no_labels_is_taken_in_order(tmp_path):
    text = "a,b\n1,0\n1,0\n0,0\n1,1\n0,1\n0,1\n"
    assert read(tmp_path, text) == {"a": ("110100", 3), "b": ("000111", 3)}


def test_a_cell_may_hold_several_breaks_and_names_may_be_left_out(tmp_path):
    text = "start,end,breaks\n08:00,14:00,09:00-10:00; 12:00-13:00\n08:00,14:00,\n"
    assert read(tmp_path, text) == {"08:00-14:00": ("101101", 4), "08:00-14:00 (2)": ("111111", 6)}


def test_a_column_that_is_not_understood_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="'wage' are not used"):
        read(tmp_path, "name,start,end,wage\na,08:00,12:00,99\n")
    with pytest.warns(UserWarning, match="'Remarks', 'Total' are not used"):
        found = read(tmp_path, "time,a,Remarks,Total\n08:00,1,checked,1\n09:00,1,,1\n")
    assert found == {"a": ("110000", 2)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,start\na,08:00\n", "no column 'end'"),
        ("name,start,end\na,08:00,soon\nb,08:00,09:00\n", "line 2, column 'end'.*not a time"),
        ("name,start,end\na,08:00,\nb,08:00,09:00\n", "line 2, column 'end': is empty"),
        ("name,start,end\na,08:00,08:00\n", "line 2.*between 0 and 24 hours"),
        ("name,start,end,cost\na,08:00,12:00,5\nb,08:00,09:00,\n", "line 3, column 'cost'"),
        ("name,start,end,cost\na,08:00,12:00,-5\n", "line 2.*cost: must not be negative"),
        ("name,start,end,breaks\na,08:00,12:00,30\n", "line 2, column 'breaks'.*12:00-12:30"),
        ("name,start,end,breaks\na,08:00,12:00,13:00-14:00\n", "not within 08:00-12:00"),
        ("name,start,end\na,08:00,12:00\na,09:00,12:00\n", "'a' appears twice"),
        ("name,start,end,groups\na,08:00,12:00,sales\n", "unknown group 'sales'"),
        ("time,a,b\n08:00,1,0\n09:00,2,1\n10:00,2,1\n", "line 3, column 'a'.*neither 0 nor 1"),
        ("time,a\n08:00,1\n09:00,1\n11:00,1\n12:00,1\n", "equal steps, unlike 11:00"),
        ("a,b\n1,0\n0,1\n", "has 2 periods, but the centre has 6"),
        ("1,0\n1,0\n0,1\n", "first line that names its shifts"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "08:00"}, "a start and an end"),
        ({"start": 8, "end": 16}, "write a time such as"),
        ({"periods": [1, 2]}, "period 2: must be 0 or 1"),
        ({"start": "08:00", "end": "09:00", "breaks": ("08:10", "08:20")}, "list of pairs"),
        ({"start": "08:00", "end": "09:00", "breaks": [("08:00", "09:00")]}, "no time to work"),
    ],
)
def test_a_bad_shift_is_refused(arguments, message):
    with pytest.raises(InputError, match=f"shift 'a'.*{message}"):
        Shift("a", **arguments)


def test_the_example_fits_the_example_centre():
    paper = ccmodel.example("lecuyer-buist")
    found = laid_out(read_shifts(data_path("shifts", "day-shifts.csv"), paper), paper)
    assert found["late"] == ("0000011110111", 154)


@pytest.mark.skipif(not BANK.exists(), reason="needs the bank's shift table")
@pytest.mark.parametrize("opens", ["00:00", None])
def test_the_banks_table_is_read_as_it_is(opens):
    on = centre(24, opens=opens)
    starts = enumerate([0, 6, 8, 10, 12, 14, 16, 18], 1)
    expected = {f"Shift{n}": (("0" * start + "1" * 6).ljust(24, "0"), 6) for n, start in starts}
    assert laid_out(read_shifts(BANK, on), on) == expected
