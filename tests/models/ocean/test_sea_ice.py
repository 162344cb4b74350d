"""Growth, drift and advection of the ice, and the budgets of the sea with all that acts on its surface."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.columns import GRIDS, WINTER, column, run, value
from tests.support.marks import longer
from tests.support.samples import largest, rough_mesh

FREEZING = {"temperature": -0.054 * 35, "salinity": 35}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("snow", [longer(0), 0.05])
def test_ice_grows_by_stefans_law(grid, snow):
    """(h + k (h_snow / k_snow + 1 / H))² grows by 2 k ΔT t / (ρ L), where H is the air's transfer of heat per kelvin.

    The air is saturated and radiates at its own temperature, and H is 79 W/(m² K)."""
    air = {"air_temperature": -30, "specific_humidity": 2.34e-4, "longwave_down": 198.2, "wind_speed": 30}
    initial = FREEZING | {"ice_thickness": 0.3, "snow_thickness": snow}
    given = {"equation_of_state": "linear", "initial": initial, "forcing": {"atmosphere": WINTER | air}}
    model = run(column([0, 500], grid, sea_ice={"dynamics": "none"}, **given), "20 d", "2 h")
    snow = (snow + value(model, "snow_thickness")) / 2  # Some of it sublimates.
    cover = 2.03 * (snow / 0.31 + 1 / 79)
    exact = np.sqrt((0.3 + cover) ** 2 + 2 * 2.03 * (29.9 - 1.89) * 20 * 86400 / (910 * 3.34e5)) - cover
    assert value(model, "ice_thickness") == pytest.approx(exact, rel=0.01)


def test_a_given_loss_of_heat_freezes_the_sea_and_leaves_its_salt_behind():
    given = {"equation_of_state": "linear", "initial": FREEZING, "forcing": {"heat_flux": -300}}
    model = run(column([0, 1000], sea_ice={"dynamics": "none", "salinity": 0}, **given), "1 d")
    frozen = value(model, "ice_thickness")
    # The brine lowers the freezing point, so the sea itself gives 2% of the heat.
    assert frozen == pytest.approx(300 * 86400 / (910 * 3.34e5), rel=0.03)
    assert value(model, "ice_concentration") == pytest.approx(frozen / 0.5)
    assert value(model, "salinity")[0] == pytest.approx(35 * 1000 / (1000 - 0.91 * frozen), rel=1e-12)


def test_warm_water_melts_all_ice_and_snow():
    initial = {"temperature": 5, "ice_thickness": 0.2, "ice_concentration": 0.5, "snow_thickness": 0.05}
    model = run(column([0, 20], sea_ice={}, equation_of_state="linear", initial=initial), "10 d")
    mass = 0.2 * 910 + 0.05 * 330
    assert value(model, "ice_concentration") == value(model, "snow_thickness") == 0
    assert value(model, "elevation") == pytest.approx(mass / 1000)
    assert value(model, "temperature")[0] * (20 + mass / 1000) == pytest.approx(100 - mass * 3.34e5 / (1025 * 3991.868))


@pytest.mark.parametrize("grid", GRIDS[:2])
@pytest.mark.parametrize("coriolis", [0, 1.4e-4])
def test_free_ice_drifts_at_the_exact_speed(grid, coriolis):
    """A τ = (A ρ C |u| + i m f) u over water at rest, whose 50 km are too deep to be moved."""
    initial = FREEZING | {"ice_thickness": 1.6, "ice_concentration": 0.8}
    given = {"equation_of_state": "linear", "initial": initial, "forcing": {"wind": {"x": 12, "y": 5}}}
    model = run(column([0, 5e4], grid, coriolis=coriolis, sea_ice={}, **given), "12 h", 1800)
    stress, drag, turning = 1.225 * 1.2e-3 * 13 * (12 + 5j), 1025 * 5.5e-3, 910 * 2 * coriolis
    speed = np.sqrt((np.hypot(turning**2, 2 * drag * abs(stress)) - turning**2) / 2) / drag
    slip = value(model, "ice_u") - value(model, "u")[0] + 1j * (value(model, "ice_v") - value(model, "v")[0])
    assert slip == pytest.approx(stress / (drag * speed + 1j * turning), rel=1e-4)


@pytest.mark.parametrize(("stress", "holds"), [(0.2, True), (0.35, False)])
def test_ice_in_a_channel_holds_until_the_wind_exceeds_its_strength(stress, holds):
    """Each shore bears at most P / (2 e), so ice of 1 m gives way at τ = P* / (e W), which is 0.275 N/m² in 50 km. The
    vertices on the shores take a twentieth of the wind."""
    mesh = fv.Rectangle(x=(0, 10e3), y=(0, 50e3), nx=4, ny=20, periodic="x")
    given = {"initial": FREEZING | {"ice_thickness": 1}, "forcing": {"wind_stress": {"x": stress}}}
    model = fv.Ocean(mesh, levels=[0, 5e4], equation_of_state="linear", sea_ice={"iterations": 2000}, **given)
    fastest = run(model, "3 h", 600).field("ice_u").max()
    assert fastest < 2e-3 if holds else fastest > 0.05


def test_drifting_ice_keeps_its_volume_and_its_bounds_and_ridges_at_the_coast():
    patch = "(hypot(x - 6e4, y - 5e4) < 3e4)"
    initial = FREEZING | {"ice_thickness": f"1.8 * {patch}", "ice_concentration": f"0.9 * {patch}"}
    given = {"equation_of_state": "linear", "initial": initial, "forcing": {"wind_stress": {"x": 1.0}}}
    model = fv.Ocean(fv.Rectangle(x=(0, 1e5), y=(0, 1e5), nx=20), levels=[0, 5e4], viscosity=[], sea_ice={}, **given)
    before = model.diagnostics(1)["ice_volume"]
    assert run(model, "2 d", "2 h").diagnostics(1)["ice_volume"] == pytest.approx(before, rel=1e-9)
    cover, thickness = model.field("ice_concentration"), model.field("ice_thickness")
    assert cover.min() >= 0 and 0.999 < cover.max() <= 1 and thickness.max() > 2.1
    assert (thickness >= 2 * cover - 1e-6).all()


STILL_WATER = {"levels": [0, 5e6], "equation_of_state": "linear", "viscosity": []}
"""Too deep to be moved."""


def carried_round(nx, cells, advection="muscl"):
    """The error of a wave of free ice that has drifted once round a periodic sea, at 0.2 m/s."""
    mesh = fv.Rectangle(x=(0, 1e5), y=(0, 4e5 / nx), nx=nx, ny=4, cells=cells, periodic="xy")
    wave = "sin(2 * pi * x / 1e5)"
    initial = FREEZING | {"ice_thickness": f"0.01 * (1 + 0.5 * {wave})", "ice_concentration": f"0.1 + 0.02 * {wave}"}
    given = {"initial": initial, "forcing": {"wind_stress": {"x": 1025 * 5.5e-3 * 0.2**2}}}
    model = fv.Ocean(mesh, sea_ice={"strength": 0, "iterations": 20, "advection": advection}, **STILL_WATER, **given)
    before = model.field("ice_thickness")
    model.set_field("ice_u", 0.2)
    return np.abs(run(model, 5e5, 5e5 / (3 * nx)).field("ice_thickness") - before).mean() / 0.005


@pytest.mark.parametrize("cells", ["quads", "equilateral"])
def test_ice_is_advected_to_second_order(cells):
    coarse, fine = carried_round(16, cells), carried_round(32, cells)
    assert fine < 0.02 and coarse / fine > 3.3
    assert carried_round(32, cells, "upwind") > 10 * fine


def strait(cells, inflow, **initial):
    """Loose ice drifts through it at 0.13 m/s."""
    return fv.Ocean(
        fv.Rectangle(x=(0, 4e4), y=(0, 4e4), nx=8, cells=cells),
        levels=[0, 500],
        equation_of_state="linear",
        sea_ice={"iterations": 20},
        boundaries={"west": "flather", "east": "flather"},
        inflow={"west": inflow},
        initial=FREEZING | initial,
        forcing={"wind_stress": {"x": 0.1}},
    )


@pytest.mark.parametrize("cells", ["quads", "equilateral", "unstructured"])
def test_ice_drifts_through_open_boundaries_without_piling_up(cells):
    model = run(strait(cells, {}, ice_thickness=0.3, ice_concentration=0.3), "12 h", 900)
    is_offshore = np.abs(model.mesh.vertices.gather(model.mesh.vertices.y) - 2e4) < 6e3
    np.testing.assert_allclose(model.field("ice_thickness")[is_offshore], 0.3, rtol=0.03)
    assert model.field("ice_u")[is_offshore].min() > 0.13


@pytest.mark.ranks(1, 2, 3)
def test_the_ice_that_is_given_outside_drifts_in_and_is_counted():
    model = strait("mixed", {"ice_thickness": 0.6, "ice_concentration": 0.4, "snow_thickness": 0.04})
    found = run(model, "1 d", 1800).diagnostics(1800)
    entered = [found["ice_mass_entered"], found["ice_salt_entered"]]
    np.testing.assert_allclose([found["ice_mass"], found["ice_salt_content"]], entered, rtol=1e-4)
    assert entered[0] == pytest.approx((910 * 0.6 + 330 * 0.04) * 0.133 * 86400 * 3.5e4, rel=0.1)
    thickness, cover = model.field("ice_thickness"), model.field("ice_concentration")
    np.testing.assert_allclose(thickness[cover > 0.01], 1.5 * cover[cover > 0.01], rtol=1e-3)


@pytest.mark.parametrize(("salinity", "left"), [(32, 0.8 * 28 / 116), (0, 0.08)])
def test_a_lagoon_does_not_freeze_dry(salinity, left):
    """Its brine grows no saltier than 120 g/kg, beside ice of 4 g/kg, and fresh water keeps a tenth of its depth."""
    given = {"initial": {"temperature": 0, "salinity": salinity}, "forcing": {"heat_flux": -2000}}
    model = column([0, 0.4, 0.8], sea_ice={"dynamics": "none"}, **given)
    before = budgets(model)
    assert fv.Simulation(model, "3 d", step=1800, output=None).run()["warnings"] == []
    assert 0.8 + value(model, "elevation") == pytest.approx(left, rel=0.01)
    np.testing.assert_allclose(budgets(model), before, atol=1e-12 * abs(model.diagnostics(1)["heat_input"]))


def polar_sea(grid, balance=False):
    """It freezes in the west and melts in the east, under snow, rain, rivers and eddies."""
    east = "(1 + tanh(4 * (lon - 180))) / 2"
    air = {
        "air_temperature": f"-25 + 33 * {east}",
        "specific_humidity": f"3e-4 + 4e-3 * {east}",
        "shortwave_down": f"300 * {east}",
        "longwave_down": f"170 + 150 * {east}",
        "precipitation": 2e-6,
    }
    given = {"sea_ice": {"dynamics": "none"}}
    mesh = fv.Rectangle((179, 181), (60, 60.7), 13, 10, cells="quads", geometry="sphere")
    if grid != "c-grid":
        mesh = rough_mesh("sphere", cells="mixed" if grid == "cell-vertex" else "triangles")
        given = {"sea_ice": {"iterations": 10}, "eddies": {"coefficient": 30, "isoneutral": 50}}
    if grid == "cell-vertex":
        given |= {"vertical_coordinate": "z-star", "partial_cells": True}
    return fv.Ocean(
        mesh,
        grid=grid,
        levels=[0, 5, 10, 20, 35, 50, 70, 100, 140, 190],
        depth="120 + 60 * sin(7 * lon) * cos(11 * lat)",
        vertical_mixing="tke",
        initial={
            "temperature": f"-1.8 + 2 * {east} - z / 200",
            "salinity": "33 - z / 100 + 0.1 * sin(5 * lat)",
            "ice_thickness": "max(0, 0.3 * sin(9 * lat))",
            "snow_thickness": 0.1,
        },
        forcing={"atmosphere": air, "wind": {"x": 12, "y": "9 * sin(5 * lat)"}, "runoff": 1e-6, "heat_flux": 20}
        | {"balance_fresh_water": balance},
        **given,
    )


def budgets(model):
    found = model.diagnostics(200)
    heat, water = found["heat_content"] + found["ice_heat_content"], found["volume"] + found["ice_mass"] / 1000
    return np.array(
        [heat - found["heat_input"], water - found["water_input"], found["salt_content"] + found["ice_salt_content"]]
    )


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("grid", GRIDS)
def test_the_sea_and_its_ice_gain_what_crosses_the_surface(grid):
    model = polar_sea(grid)
    before, ice = budgets(model), model.diagnostics(200)["ice_mass"]
    found = run(model, 6000, 200).diagnostics(200)
    np.testing.assert_allclose(budgets(model), before, rtol=1e-13)
    assert min(abs(found["heat_input"] / before[0]), found["water_input"] / before[1]) > 1e-5
    assert abs(found["ice_mass"] / ice - 1) > 1e-3
    assert largest(model.mesh, model.velocity.values) > 0.01


def frozen_flats():
    """A tide floods and leaves them, beside a slope. It freezes in the south and thaws in the north."""
    air = WINTER | {"air_temperature": "-25 + y / 50", "longwave_down": "170 + y / 8", "precipitation": 2e-6}
    return fv.Ocean(
        fv.Rectangle((0, 6e3), (0, 2e3), 12, 4, cells="mixed", perturbation=0.2),
        levels=[0, 2, 5, 10, 20, 50, 100],
        depth="x / 1500 - 0.8 + y / 9e3 + 80 * clip((x - 3500) / 1000, 0, 1)",
        drag="quadratic",
        sea_ice={"iterations": 10},
        eddies={"coefficient": 5},
        boundaries={"east": {"type": "elevation", "level": "0.6 * sin(t / 400)"}},
        initial={"temperature": "-1.6 + y / 1e3", "salinity": 30, "ice_thickness": "0.1 * (x < 4e3)"},
        forcing={"atmosphere": air, "wind": {"x": 8, "y": 3}, "runoff": "1e-5 * (x < 900)"},
    )


@pytest.mark.ranks(1, 2, 3)
def test_ice_snow_and_rivers_keep_their_budgets_on_ground_that_dries():
    model = frozen_flats()
    before, was_dry = budgets(model), model.geometry.exposure == 0
    assert model.options.vertical_coordinate == "hybrid"
    found = run(model, 2600, 20).diagnostics(20)
    ice = found["ice_mass_entered"]
    entered = found["heat_entered"] - 3.34e5 * ice, found["volume_entered"] + ice / 1000
    entered += (found["salt_entered"] + found["ice_salt_entered"],)
    np.testing.assert_allclose(budgets(model) - entered, before, rtol=1e-12)
    assert model.total(was_dry[: model.mesh.vertices.owned] * 1.0) > 5
    temperature, salinity = (model.field(name) for name in ("temperature", "salinity"))
    if model.mesh.comm.rank == 0:
        assert np.nanmin(temperature) > -2 and np.nanmax(temperature) < 2
        assert np.nanmin(salinity) >= 0 and np.nanmax(salinity) < 35


@pytest.mark.ranks(1, 2)
def test_balanced_fresh_water_keeps_the_water_of_the_sea_and_its_ice():
    model = polar_sea("cell-vertex", balance=True)
    before, found = budgets(model)[1], run(model, 2000, 200).diagnostics(200)
    assert found["volume"] + found["ice_mass"] / 1000 == pytest.approx(before, rel=1e-14)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"grid": "c-grid", "sea_ice": {}}, "sea_ice.dynamics: the c-grid lacks this"),
        ({"boundaries": {"a": "flather"}, "inflow": {"a": {"ice_thickness": 1}}}, "inflow.a.ice_thickness: this needs"),
        ({"initial": {"ice_thickness": 1}}, "initial.ice_thickness: this needs model.sea_ice"),
        ({"sea_ice": {}, "initial": {"ice_thickness": 1, "ice_concentration": 90}}, "is 90 at vertex .* from 0 to 1"),
        ({"sea_ice": {}, "initial": {"ice_thickness": 1, "ice_concentration": 0}}, "where the concentration is zero"),
    ],
)
def test_bad_ice_is_named(given, complaint):
    with pytest.raises(fv.InputError, match=complaint):
        column([0, 10], **given)
