"""The split-explicit ocean: open boundaries, rivers and ground that dries."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.samples import largest

PERIOD = 4000
TIDE = {"type": "elevation", "level": f"sin(2 * pi * t / {PERIOD})"}
BANKS = (
    "2 + 4 * (1 - x / 4e3) * exp(-((y - 600) / 300)**2) - 3 * (abs(y - 600) / 600)**1.5 + 0.3 * sin(x / 150 + y / 70)"
)


def run(model, duration, step="auto"):
    return fv.Simulation(model, duration, step=step, output=None).run()


def tracer(model, name):
    columns = model.water.columns
    return columns.layers(model.water.tracer(model.water.names.index(name)))[columns.is_wet]


def inlet(**given):
    return fv.Rectangle((0, 4e3), (0, 1200), 20, 8, **{"cells": "mixed", "perturbation": 0.2, **given})


def estuary(**given):
    outfall = {"position": (2000, 1150), "rate": 2, "temperature": 25, "tracers": {"uniform": 0.7, "dye": 1}}
    keys = {
        "vertical_coordinate": "sigma",
        "layers": 5,
        "depth": BANKS,
        "coriolis": 1e-4,
        "drag": "logarithmic",
        "vertical_mixing": "k-epsilon",
        "diffusion": {"coefficient": 1},
        "initial": {"salinity": "30 - x / 200", "tracers": {"uniform": 0.7, "dye": "y > 600"}},
        "boundaries": {"west": TIDE, "east": {"type": "discharge", "rate": 50}},
        "inflow": {"east": {"salinity": 0, "temperature": 5}},
        "forcing": {"wind_stress": {"y": 0.1}, "point_sources": {"outfall": outfall}},
    }
    return fv.Ocean(inlet(), **keys | given)


def check_budgets(model, before):
    after = model.diagnostics(1)
    assert abs(after["volume_entered"]) > 0.01 * after["volume"]
    assert after["volume"] - before["volume"] == pytest.approx(after["volume_entered"], abs=1e-13 * after["volume"])
    for name in ("heat", "salt", "dye"):
        content = after[f"{name}_content"]
        assert content - before[f"{name}_content"] == pytest.approx(after[f"{name}_entered"], abs=1e-13 * content), name
    assert largest(model.mesh, tracer(model, "uniform") - 0.7) == 0
    assert largest(model.mesh, tracer(model, "dye") - 0.5) < 0.5 + 1e-13
    assert largest(model.mesh, tracer(model, "salinity") - 15) < 15 + 1e-12


@pytest.mark.ranks(1, 2, 3)
def test_budgets_close_while_the_banks_flood_and_dry():
    model = estuary()
    before = model.diagnostics(1)
    run(model, 0.8 * PERIOD, step=20)
    dry = model.geometry.exposure[: model.mesh.vertices.owned] == 0
    assert 0.15 < model.total(dry) / model.mesh.vertices.total < 0.5
    check_budgets(model, before)


@pytest.mark.validation
@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(
    "layers", [{"vertical_coordinate": "z-star", "partial_cells": True}, {"vertical_coordinate": "z"}]
)
def test_budgets_close_on_levels_too(layers):
    boundaries = {"west": {**TIDE, "type": "flather", "currents": {}}, "east": {"type": "discharge", "rate": 50}}
    model = estuary(**layers, layers=None, levels=[0, 2, 4, 6, 9, 13], depth=f"5 + {BANKS}", boundaries=boundaries)
    before = model.diagnostics(1)
    run(model, 0.3 * PERIOD, step=20)
    check_budgets(model, before)


@pytest.mark.validation
def test_rain_falls_everywhere_and_heat_reaches_only_the_water():
    forcing = {"fresh_water_flux": 1e-5, "heat_flux": 500}
    model = estuary(boundaries={}, inflow={}, forcing=forcing, initial={"salinity": 30})
    before = model.diagnostics(1)
    run(model, 1000, step=20)
    after, is_dry = model.diagnostics(1), model.field("depth") < -0.1
    assert after["volume"] - before["volume"] == pytest.approx(0.01 * 4e3 * 1200, rel=1e-10)
    assert after["salt_content"] == pytest.approx(before["salt_content"], rel=1e-13)
    assert is_dry.any() and not model.field("surface_heat_flux")[is_dry].any()
    # No top layer that feels the whole flux is thinner than 2 cm.
    assert 10.01 < model.field("temperature").max() < 10 + 500 * 1000 / (1025 * 3992 * 0.02)


def test_a_stratified_lake_stays_at_rest_between_dry_banks():
    still = {"equation_of_state": "linear", "vertical_mixing": {"type": "constant", "diffusivity": 0}}
    model = estuary(**still, boundaries={}, inflow={}, forcing={}, diffusion=None, initial={"salinity": "20 - z"})
    run(model, 1000, step=20)
    assert np.abs(model.velocity.values).max() < 1e-12


def tide_in_2d_and_3d():
    """The rms difference of the water level. In 2 to 6 m of water, that roughness is that Manning's n."""
    keys = {"depth": BANKS, "boundaries": {"west": {**TIDE, "ramp": 1000}}}
    flat = fv.ShallowWater(inlet(), **keys, drag=fv.ManningDrag(0.0245))
    keys |= {"drag": fv.LogarithmicDrag(0.002), "vertical_mixing": "k-epsilon"}
    layered = fv.Ocean(inlet(), **keys, vertical_coordinate="sigma", layers=5)
    levels = []
    for model in (flat, layered):
        simulation, found = fv.Simulation(model, 2 * PERIOD, output=None), []
        simulation.add_callback(lambda _, m=model, found=found: found.append(m.field("elevation")), every=200)
        simulation.run()
        levels.append(np.array(found))
    assert np.ptp(levels[0], axis=0).max() > 2
    return np.sqrt(np.mean((levels[1] - levels[0]) ** 2))


