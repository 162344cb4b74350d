"""The response to wind, air pressure, the tidal potential and open boundaries, against exact solutions."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import PETSc
from tests.support.netcdf_files import write_netcdf
from tests.support.samples import largest, orders

GRAVITY, DENSITY = 9.81, 1025


def basin(count, length=1e4):
    return fv.Rectangle((0, length), (0, 0.8 * length), count, count, cells="mixed", perturbation=0.2)


def settled(count, forcing, duration="5 h", **options):
    """The steady state of a basin 2 m deep. The drag damps its seiches critically."""
    model = fv.ShallowWater(basin(count), depth=2, drag=fv.LinearDrag(2.8e-3), forcing=forcing, **options)
    fv.Simulation(model, duration, output=None).run()
    return model


def rms(model, error):
    area, owned = model.mesh.dual_area, model.mesh.vertices.owned
    return np.sqrt(model.total((area * error**2)[:owned]) / model.total(area[:owned]))


def barometer_error(count):
    """The level is exact at the vertices, but for the mean, which is that of a quadrature."""
    model = settled(count, {"pressure": "101000 - 3000 * (x * y / 8e7)**2", "ramp": "10 min"})
    vertices = model.mesh.vertices
    exact = 3000 * ((vertices.x * vertices.y / 8e7) ** 2 - 1 / 9) / (DENSITY * GRAVITY)
    return rms(model, model.elevation.values - exact)


def set_up_error(count):
    """g H ∂H/∂x = τ / ρ, so H² is linear in x. Garratt's law gives 25 m/s a C_d of 2.425e-3."""
    model = settled(count, {"wind": {"x": 25}})
    slope = 2 * 1.225 * 2.425e-3 * 25**2 / (DENSITY * GRAVITY)
    starts = np.linspace(1, 4, 300001)
    mean = 2 / 3 * ((starts + slope * 1e4) ** 1.5 - starts**1.5) / (slope * 1e4)
    exact = np.sqrt(np.interp(2, mean, starts) + slope * model.mesh.vertices.x)
    return rms(model, model.water_column() - exact)


@pytest.mark.parametrize("error", [barometer_error, set_up_error])
def test_a_basin_settles_to_its_exact_level_at_second_order(error):
    errors = [error(count) for count in (8, 16, 32)]
    print(f"{error.__name__}: {errors}, orders {orders(errors).round(2)}")
    assert orders(errors).mean() > 1.7
    assert errors[-1] < 1e-4


def test_an_open_boundary_follows_the_barometer_if_asked_to():
    model = settled(8, {"pressure": 99325}, "15 h", boundaries={"west": fv.Elevation(0.1, inverse_barometer=True)})
    np.testing.assert_allclose(model.elevation.values, 0.1 + 2000 / (DENSITY * GRAVITY), rtol=1e-3)


def test_a_slow_tide_in_a_deep_ocean_is_the_equilibrium_tide_raised_by_self_attraction():
    potential = fv.TidalPotential(["MF"], self_attraction=0.1)
    options = {"depth": 2e4, "coriolis": 0, "forcing": {"tidal_potential": potential, "ramp": "1 d"}}
    model = fv.ShallowWater(fv.Globe(1.2e6, "quads"), drag=fv.LinearDrag(1e-4), **options)
    fv.Simulation(model, 13.66079 / 2 * 86400, output=None).run()
    exact = -0.693 * 0.041742 / 0.9 * (0.5 - 1.5 * np.sin(np.radians(model.mesh.vertices.y)) ** 2)
    np.testing.assert_allclose(model.elevation.values, exact, atol=2e-4)


def channel(cells="mixed", count=100):
    return fv.Rectangle((0, 1e4), (0, 3e4 / count), count, 3, cells=cells)


def reflected(cells):
    """The largest elevation after a hump has left to the east, over its height."""
    hump = "0.01 * exp(-((x - 6e3) / 800)**2)"
    initial = {"elevation": hump, "u": f"sqrt(9.81 / 10) * {hump}"}
    model = fv.ShallowWater(channel(cells), depth=10, initial=initial, boundaries={"east": fv.Flather()})
    fv.Simulation(model, 800, output=None).run()
    return largest(model.mesh, model.elevation.owned) / 0.01


@pytest.mark.ranks(1, 3)
def test_a_radiating_boundary_reflects_under_two_percent():
    assert reflected("mixed") < 0.02


@pytest.mark.validation
@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_the_reflection_on_each_kind_of_cell(cells):
    print(f"reflected on {cells}: {reflected(cells):.4f}")
    assert reflected(cells) < 0.02


def test_a_tide_comes_in_whole_through_a_radiating_boundary():
    speed, wave = np.sqrt(GRAVITY * 10), {"amplitude": 0.01, "phase": 30}
    current = {"x": wave | {"amplitude": 0.01 * speed / 10}}
    ends = {"west": fv.Flather({"S6": wave}, currents={"S6": current}), "east": fv.Flather()}
    model = fv.ShallowWater(channel(count=20), depth=10, boundaries=ends)
    fv.Simulation(model, "5 h", output=None).run()
    exact = 0.01 * np.cos(2 * np.pi * (5 * 3600 - model.mesh.vertices.x / speed) / 14400 - np.radians(30))
    np.testing.assert_allclose(model.elevation.values, exact, atol=5e-5)


