"""An atmosphere, sunlight and runoff over the ocean."""

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.water import HEAT_CAPACITY
from fvpetsc.parallel import on_first_rank
from tests.support.columns import GRIDS, WEATHER, WINTER, column, run, value
from tests.support.data import public_data
from tests.support.messages import messages
from tests.support.netcdf_files import write_netcdf

STILL = {"equation_of_state": "linear", "vertical_mixing": {"type": "constant", "diffusivity": 0, "viscosity": 0}}
CAPACITY = 1025 * HEAT_CAPACITY


@pytest.mark.parametrize("grid", GRIDS)
def test_a_column_gets_the_fluxes_of_aerobulk_from_the_wind_relative_to_its_current(grid):
    air = {"air_temperature": 20, "specific_humidity": 0.012, "height": 2, "precipitation": 1e-8}
    forcing = {"atmosphere": WEATHER | air, "wind": {"x": "3.7 + t / 100", "y": 4}}
    model = run(column([0, 50, 100], grid, **STILL, initial={"temperature": 22, "u": 1}, forcing=forcing), 60, 60)
    radiation = 0.934 * 200 + 0.97 * (320 - 5.670374e-8 * 295.15**4)
    assert value(model, "surface_heat_flux") - radiation == pytest.approx(-16.697 - 88.478, rel=0.02)
    assert 1e-8 - value(model, "surface_water_flux") == pytest.approx(3.12166e-3 / 86400, rel=0.02)
    impulse = 1025 * 50 * (value(model, "u")[0] - 1 + 1j * value(model, "v")[0])
    assert impulse / 60 == pytest.approx(0.035852 * (0.6 + 0.8j), rel=0.02)


@pytest.mark.parametrize("scatter", [0.01, 2, 5, 30])
def test_an_averaged_wind_has_the_mean_stress_of_its_storms(scatter):
    winds = 3 + 4j + scatter * np.random.default_rng(0).normal(size=(2_000_000, 2)) @ [1, 1j]
    speed, pushed = np.abs(winds).mean(), []
    for averaged in (False, True):
        air = WEATHER | {"wind_speed": float(speed), "averaged_wind": averaged}
        model = run(column([0, 50, 100], **STILL, forcing={"atmosphere": air, "wind": {"x": 3, "y": 4}}), 60, 60)
        pushed.append(value(model, "v")[0])
    expected = abs((np.abs(winds) * winds).mean() / (speed * winds.mean()))
    assert pushed[1] / pushed[0] == pytest.approx(expected, rel=0.005)


def test_a_dew_point_stands_for_its_humidity():
    """Air that is saturated at 20 °C holds 14.5 g/kg."""
    dry = WEATHER | {"air_temperature": 25, "wind_speed": 7, "specific_humidity": None}
    first, second = (
        value(run(column([0, 50], forcing={"atmosphere": dry | humidity}), 60, 60), "surface_water_flux")
        for humidity in ({"dew_point": 20}, {"specific_humidity": 0.01454})
    )
    assert first == pytest.approx(second, rel=0.003)


@pytest.mark.parametrize(
    ("grid", "water", "bands"),
    [
        ("cell-vertex", {}, [(0.67, 1), (0.33, 17)]),
        ("a-grid", {"water_type": "III"}, [(0.78, 1.4), (0.22, 7.9)]),
        ("c-grid", {"chlorophyll": 1}, [(0.58, 1 / 2.86), (0.21, 1 / 0.262), (0.21, 1 / 0.0972)]),
    ],
)
def test_sunlight_fades_with_depth_and_none_is_lost(grid, water, bands):
    levels = np.array([0, 1, 3, 10, 25, 30])
    model = run(column(levels, grid, **STILL, forcing={"shortwave": 200, **water}), 7200)
    left = np.append(sum(part * np.exp(-levels[:-1] / length) for part, length in bands), 0)
    expected = -np.diff(left) * 200 * 7200 / (CAPACITY * np.diff(levels))
    np.testing.assert_allclose(value(model, "temperature") - 10, expected, rtol=1e-4)


@pytest.mark.parametrize("formula", ["ncar", "coare"])
def test_without_ice_the_air_cools_the_sea_to_freezing_and_no_further(formula):
    forcing = {"atmosphere": WINTER | {"wind_speed": 15, "formula": formula, "precipitation": 2e-8}}
    model = run(column([0, 2, 4], equation_of_state="linear", initial={"temperature": 0}, forcing=forcing), "2 d")
    assert value(model, "temperature")[0] == pytest.approx(-0.054 * value(model, "salinity")[0], abs=2e-3)


def test_a_heat_flux_cools_the_water_of_eos80_to_its_freezing_point_on_a_bare_plane():
    """That is −1.92 °C at a practical salinity of 35."""
    given = {"initial": {"temperature": 0, "salinity": 35}, "forcing": {"heat_flux": -500}}
    model = run(column([0, 2, 4], equation_of_state="eos80", **given), "2 d")
    assert value(model, "temperature")[0] == pytest.approx(-1.92, abs=5e-3)


def rivers(path):
    """Water on the land to the east of the sea, in it, and far away. Returns the m³/s of the first two."""
    with netCDF4.Dataset(path, "w") as file:
        for name, units, values in [
            ("lat", "degrees_north", np.arange(-89.5, 90)),
            ("lon", "degrees_east", np.arange(0.5, 360)),
        ]:
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = units
            file[name][:] = values
        runoff = np.ma.masked_all((180, 360))
        runoff[135, 12], runoff[132, 3], runoff[20, 200] = 3e-7, 1e-7, 1e-7
        file.createVariable("runoff", "f8", ("lat", "lon")).units = "m/s"
        file["runoff"][:] = runoff
    area = fv.mesh.surface.EARTH_RADIUS**2 * np.radians(1) * np.diff(np.sin(np.radians([42, 43, 45, 46])))
    return 1e-7 * area[0], 3e-7 * area[2]