@pytest.mark.validation
def test_a_tide_over_flats_is_that_of_shallow_water():
    assert tide_in_2d_and_3d() < 0.05


def channel(length, cells, **keys):
    return fv.Ocean(fv.Rectangle((0, length), (0, length / cells), cells, 1), **keys)


def in_the_middle(model):
    x = model.mesh.cells.gather(model.mesh.cells.x)
    return model.field("u")[np.abs(x - x.mean() - 1).argmin()]


def open_channel():
    """The profile, and the law of the wall for u* = √(g H S)."""
    model = channel(
        2e4,
        20,
        vertical_coordinate="sigma",
        layers=20,
        depth="5 + 2e-5 * x",
        drag="logarithmic",
        vertical_mixing="k-epsilon",
        entrance="unchanged",
        initial={"elevation": "-2e-5 * x"},
        boundaries={"west": "elevation", "east": {"type": "elevation", "level": -0.4}},
    )
    run(model, "8 h", step=60)
    height = 5 * (1 - model.water.columns.levels.centres)
    return in_the_middle(model), np.sqrt(9.81 * 5 * 2e-5) / 0.4 * np.log1p(height / 0.002)


@pytest.mark.validation
def test_an_open_channel_has_the_logarithmic_profile():
    found, expected = open_channel()
    assert found[-5:] == pytest.approx(expected[-5:], rel=0.03)
    assert found == pytest.approx(expected, rel=0.08), "above the logarithmic layer lies a wake"


def exchange_flow():
    """The profile, and that of Hansen & Rattray (1965) over a bed without slip, for the model's own ∂S/∂x."""
    viscosity, depth, layers, river = 0.005, 10, 20, -0.002
    model = channel(
        4e4,
        20,
        vertical_coordinate="z-star",
        levels=np.linspace(0, depth, layers + 1),
        drag={"type": "linear", "rate": 2 * viscosity * layers / depth**2},
        vertical_mixing={"type": "constant", "viscosity": viscosity, "diffusivity": 0.01},
        forcing={"relaxation": [{"timescale": "1 h", "salinity": "30 - x / 4e3"}]},
        equation_of_state="linear",
        initial={"salinity": "30 - x / 4e3"},
        boundaries={"west": "flather", "east": {"type": "discharge", "rate": -river * depth * 2e3}},
        inflow={"west": {"salinity": 30}, "east": {"salinity": 0}},
    )
    run(model, "1 d", step=240)
    x, salinity = model.mesh.vertices.gather(model.mesh.vertices.x), model.field("salinity").mean(axis=1)
    gradient = (salinity[x == 22e3].mean() - salinity[x == 20e3].mean()) / 2e3
    s = -model.water.columns.levels.centres / depth
    exchange = 9.81 * 7.6e-4 * gradient * depth**3 / (48 * viscosity)
    return in_the_middle(model), 1.5 * river * (1 - s**2) + exchange * (1 - 9 * s**2 - 8 * s**3)


