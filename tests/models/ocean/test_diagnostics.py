"""What a study reads: the terms of the budgets, the totals of relaxation, density, stress, transports and age."""

import gsw
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.water import HEAT_CAPACITY
from tests.support.marks import longer
from tests.support.runs import CASES, load, written

POLAR, Z_STAR = CASES / "ocean_polar.toml", CASES / "ocean_z_star.toml"
TERMS = {"statistic": "mean", "variables": ["*_tendency_*"], "xdmf": False}
ZONE = {"timescale": "1 h", "weight": "(x > 7e4) * (z < -10)", "salinity": 34, "temperature": 0}
DENSITIES = [26.6, 26.75, 27, 27.5]
ON_REQUEST = ["*density", "surface_stress_*", "*_transport", "*ity", "temperature", "layer_thickness", "*_tendency_*"]


def run_polar(directory, durations=(1800,)):
    settings = {
        "forcing.relaxation": [ZONE],
        "forcing.restoring": {"timescale": "1 d", "salinity": 32},
        "model.transports.densities": DENSITIES,
        "model.eddies.interval": 600,
        "initial.tracers.age": {"type": "age"},
        "output.streams": {
            "terms": TERMS,
            "steps": {"every": 300, "variables": ON_REQUEST, "xdmf": False},
            "last": {"variables": ON_REQUEST, "xdmf": False},
        },
        "output.fields.xdmf": False,
        "output.diagnostics.every": 300,
    }
    for duration in durations:
        load(POLAR, directory, settings | {"time.duration": duration}, resume=True).run()


@pytest.fixture(scope="module")
def polar(tmp_path_factory):
    run_polar(directory := tmp_path_factory.mktemp("polar"))
    return written(directory)


def terms_of(arrays, tracer, stream="terms"):
    prefix = f"{tracer}_tendency_"
    found = {name: values for (file, name), values in arrays.items() if file == f"{stream}.nc"}
    return {name.removeprefix(prefix): values for name, values in found.items() if name.startswith(prefix)}


def assert_terms_add_up(arrays, tracer, seconds):
    first, last = arrays["fields.nc", tracer]
    total = seconds * sum(terms_of(arrays, tracer).values())[0]
    assert np.nanmax(np.abs(last - first)) > 1e-5
    np.testing.assert_allclose(total, last - first, rtol=0, atol=1e-13)


@pytest.mark.parametrize("tracer", ["temperature", "salinity"])
def test_the_terms_add_up_to_the_change(polar, tracer):
    assert terms_of(polar, tracer).keys() == {
        "advection",
        "eddies",
        "vertical_mixing",
        "surface",
        "restoring",
        "relaxation",
    }
    assert_terms_add_up(polar, tracer, 1800)


def test_each_term_is_the_work_of_its_process(polar):
    volume = polar["steps.nc", "layer_thickness"] * polar["steps.nc", "node_area"]
    heat, salt = (terms_of(polar, tracer, "steps") for tracer in ("temperature", "salinity"))
    mixed, stirred = (volume * heat["vertical_mixing"])[1:], volume[:-1] * heat["eddies"][1:]
    assert np.abs(np.nansum(mixed, axis=1)).max() < 1e-9 * np.nanmax(np.abs(mixed))
    assert np.abs(np.nansum(stirred, axis=(1, 2))).max() < 1e-9 * np.nanmax(np.abs(stirred))
    in_zone = (polar["steps.nc", "node_x"] > 7e4) & (polar["steps.nc", "layer"][:, None] > 10)
    np.testing.assert_array_equal(np.abs(heat["relaxation"][1]) > 0, in_zone & (volume[1] > 0))
    assert np.nanmax(np.abs(heat["restoring"])) == np.nanmax(np.abs(salt["restoring"][:, 1:])) == 0
    relaxed = 1025e-3 * 300 * np.nansum(volume * (salt["restoring"] + salt["relaxation"]), axis=(1, 2)).cumsum()
    np.testing.assert_allclose(polar["diagnostics.csv", "salt_relaxed"], relaxed, rtol=1e-9)


def test_the_totals_account_for_all_heat(polar):
    content, ice, entered, relaxed = (
        polar["diagnostics.csv", name] for name in ("heat_content", "ice_heat_content", "heat_input", "heat_relaxed")
    )
    change = content + ice - content[0] - ice[0]
    assert abs(relaxed[-1]) > abs(change[-1]) / 10
    np.testing.assert_allclose(entered + relaxed, change, atol=1e-11 * abs(content[0]))


