import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.forcing.surface import SurfaceForcing
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.inputs.source import Places
from fvpetsc.models.shallow_water.model import InitialState
from tests.support.fields import SPHERE
from tests.support.netcdf_files import lon_lat, write_netcdf


def field(tmp_path, values, **attributes):
    variables = lon_lat([0.0, 2], [0.0, 2]) | {"v": ("j i", values + np.zeros((2, 2)), attributes)}
    return fv.FileField(write_netcdf(tmp_path / "a.nc", variables), "v")


def value(source):
    return source.sampler(Places(SPHERE, np.ones(1), np.ones(1)), None).at(0)


def test_one_field_is_a_flux_in_one_option_and_none_in_another(tmp_path):
    given = field(tmp_path, 2.0, units="cm s-1", positive="up")
    forcing = SurfaceForcing(wind={"x": given}, fresh_water_flux=given)
    assert_allclose([value(one)[0] for one in (forcing.wind.x, forcing.fresh_water_flux, given)], [0.02, -0.02, 2])


def test_a_length_is_a_sum_of_rain_but_no_wind(tmp_path):
    given = {"file": field(tmp_path, 0.36, units="m").file, "accumulation": "1 h"}
    forcing = SurfaceForcing(wind={"x": given}, fresh_water_flux=given)
    assert_allclose(value(forcing.fresh_water_flux), 1e-4)
    with pytest.raises(fv.InputError, match="no sum over time"):
        value(forcing.wind.x)


def test_a_marker_counts_only_where_it_is_implausible(tmp_path):
    given = field(tmp_path, np.array([1.0, 99999]))
    assert_allclose(value(InitialState(elevation=given).elevation), 1)
    assert_allclose(value(SurfaceForcing(pressure=given).pressure), 50000)


def test_the_spelling_of_a_key_or_a_name_says_nothing(tmp_path):
    """East lies 2.6° off the x axis of this projection, so a velocity would be turned."""
    pytest.importorskip("pyproj")
    variables = lon_lat([0.0, 9], [50.0, 70]) | {
        name: ("j i", np.ones((2, 2)), {"positive": "up"}) for name in ("u10", "v10")
    }
    given = {"file": write_netcdf(tmp_path / "a.nc", variables), "variable": "u10"}
    mesh = fv.Mesh(667_000 + np.array([0, 1e3, 0]), 6_655_000 + np.array([0, 0, 1e3]), [[0, 1, 2]], crs="EPSG:32631")
    points, initial = fv.distribute(mesh).vertices, InitialState(u=given, tracers={"dye": given})
    assert_allclose(initial_values(initial.u, points, "a"), np.cos(0.0453) - np.sin(0.0453), rtol=1e-3)
    for key in ("depth", "initial.u"):
        assert_allclose(initial_values(initial.tracers["dye"], points, key), 1)
