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
def test_ike_floods_the_land_east_of_its_track_and_spares_that_in_the_west(tmp_path):
    """The gauge at Sabine Pass rose to about 4 m."""
    run("storm_surge", tmp_path)
    with netCDF4.Dataset(tmp_path / "maxima.nc") as file:
        x, flood = file["node_x"][:], np.ma.masked_where(file["time_of_flooding"][:].mask, file["max_water_depth"][:])
        assert file["max_speed"][:].max() < 4
    with netCDF4.Dataset(tmp_path / "stations.nc") as file:
        assert 3.3 < file["elevation"][:, 2].max() < 4.8
    assert flood[x > -94.7].max() > 2 > flood[x < -95.3].max()


@pytest.mark.validation
def test_the_north_sea_is_within_20_cm_of_gauges_that_no_choice_has_seen(tmp_path):
    summary = fv.load_case(ROOT / "examples" / "north_sea" / "case.toml", {"output.directory": tmp_path}).run()
    assert summary["mean_vector_error"]["M2"] < 0.2
