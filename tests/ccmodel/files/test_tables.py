import datetime as dt
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from ccmodel import InputError
from ccmodel.files import dates, sheets
from ccmodel.files.tables import read_table


@pytest.fixture
def table(tmp_path):
    def read(contents, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return read_table(path, **options)

    return read


def column(table, cells, **options):
    return table("".join(f"{n};{cell}\n" for n, cell in enumerate(["x", *cells])), **options)


def test_titles_totals_and_remarks_are_counted_and_lines_kept(table):
    read = table(
        "Report, March\n\nname,cost,hours\n,(£),(h)\n-,-,-\nearly,1,8\nname,cost,hours\n"
        '"late,\nlong",2\nTotal,3,8\nPrinted by the planner\n'
    )
    assert read.header == ("name", "cost", "hours (h)")
    assert read.rows == [("early", "1", "8"), ("late,\nlong", "2", "")]
    assert read.lines.tolist() == [6, 8]
    assert read.skipped == {"title": 1, "units": 1, "repeated header": 1, "totals": 1, "note": 1}
    assert read.durations(read.find("Hours"))[0] == 8 * 3600


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["950", "1.020"], [950, 1020]),
        (["950", "1,020"], [950, 1020]),
        (["100", "133,333"], [100, 133.333]),
        (["1 234", "1e3"], [1234, 1000]),
    ],
)
def test_a_column_settles_its_decimal_mark(table, cells, numbers):
    assert column(table, cells).numbers(1).tolist() == numbers


def test_an_ambiguous_number_names_the_option(table):
    with pytest.raises(InputError, match=r"line 2, column 'x': '1,234' may be .*--decimal comma"):
        column(table, ["1,234", "2,345"]).numbers(1)
    with pytest.raises(InputError, match="'2,5' has a decimal comma, and other cells a point"):
        column(table, ["1.5", "2,5"]).numbers(1)
    assert column(table, ["1,234"], decimal="comma").numbers(1) == 1.234
    assert column(table, ["1,234"], decimal="point").numbers(1) == 1234
    assert column(table, ["1,234"]).numbers(1, whole=True) == 1234


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (["0", "30", "100"], [0, 0.5, 1]),
        (["8", "8.5", "9"], [8, 8.5, 9]),
        (["8.00", "8.30", "9.00"], [8, 8.5, 9]),
        (["0,3333", "0,3542"], [8, 8.5]),
        (["0.5", "0.75"], [12, 18]),
    ],
)
def test_a_column_settles_what_bare_times_mean(table, cells, hours):
    assert (column(table, cells).times(1) / 3600).tolist() == hours


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-13 08:30", "2024-03-13T08:30:00.000+01:00", "13/03/2024 8:30", "240313 0830"),
        *("3/13/24 8:30 AM", "13.03.2024 08:30", "Wed, 13 Mar 2024 08:30:00 GMT", "1710318600"),
        *("March 13th, 2024 8:30am", "13-Mar-24 08:30-09:00", "20240313T083000Z", "45364.354167"),
        *("2024-Mar-13 08:30:00 AM", "13 de marzo de 2024 8:30", "13. März 2024 08:30"),
        "'2024-03-13 08:30:00.000'",
    ],
)
def test_timestamps(table, cell):
    order = "ymd" if cell.startswith("24") else None
    stamps = dates.read_stamps(column(table, [cell]), 1, order)
    assert (dates.day_text(stamps.days[0]), stamps.times[0]) == ("2024-03-13", 8.5 * 3600)


def test_day_against_month_is_never_guessed(table):
    unsure = column(table, ["01/02/2024", "02/02/2024"])
    with pytest.raises(InputError, match="2024-02-01 or 2024-01-02; settle it with --date-order"):
        dates.read_stamps(unsure, 1)
    assert dates.day_text(dates.read_stamps(unsure, 1, "mdy").days[0]) == "2024-01-02"
    for cells in (["01/02/2024", "13/02/2024"], ["240201", "240228"], ["240 201", "240228.0"]):
        assert dates.day_text(dates.read_stamps(column(table, cells), 1).days[0]) == "2024-02-01"


def test_code_pages(table):
    assert table("a,b\nseñal,1".encode("cp1252")).texts(0) == ["señal"]
    assert table("a,b\nété,1\n".encode() + b"\xf1,2").texts(0) == ["été", "ñ"]
    russian = "a,b\nпродажи,1".encode("cp1251")
    with pytest.warns(UserWarning, match="--encoding"):
        table(russian)
    assert table(russian, encoding="cp1251").texts(0) == ["продажи"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n", "there are no rows"),
        ("a,b\n1,2\n1,2\n1,234,5\n", "line 4 has 3 cells, but the header has 2"),
        ('a,b\n1,"2\n3,4\n5,6\n', "line 2: a quotation mark is not closed"),
        (b"PK\x03\x04 cut short", "this workbook cannot be read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "this is not a text file"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(table, contents, message):
    with pytest.raises(InputError, match=f"t.csv: {message}"):
        table(contents)


def test_two_columns_of_one_name(table):
    with pytest.raises(InputError, match=r"columns 1 .* and 2 .* have the same name"):
        table("Calls,calls\n1,2\n").find("calls")


def test_too_many_rows(table, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 10)
    with pytest.raises(InputError, match="past the limit of 10 rows"):
        table("a,b\n" + "1,2\n" * 300)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About this file"])
    sheet = book.create_sheet("Monday")
    sheet["B3"], sheet["C3"], sheet["B4"], sheet["C4"] = "start", "calls", dt.time(8), 0
    book.save(path)
    read = read_table(path, expect=["start", "calls"])
    assert (read.times(read.find("start")), read.numbers(read.find("calls"))) == (28_800, 0)
    assert read.lines.tolist() == [4]
    assert "'Monday' is read, of 2; --sheet" in read.notes[0]
    with pytest.raises(InputError, match="unknown sheet 'monday'; did you mean 'Monday'"):
        read_table(path, sheet="monday")
    sheet["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="reaches to XFD1000000, past the limit"):
        read_table(path)


def small_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["start", "calls"])
    book.active.append(["08:00", 12])
    book.save(path)
    return path


def test_a_workbook_with_one_bit_changed_is_read_rightly_or_refused(tmp_path):
    path = small_workbook(tmp_path / "book.xlsx")
    whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    # The directory of the archive is at its end, and has the most kinds of fault.
    for at in [*rng.integers(4, len(whole), 60), *range(len(whole) - 140, len(whole))]:
        damaged = bytearray(whole)
        damaged[at] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            assert read_table(path).rows == [("08:00", 12)]
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("cell", "cause"),
    [('<c r="XFD1000000">', "reaches to XFD1000000"), ("<c/>" * 16_000 + "<c>", "cannot be read")],
    ids=["placed", "counted"],
)
def test_a_distant_cell_is_found_without_a_declared_size(tmp_path, cell, cause):
    with (
        zipfile.ZipFile(small_workbook(tmp_path / "a.xlsx")) as source,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target,
    ):
        for name in source.namelist():
            xml = re.sub("<dimension[^>]*>", "", source.read(name).decode())
            row = f'<row r="1000000">{cell}<v>1</v></c></row></sheetData>'
            target.writestr(name, xml.replace("</sheetData>", row))
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "b.xlsx")
