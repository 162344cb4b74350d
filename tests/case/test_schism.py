"""The import of SCHISM's runs. validation/schism.py holds the same kinds of run against SCHISM itself."""

import math
import tomllib
from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.case.schism.translation import translate
from fvpetsc.inputs.fields import as_source
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.surface import Surface
from fvpetsc.options import paths_relative_to
from fvpetsc.timestepping.clock import Clock
from tests.support.commands import fvpetsc, only_error
from tests.support.damage import survives_damage
from tests.support.schism import CELLS, DEPTH, LAT, LON, M2, RIVER, SEA, Run, X, Y, tide

LAYERED = {"ibc": 0, "levels": 5}
AIR = {
    "uwind": lambda t, lon, lat: 5 + t / 1e4 + 10 * (lon - 10),
    "vwind": lambda t, lon, lat: 0,
    "prmsl": lambda t, lon, lat: 100344,
    "stmp": lambda t, lon, lat: 280.15,
    "spfh": lambda t, lon, lat: 0.003,
}


class Imported(dict):
    """The tables of the case."""

    def __init__(self, run, *without):
        draft, self._run = translate(run.path), run
        draft.accept(without)
        draft.write(run.path / "case", overwrite=True)
        self.file = run.path / "case" / "case.toml"
        super().__init__(tomllib.loads(self.file.read_text()))

    def at(self, field, time, vertices, z=None):
        x, y = self._run.x[vertices], self._run.y[vertices]
        x, y, z = (x, y, None) if z is None else (x[:, None], y[:, None], np.array([z]))
        with paths_relative_to(self.file.parent):
            source = as_source(field)
        places = Places(Surface(self["mesh"]["geometry"]), x, y, z)
        values = source.sampler(places, Clock(time + 1, 1, self["time"]["start"])).at(time)
        return np.broadcast_to(values, places.shape).ravel()

    def simulation(self, **settings):
        return fv.load_case(self.file, settings, overwrite=True)


def test_the_boundary_has_schisms_tide_with_its_ramp_factor_and_argument(tmp_path):
    waves = ("M2", M2, 1.03, 40.0), ("odd", 2.3e-4, 0.9, 10.0), ("Z0", 0, 1, 0)
    run = Run(tmp_path, rnday=0.1, ic_elev=1, nramp_elev=1, start_hour=3, utc_start=8).gr3("elev.ic", 0.3)
    run.bctides(f"5 0 0 0\n{tide(0.8, 90)}{tide(0.1, 20)}{tide(0.2, 0)}", "0 1 0 0", waves)
    run.th_nc("elev2D.th.nc", 3600, lambda t, y, s: t / 1e5 + y / 1e6, levels=1).th("flux.th", 600, lambda t: -t)
    case = Imported(run)
    (simulation := case.simulation()).run()
    t, growth = 8640, math.tanh(2 * 8640 / 21600)
    wanted = 0.824 * math.cos(M2 * t - math.radians(50)) + 0.09 * math.cos(2.3e-4 * t - math.radians(10)) + 0.2
    wanted = growth * (wanted + t / 1e5 + Y[SEA - 1] / 1e6) + (1 - growth) * 0.3
    np.testing.assert_allclose(simulation.model.field("elevation")[SEA - 1], wanted, atol=2e-5)
    assert case.at(case["boundaries"]["open_2"]["rate"], 900, RIVER - 1) == pytest.approx(900)
    assert case["time"]["start"] == datetime(2000, 1, 1, 11)


def test_a_current_becomes_an_inflow_and_a_normal_velocity_a_vector(tmp_path):
    flather = "0 -1 0 0\neta_mean\n" + "0.1\n" * 5 + "vn_mean\n" + "0.04 0.06\n" * 5
    case = Imported(Run(tmp_path, "0 3 0 0\nM2\n" + "0.3 90 0.5 0\n" * len(SEA), flather))
    wanted = 0.3 * math.sin(M2 * 9000) * DEPTH[SEA - 1]
    np.testing.assert_allclose(case.at(case["boundaries"]["open_1"]["rate"], 9000, SEA - 1), wanted, rtol=2e-3)
    assert case["boundaries"]["open_2"] == {"type": "flather", "level": 0.1, "velocity": {"x": 0.05, "y": 0}}


def nested(path):
    settings = {"flag_ic": "2*2", "inu_tr(1)": 2, "step_nu_tr": 43200, "itur": 3, "if_source": 1, "nchi": 1}
    run = Run(path, "4 4 4 2\n1.\n31.\n0.5", "0 2 0 3\n-5\n1.", **LAYERED | settings).gr3("rough.gr3", 0.002)
    run.write("ts.ic", 2, "1 -20 8 33", "2 0 16 29").gr3("TEM_nudge.gr3", 1e-4 * (X > 20e3))
    run.th_nc("elev2D.th.nc", 3600, lambda t, y, s: 0, levels=1)
    run.th_nc("uv3D.th.nc", 3600, lambda t, y, s: s / 10, lambda t, y, s: 0)
    run.th_nc("TEM_3D.th.nc", 3600, lambda t, y, s: 15 + 6 * s + t / 5e4)
    zone = np.flatnonzero(X > 24e3)
    targets = np.arange(3.0)[:, None, None, None] + np.linspace(4, 8, 5)[:, None] + 0 * zone[:, None, None]
    run.write("source_sink.in", 2, 50, 50, "", 1, 50).th("vsource.th", 7200, lambda t: 3, lambda t: t / 1e4)
    run.th("vsink.th", 3600, lambda t: -1).th("msource.th", 7200, *(lambda t, c=c: c for c in (5, -9999, 1, 2)))
    return run.netcdf("TEM_nu.nc", map_to_global_node=zone + 1, tracer_concentration=targets)