@pytest.mark.validation
def test_an_estuary_with_constant_mixing_has_the_exact_exchange_flow():
    found, expected = exchange_flow()
    assert expected.max() > 0.001 > -0.008 > expected.min()
    assert np.abs(found - expected).max() < 0.05 * np.abs(expected).max()


def reflected(boundary, **layers):
    """The part of the amplitude of a hump of the first mode that is left when both its halves have gone out."""
    stratified = f"20 + {1e-4 / (9.81 * 2e-4)} * (z + 0.5 * exp(-((x - 1e4) / 2e3)**2) * sin(pi * z / 100))"
    model = channel(
        2e4,
        80,
        **layers,
        levels=np.linspace(0, 100, 17),
        equation_of_state="linear",
        vertical_mixing={"type": "constant", "viscosity": 0, "diffusivity": 0},
        viscosity=[],
        initial={"temperature": stratified},
        boundaries={"west": boundary, "east": boundary},
    )
    speed = 0.01 * 100 / np.pi
    run(model, 5e3 / speed)
    amplitude = np.abs(model.field("u")).max()
    run(model, 1.1e4 / speed)
    return np.abs(model.field("u")).max() / amplitude


@pytest.mark.parametrize(("boundary", "coordinate"), [longer("flather", "z-star"), ("elevation", "sigma")])
def test_an_internal_wave_leaves(boundary, coordinate):
    assert reflected(boundary, vertical_coordinate=coordinate) < 0.1


def test_a_sponge_relaxes_to_the_water_outside():
    outside = {"tracers": {"dye": 1}, "sponge": {"width": 1000, "timescale": 600}}
    keys = {"initial": {"tracers": {"dye": 0}}, "boundaries": {"west": "flather"}, "inflow": {"west": outside}}
    model = channel(4e3, 20, vertical_coordinate="sigma", layers=2, depth=10, **keys)
    run(model, 300, step=20)
    x = model.mesh.vertices.gather(model.mesh.vertices.x).clip(max=1000)
    assert model.field("dye")[:, 1] == pytest.approx(1 - np.exp(-0.25 * (1 + np.cos(np.pi * x / 1000))), abs=1e-9)


@pytest.mark.validation
@pytest.mark.parametrize(
    "keys", [{}, {"grid": "a-grid"}, {"vertical_coordinate": "sigma", "free_surface": "split-explicit"}]
)
def test_the_sea_rises_under_low_pressure(keys):
    forcing = {"pressure": "101325 + 1000 * cos(pi * x / 1e4)", "ramp": "3 h"}
    mesh = fv.Rectangle((0, 1e4), (0, 4e3), 10, 4, cells="triangles")
    model = fv.Ocean(mesh, **keys, levels=[0, 10, 50], forcing=forcing)
    run(model, "4 h", step=120)
    expected = -1000 / (1025 * 9.81) * np.cos(np.pi * model.mesh.vertices.gather(model.mesh.vertices.x) / 1e4)
    assert model.field("elevation") == pytest.approx(expected, abs=1e-3)


def test_water_that_is_denser_than_the_reference_does_not_feed_surface_waves():
    keys = {
        "equation_of_state": "linear",
        "viscosity": [],
        "momentum_advection": "none",
        "free_surface": "split-explicit",
    }
    initial = {"salinity": 70, "elevation": "0.01 * exp(-((x - 1500) / 500)**2)"}
    model = channel(4e3, 20, vertical_coordinate="sigma", layers=2, depth=10, initial=initial, **keys)
    before = model.diagnostics(1)["energy"]
    run(model, 3e4, step=100)
    assert model.diagnostics(1)["energy"] < 1.03 * before


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"vertical_coordinate": "z", "levels": [0, 0.5, 10], "layers": None}, "level falls to .*moving layers"),
        ({"depth": 0.5, "wetting_drying": False}, "below the bed.*wetting_drying = true"),
        (
            {"vertical_coordinate": "z-star", "levels": [0, 0.5], "layers": None, "depth": 0.5},
            'below the bed.*"hybrid" and wetting',
        ),
        (
            {"vertical_coordinate": "z-star", "levels": [0, 5], "layers": None, "wetting_drying": True},
            "set vertical_co",
        ),
        ({"free_surface": "implicit"}, "free_surface.*need the split-explicit"),
        ({"theta": 0.6}, "theta.*implicit surface"),
        ({"wetting_drying": True, "tracer_advection": "qru"}, "tracer_advection.*drying needs"),
        ({"inflow": {"east": {"salinity": 0}}}, "inflow.east.*no condition"),
        ({"boundaries": {"west": fv.Discharge(1)}, "inflow": {"west": {"u": 1}}}, "inflow.west.u: a discharge"),
        (
            {"forcing": {"point_sources": {"a": {"position": (9e4, 0), "rate": 1}}}},
            r"point_sources\.a\.position.*outside",
        ),
    ],
)
def test_bad_input_is_refused_before_the_run(given, complaint):
    keys = {"vertical_coordinate": "sigma", "layers": 3, "depth": 5, "boundaries": {"west": TIDE}}
    with pytest.raises(fv.InputError, match=complaint):
        fv.Simulation(channel(4e3, 4, **keys | given), PERIOD, output=None)