@pytest.mark.ranks(1, 2, 3)
def test_runoff_reaches_the_nearest_sea_whole(tmp_path):
    inside, beside = fv.parallel.world.bcast(rivers(tmp_path / "rivers.nc") if fv.parallel.world.rank == 0 else None)
    mesh = fv.Rectangle(x=(0, 10), y=(40, 50), nx=20, ny=20, geometry="sphere")
    forcing = {"runoff": {"file": tmp_path / "rivers.nc", "variable": "runoff"}, "runoff_distance": 500e3}
    model = fv.Ocean(mesh, levels=[0, 10, 100], forcing=forcing)
    with messages() as said:
        run(model, 600, 600)
    vertices, flux = model.mesh.vertices, next(v for v in model.variables() if v.name == "surface_water_flux").owned
    flow, lon = flux * model.mesh.dual_area[: vertices.owned], vertices.x[: vertices.owned]
    assert model.total(flow[lon > 8]) == pytest.approx(beside, rel=1e-12)
    assert model.total(flow[lon < 6]) == pytest.approx(inside, rel=1e-12)
    assert vertices.comm.rank > 0 or any("more than 500 km from the mesh" in text for text in said)


@pytest.mark.ranks(1, 2, 3)
def test_a_river_that_begins_to_flow_during_a_run_finds_its_sea(tmp_path):
    rate = np.zeros((4, 3, 3))
    rate[2:, 1, 1] = 1e-6
    axes = {"time": ("time", [0, 600, 1200, 1800], {"units": "seconds since 2000-01-01"})}
    axes |= {
        "lon": ("lon", [-1, 0, 1], {"units": "degrees_east"}),
        "lat": ("lat", [1, 2, 3], {"units": "degrees_north"}),
    }
    path = on_first_rank(
        lambda: write_netcdf(tmp_path / "r.nc", axes | {"q": ("time lat lon", rate, {"units": "m/s"})})
    )
    mesh = fv.Rectangle(x=(0, 1), y=(0, 4), nx=3, ny=12, geometry="sphere")
    model = fv.Ocean(mesh, levels=[0, 100], forcing={"runoff": {"file": path, "variable": "q"}})
    before = model.diagnostics(600)["volume"]
    fv.Simulation(model, 1800, step=600, start="2000-01-01", output=None).run()
    area = fv.mesh.surface.EARTH_RADIUS**2 * np.radians(1) * np.diff(np.sin(np.radians([1.5, 2.5])))[0]
    assert model.diagnostics(600)["volume"] - before == pytest.approx(900 * 1e-6 * area, rel=1e-6)


def test_a_global_mesh_takes_all_the_runoff_of_the_earth():
    file = public_data("global/runoff_annual_1deg.nc")
    with netCDF4.Dataset(file) as source:
        cell = np.radians(fv.mesh.surface.EARTH_RADIUS) ** 2 * np.cos(np.radians(source["lat"][:]))
        total = (cell * source["runoff"][:].astype(float).sum(axis=1)).sum()
    mesh = fv.read_mesh(public_data("meshes/fesom2-pi"))
    model = fv.Ocean(mesh, levels=[0, 5000], depth=5000, forcing={"runoff": {"file": file, "variable": "runoff"}})
    before = model.diagnostics(600)["volume"]
    assert (run(model, 1200, 1200).diagnostics(600)["volume"] - before) / 1200 == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize(
    ("air", "forcing", "complaint"),
    [
        ({"specific_humidity": 8}, {}, "atmosphere.specific_humidity: is not in kg/kg, but perhaps in g/kg"),
        ({"specific_humidity": None}, {}, "specific_humidity: give either this or dew_point"),
        ({"air_temperature": 288}, {}, "air_temperature: seems to be in K"),
        ({"longwave_down": -60}, {}, "longwave_down: seems to be the net flux"),
        ({"longwave_down": 1.2e6}, {}, "longwave_down: is too large for W/m²"),
        ({"shortwave_down": -150}, {}, "shortwave_down: is negative"),
        ({"precipitation": 2.5}, {}, "precipitation: is not in m/s"),
        ({"wind_speed": None}, {}, "atmosphere.wind_speed: give this or forcing.wind"),
        ({"averaged_wind": True}, {}, "averaged_wind: this needs both wind_speed and forcing.wind"),
        ({}, {"shortwave": 100}, "shortwave: the atmosphere's shortwave_down gives this"),
        ({}, {"wind": {"x": 5, "air_density": 1.3}}, "wind.air_density: the atmosphere's formula sets this"),
        ({}, {"water_type": "I", "chlorophyll": 1}, "water_type: give either this or chlorophyll"),
        ({}, {"atmosphere": None, "water_type": "I"}, "water_type: this needs shortwave or an atmosphere"),
        ({}, {"atmosphere": {"air_temperature": 3}}, "atmosphere.shortwave_down: this key is required"),
    ],
)
def test_bad_weather_is_named(air, forcing, complaint):
    with pytest.raises(fv.InputError, match=complaint):
        run(column([0, 10], forcing={"atmosphere": WEATHER | {"wind_speed": 5} | air, **forcing}), 60, 60)
