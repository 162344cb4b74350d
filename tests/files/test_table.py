import csv
import re
from datetime import UTC, datetime

import pytest
from numpy.testing import assert_allclose

from fvpetsc.errors import InputError
from fvpetsc.files.tables import cells
from fvpetsc.files.tables.cells import as_spreadsheet_text
from fvpetsc.files.tables.series import series_of
from fvpetsc.files.tables.table import read_table
from tests.support.damage import survives_damage
from tests.support.messages import messages

CLEAN = "name,lon,lat,amplitude\nList auf Sylt,8.441,55.017,0.8\nHelgoländer Düne,-7.9,54.125,1.1\n007,1,2,\n"


def table(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / "a.csv")


def times(read):
    seconds, _, is_dated = series_of(read, len(read.header) - 1)
    return [datetime.fromtimestamp(time, UTC).replace(tzinfo=None) if is_dated else time for time in seconds]


def continental(separator):
    return CLEAN.replace(",", separator).replace(".", ",")


SAVED = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": continental(";"),
    "tabs and decimal commas": continental("\t"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "Excel's hint": "sep=;\n" + continental(";"),
    "spaces": re.sub(r"(?m)^(\w+ [^,]+)", r'"\1"', CLEAN).replace(",\n", ",NaN\n").replace(",", "   "),
    "other names": CLEAN.replace("name,lon,lat,amplitude", "NAME, Longitude (°E), LATITUDE [deg], Amplitude (m)"),
    "other order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split("\n")),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n \n"),
    "a title": "Gauges, with lon and lat, 2024\nSource: BSH,,,\n\n" + CLEAN,
    "a header as a comment": "# gauges by lon and lat\n# " + CLEAN,
    "a row of units": CLEAN.replace("e\n", "e\n,deg,deg,cm\n", 1).replace("0.8", "80").replace("1.1", "110"),
    "hemispheres": CLEAN.replace("-7.9", "7.9 W").replace("54.125", "54°07'30''N"),
    "typeset": CLEAN.replace("-", "−").replace(" auf", "\xa0auf").replace("ä", "a\u0308"),
    "text formulas": CLEAN.replace("007", '="007"'),
    "empty columns": CLEAN.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, saved):
    read = table(tmp_path, SAVED[saved])
    assert read.text("name") == ["List auf Sylt", "Helgoländer Düne", "007"]
    assert_allclose(read.positions(), [[8.441, -7.9, 1], [55.017, 54.125, 2]])
    assert_allclose(read.numbers("amplitude", optional=True), [0.8, 1.1, float("nan")])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["Å", "ÆØÅ", "–7 µ", "54°10'N"])
def test_a_short_table_with_few_letters_is_decoded(tmp_path, encoding, name):
    assert table(tmp_path, f"x;y;name\n1;2;{name}\n".encode(encoding)).names() == [name]


def test_a_guessed_code_page_is_told(tmp_path):
    with messages() as said:
        table(tmp_path, CLEAN.encode("cp1252"))
    assert re.search("line 3: .* Windows-1252: 'Helgoländer", said[0])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CLEAN.replace(".", ","), "line 2: 7 values under 4 column names; decimal commas"),
        ("x\ty\n1,234\t5.5\n", "line 2: x is '1,234', in which ',' may mark decimals or thousands"),
        ("x;y\n1.234;5,5\n", "line 2: x is '1.234', in which '.' may mark"),
        ("x,y\n1,2\n\n3,north\n", "line 4: y is 'north', not a number"),
        ('x,y,name\n1,2,"a\nb"\n3,north,c\n', "line 4: y is 'north'"),
        ("x y z\n1 2 3\n4 5\n", "line 3: 2 values under 3 column names"),
        ("x,y\n1,1e999\n", "not a finite number"),
        ('x,y,name\n1,2,"a\n3,4,b\n', "line 2: a quotation mark is not closed"),
        ("x,y,X\n1,2,3\n", "more than one column 'x'"),
        ("x,height\n1,2\n", "no column 'lat'; its columns are x, height"),
        ("Wick,1,2\nLeith,3,4\n", "line 1: a header should name the columns"),
        ("", "needs a header"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"x,y\n1,\0\0", "line 2: this is not text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, complaint):
    with pytest.raises(InputError, match=f"a.csv.*{complaint}"):
        table(tmp_path, content).positions()


def test_thousands_are_read_where_they_are_certain(tmp_path):
    assert_allclose(table(tmp_path, "x;y\n1.234,5;4 000 000\n").positions(), [[1234.5], [4e6]])
    assert_allclose(table(tmp_path, "x\ty (km)\n1,234.5\t1,000,000\n").positions(), [[1234.5], [1e9]])


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-01", "2024-02-13 18:30"),
        ("2024-02-01T01:00+01:00", "2024-02-13T18:30:00Z"),
        ("2024/2/1 0:00", "2024/2/13 18:30 UTC"),
        ("01.02.2024", "13.02.2024 18:30:00"),
        ("01/02/2024", "13/02/2024 18:30"),
        ("2/1/2024 12:00 AM", "2/13/2024 6:30 PM"),
        ("2024-02-01 10:00 UTC+10", "2024-02-14 04:30 UTC+10"),
        ("2024-01-31 19:00 EST", "2024-02-13 14:30 EDT"),
        ("2024-01-31 24:00", "2024-02-13 18:30"),
        ("1-Feb-2024", "February 13, 2024 18:30"),
    ],
)
def test_dates(tmp_path, dates):
    read = times(table(tmp_path, "Time;level\n{};1\n{};2\n".format(*dates)))
    assert read == [datetime(2024, 2, 1), datetime(2024, 2, 13, 18, 30)]


