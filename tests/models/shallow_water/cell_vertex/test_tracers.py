"""Passive tracers, rain and point sources."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.samples import orders, rough_mesh

ISLANDS = "2 + 5 * sin(x / 1.1e4) * cos(y / 0.9e4)"
HUMP = "6 * exp(-((x - 5e4)**2 + (y - 4e4)**2) / 4e8)"


def flood_in_the_rain():
    outfall = {"position": (3e4, 3e4), "rate": 500, "tracers": {"dye": 0.5, "water": 1}}
    model = fv.ShallowWater(
        rough_mesh(),
        depth=ISLANDS,
        initial={"elevation": HUMP, "tracers": {"dye": "x < 5e4", "water": 1}},
        forcing={"fresh_water_flux": 1e-6, "point_sources": {"outfall": outfall}},
    )
    before = model.diagnostics(1.0)
    fv.Simulation(model, 4e4, output=None).run()
    gained = {name: value - before[name] for name, value in model.diagnostics(1.0).items()}
    return gained, model.total(model.mesh.dual_area[: model.mesh.vertices.owned]), model.field("dye")


@pytest.mark.validation
@pytest.mark.parametrize("count", [2, 3])
def test_a_flood_keeps_count_of_rain_outfall_and_dye_on_any_ranks(on_ranks, count):
    gained, area, dye = on_ranks(1, flood_in_the_rain)
    assert gained["volume"] == pytest.approx(4e4 * (500 + 1e-6 * area), rel=1e-11)
    assert gained["water_content"] == pytest.approx(4e4 * 500, rel=1e-10)
    assert gained["dye_content"] == pytest.approx(4e4 * 250, rel=1e-10)
    assert dye.min() >= -1e-13
    assert dye.max() <= 1 + 1e-13
    np.testing.assert_allclose(on_ranks(count, flood_in_the_rain)[-1], dye, rtol=0, atol=1e-11)


def test_evaporation_and_a_pump_take_no_more_than_there_is_and_only_the_pump_takes_salt():
    def left(**forcing):
        initial = {"tracers": {"salt": 35}}
        model = fv.ShallowWater(rough_mesh(), depth=0.1, wetting_drying=True, initial=initial, forcing=forcing)
        fv.Simulation(model, 2e4, step=200, output=None).run()
        return model.field("water_depth"), model.field("salt")

    column, salt = left(fresh_water_flux=-1e-5)
    np.testing.assert_allclose([column / 0.01, salt / 350], 1, rtol=1e-9)
    column, salt = left(point_sources={"pump": {"position": (5e4, 4e4), "rate": -1e5}})
    assert 0 <= column.min() < 0.01
    np.testing.assert_allclose(salt, 35, rtol=1e-13)


def test_a_wave_of_dye_is_carried_to_second_order():
    def error(count):
        mesh = fv.Rectangle((0, 1e3), (0, 1e3), count, count, cells="mixed", periodic="xy")
        initial = {"u": 1, "v": 1, "tracers": {"dye": "sin(2 * pi * (x + y) / 1e3)"}}
        model = fv.ShallowWater(mesh, depth=1, initial=initial)
        exact = model.field("dye")
        fv.Simulation(model, 500, output=None).run()
        return np.abs(model.field("dye") - exact).mean()

    errors = [error(count) for count in (16, 32)]
    assert orders(errors).min() > 1.8
    assert errors[-1] < 0.03


def test_a_river_brings_its_dye_and_the_sea_keeps_its_own():
    boundaries = {"west": fv.Discharge(2e3), "east": fv.Flather()}
    initial, inflow = {"tracers": {"dye": 0, "silt": 35}}, {"west": {"tracers": {"dye": 2}}}
    model = fv.ShallowWater(rough_mesh(), depth=10, boundaries=boundaries, initial=initial, inflow=inflow)
    fv.Simulation(model, 2e4, output=None).run()
    assert model.diagnostics(1.0)["dye_content"] == pytest.approx(2 * 2e3 * 2e4, rel=1e-9)
    np.testing.assert_allclose(model.field("silt"), 35, rtol=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diffusion": {"coefficient": 1}}, "diffusion: this needs a tracer"),
        ({"forcing": {"point_sources": {"a": {"position": (0, 0), "rate": 1, "share": {"b": 1}}}}}, "a.share.b: there"),
        ({"grid": "c-grid", "forcing": {"fresh_water_flux": 0}}, "fresh_water_flux: the C-grid"),
        ({"initial": {"tracers": {"elevation": 1}}}, "use this name already"),
        ({"inflow": {"west": {}}}, "inflow.west: this boundary has no condition"),
        ({"forcing": {"point_sources": {"a": {"position": (0, 0), "rate": 1, "tracers": {"b": 1}}}}}, "no such tracer"),
        ({"forcing": {"point_sources": {"a": {"position": (-1e6, 0), "rate": 1}}}}, "a.position: .* outside the mesh"),
    ],
)
def test_bad_tracers_and_sources_are_refused(options, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Simulation(fv.ShallowWater(rough_mesh(), depth=10, **options), 100, output=None)
