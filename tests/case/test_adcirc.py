"""`fvpetsc import adcirc`."""

import tomllib

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.case.adcirc.translation import translate
from fvpetsc.cli.main import main
from tests.support.adcirc import CONTROL, write_two_basins
from tests.support.data import public_data


@pytest.fixture
def folder(tmp_path):
    write_two_basins(tmp_path / "fort.14")
    (tmp_path / "fort.15").write_text(CONTROL)
    return tmp_path


def test_an_imported_case_runs_with_the_tide_the_river_and_the_weir_of_adcirc(folder, capsys):
    command = ["import", "adcirc", str(folder), str(folder / "new")]
    assert main(command) == 2
    assert "--without subgrid_barrier" in capsys.readouterr().err
    assert not (folder / "new").exists()
    assert main([*command, "--without", "Subgrid_barrier"]) == 0
    assert "not carried over: subgrid_barrier" in capsys.readouterr().err
    assert "subgrid_barrier" in (folder / "new" / "case.toml").read_text()
    fv.load_case(folder / "new" / "case.toml").run()
    out = folder / "new" / "out"
    with netCDF4.Dataset(out / "stations.nc") as file:
        assert list(file["station_name"][:]) == ["Mouth"]
        times, level = file["time"][36:], file["elevation"][36:, 0]
    exact = 0.97 * 0.5 * np.cos(0.000140518902509 * (times + 21600) + np.radians(100 - 40))
    np.testing.assert_allclose(level, exact * np.tanh(2 * (times + 21600) / 21600), atol=1e-6)
    with netCDF4.Dataset(out / "harmonics.nc") as file:
        np.testing.assert_allclose([file["M2_amplitude"][0], file["M2_phase"][0]], [0.5, 40], rtol=1e-4)
    with netCDF4.Dataset(out / "fields.nc") as file:
        np.testing.assert_allclose(np.diff(file["time"][:]), 21600)
    # The river fills its basin until the weir passes 0.01 m²/s.
    with netCDF4.Dataset(out / "maxima.nc") as file:
        assert file["max_elevation"][18] == pytest.approx(1 + 1.5 * (0.01**2 / 0.81 / 9.81) ** (1 / 3), abs=2e-3)
    assert main(["import", "adcirc", str(folder), str(folder / "new")]) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 ! NOLIBF", "4 ! NOLIBF", "line 9: NOLIBF: should be a whole number from 0 to 3"),
        ("9.81 ! G", "! G", "line 19: expected G"),
        ("0.5 40\n90", "90", "line 39: expected the amplitude and phase of M2 at each of 3"),
        ("0 0 ! NHSTAR\n1 0 1e-10 25 ! ITITER\n", "", "the file ends where it needs NHSTAR"),
    ],
)
def test_a_bad_fort15_is_refused_with_its_line(folder, old, new, message):
    (folder / "fort.15").write_text(CONTROL.replace(old, new))
    with pytest.raises(fv.InputError, match=message):
        translate(folder)


def test_the_case_of_irene_has_its_storm_and_its_friction(tmp_path):
    translate(public_data("hurricane/irene_2011")).write(tmp_path, overwrite=False)
    case = tomllib.loads((tmp_path / "case.toml").read_text())
    assert str(case["time"]["start"]) == "2011-08-21 00:00:00"
    assert case["forcing"]["cyclone"]["boundary_layer"] == 0.85
    assert case["model"]["drag"] == {"type": "manning", "coefficient": 0.012, "minimum": 0.001}
    assert case["model"]["wetting_drying"] == {"start": "when-needed"}
    assert case["output"] == {"directory": "out", "maxima": True, "fields": {"every": "1 h"}}


def test_an_import_says_where_adcirc_departs_from_the_defaults(folder):
    (folder / "fort.15").write_text(CONTROL.replace("0.0025 ! CF", "0 ! CF"))
    tables = translate(folder).tables
    assert (tables["mesh"]["crs"], tables["model"]["drag"], tables["initial"]["elevation"]) == ("none", "none", 0)
    assert tables["boundaries.open_1"]["inverse_barometer"] is False