def test_times(tmp_path):
    assert times(table(tmp_path, "time (h),a\n-1e-1,1\n1.5,2\n")) == [-360, 5400]
    assert times(table(tmp_path, "date,time,a\n2024-02-01,06:00,1\n")) == [datetime(2024, 2, 1, 6)]
    with pytest.raises(InputError, match=r"line 2: .* with the day or with the month"):
        times(table(tmp_path, "time,a\n01/02/2024,1\n02/02/2024,2\n"))
    with pytest.raises(InputError, match=r"line 2: date is 45323\.25, which looks like a spreadsheet's serial date"):
        times(table(tmp_path, "date,a\n45323.25,1\n"))
    assert times(table(tmp_path, "time,a\n1500-01-01,1\n2300-01-01,2\n")) == [datetime(n, 1, 1) for n in (1500, 2300)]
    for dates in (("13/02/2024", "02/14/2024"), ("2024-02-01", "now")):
        with pytest.raises(InputError, match=r"line 3: .* not a date"):
            times(table(tmp_path, "time,a\n{},1\n{},2\n".format(*dates)))
    with pytest.raises(InputError, match="line 3: the time is not after"):
        times(table(tmp_path, "time,a\n5,1\n5,2\n"))


def test_names_stay_text_in_a_spreadsheet_and_come_back(tmp_path):
    risky = ["=1+1", "+A", "-B", "@SUM(A1)", "007", "1E5", "3/4", "MAR1", "Sept 2", "TRUE", "12:30 pm"]
    plain = ["Wick", "Marsden", "Ålesund 2", "8518750 The Battery", "'s-Gravenhage", '"a", b', "St. Mary's, Scilly"]
    assert all(as_spreadsheet_text(name).startswith("'") for name in risky)
    assert [as_spreadsheet_text(name) for name in plain] == plain
    with (tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("name", "x"), *((as_spreadsheet_text(name), 1) for name in risky + plain)])
    assert read_table(tmp_path / "a.csv").text("name") == risky + plain


def test_a_damaged_table_is_read_or_gives_a_named_error(tmp_path):
    table(tmp_path, "time,x,y\n2024-01-01 06:00,1.5,2\n2024-01-02 06:00,3,4\n")
    survives_damage(tmp_path / "a.csv", lambda: [times(read := read_table(tmp_path / "a.csv")), read.positions()])


def test_a_last_row_of_totals_is_no_station(tmp_path):
    assert table(tmp_path, "name,x,y\nTotal,1,2\nSumburgh,3,4\nTotal,4,6\n").text("name") == ["Total", "Sumburgh"]


@pytest.mark.parametrize("separator", [",", " ; ", "\t", "  "])
def test_a_long_table_is_read_in_blocks_with_its_lines(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(cells, "_CHARACTERS_IN_A_BLOCK", 40)
    rows = [separator.join([f"s{row}", str(row), f"{row / 4}"]) for row in range(60)]
    rows[20:21] = ["# a remark", "", separator.join(['"s20"', "20", "5"])]
    read = table(tmp_path, "\n".join([separator.join(["name", "x", "y"]), *rows]) + "\n")
    assert read.names() == [f"s{row}" for row in range(60)]
    assert_allclose(read.positions(), [range(60), [row / 4 for row in range(60)]])
    assert read.lines.tolist() == [*range(2, 22), *range(24, 64)]


def test_a_first_station_is_no_row_of_units(tmp_path):
    assert table(tmp_path, "name,lon,lat\nMile,3°W,58°\nRod,4 W,59 N\n").names() == ["Mile", "Rod"]