def nesting_errors(folder):
    """Of a child that covers the middle of its parent, over the parent's own signal there."""
    keys = {"vertical_coordinate": "z-star", "levels": np.linspace(0, 40, 9), "equation_of_state": "linear"}
    keys |= {"coriolis": 1e-4, "viscosity": [fv.Harmonic(20)], "drag": "quadratic"}
    keys["initial"] = {"temperature": "20 + 0.2 * (z + 3 * exp(-((x - 3e3) / 3e3)**2) * sin(pi * z / 40))"}
    tide = {"type": "elevation", "level": "0.5 * sin(t / 4e3)", "ramp": "2 h"}
    parent = fv.Ocean(fv.Rectangle((0, 3e4), (0, 2e3), 60, 4), **keys, boundaries={"west": tide})
    fv.Simulation(parent, "16 h", step=120, output={"directory": folder, "fields": {"every": 240}}).run()

    def given(name):
        return {"file": folder / "fields.nc", "variable": name}

    outside = {name: given(name) for name in ("temperature", "u", "v")}
    sides = {side: {"type": "flather", "level": given("elevation")} for side in ("west", "east")}
    child = fv.Ocean(
        fv.Rectangle((8e3, 2e4), (0, 2e3), 24, 4), **keys, boundaries=sides, inflow=dict.fromkeys(sides, outside)
    )
    before = child.field("temperature")
    run(child, "16 h", step=120)
    errors = {}
    for name, location, start in [("elevation", "vertex", 0), ("temperature", "vertex", before), ("u", "cell", 0)]:
        points = parent.mesh.points(location)
        expected = parent.field(name)[np.abs(points.gather(points.x) - 14e3) < 6001]
        errors[name] = np.linalg.norm(child.field(name) - expected) / np.linalg.norm(expected - start)
    return errors


@pytest.mark.validation
def test_a_case_nested_in_its_own_run_reproduces_that(tmp_path):
    errors = nesting_errors(tmp_path)
    assert errors["elevation"] < 0.01 and errors["u"] < 0.05 and errors["temperature"] < 0.2, errors


def test_an_atmosphere_warms_the_flats_within_reason():
    air = {
        "air_temperature": 25,
        "specific_humidity": 0.01,
        "wind_speed": 6,
        "shortwave_down": 800,
        "longwave_down": 350,
    }
    model = estuary(forcing={"atmosphere": air, "wind_stress": {"y": 0.1}})
    before = model.diagnostics(1)
    run(model, 0.8 * PERIOD, step=20)
    after = model.diagnostics(1)
    gain = after["heat_content"] - before["heat_content"] - after["heat_entered"]
    assert gain == pytest.approx(after["heat_input"], rel=1e-9) and gain > 0
    assert 5 - 1e-9 < tracer(model, "temperature").min() < 10.5 < tracer(model, "temperature").max() < 20


def test_ground_that_drains_within_a_step_keeps_the_tracers_bounds():
    """A sheet of water runs off the banks."""
    initial = {"elevation": f"maximum(0, 0.05 - ({BANKS}))", "salinity": "15 + 15 * sin(x / 200 + y / 100)"}
    model = estuary(
        initial=initial | {"tracers": {"uniform": 0.7, "dye": "y > 600"}},
        drag={"type": "logarithmic", "roughness": 1e-5},
        wetting_drying=True,
    )
    simulation = fv.Simulation(model, 1600, step=40, output=None)
    for _ in range(40):
        simulation.step()
        assert np.abs(tracer(model, "salinity") - 15).max() < 15 + 1e-12
    assert (model.field("water_depth") == 0).any()