def test_the_water_of_a_layered_run_stands_at_schisms_levels(tmp_path):
    case, sea, east = Imported(nested(tmp_path)), SEA - 1, RIVER - 1
    outside, (zone,) = case["model"]["inflow"], case["forcing"]["relaxation"]
    np.testing.assert_allclose(case.at(outside["open_1"]["temperature"], 5e3, sea, -4), 15.1 - 24 / DEPTH[sea], 1e-6)
    assert (outside["open_1"]["share"], outside["open_2"]["share"]) == ({"salinity": 0.5}, {"temperature": 0})
    # A spline with level ends through two points is 3 s² − 2 s³.
    assert case.at(case["initial"]["temperature"], 0, sea, -5) == pytest.approx(8 + 8 * 0.84375)
    np.testing.assert_allclose(case.at(zone["temperature"], 21600, east, -3), 8.5 - 12 / DEPTH[east], 1e-6)
    np.testing.assert_allclose(case.at(zone["weight"], 0, slice(None)) / zone["timescale"], 1e-4 * (X > 24e3))
    source = case["forcing"]["point_sources"]["cell_50"]
    assert case.at(source["rate"], 5e3, [0]) == pytest.approx(2.5)
    assert (source["salinity"], source["share"], source["depth"]) == (2, {"temperature": 0}, "bed")
    assert case.simulation().model.levels[-1] > 0


def test_a_hot_start_gives_the_level_the_tracers_and_the_current_of_its_sides(tmp_path):
    sides = {}
    for cell in CELLS:
        for ends in zip(np.roll(cell, -1), np.roll(cell, -2), strict=True):
            sides.setdefault(frozenset(ends), X[np.array(ends) - 1].mean())
    current = np.outer(list(sides.values()), np.ones(5)) / 1e5
    tracers = np.stack([np.outer(DEPTH, np.linspace(1, 0, 5)), 30 + np.outer(X / 1e4, np.ones(5))], axis=-1)
    run = Run(tmp_path, ihot=1, **LAYERED).netcdf(
        "hotstart.nc", eta2=Y / 1e5, tr_nd=tracers, su2=current, sv2=0 * current
    )
    case, inner = Imported(run), np.flatnonzero((Y == 2e3) & (X % 30e3 > 0) & (X != 20e3))
    assert case.at(case["initial"]["elevation"], 0, inner) == pytest.approx(0.02)
    assert case.at(case["initial"]["temperature"], 0, inner, -4) == pytest.approx(4)
    np.testing.assert_allclose(case.at(case["initial"]["u"], 0, inner, -4), X[inner] / 1e5)


def test_two_stacks_of_sflux_are_blended_and_turned_on_a_plane(tmp_path):
    run = Run(tmp_path, "2 0 0 0\n0.", nws=2, inv_atm_bnd=1, dramp=0, start_hour=6).gr3("windrot_geo2proj.gr3", 90)
    run.sflux("sflux_air_1", **AIR).sflux("sflux_air_2", (10.2, 10.6), **AIR | {"uwind": lambda t, lon, lat: -20})
    case, everywhere = Imported(run), slice(None)
    coarse = AIR["uwind"](21600 + 7e4, LON, LAT)
    wanted = np.where(LON > 10.2, 0.01 * coarse - 0.99 * 20, coarse)
    np.testing.assert_allclose(case.at(case["forcing"]["wind"]["y"], 7e4, everywhere), -wanted, atol=1e-4)
    assert case.at(case["boundaries"]["open_1"]["level"], 7e4, SEA - 1) == pytest.approx(0.1)


@pytest.mark.parametrize("kind", [2, 4])
def test_the_exchange_of_heat_gets_its_atmosphere(tmp_path, kind):
    run = (
        Run(tmp_path, ics=2, nws=kind, ihconsv=1, wtiminc=43200, **LAYERED)
        .gr3("albedo.gr3", 0.1)
        .gr3("watertype.gr3", 4)
    )
    run.sflux("sflux_air_1", **AIR).sflux(
        "sflux_rad_1", dlwrf=lambda t, lon, lat: 270, dswrf=lambda t, lon, lat: t / 400
    )
    times = 43200 * np.arange(3.0)[:, None] + 0 * X
    given = {name: 0 * times + function(times, LON, LAT) for name, function in AIR.items()}
    run.netcdf(
        "atmos.nc", **given, stmp_in_centigrade=7 + 0 * times, solar=times / 400, downwardLongWaveFlux=270 + times / 1e4
    )
    case = Imported(run)
    air = case["forcing"]["atmosphere"]
    assert case.at(air["air_temperature"], 4e4, [5]) == pytest.approx(7)
    assert case.at(air["shortwave_down"], 4e4, [5]) == pytest.approx(100)
    assert case.at(case["forcing"]["wind"]["x"], 4e4, [5]) == pytest.approx(9 + 10 * (LON[5] - 10))
    assert (air["evaporation"], case["forcing"]["water_type"], case["forcing"]["wind"]["drag"]) == (
        False,
        "II",
        "hwang",
    )