@pytest.mark.validation
def test_the_totals_account_for_a_sponge_beside_an_open_boundary(tmp_path):
    sponge = {"model.inflow.west.sponge": {"width": 1500, "timescale": 300}, "time.duration": 100}
    load(CASES / "ocean_estuary.toml", tmp_path, sponge).run()
    content, entered, relaxed = (
        written(tmp_path)["diagnostics.csv", f"salt_{name}"] for name in ("content", "entered", "relaxed")
    )
    assert relaxed[-1] > 1e-3 * content[0]
    np.testing.assert_allclose(entered + relaxed, content - content[0], rtol=0, atol=1e-13 * content[0])


def test_the_salt_that_crosses_the_edges_is_what_the_columns_gain(polar):
    """Over the first two steps, which are one pass of the eddies."""
    steps = {name: values for (file, name), values in polar.items() if file == "steps.nc"}
    ends, salinity, terms = steps["edge_nodes"].astype(int), steps["salinity"], terms_of(polar, "salinity", "steps")
    volume, water = steps["layer_thickness"] * steps["node_area"], np.nansum(steps["volume_transport"], axis=1)
    salt = steps["salt_transport"] / 1.025
    np.testing.assert_allclose(steps["fresh_water_transport"], water - salt / 35, atol=1e-8)

    def gained(flows):
        return 300 * sum(
            sign * np.bincount(end, flows[1] + flows[2], 108) for sign, end in zip((-1, 1), ends.T, strict=True)
        )

    sources = 300 * np.nansum((volume * (terms["surface"] + terms["restoring"] + terms["relaxation"]))[1:3], (0, 1))
    rain = np.nansum(volume[2] - volume[0], axis=0) - gained(water)
    change = np.nansum(volume[2] * salinity[2] - volume[0] * salinity[0], axis=0)
    np.testing.assert_allclose(gained(salt) + sources + rain * salinity[1, 0], change, atol=1e-5 * np.abs(change).max())


def test_density_is_that_of_teos10(polar):
    salinity, temperature = polar["steps.nc", "salinity"], polar["steps.nc", "temperature"]
    in_place = gsw.rho(salinity, temperature, polar["steps.nc", "layer"][:, None])
    np.testing.assert_allclose(polar["steps.nc", "density"], in_place, rtol=0, atol=2e-3)
    np.testing.assert_allclose(
        polar["steps.nc", "potential_density"], gsw.rho(salinity, temperature, 0), rtol=0, atol=2e-3
    )


def test_each_step_sorts_its_flow_by_density(polar):
    """The second step has no pass of the eddies, so it starts from the record before it."""
    ends, flows = polar["steps.nc", "edge_nodes"].astype(int), np.nan_to_num(polar["steps.nc", "volume_transport"][2])
    classes = np.digitize(polar["steps.nc", "potential_density"][1][:, ends].mean(axis=2) - 1000, DENSITIES)
    expected = np.array([(flows * (classes == number)).sum(axis=0) for number in range(5)])
    assert expected.any(axis=1).all()
    np.testing.assert_allclose(polar["steps.nc", "volume_transport_in_density"][2], expected, atol=1e-9)


@pytest.mark.parametrize("ranks", [1, longer(3)])
def test_all_of_it_survives_resumes_on_any_ranks(polar, tmp_path, on_ranks, ranks):
    on_ranks(ranks, run_polar, tmp_path, (900, 1800, 1800))
    ours = written(tmp_path)
    for key, expected in polar.items():
        scale = 0 if ranks == 1 else 1e-5 * np.abs(np.nan_to_num(expected)).max()
        np.testing.assert_allclose(ours[key], expected, rtol=0, atol=scale, err_msg=str(key))


@pytest.mark.validation
@pytest.mark.parametrize("name", ["estuary", "c_grid", "a_grid"])
def test_the_terms_add_up_on_the_other_grids_with_a_source_of_ones_own(tmp_path, name):
    case = load(CASES / f"ocean_{name}.toml", tmp_path)
    case.model.add_source("temperature", lambda x: 1e-5 + 0 * x)
    output, step = {"directory": tmp_path, "streams": {"terms": TERMS}}, case.clock.step
    fv.Simulation(case.model, 6 * step, step=step, start=case.clock.start, output=output).run()
    arrays = written(tmp_path)
    assert_terms_add_up(arrays, "temperature", 6 * step)
    assert np.nanmax(terms_of(arrays, "temperature")["sources"]) == pytest.approx(1e-5)


