"""A beach that dries beside a steep slope, on layers that follow the bed in the shallows alone."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.samples import largest

LEVELS = [0, 2, 5, 10, 20, 50, 100, 200, 350, 600]
BED = "x / 1200 - 1 + y / 9e3 + 560 * clip((x - 3000) / 700, 0, 1) * (1 - y / 9e3)"
TIDE = {"east": {"type": "elevation", "level": "0.6 * sin(t / 300)"}}
STILL = {"equation_of_state": "linear", "vertical_mixing": {"type": "constant", "diffusivity": 0}}


def coast(**given):
    mesh = fv.Rectangle((0, 6e3), (0, 2e3), 12, 4, cells="mixed", perturbation=0.2)
    return fv.Ocean(mesh, **{"levels": LEVELS, "depth": BED, "drag": "quadratic"} | given)


def run(model, steps, output=None):
    fv.Simulation(model, 20 * steps, step=20, output=output).run()


def test_they_are_the_default_where_ground_dries():
    model = coast()
    assert (model.options.vertical_coordinate, model.options.sigma_depth) == ("hybrid", 10)
    assert model.geometry.exposure is not None
    assert coast(depth=f"{BED} + 2").options.vertical_coordinate == "z-star"
    assert coast(sigma_depth=11).domain.sigma_depth == 20


@pytest.mark.ranks(1, 2, 3)
def test_budgets_close_while_the_beach_floods():
    tracers = {"uniform": 0.7, "patch": "(x < 3200) * (z > -30)"}
    initial = {"temperature": "12 + 8 * exp(z / 60) + x / 3e3", "salinity": "30 + x / 2e3", "tracers": tracers}
    model = coast(initial=initial, boundaries=TIDE, eddies={"coefficient": 5}, **STILL)
    before, was_dry = model.diagnostics(20), model.geometry.exposure == 0
    run(model, 70)
    after, water = model.diagnostics(20), model.water
    assert largest(model.mesh, was_dry * model.geometry.exposure) > 0.5
    assert after["volume"] - after["volume_entered"] == pytest.approx(before["volume"], rel=1e-14)
    for name in ("heat", "salt", "patch"):
        kept = after[f"{name}_content"] - after[f"{name}_entered"]
        assert kept == pytest.approx(before[f"{name}_content"], rel=1e-13), name
    assert after["uniform_content"] == pytest.approx(0.7 * after["volume"], rel=1e-14)
    uniform, patch = (water.columns.layers(water.tracer(n))[water.columns.is_wet] for n in (2, 3))
    assert largest(model.mesh, uniform - 0.7) == 0
    assert largest(model.mesh, patch - 0.5) < 0.5 + 1e-14


@pytest.mark.validation
def test_runoff_reaches_the_sea_over_dry_ground():
    model = coast(forcing={"runoff": "1e-4 * (x < 900)"}, **STILL)
    area = model.mesh.dual_area[model.mesh.vertices.x < 900].sum()
    before = model.diagnostics(20)
    run(model, 50)
    after = model.diagnostics(20)
    assert after["volume"] - before["volume"] == pytest.approx(0.1 * area, rel=1e-9)
    assert after["salt_content"] == pytest.approx(before["salt_content"], rel=1e-14)


@pytest.mark.validation
def test_ice_forms_and_drifts_over_a_beach_that_dries():
    air = {"air_temperature": -30, "specific_humidity": 2e-4, "shortwave_down": 0, "longwave_down": 150}
    model = coast(
        sea_ice={"iterations": 10},
        initial={"temperature": -1.9, "elevation": "0.4 * cos(x / 2e3)", "ice_thickness": "0.2 * (x > 1500)"},
        forcing={"atmosphere": air | {"precipitation": 1e-7}, "wind": {"x": -12, "y": 3}},
    )
    assert model.options.vertical_coordinate == "hybrid"
    before = model.diagnostics(20)
    run(model, 60)
    gain = {name: value - before[name] for name, value in model.diagnostics(20).items()}
    assert gain["ice_mass"] > 1e-3 * before["ice_mass"]
    assert gain["salt_content"] + gain["ice_salt_content"] == pytest.approx(0, abs=1e-14 * before["salt_content"])
    assert gain["volume"] + gain["ice_mass"] / 1000 == pytest.approx(gain["water_input"], abs=1e-14 * before["volume"])
    assert gain["heat_content"] + gain["ice_heat_content"] == pytest.approx(gain["heat_input"], rel=1e-9)


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("profile", ["4 + 20 * exp(min(z + 10, 0) / 90)", "22 + 0.03 * z"])
def test_a_level_stratification_stays_at_rest(profile):
    """It may have any shape below the shallows."""
    model = coast(initial={"temperature": profile}, **STILL)
    run(model, 20)
    assert largest(model.mesh, model.velocity.values) < 1e-11


def test_the_output_tells_where_the_layers_are(tmp_path):
    """To its reader, to a run that starts from it, and to one that is nested in it."""
    keys = {"depth": "1 + x / 200", "levels": [0, 2, 5, 10, 20, 32], "vertical_coordinate": "hybrid", **STILL}
    run(coast(initial={"temperature": "20 + z / 4"}, **keys), 1, {"directory": tmp_path, "fields": {"every": 20}})
    output = fv.OceanOutput(tmp_path)
    found = output.at_depth("temperature", 3)
    assert found[output.mesh.x > 700] == pytest.approx(19.25, abs=1e-6)
    assert np.isnan(found[output.mesh.x == 0]).all()
    sides = output.section_interfaces((0, 100), (6e3, 100))
    assert np.diff(sides[:4, 0]) == pytest.approx(np.array([0.2, 0.3, 0.5]) * sides[-1, 0])
    assert sides[:5, -1] == pytest.approx([0, 2, 5, 10, 20], abs=1e-9)
    for initial in ({"run": tmp_path}, {"temperature": {"file": tmp_path / "fields.nc", "variable": "temperature"}}):
        model = coast(initial=initial, **keys)
        is_shallow = model.geometry.is_shallow
        expected = 20 + model.water.heights()[is_shallow, :3] / 4
        assert model.water.tracer(0)[is_shallow, :3] == pytest.approx(expected, abs=1e-6)


def test_dry_ground_stays_dry_on_a_lower_bed(tmp_path):
    run(first := coast(**STILL), 1, {"directory": tmp_path, "checkpoint": {"every": 20}})
    second = coast(depth=f"{BED} + 0.1 * (x < 100)", **STILL)
    fv.Simulation(second, 20, step=20, from_checkpoint=tmp_path, output=None)
    assert second.field("water_depth") == pytest.approx(first.field("water_depth"), abs=1e-9)


def test_sigma_layers_are_refused_where_they_cannot_bear_the_slope():
    keys = {"vertical_coordinate": "sigma", **STILL}
    with pytest.raises(fv.InputError, match=r'vertical_coordinate.*edge.*"hybrid"'):
        run(coast(initial={"temperature": "10 + 10 * exp(z / 60)"}, **keys), 1)
    run(coast(initial={"temperature": "10 + x / 600"}, **keys), 1)
