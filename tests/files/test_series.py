"""Exports of gauges and rivers, each in its agency's layout with made-up values."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fvpetsc.errors import InputError
from fvpetsc.files.tables.series import read_series
from fvpetsc.files.tables.table import read_table
from fvpetsc.files.tables.zones import parse_zone
from tests.support.damage import survives_damage
from tests.support.data import public_data
from tests.support.messages import messages

NAN, FOOT = np.nan, 0.3048
NOON = datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp()

# Each has the values 1, none and 3 in the unit of the last number, hourly from noon in UTC.
HOURLY = {
    "USGS": (
        "# retrieved: 2024-04-01 09:00:00 EDT\n#    TS   parameter     Description\n"
        "#    77       00065     Gage height, feet\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t77_00065\t77_00065_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\nUSGS\t0123\t2024-03-01 06:00\tCST\t1.00\tA\n"
        "USGS\t0123\t2024-03-01 07:00\tCST\tIce\tP\nUSGS\t0123\t2024-03-01 09:00\tCDT\t3.00\tP\n",
        "Gage height",
        FOOT,
    ),
    "GESLA": (
        "# FORMAT VERSION 5.0\n# LATITUDE 10.0\n# START DATE/TIME 2024/03/01 14:00:00\n# TIME ZONE HOURS 2\n"
        "# NULL VALUE -99.9999\n# CREATION DATE UTC 2025/01/01\n# COLUMN 1 Date yyyy/mm/dd\n# COLUMN 2 Time hh:mm:ss\n"
        "# COLUMN 3 Observed sea level (m)\n# COLUMN 4 Observed sea level QC flag\n"
        "# COLUMN 5 Use-in-analysis flag (1 = use, 0 = do not use)\n#\n"
        "2024/03/01 14:00:00   1.0000 1 1\n2024/03/01 15:00:00   7.0000 3 0\n2024/03/01 16:00:00   3.0000 1 1\n",
        None,
        1,
    ),
    "CO-OPS": (
        "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality \n"
        "2024-03-01 12:00,1.0,0.01,0,0,0,0,v\n2024-03-01 13:00,,,,1,1,1,v\n2024-03-01 14:00,3.0,0.01,0,0,0,0,v\n",
        None,
        1,
    ),
    "CO-OPS page": (
        '"Date","Time (GMT)","Predicted (ft)","Verified (ft MLLW)"\n"2024/03/01","12:00","2","1"\n'
        '"2024/03/01","13:00","2","-"\n"2024/03/01","14:00","2","3"\n',
        "Verified",
        FOOT,
    ),
    "BODC": (
        "Port:              P001\nSite:              Somewhere\nLatitude:          50.1\nLongitude:         -5.5\n"
        "Start Date:        01MAR2024-12.00.00\nDatum information: The data refer to chart datum\n"
        "Parameter code:    ASLVBG02 = Surface elevation\n  Cycle    Date      Time    ASLVBG02   Residual\n"
        " Number yyyy mm dd hh mi ssf          f          f\n     1) 2024/03/01 12:00:00     1.000      0.1\n"
        "     2) 2024/03/01 13:00:00     2.000M     0.1M\n     3) 2024/03/01 14:00:00     3.000T     0.1\n",
        "ASLVBG02",
        1,
    ),
    "UHSLC": ("2024,3,1,12,1\n2024,3,1,13,-32767\n2024,3,1,14,3\n", None, 1e-3),
    "ERDDAP": (
        "sea_level,time,latitude,longitude,station_name\nmillimeters,UTC,degrees_north,degrees_east,\n"
        "1,2024-03-01T12:00:00Z,7,158,A\nNaN,2024-03-01T13:00:00Z,7,158,A\n3,2024-03-01T14:00:00Z,7,158,A\n",
        None,
        1e-3,
    ),
    "NOOS": (
        "#-----\n# Location    : somewhere\n# Position    : (4.1,51.9)\n# Unit        : waterlevel\n"
        "# Analyse time: most recent\n# Timezone    : MET\n#-----\n"
        "202403011300   1.0000\n202403011400   -999\n202403011500   3.0000\n",
        "waterlevel",
        1,
    ),
    "NDBC, latest first": (
        "#YY  MM DD hh mm WDIR  TIDE\n#yr  mo dy hr mn degT    ft\n"
        "2024 03 01 14 00 200  3.0\n2024 03 01 13 00 210   MM\n2024 03 01 12 00 220  1.0\n",
        "tide",
        FOOT,
    ),
    "Rijkswaterstaat": (
        "Datum;Tijd (MET);Meting;Eenheid\n01-03-2024;13:00:00;1;cm\n01-03-2024;14:00:00;999999999;cm\n"
        "01-03-2024;15:00:00;3;cm\n13-03-2024;15:00:00;;\n",
        None,
        0.01,
    ),
    "Canada": (
        "Station_Name,Somewhere\nLatitude_Decimal_Degrees,44.6\nDatum,CD\nTime_zone,NST\nObs_date,SLEV(metres)\n"
        "2024/03/01 08:30,1.0,\n2024/03/01 09:30,,\n2024/03/01 10:30,3.0,\n",
        None,
        1,
    ),
    "SHOM": (
        "# Fuseau horaire : UTC\n# Unité : cm\n# Date;Valeur;Source\n"
        "01/03/2024 12:00:00;1;4\n01/03/2024 13:00:00;;4\n01/03/2024 14:00:00;3;4\n13/03/2024 14:00:00;;4\n",
        None,
        0.01,
    ),
    "days since": ("time (days since 2024-03-01 18 +06:00),h (cm NAP)\n0,1\n.0416666667,\n.0833333333,3\n", None, 0.01),
    "spaces": (
        "# All times are in AEST\ntime level\n2024-03-01 22:00 1\n2024-03-01 23:00 -99\n2024-03-02 00:00 3\n",
        None,
        1,
    ),
    "zones in cells": (
        "time_local,a\n2024-03-01 07:00 EST,1\n2024-03-01T14:00+01:00,\n2024-03-01 14:00Z,3\n2024-03-01 14:00Z,3\n",
        None,
        1,
    ),
}


def series(tmp_path, content, variable=None, units="m", **keys):
    (tmp_path / "a.txt").write_text(content)
    return read_series(tmp_path / "a.txt", variable, units=units, **keys)


@pytest.mark.parametrize("agency", HOURLY)
def test_an_export_is_read_as_it_comes(tmp_path, agency):
    content, variable, unit = HOURLY[agency]
    read = series(tmp_path, content, variable)
    assert_allclose(read.seconds[:3] - NOON, [0, 3600, 7200], atol=1e-3)
    assert_allclose(read.values[:3], np.array([1, NAN, 3]) * unit)


@pytest.mark.parametrize("agency", ["USGS", "GESLA", "BODC", "UHSLC", "NOOS", "NDBC, latest first", "days since"])
def test_a_damaged_export_is_read_or_gives_a_named_error(tmp_path, agency):
    content, variable, _ = HOURLY[agency]
    series(tmp_path, content, variable)
    survives_damage(tmp_path / "a.txt", lambda: read_series(tmp_path / "a.txt", variable, units="m"))


def test_a_daily_discharge_has_its_unit_and_its_marker_in_comments(tmp_path):
    content = (
        "# missing values are indicated by -7.000\n# Unit of measure:  l/s\n#     YYYY-MM-DD - Date\n# DATA\n"
        "YYYY-MM-DD;hh:mm; Value\n2024-03-01;--:--;    250.000\n2024-03-02;--:--;     -7.000\n"
    )
    read = series(tmp_path, content, units="m3 s-1")
    assert_allclose([read.seconds - NOON, read.values], [[-43200, 43200], [0.25, NAN]])


@pytest.mark.parametrize(
    "top", ["Date,Time (LST/LDT),a", "date,time_local,a", "# Times are local\ndate,time,a", "date,time (CST),a"]
)
def test_local_time_needs_a_zone(tmp_path, top):
    content = top + "\n2024-11-03,00:30,1\n2024-11-03,01:30,2\n2024-11-03,01:30,3\n2024-11-03,02:30,4\n"
    with pytest.raises(InputError, match="does not say how far the times are from UTC; the key time_zone"):
        series(tmp_path, content)
    # The clocks go back in that night.
    seconds = series(tmp_path, content, zone=parse_zone("America/New_York")).seconds
    assert_allclose(seconds - datetime(2024, 11, 3, 4, 30, tzinfo=UTC).timestamp(), [0, 3600, 7200, 10800])


@pytest.mark.parametrize(
    ("top", "first", "hour"),
    [
        ("# Time: UTC+10\ntime,a", "2024-03-01 22:00", 12),
        ("# TZ=-03:30\ntime,a", "2024-03-01 08:30", 12),
        ("# Time zone: Eastern Standard Time\ntime,a", "2024-03-01 07:00", 12),
        ("# times converted from local time (UTC+10) to UTC\ntime,a", "2024-03-01 12:00", 12),
        ("# the time series of the wet season at the local harbour\ntime,a", "2024-03-01 12:00", 12),
        ("Date (mm/dd/yyyy),a", "03/01/2024", 0),
        ("hours since 2024-03-01,a", "5", 5),
        ("time,a\nhours since 2024-03-01,m", "5", 5),
        ("# time: hours since 2024-03-01\ntime,a", "5", 5),
    ],
)
def test_what_a_header_or_a_comment_says_of_the_time_counts(tmp_path, top, first, hour):
    assert series(tmp_path, f"{top}\n{first},1\n").seconds.tolist() == [NOON + 3600 * (hour - 12)]


def test_a_customary_marker_must_stand_apart(tmp_path):
    with messages() as said:
        assert_allclose(series(tmp_path, "t,a\n0,-80\n1,-99\n2,-120\n3,-9999\n").values, [-80, -99, -120, NAN])
    assert "line 5: -9999 is taken for a missing value" in said[0]


def test_a_choice_of_columns_is_left_to_the_user(tmp_path):
    with pytest.raises(InputError, match="those with values are predicted, verified"):
        series(tmp_path, HOURLY["CO-OPS page"][0])


@pytest.mark.parametrize(
    "content",
    [
        "# USGS\n#  station_nm -- Site name\nagency_cd\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\n"
        "5s\t15s\t50s\t16s\t16s\nUSGS\t0123\tA BAY, GA\t34.5\t-83.25\n",
        'FILE NAME,SITE NAME,LATITUDE,LONGITUDE,START DATE/TIME\na-b,"A BAY, GA",34.5,-83.25,1982/04/25 03:00:00\n',
        "grdc_no;river;station;lat;long\n123;A RIVER;A BAY, GA;34.5;-83.25\n",
    ],
    ids=["USGS", "GESLA", "GRDC"],
)
def test_station_lists(tmp_path, content):
    (tmp_path / "a.txt").write_text(content)
    table = read_table(tmp_path / "a.txt")
    assert (table.names(), np.ravel(table.positions()).tolist()) == (["A BAY, GA"], [-83.25, 34.5])


@pytest.mark.parametrize(
    ("name", "units", "count", "start", "first"),
    [
        ("RDB1Example.txt", "m3 s-1", 31, (2012, 9, 1), 191 * FOOT**3),
        ("test_file_grdc_Q_Day.Cmd.txt", "m3 s-1", 33, (1942, 12, 30), 1),
        ("derby-dydby01-aus-bom", "m", 17622, (2014, 1, 1, 2), 3.84),
    ],
)
def test_public_exports(name, units, count, start, first):
    read = read_series(public_data(f"inputs/{name}"), units=units)
    assert (len(read.seconds), read.seconds[0]) == (count, datetime(*start, tzinfo=UTC).timestamp())
    assert read.values[0] == pytest.approx(first)


def test_a_unit_that_is_not_known_lets_no_numbers_pass_in_silence(tmp_path):
    with pytest.raises(InputError, match="column level: its units 'Zoll' are not known, and m are needed"):
        series(tmp_path, "t,level (Zoll)\n0,1\n")
    with pytest.raises(InputError, match="states the unit 'Zoll', which cannot be converted to m"):
        series(tmp_path, "# Unit: Zoll\nt,level\n0,1\n")
    assert series(tmp_path, "# Unit: Zoll\nt,level (inch)\n0,1\n").values == pytest.approx([0.0254])


@pytest.mark.parametrize(
    ("title", "units"), [("a (MSL)", "m"), ("a (verified)", "m"), ("a (10 m)", "m"), ("dye (mg/l)", None)]
)
def test_a_datum_a_remark_and_a_concentration_convert_nothing(tmp_path, title, units):
    assert series(tmp_path, f"t,{title}\n0,7\n", units=units).values.tolist() == [7]


@pytest.mark.parametrize(
    "content",
    [
        "0 -5 1\n900 -6 2\n1800 -7 3\n",
        "  0.  -5.0d0  1. !time, first river, second river\r\n900.\t-6.\t2.\r\n\r\n1.8E+03 -7 3",
        "# two rivers\n0,-5,1\n900,-6,2\n1800,-7,3\n",
        "0;-5,0;1\n900;-6,0;2\n1800;-7,0;3\n",
    ],
)
def test_seconds_and_values_need_no_header(tmp_path, content):
    (tmp_path / "flux.th").write_text(content)
    with messages() as said:
        first, second = (read_series(tmp_path / "flux.th", name) for name in ("value", "value_2"))
    assert (first.seconds.tolist(), first.is_dated, said) == ([0, 900, 1800], False, [])
    assert (first.values.tolist(), second.values.tolist()) == ([-5, -6, -7], [1, 2, 3])
    with pytest.raises(InputError, match="those with values are value, value_2"):
        read_series(tmp_path / "flux.th")


def test_seconds_with_no_header_are_no_years_and_may_have_many_values(tmp_path):
    with messages() as said:
        read = series(tmp_path, "".join(f"{time} 10 12{' 1.2345' * 2000}\n" for time in (900, 1800)), "value_2002")
    assert (read.seconds.tolist(), read.values.tolist()) == ([900, 1800], [1.2345] * 2)
    assert "first column is taken for seconds" in said[0]


@pytest.mark.parametrize("content", ["8.1,54.0,12\n8.2,54.0,13\n", "0,0,12\n0,1,13\n"])
def test_positions_with_no_header_are_no_series(tmp_path, content):
    with pytest.raises(InputError, match="a header should name the columns"):
        series(tmp_path, content, "value")


@pytest.mark.parametrize(
    "content",
    [
        "time,level\n45352.5,1\n45352.54167,2\n",
        "Time (UTC);level\n45352,5;1\n45352,54167;2\n",
        "date,level\n45352,1\n45353,2\n",
        "date,time,level\n45352,0.5,1\n45352,0.54167,2\n",
        "45352.5,1\n45352.54167,2\n",
    ],
)
def test_serial_dates_are_refused_by_name(tmp_path, content):
    with pytest.raises(InputError, match="a spreadsheet's serial date for 2024-03-01; format the cells as dates"):
        series(tmp_path, content)


def test_a_title_says_what_numbers_like_serial_dates_are(tmp_path):
    rows = "45352.5,1\n45352.54167,2\n"
    assert series(tmp_path, f"time (days since 1899-12-30),level\n{rows}").seconds.tolist() == [NOON, NOON + 3600]
    assert series(tmp_path, f"time (s),level\n{rows}").seconds.tolist() == [45352.5, 45352.54167]
    assert series(tmp_path, "time,level\n43200,1\n43800,2\n").seconds.tolist() == [43200, 43800]
