"""Tide gauges in netCDF. Each has 1, 2 and 3 m, hourly from the start of 2024."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.files.datasets.gauges import read_gauge
from fvpetsc.files.tables.table import read_table
from fvpetsc.parallel import on_first_rank
from tests.support.fields import DAY, days, sampler
from tests.support.netcdf_files import write_netcdf

NAN, START = np.nan, datetime(2024, 1, 1, tzinfo=UTC).timestamp()
HOURS = {"units": "hours since 2024-01-01"}
LEVEL = {"standard_name": "water_surface_height_above_reference_datum", "units": "m"}
QARTOD = {"flag_values": np.int8([1, 2, 3, 4, 9]), "flag_meanings": "PASS NOT_EVALUATED SUSPECT FAIL MISSING"}


def names(dimension, *given):
    return f"{dimension} letters", np.array([list(name) for name in given], "S1"), {"cf_role": "timeseries_id"}


LAYOUTS = {
    "Copernicus": {
        "TIME": ("TIME", 27028 + np.array([0, 1, 1.5, 2]) / 24, {"units": "days since 1950-01-01T00:00:00Z"}),
        "SLEV": ("TIME DEPTH", [[1, NAN], [2, NAN], [7, NAN], [3, NAN]], LEVEL),
        "SLEV_QC": ("TIME DEPTH", np.int8([[1, 9], [2, 9], [4, 9], [1, 9]])),
        "ATMS": ("TIME DEPTH", np.ones((4, 2))),
    },
    "millimetres with a marker": {
        "time": ("time", [0.0, 1, 2, 3], HOURS),
        "sea_level": ("record_id time", [[1000, 2000, 3000, -32767]], {"units": "millimeters"}),
        "station_name": names("record_id", "Else"),
    },
    "rows in any order, with flags": {
        "time": ("row", [2.0, 0, 1, 1, 1, 3], HOURS),
        "id": names("row", "Quay", "Quay", "Pier", "Quay", "Quay", "Quay"),
        "h": ("row", [3.0, 1, 8, 2, 2, 9], LEVEL | {"ancillary_variables": "h_agg"}),
        "h_agg": ("row", np.int8([3, 1, 1, 2, 2, 4]), QARTOD),
    },
    "orthogonal": {
        "time": ("time", [0.0, 1, 2], HOURS),
        "id": names("station", "Pier", "QUAY"),
        "h": ("time station", [[7.0, 1], [8, 2], [9, 3]], LEVEL),
    },
    "incomplete": {
        "time": ("station obs", [[5, 6, 7, 8], [0, 1, 2, NAN]], HOURS),
        "id": names("station", "Pier", "Quay"),
        "h": ("station obs", [[7, 7, 7, 7], [1, 2, 3, NAN]], LEVEL),
    },
    "contiguous": {
        "time": ("obs", [0.0, 1, 0, 1, 2], HOURS),
        "id": names("station", "Pier", "Quay"),
        "row_size": ("station", [2, 3], {"sample_dimension": "obs"}),
        "h": ("obs", [7.0, 8, 1, 2, 3], LEVEL),
    },
    "indexed": {
        "time": ("obs", [0.0, 0, 1, 1, 2], HOURS),
        "id": names("station", "Pier", "Quay"),
        "which": ("obs", [1, 0, 0, 1, 1], {"instance_dimension": "station"}),
        "h": ("obs", [1.0, 7, 8, 2, 3], LEVEL),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_good_levels_of_the_station(tmp_path, layout):
    seconds, values, is_dated = read_gauge(write_netcdf(tmp_path / "a.nc", LAYOUTS[layout]), None, "Quay")
    assert is_dated
    assert (seconds - START).tolist() == [0, 3600, 7200]
    assert_allclose(values, [1, 2, 3])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"id": names("station", "Pier", "Mole")}, "several gauges, and none is 'Quay'"),
        ({"id": ("station", [1, 2])}, "different values for one time"),
        ({"h_qc": ("time", [4, 4, 9])}, "missing or flagged as bad"),
        ({"h": ("time", [1.0, 2, 3], LEVEL | {"units": "dbar"})}, "cannot be converted to m"),
        ({"h": ("station", [1.0, 2], LEVEL)}, "h has no times"),
    ],
)
def test_what_is_not_one_series_of_levels_is_refused(tmp_path, changes, complaint):
    with pytest.raises(fv.InputError, match=f"a.nc: .*{complaint}"):
        read_gauge(write_netcdf(tmp_path / "a.nc", LAYOUTS["orthogonal"] | changes), None, "Quay")


def test_a_field_from_a_gauge_leaves_out_what_is_flagged(tmp_path):
    gauge = {"time": ("time", [0.0, 12, 24], HOURS), "h": ("time", [1.0, 9, 3], LEVEL), "h_QC": ("time", [1, 4, 1])}
    path = write_netcdf(tmp_path / "a.nc", gauge)
    assert_allclose(sampler(path, variable="h", clock=days(1, 2024, 1, 1)).at(DAY / 2), 2)


@pytest.mark.ranks(1, 2, 3)
def test_a_sea_at_rest_is_scored_against_gauges_in_netcdf(tmp_path):
    def write():
        write_netcdf(tmp_path / "a.nc", LAYOUTS["orthogonal"])
        (tmp_path / "list.csv").write_text("name,x,y\nQuay,500,500\nMole,1500,500\n")

    on_first_rank(write)
    observations = {"Quay": {"file": tmp_path / "a.nc"}, "Mole": {"file": tmp_path / "a.nc", "station": "Pier"}}
    output = {"directory": tmp_path / "out", "stations": {"file": tmp_path / "list.csv", "observations": observations}}
    model = fv.ShallowWater(fv.Rectangle((0, 6e3), (0, 2e3), nx=6), depth=1)
    fv.Simulation(model, "2 h", start=datetime(2024, 1, 1), output=output).run()
    assert_allclose(read_table(tmp_path / "out" / "scores.csv").numbers("bias"), [-2, -8])