def test_the_potential_is_schisms_even_where_its_love_number_is_not_ours(tmp_path):
    run = Run(tmp_path, ics=2, dramp=0)
    run.bctides(f"3 0 0 0\n{tide()}", "0 2 0 0\n0", potential=("1 5.", "K1", "1 0.141565 7.292115836e-5 1.1 30."))
    simulation = Imported(run).simulation()
    vertices, forcing = simulation.model.mesh.vertices, simulation.model.options.forcing
    found = forcing.equilibrium(vertices, simulation.clock, 9.81, 1000).update(5e3)
    lon, lat = np.radians([vertices.x, vertices.y])
    wanted = 0.69 * 0.141565 * 1.1 * np.sin(2 * lat) * np.cos(7.292115836e-5 * 5e3 + lon + np.radians(30))
    np.testing.assert_allclose(found, wanted, atol=1e-6)


SZ = [2, "6 3 10.", "Z", "1 -20.", "2 -12.", "3 -10.", "S", "5. 0. 1.e-4", "3 -1.", "4 -0.6", "5 -0.2", "6 0."]
LSC2 = [1, 4, "1 " * 154 + "2", *(f"{n + 1} " + f"{s} " * 155 for n, s in enumerate([-1, -0.5, -0.2, 0]))]
OLD_LSC2 = [1, 4, *(f"{n} 1 -1 -0.5 -0.2 0" for n in range(1, 155)), "155 2 -1 -0.2 0"]
SIGMA = {"vertical_coordinate": "sigma", "levels": [0, 0.2, 0.5, 1]}


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        (SZ, {"vertical_coordinate": "hybrid", "levels": [0, 2, 6, 10, 12, 14], "sigma_depth": 10}),
        (LSC2, SIGMA),
        (OLD_LSC2, SIGMA),
    ],
)
def test_vertical_grids_become_layers(tmp_path, lines, keys):
    case = Imported(Run(tmp_path, ibc=0).write("vgrid.in", *lines))
    assert keys.items() <= case["model"].items()
    assert len(case.simulation().model.levels) == len(keys["levels"])


@pytest.mark.parametrize("name", ["iveg", "ihydraulics", "inu_elev", "icou_elfe_wwm", "drampbc", "a_new_switch"])
def test_what_changes_the_answer_is_refused_by_its_name(tmp_path, name):
    run = Run(tmp_path, **LAYERED, **{name: 1})
    with pytest.raises(fv.InputError, match=f"--without {name}$"):
        Imported(run)
    assert f"# - {name}:" in Imported(run, name).file.read_text()


def test_the_command_refuses_a_module_and_writes_nothing(tmp_path):
    Run(tmp_path / "run").write("sediment.nml", "&SED_CORE", "/")
    result = fvpetsc("import", "schism", tmp_path / "run", tmp_path / "new")
    assert "cannot be carried over" in only_error(result)
    assert "--without SED" in result.stderr
    assert not (tmp_path / "new").exists()


def test_files_as_people_save_them_give_the_same_case(tmp_path):
    run = nested(tmp_path)
    clean = Imported(run).file.read_text()
    for name in ("bctides.in", "rough.gr3"):
        lines = (tmp_path / name).read_text().splitlines()
        text = "\n".join(["! a title that is a comment", *(f"{line} ! remark" for line in lines[1:])])
        (tmp_path / name).write_text(text, encoding="utf-8-sig", newline="\r\n")
    (tmp_path / "param.nml").write_text((tmp_path / "param.nml").read_text().upper().replace("0.25", "2.5d-1,"))
    assert Imported(run).file.read_text() == clean


@pytest.mark.validation
@pytest.mark.parametrize(
    "name", ["param.nml", "vgrid.in", "bctides.in", "ts.ic", "source_sink.in", "msource.th", "rough.gr3", "station.in"]
)
def test_a_damaged_file_is_read_or_refused_by_its_name(tmp_path, name):
    nested(tmp_path)
    survives_damage(tmp_path / name, lambda: translate(tmp_path))


@pytest.mark.parametrize("lines", [LSC2, OLD_LSC2])
def test_damaged_localised_levels_are_read_or_refused(tmp_path, lines):
    Run(tmp_path, ibc=0).write("vgrid.in", *lines)
    survives_damage(tmp_path / "vgrid.in", lambda: translate(tmp_path))
