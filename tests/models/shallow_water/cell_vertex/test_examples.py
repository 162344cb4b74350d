import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from tests.support.ranks import ROOT


def run(name, folder, settings=None):
    simulation = fv.load_case(ROOT / "examples" / name / "case.toml", {"output.directory": folder, **(settings or {})})
    simulation.run()
    return simulation.model


@pytest.mark.validation
def test_the_strait_has_its_node_and_its_fastest_current_in_the_narrows(tmp_path):
    run("strait", tmp_path)
    with netCDF4.Dataset(tmp_path / "harmonics.nc") as file:
        assert abs(file["node_y"][file["M2_amplitude"][:].argmin()]) < 1500
        assert abs(file["face_y"][file["M2_major"][:].argmax()]) < 500
        assert 2 < file["M2_major"][:].max() < 4


@pytest.mark.validation
def test_the_surge_floods_the_land_east_of_the_track_and_bares_the_shore_west_of_it(tmp_path):
    run("storm_surge", tmp_path)
    with netCDF4.Dataset(tmp_path / "fields.nc") as file:
        x, y, column = (file[name][:] for name in ("node_x", "node_y", "water_depth"))
        assert np.hypot(file["u"][:], file["v"][:]).max() < 3
    assert column.min() >= 0
    assert column[:, (x > 0) & (y > 5e3)].max() > 1
    assert column[:, (x < 0) & (y < -5e3)].min() < 0.05