@pytest.mark.parametrize("grid", ["cell-vertex", longer("c-grid")])
def test_horizontal_diffusion_is_told_from_advection(tmp_path, grid):
    """The temperature has no weight, so the water stays at rest."""
    mesh, initial = fv.Rectangle((0, 4e3), (0, 400), 40, 4, cells="quads"), {"temperature": "cos(pi * x / 4e3)"}
    options = {"equation_of_state": {"type": "linear", "thermal_expansion": 0}, "diffusion": {"coefficient": 10}}
    model = fv.Ocean(mesh, grid=grid, levels=[0, 10, 20], depth=20, initial=initial, **options)
    fv.Simulation(model, 20, step=10, output={"directory": tmp_path, "streams": {"terms": TERMS}}).run()
    terms, first = terms_of(arrays := written(tmp_path), "temperature"), arrays["fields.nc", "temperature"][:1]
    np.testing.assert_allclose(terms["diffusion"], -10 * (np.pi / 4e3) ** 2 * first, rtol=1e-3, atol=1e-15)
    assert np.abs(terms["advection"]).max() < 1e-15


def still_sea(**settings):
    return {"initial.temperature": "15 + z / 30", "forcing": {}, "time.duration": 3000} | settings


def test_the_stress_and_the_heat_are_those_that_are_given(tmp_path):
    forcing = {"wind_stress": {"x": "y / 1e6", "y": "t / 3e4"}, "heat_flux": 80}
    stream = TERMS | {"variables": ["surface_stress_*", "temperature_tendency_surface", "layer_thickness"]}
    load(Z_STAR, tmp_path, still_sea(forcing=forcing, **{"output.streams.top": stream})).run()
    arrays = {name: values for (file, name), values in written(tmp_path).items() if file == "top.nc"}
    np.testing.assert_allclose(arrays["surface_stress_x"][0], arrays["face_y"] / 1e6)
    np.testing.assert_allclose(arrays["surface_stress_y"], 0.05)
    heating = arrays["temperature_tendency_surface"][0, 0] * arrays["layer_thickness"][0, 0] * 1025 * HEAT_CAPACITY
    np.testing.assert_allclose(heating, 80, rtol=1e-4)


def test_age_grows_below_the_top_layer_and_goes_on_in_the_next_run(tmp_path):
    calm = still_sea(**{"model.vertical_mixing": {"type": "constant", "diffusivity": 0}})
    runs = [
        ({"type": "age"}, 3000),
        (None, 6000),
        ({"type": "age"}, 9000),
        (0, 3000),
    ]
    for number, (given, expected) in enumerate(runs):
        initial = {"temperature": 10} | ({"run": tmp_path / str(number - 1)} if number else {})
        initial |= {} if given is None else {"tracers": {"age": given}}
        simulation = load(Z_STAR, tmp_path / str(number), calm | {"initial": initial})
        simulation.run()
        age, wet = simulation.model.field("age"), simulation.model.water.columns.is_wet[:, 1:].sum()
        assert not age[:, 0].any()
        assert np.isclose(age, expected, rtol=1e-9).sum() == np.count_nonzero(age) == wet


@pytest.mark.parametrize("grid", ["cell-vertex", *(longer(grid) for grid in ("c-grid", "a-grid"))])
def test_a_current_is_relaxed_at_the_rate_of_its_depth(grid):
    mesh = fv.Rectangle((0, 4e3), (0, 4e3), 4, 4, cells="equilateral", periodic="x")
    zone = {"timescale": 1000, "weight": "-z / 10", "u": 0.1}
    options = {"levels": [0, 10, 20], "depth": 20, "vertical_mixing": {"type": "constant", "viscosity": 0}}
    model = fv.Ocean(mesh, grid=grid, **options, forcing={"relaxation": [zone]})
    fv.Simulation(model, 1000, step=100, output=None).run()
    np.testing.assert_allclose(np.median(model.field("u"), axis=0), 0.1 * (1 - np.exp([-0.5, -1.5])), rtol=5e-3)