def test_a_radiating_boundary_takes_its_current_from_an_atlas_of_transports(tmp_path):
    axes = {"lon_u": ("nx", [0.0, 4]), "lat_u": ("ny", [0.0, 4]), "lon_v": ("nx", [0.0, 4]), "lat_v": ("ny", [0.0, 4])}
    values = {"uRe": 4e4, "uIm": 1.0, "vRe": -2e4, "vIm": 1.0}
    transports = {name: ("nx ny", np.full((2, 2), one), {"units": "centimeter^2/sec"}) for name, one in values.items()}
    atlas = {"file": write_netcdf(tmp_path / "u.nc", axes | transports)}
    sea = {"west": fv.Flather(currents={"M2": {"x": atlas, "y": atlas}})}
    model = fv.ShallowWater(fv.Rectangle((1, 2), (1, 2), 3, geometry="sphere"), depth=20, boundaries=sea)
    fv.Simulation(model, 10, output=None)
    np.testing.assert_allclose(model.equations.boundaries.radiating[0].current(0.0), 0.2 - 0.1j)


@pytest.mark.ranks(1, 2, 3)
def test_a_river_adds_exactly_its_volume():
    model = fv.ShallowWater(basin(10), depth="2 + y / 1e3", boundaries={"west": fv.Discharge("500 + t / 10")})
    before = model.diagnostics(1.0)["volume"]
    fv.Simulation(model, 3000, output=None).run()
    assert model.diagnostics(1.0)["volume"] - before == pytest.approx(500 * 3000 + 3000**2 / 20, rel=1e-11)


@pytest.mark.validation
def test_a_river_fills_a_dry_bed_to_its_normal_depth():
    """Manning's law: q = H^(5/3) √slope / n."""
    normal = (2 * 0.025 / np.sqrt(1e-3)) ** 0.6
    ends = {"west": fv.Discharge(2 * 600, ramp="10 min"), "east": fv.Elevation(normal - 10)}
    options = {"depth": "x / 1e3", "initial": {"elevation": -20}, "drag": fv.ManningDrag(0.025)}
    model = fv.ShallowWater(channel(count=50), boundaries=ends, wetting_drying=True, **options)
    fv.Simulation(model, "8 h", output=None).run()
    np.testing.assert_allclose(model.water_column(), normal, rtol=0.01)


def test_a_start_date_makes_the_phase_a_greenwich_phase():
    """The argument of S2 is twice the solar time at Greenwich."""
    model = fv.ShallowWater(basin(4), depth=10, boundaries={"west": fv.Tide({"S2": {"amplitude": 0.1, "phase": 20}})})
    fv.Simulation(model, "1 h", start="2031-07-09T03:00", output=None).run()
    level = model.elevation.values[model.mesh.boundary_vertices("west")]
    np.testing.assert_allclose(level, 0.1 * np.cos(np.radians(120 - 20)), rtol=1e-6)


@pytest.mark.parametrize(("entrance", "head"), [("from-rest", 0.05), ("unchanged", 0.0)])
def test_water_that_enters_from_rest_pays_for_its_speed(entrance, head):
    """A fall of 0.1 m balances the drag at 1 m/s, and with the head u² / 2g at a lower speed."""
    ends = {"west": fv.Elevation(0.1, ramp="1 h"), "east": fv.Elevation()}
    options = {"depth": 100, "gravity": 10, "drag": fv.LinearDrag(1e-4), "entrance": entrance}
    model = fv.ShallowWater(channel(count=10), boundaries=ends, **options)
    fv.Simulation(model, "1 d", output=None).run()
    speed = model.velocity.values[:, 0].mean()
    assert 0.1 * speed + head * speed**2 == pytest.approx(0.1, rel=5e-3)


def test_a_gale_drives_a_film_of_water_no_faster_than_its_drag_allows():
    """The step is a hundred times as long as the film takes to reach that balance."""
    options = {"drag": fv.ManningDrag(0.03), "forcing": {"wind_stress": {"x": 5}}, "wetting_drying": True}
    model = fv.ShallowWater(fv.Rectangle((0, 1e5), (0, 1e5), 4, 4, periodic="xy"), depth=0.1, **options)
    fv.Simulation(model, 4000, step=2000, output=None).run()
    balance = np.sqrt(5 / DENSITY * 0.1 ** (1 / 3) / GRAVITY) / 0.03
    np.testing.assert_allclose(model.velocity.vectors, balance, rtol=2e-3)


@pytest.mark.validation
def test_runge_kutta_feels_the_same_boundaries_and_pressure(request):
    def final():
        ends = {
            "west": fv.Discharge(2e3, ramp="20 min"),
            "east": fv.Flather(level="0.1 * sin(t / 900)**2", currents={}),
            "north": fv.Elevation("0.05", ramp="30 min"),
        }
        forcing = {"pressure": "101325 - 0.1 * x", "ramp": "20 min"}
        model = fv.ShallowWater(basin(6), depth=5, boundaries=ends, forcing=forcing, wetting_drying=False)
        fv.Simulation(model, "1 h", step=10, output=None).run()
        return model.velocity.vectors

    own = final()
    PETSc.Options()["ts_type"] = "rk"
    request.addfinalizer(lambda: PETSc.Options().delValue("ts_type"))
    assert 0 < np.abs(final() - own).max() < 2e-3 * np.abs(own).max()
