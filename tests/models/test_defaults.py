"""A case that leaves its numerical keys out gets the right answer, or is refused with the key to set."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.netcdf_files import write_netcdf

G, RHO = 9.81, 1025.0
LEVELS = {"levels": [0, 2, 4, 7, 10]}
SHALLOW = {"2d": (fv.ShallowWater, {}), "2d-c": (fv.ShallowWater, {"grid": "c-grid"})}
WITH_AIR = SHALLOW | {"3d": (fv.Ocean, LEVELS)}
OPEN = WITH_AIR | {"3d-c": (fv.Ocean, {"grid": "c-grid", **LEVELS})}
ALL = OPEN | {"3d-a": (fv.Ocean, {"grid": "a-grid", **LEVELS})}
BAY = fv.Rectangle((0, 12e3), (0, 3464), 12, 4, cells="equilateral")


def made(name, mesh=BAY, **keys):
    kind, own = ALL[name]
    return kind(mesh, **{"depth": 10} | own | keys)


def run(model, duration, **keys):
    return fv.Simulation(model, duration, output=None, **keys).run()


def chosen(model):
    return {key: choice.value for key, choice in model.choices.made.items()}


def x_of(model, name="elevation"):
    points = model.variable(name).points
    return points.gather(points.x)


@pytest.mark.parametrize("name", OPEN)
def test_a_current_on_the_earth_decays_by_the_quadratic_law_unless_the_drag_is_off(name):
    ring = fv.Rectangle((0, 0.1), (-0.01, 0.01), 6, 2, geometry="sphere", periodic="x")
    keys = {"initial": {"u": 1}} | ({"levels": [0, 10]} if "3d" in name else {})
    for drag, speed in ({}, 1 / (1 + 0.0025 * 2000 / 10)), ({"drag": "none"}, 1):
        run(model := made(name, ring, **keys, **drag), 2000, step=20)
        np.testing.assert_allclose(model.field("u"), speed, rtol=0.01)


@pytest.mark.parametrize("name", WITH_AIR)
def test_the_sea_rests_under_a_steady_air_pressure(name):
    forcing = {"pressure": "99000 - y / 2", "ramp": "2 h"}
    run(model := made(name, forcing=forcing, drag="quadratic", boundaries={"west": "elevation"}), "4 h")
    points = model.variable("elevation").points
    rise = (101325 - 99000 + points.gather(points.y) / 2) / (RHO * G)
    np.testing.assert_allclose(model.field("elevation"), rise, atol=0.012)
    assert np.nanmax(np.abs(model.field("u"))) < 0.02


def test_a_level_from_a_file_must_say_whether_it_holds_the_inverse_barometer(tmp_path):
    (tmp_path / "gauge.csv").write_text("time,level\n0,0\n9000,0.3\n")
    gauge = {"type": "elevation", "level": {"file": tmp_path / "gauge.csv"}}
    with pytest.raises(fv.InputError, match=r"west\.inverse_barometer.*gauge"):
        run(made("2d", forcing={"pressure": 99000}, boundaries={"west": gauge}), 60)
    run(model := made("2d", forcing={"pressure": 99000}, boundaries={"west": gauge | {"inverse_barometer": False}}), 60)
    np.testing.assert_allclose(model.field("elevation")[x_of(model) == 0], 0.002)


def starts_at(name, level):
    summary = run(model := made(name, boundaries={"west": {"type": "elevation", "level": level}}), 600)
    return [choice["value"] for choice in summary["choices"] if choice["key"] == "initial.elevation"], model


@pytest.mark.parametrize("level", [0.8, "0.8 + 1e-9 * t"])
@pytest.mark.parametrize("name", OPEN)
def test_the_sea_starts_at_the_level_of_its_boundary(name, level):
    values, model = starts_at(name, level)
    assert values == [0.8]
    np.testing.assert_allclose(model.field("elevation"), 0.8, atol=1e-5)


@pytest.mark.ranks(2, 3)
def test_all_ranks_choose_alike_once_the_times_are_known():
    assert starts_at("2d", "0.8 + 1e-9 * t")[0] == starts_at("3d", "0.8 + 1e-9 * t")[0] == [0.8]


def test_a_late_choice_keeps_the_fields_and_the_terms_of_the_user():
    model = made(
        "2d", boundaries={"west": {"type": "elevation", "level": "0.5 + 0 * t"}}, initial={"tracers": {"a": 0}}
    )
    model.set_field("a", 2)
    model.add_source("a", lambda x: 1e-3 + 0 * x)
    run(model, 100)
    np.testing.assert_allclose(model.field("elevation"), 0.5)
    np.testing.assert_allclose(model.field("a")[x_of(model) > 5e3], 2.1)


@pytest.mark.parametrize("name", OPEN)
@pytest.mark.parametrize("outside", [{"constituents": {"M2": {"amplitude": 0.2}}}, {"level": "0.2 * sin(t / 900)"}])
def test_a_wave_through_a_radiating_boundary_needs_its_currents(name, outside):
    with pytest.raises(fv.InputError, match=r"boundaries\.west.*half of a wave.*currents"):
        run(made(name, boundaries={"west": {"type": "flather", **outside}}), "1 h")
    fv.Simulation(made(name, boundaries={"west": {"type": "flather", "currents": {}, **outside}}), "1 h", output=None)


@pytest.mark.parametrize(("name", "salt"), [("2d", "salt"), ("3d", "salinity"), ("3d-c", "salinity")])
def test_a_river_is_fresh(name, salt):
    initial = {"tracers": {"salt": 35}} if name == "2d" else {}
    model = made(name, initial=initial, boundaries={"east": {"type": "discharge", "rate": 400}})
    before = model.diagnostics(1)
    run(model, "1 h")
    after = model.diagnostics(1)
    assert after["volume"] - before["volume"] == pytest.approx(400 * 3600)
    assert after["salt_content"] == pytest.approx(before["salt_content"], rel=1e-10)
    assert np.nanmin(model.field(salt)) < 34


def lake(name, **keys):
    layers = {"levels": [0, 1, 2]} if name == "3d" else {}
    forcing = {"wind_stress": {"x": 1.2}, "ramp": "3 h"}
    model = made(name, depth="0.4 + x / 8e3", drag={"type": "linear", "rate": 2e-3}, forcing=forcing, **layers, **keys)
    return model, model.diagnostics(1)["volume"]


@pytest.mark.validation
@pytest.mark.parametrize("name", WITH_AIR)
def test_a_gale_bares_the_bed_of_a_lake(name):
    (model, volume), (careful, _) = lake(name), lake(name, wetting_drying=True)
    run(model, "9 h"), run(careful, "9 h")
    assert model.diagnostics(1)["volume"] == pytest.approx(volume, rel=1e-12)
    assert 0 <= model.field("water_depth").min() < 0.1
    np.testing.assert_allclose(model.field("elevation"), careful.field("elevation"), atol=0.02)


def lake_in_two_parts(folder):
    fv.Simulation(lake("2d")[0], "9 h", output=folder).run(until="200 min")
    resumed = fv.Simulation(lake("2d")[0], "9 h", output=folder, resume=True)
    resumed.run()
    return resumed.model.field("elevation")


@pytest.mark.parametrize("ranks", [1, 2, longer(3)])
def test_drying_starts_at_the_same_step_whatever_the_ranks_and_the_stops(tmp_path, on_ranks, ranks):
    run(whole := lake("2d")[0], "9 h")
    assert chosen(whole)["model.wetting_drying"] == {"start": "when-needed"}
    parts = on_ranks(ranks, lake_in_two_parts, tmp_path)
    np.testing.assert_allclose(parts, whole.field("elevation"), rtol=0, atol=1e-12 * (ranks > 1))


def test_drying_that_waits_until_it_is_needed_starts_at_once_on_a_beach():
    keys = {"depth": "3 - x / 3e3", "initial": {"elevation": "0.3 * (x < 3e3)"}}
    late, early = (made("2d", wetting_drying={"start": start}, **keys) for start in ("when-needed", "at-once"))
    run(late, "20 min"), run(early, "20 min")
    np.testing.assert_array_equal(late.field("elevation"), early.field("elevation"))


@pytest.mark.parametrize("cells", ["quads", longer("equilateral")])
@pytest.mark.parametrize("by", ["dam", "set_field", "boundary"])
def test_a_bore_runs_at_the_speed_of_its_jump_conditions(by, cells):
    """Stoker (1957): a dam of 4 m over 1 m leaves 2.207 m of water behind a bore of 5.892 m/s."""
    flume, dam = fv.Rectangle((0, 400), (0, 8), 200, 4, cells=cells), "3 * (x < 150)"
    keys = {
        "dam": {"initial": {"elevation": dam}},
        "set_field": {},
        "boundary": {"boundaries": {"west": {"type": "discharge", "rate": 8 * 1.207 * 5.892}}},
    }
    model = fv.ShallowWater(flume, depth=1, **keys[by])
    if by == "set_field":
        model.set_field("elevation", dam)
    run(model, 25)
    x, depth = x_of(model) - (0 if by == "boundary" else 150), model.field("elevation") + 1
    assert x[depth > 1.6].max() / 25 == pytest.approx(5.892, rel=0.025)
    assert depth[(x > 60) & (x < 130)] == pytest.approx(2.207, rel=0.03)
    assert depth[x > 60].max() < 1.15 * 2.207


def test_the_ocean_keeps_a_bed_that_lies_between_two_levels():
    assert made("3d", depth=8.3).diagnostics(1)["volume"] == pytest.approx(8.3 * 12e3 * 3464)


@pytest.mark.parametrize("name", ["3d-a", "3d-c"])
def test_a_grid_without_partial_cells_refuses_to_move_the_bed(name):
    with pytest.raises(fv.InputError, match=r"levels: .* -16% .*partial_cells = false"):
        run(made(name, depth=8.3), 60)
    assert run(made(name, depth=8.3, partial_cells=False), 60)["status"] == "completed"


def test_levels_that_end_above_the_bed_are_refused_unless_that_is_meant():
    with pytest.raises(fv.InputError, match=r"levels: .* 50% .*maximum_depth = 10"):
        run(made("3d", depth=20), 60)
    assert run(made("3d", depth=20, maximum_depth=10), 60)["status"] == "completed"


@pytest.mark.validation
def test_the_tidal_potential_raises_the_same_tide_in_layers_as_in_shallow_water():
    basin, tides = fv.Rectangle((0, 30), (-15, 15), 16, geometry="sphere"), []
    for name, keys in ("2d", {}), ("3d", {"levels": [0, 2000, 4000]}):
        forcing = {"ramp": "1 d", "tidal_potential": {"constituents": ["M2"]}}
        run(model := made(name, basin, depth=4000, forcing=forcing, **keys), "2 d")
        tides.append(model.field("elevation"))
    assert np.linalg.norm(tides[1] - tides[0]) < 0.1 * np.linalg.norm(tides[0])


@pytest.mark.parametrize("name", ["3d", "3d-c"])
def test_the_closure_suits_the_forcing(name):
    air = {"air_temperature": 5, "dew_point": 0, "shortwave_down": 0, "longwave_down": 300, "wind_speed": 5}
    tide = {"west": {"type": "tide", "constituents": {"M2": {"amplitude": 0.2}}}}
    cases = {}, {"forcing": {"atmosphere": air}}, {"boundaries": tide}
    closures = [made(name, **keys).options.vertical_mixing.type for keys in cases]
    assert closures == ["pacanowski-philander", "tke", "k-epsilon"]


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("by_hand", [False, True])
def test_rain_on_dry_ground_is_collected_and_brings_no_salt(by_hand):
    forcing = {} if by_hand else {"fresh_water_flux": 2e-5}
    model = fv.Ocean(
        fv.Rectangle((0, 1200), (0, 300), 12), layers=3, depth="1 - x / 500", forcing=forcing, drag="manning"
    )
    if by_hand:
        model.add_source("elevation", lambda x: 2e-5 + 0 * x)
    before = model.diagnostics(1)
    run(model, "1 h")
    after = model.diagnostics(1)
    assert after["volume"] - before["volume"] == pytest.approx(2e-5 * 3600 * 1200 * 300, rel=1e-10)
    assert after["salt_content"] == pytest.approx(before["salt_content"], rel=1e-11)
    assert model.variable("salinity").owned.min(initial=0) > -1e-12


def test_diffusion_along_steep_sigma_layers_is_refused_in_a_stratified_sea():
    keys = {"layers": 4, "levels": None, "depth": "20 + x / 20", "diffusion": {"coefficient": 10}}
    run(made("3d", **keys), 60)
    with pytest.raises(fv.InputError, match=r"diffusion: .* 0.025 m²/s .*sloping_diffusion"):
        run(made("3d", **keys, initial={"temperature": "20 + z / 50"}), 60)


def test_a_coarse_globe_gets_the_harmonic_depth_and_the_drag_of_internal_tides(tmp_path):
    lon, lat = np.arange(0, 360, 10.0), np.arange(-90, 91, 10.0)
    depth = np.where(np.abs(lat)[:, None] > 50, 100, 4000) + 0 * lon
    axes = {"lon": ("lon", lon, {"units": "degrees_east"}), "lat": ("lat", lat, {"units": "degrees_north"})}
    write_netcdf(tmp_path / "depth.nc", axes | {"depth": ("lat lon", depth, {"units": "m", "positive": "down"})})
    globe = fv.Rectangle((0, 360), (-80, 80), 18, 8, geometry="sphere", periodic="x")
    keys = {"depth": {"file": tmp_path / "depth.nc"}, "forcing": {"tidal_potential": {"constituents": ["M2"]}}}
    options = fv.ShallowWater(globe, **keys).options
    assert options.depth_mean == "harmonic"
    assert options.internal_tide_drag is not None


@pytest.mark.parametrize("name", ["3d", "3d-a"])
def test_an_instability_that_stays_finite_ends_the_run(name):
    """AB3 cannot bear f Δt = 0.9. On cells this wide the flow never crosses one in a step."""
    basin = fv.Rectangle((0, 6e6), (0, 5e6), 6, cells="equilateral")
    forcing = {"wind_stress": {"x": "0.1 * sin(y / 1e6)"}}
    model = made(name, basin, depth=800, levels=[0, 800], coriolis=1e-4, viscosity=[], forcing=forcing)
    with pytest.raises(fv.RunError, match="swings from one step to the next"):
        run(model, 9000 * 80, step=9000)


def test_the_choices_are_listed_and_a_given_key_is_none(tmp_path):
    simulation = fv.Simulation(made("3d", partial_cells=False), 60, output=tmp_path)
    assert '\nChosen: model.vertical_coordinate = "z-star": ' in simulation.describe()
    keys = [choice["key"] for choice in simulation.run()["choices"]]
    assert "model.drag" in keys and "model.partial_cells" not in keys


def test_a_resumed_run_keeps_its_choices_when_its_forcing_changes(tmp_path):
    tide = {"type": "tide", "constituents": {"M2": {"amplitude": 0.2}}}
    fv.Simulation(made("3d", boundaries={"west": tide}), 1200, step=100, output=tmp_path).run(until=600)
    calm = made("3d", boundaries={"west": "elevation"})
    fv.Simulation(calm, 1200, step=100, output=tmp_path, resume=True).run()
    assert calm.options.vertical_mixing.type == "k-epsilon"
