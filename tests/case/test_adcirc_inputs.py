"""Each input of ADCIRC has the values in the case that its source gives it, or is refused by name."""

from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.case.adcirc.translation import translate
from fvpetsc.case.namelists import parse_namelists
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.timestepping.clock import Clock
from tests.support.adcirc import CONTROL, owi_text, write_bay, write_owi_netcdf, write_two_basins
from tests.support.damage import survives_damage
from tests.support.grib_files import LON, write_grib
from tests.support.netcdf_files import lon_lat, write_netcdf

HOUR, STORM = 3600.0, "2020 9 1 0 1 0.9"
VISCOSITY = "average_horizontal_eddy_viscosity_in_sea_water_wrt_depth"
POTENTIAL = "2\nM2\n0.242334 1.405189025e-4 0.693 1 0\nK1\n0.141565 7.292115836e-5 0.693 1 0"
OWI = {
    "fort.22": "1\n1\n2\n",
    "fort.221": owi_text(lambda lon, lat, hour: [993.25], [0, 3, 6]),
    "fort.222": owi_text(lambda lon, lat, hour: [hour + lon + 76, 1], [0, 3, 6]),
}


def imported(folder):
    """The case's model with its options, its vertices, and a clock for its times."""
    draft = translate(folder)
    draft.accept([])
    draft.write(folder / "new", overwrite=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fvpetsc.case.load.Simulation", lambda model, **time: SimpleNamespace(model=model, **time))
        case = fv.load_case(folder / "new" / "case.toml")
    case.clock = Clock(case.duration, 1, case.start, tidal_arguments=case.tidal_arguments or {})
    case.options, case.points = case.model.options, case.model.mesh.vertices
    case.weather = case.options.forcing.weather(case.points, case.clock)
    return case


def on_boundary(case, name):
    """Its condition, and the arguments of that one's methods, with the vertices from south to north."""
    rows = case.model.mesh.boundary_vertices(name)
    return case.options.boundaries[name], (case.points, rows[case.points.y[rows].argsort()], case.clock)


def track(*rows):
    """Each row has a technique, a day and an hour, the hours of its sixth column, and tenths of a degree north."""
    form = "AL, 09, 202009{1}, , {0}, {2}, {3}N, 760W, 100, 950, HU, 34, NEQ, 99, 99, 99, 99, 1013, 200, 25\n"
    return {"fort.22": "".join(form.format(*row.split()) for row in rows)}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("IM", {"IM": 611112}),
        ("IM", {"IM": "21\n1"}),
        ("IHOT", {"IHOT": 67}),
        ("NOLIFA", {"NOLIFA": 0}),
        ("NOLIBF", {"NOLIBF": 3, "CF": "0.0025 0 1"}),
        ("FGAMMA", {"NOLIBF": 2, "CF": "0.0025 1 10 1"}),
        ("waves", {"NWS": 300, "WTIMINC": 600}),
        ("ice", {"NWS": 12012, "WTIMINC": "10800 10800", "files": OWI}),
        ("NWS", {"NWS": 15, "WTIMINC": 600}),
        ("IBTYPE40", {"east": 40}),
        ("IBTYPE10", {"east": 10}),
        ("densityRunType", {"NAMELISTS": "&densityControl densityRunType='prognostic' /"}),
        ("NDDT", {"NAMELISTS": "&timeBathyControl\n NDDT = 1, BTIMINC = 60\n/"}),
        ("newKey", {"NAMELISTS": "&metControl newKey = 2, other = F /"}),
        ("SMAG_LOWER_LIM", {"ESLM": -0.1, "NAMELISTS": "&Smag_Control SMAG_COMP_FLAG=T, SMAG_LOWER_LIM=5 /"}),
        ("advection_state", {"attributes": {"advection_state": ["-100", "5 50"]}}),
        ("sponge_generator_layer", {"attributes": {"sponge_generator_layer": ["0 0", "5 0.1 1"]}}),
        ("fort.22", {"NWS": 20, "WTIMINC": STORM, "files": track("BEST 0100 6 290", "BEST 0112 18 300")}),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_its_name(tmp_path, name, keys):
    draft = translate(write_bay(tmp_path, **keys))
    with pytest.raises(fv.InputError, match=f"add --without {name}$"):
        draft.accept([])
    draft.accept([name])


@pytest.mark.parametrize(
    ("keys", "drag"),
    [
        ({"NOLIBF": 3, "CF": "0.003 1 10"}, 0.003),
        ({"attributes": {"chezy_friction_coefficient_at_sea_floor": ["60"]}}, 9.81 / 3600),
    ],
)
def test_other_laws_of_drag_are_quadratic(tmp_path, keys, drag):
    table = translate(write_bay(tmp_path, **keys)).tables["model"]["drag"]
    assert table == {"type": "quadratic", "coefficient": pytest.approx(drag)}


def test_the_attributes_give_smagorinskys_coefficient_the_initial_state_and_the_shelter(tmp_path):
    attributes = {VISCOSITY: ["0.05", "9 0.5"], "sea_surface_height_above_geoid": ["0.2"]}
    attributes |= {"surface_submergence_state": ["0", "9 1"], "initial_river_elevation": ["-99999", "18 0.5"]}
    attributes |= {
        "surface_canopy_coefficient": ["1", "9 0"],
        "surface_directional_effective_roughness_length": ["1 2"],
    }
    case = imported(write_bay(tmp_path, OWI, attributes, ESLM=-0.2, NWS=12, WTIMINC=10800))
    node, (_, viscosity), shelter = case.points.id, case.options.viscosity, case.options.forcing.shelter
    assert viscosity.type == "smagorinsky"
    np.testing.assert_allclose(initial_values(viscosity.coefficient, case.points, ""), np.where(node == 9, 0.5, 0.05))
    np.testing.assert_allclose(case.model.elevation.values, np.select([node == 9, node == 18], [-10, 0.7], 0.2))
    np.testing.assert_array_equal(initial_values(shelter.canopy, case.points, ""), node != 9)
    np.testing.assert_array_equal(shelter.lengths(case.points)[:, 0], [1, 2])


@pytest.mark.parametrize("with_series", [False, True])
def test_all_of_a_boundarys_level_is_ramped_but_the_geoid(tmp_path, with_series):
    """The tide has a frequency of no known constituent. fort.15 and fort.19 list the nodes from north to south."""
    tide = "2\nlab\n2e-5 0.9 20\nZ0\n0 1 0\nlab\n" + "0.3 40\n" * 3 + "Z0\n" + "1 0\n" * 3
    files = {"fort.19": [21600, 0, 0, 0, 3, 2, 1]} if with_series else {}
    geoid = {"sea_surface_height_above_geoid": ["0.2"]}
    case = imported(write_bay(tmp_path, files, geoid, NBFR=tide, NRAMP=1, DRAMP=0.5, STATIM=0.125))
    boundary, where = on_boundary(case, "open_1")
    level = 1 + 0.27 * np.cos(2e-5 * 5 * HOUR - np.radians(20)) + with_series * np.array([1, 2, 3]) / 3
    np.testing.assert_allclose(boundary.elevation(*where)(2 * HOUR), 0.2 + np.tanh(2 * 5 / 12) * level, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "flow"),
    [
        ({"east": 22, "NFFR": 0, "files": {"fort.20": [14400, 0, 0, 0, 2, 4, 6, 0, 0, 0]}}, [1, 2, 3]),
        ({"east": 122, "NFFR": "1\nA\n1e-4 2 0\nA\n1 0\n1 0\n1 0"}, 2 * np.cos(0.72)),
        ({"east": 32, "NFFR": "1\nA\n1e-4 1 0\nA\n1 0 0.1 0\n2 0 0.1 0\n3 0 0.1 0"}, np.cos(0.72) * np.arange(1, 4)),
    ],
)
def test_a_flow_keeps_its_value_at_each_node_and_has_its_own_ramp(tmp_path, keys, flow):
    boundary, where = on_boundary(imported(write_bay(tmp_path, NRAMP=2, DRAMP="9 0.25 0.1", **keys)), "land_2")
    inflow = boundary.inflow(*where, np.ones(3), np.ones(3))(2 * HOUR)
    np.testing.assert_allclose(inflow, np.tanh(2 / 3) * np.array(flow), rtol=2e-3)
    assert boundary.radiates == (keys["east"] == 32)
    if boundary.radiates:
        np.testing.assert_allclose(boundary.elevation(*where)(2 * HOUR), 0.1 * np.tanh(2 / 3) * np.cos(0.72))


def loading_text(**amplitudes):
    blocks = ([name, 0, 1, name, *(f"{node} {size} 0" for node in range(1, 28))] for name, size in amplitudes.items())
    return {"fort.24": [line for block in blocks for line in block]}


@pytest.mark.parametrize("is_text", [True, False])
def test_the_loading_is_found_by_its_name(tmp_path, is_text):
    write_bay(tmp_path, loading_text(K1=0.005, M2=0.03) if is_text else {}, NTIP=2, NTIF=POTENTIAL)
    if not is_text:
        names = ("char_len num_constituents", np.array([list("KM"), list("12"), list("  ")], dtype="S1"))
        amplitude, phase = (("node num_constituents", np.tile(row, (27, 1))) for row in ([0.005, 0.03], [0.0, 0.0]))
        write_netcdf(tmp_path / "fort.24.nc", {"constituents": names, "sal_amplitude": amplitude, "sal_phase": phase})
    case = imported(tmp_path)
    potential = case.options.forcing.tidal_potential
    for name, amplitude in (("M2", 0.03), ("K1", 0.005)):
        np.testing.assert_allclose(potential.loading[name].at(name, case.points, np.arange(27)), amplitude)
    assert potential.scale == {"K1": pytest.approx(0.693 / 0.736, rel=1e-3)}


@pytest.mark.parametrize(
    ("kind", "rows", "statim", "latitude"),
    [
        (8, ["BEST 0100 0 280", "BEST 0200 0 300", "BEST 0300 0 340"], 1, 30.5),
        (8, ["BEST 0100 0 280", "OFCL 0100 0 280", "OFCL 0106 6 290", "OFCL 0112 12 300"], 0, 28.5),
        (19, ["ASYM 0500 0 280", "ASYM 0512 12 300"], 0, 28.5),
        (20, ["BEST 0100 0 280", "BEST 0100 12 300"], 1, 28.5),
    ],
)
def test_a_storm_is_where_adcirc_has_it_after_three_hours(tmp_path, kind, rows, statim, latitude):
    case = imported(write_bay(tmp_path, track(*rows), NWS=kind, WTIMINC=STORM, STATIM=statim))
    assert case.start == datetime(2020, 9, 1 + statim)
    assert case.options.forcing.cyclone.course(case.points, case.clock).at(3 * HOUR).lat == pytest.approx(latitude)


def test_hollands_b_has_the_air_of_adcirc(tmp_path):
    case = imported(write_bay(tmp_path, track("BEST 0100 0 300", "BEST 0112 0 300"), NWS=8, WTIMINC=STORM))
    shape, at = 1.293 * np.e * (51.444 / 0.9) ** 2 / 6300, case.points.id == 9
    s = (25 * 1852 / (0.4 * 111195 * np.cos(np.pi / 6))) ** shape
    assert case.weather.pressure()(0.0)[at] == pytest.approx(95000 + 6300 * np.exp(-s), abs=1)


def at_nodes(form):
    return [form.format(node, 1 + record) for record in range(3) for node in range(1, 28)]


GRID = "2 2 31 -77 2 2 10800"
FORMATS = {
    2: (10800, at_nodes("{} {}e-3 0 10"), 2.0, 98100),
    3: (f"20 9 1 0 0 0\n{GRID}", [f"200901{3 * k:02}\n{f'{k + 1} ' * 4}\n270 270\n270 270" for k in range(3)], 2, None),
    4: (10800, [f"{row}\n #" if row[:2] == "27" else row for row in at_nodes("{} {}.0-0.0 990")], 2 * 0.5144, 99000),
    5: (10800, at_nodes("{} {} 0 10"), 2.0, 98100),
    6: (GRID, [f"{1 + k // 4} 0 99000" for k in range(12)], 2.0, 99000),
    7: (GRID, [f"{1 + k // 4}e-3 0 99000" for k in range(12)], 2.0, 99000),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_the_weather_of_fort22_comes_in_si_units(tmp_path, kind):
    line, rows, eastward, pressure = FORMATS[kind]
    weather = imported(write_bay(tmp_path, {"fort.22": rows}, NWS=kind, WTIMINC=line)).weather
    np.testing.assert_allclose((weather.wind() or weather.stress().update)(3 * HOUR), eastward, atol=1e-9)
    assert weather.pressure() is None if pressure is None else weather.pressure()(0.0) == pytest.approx(pressure)


@pytest.mark.parametrize("interval", [10800, 7200])
def test_oceanweathers_records_follow_the_calm_ones_and_raise_the_boundary(tmp_path, interval):
    """ADCIRC counts the records, whatever their dates are."""
    namelist = "&metControl invertedBarometerOnElevationBoundary = .true. /"
    case = imported(write_bay(tmp_path, OWI, NWS=12, WTIMINC=interval, NAMELISTS=namelist))
    assert not case.weather.wind()(0.0).any()
    np.testing.assert_allclose(case.weather.wind()(2.0 * interval), 2 * (3 + case.points.x + 76 + 1j))
    boundary, where = on_boundary(case, "open_1")
    level = boundary.elevation(*where, case.options.forcing.barometer(9.81, 1000))
    np.testing.assert_allclose(level(2.0 * interval), 2000 / 9810)


def test_a_nest_in_netcdf_is_taken_between_its_records_where_it_has_moved_to(tmp_path):
    write_owi_netcdf(tmp_path / "winds.nc")
    namelist = "&owiWindNetcdf NWS13File='winds.nc' NWS13ColdStartString='20200901.010000' NWS13WindMultiplier='2' /"
    case = imported(write_bay(tmp_path, NWS=13, WTIMINC=1800, NAMELISTS=namelist))
    np.testing.assert_allclose(case.weather.wind()(HOUR), np.where(case.points.x < -75.79, 40, 10))


def test_grib_files_give_the_weather(tmp_path):
    place = {"longitudeOfFirstGridPointInDegrees": 282, "longitudeOfLastGridPointInDegrees": 288, "dataDate": 20200901}
    place |= {"latitudeOfFirstGridPointInDegrees": 33, "latitudeOfLastGridPointInDegrees": 29}
    for name, fields in (("fort.221.grb2", {"prmsl": 99000}), ("fort.222.grb2", {"10u": 4, "10v": -3})):
        timed = [(place | {"dataTime": time}, key, value) for time in (0, 600) for key, value in fields.items()]
        write_grib(tmp_path / name, 2, [(keys | {"shortName": key}, value + 0 * LON) for keys, key, value in timed])
    weather = imported(write_bay(tmp_path, NWS=14, WTIMINC=21600)).weather
    np.testing.assert_allclose([weather.wind()(HOUR), weather.pressure()(HOUR)], [[4 - 3j] * 27, [99000] * 27])
    assert translate(write_bay(tmp_path, NWS=14, WTIMINC=21600, RNDAY=1)).missing[0].startswith("NWS: ")
    at = imported(write_bay(tmp_path, OWI, NWS=-14, WTIMINC="21600 10800")).weather.pressure()
    np.testing.assert_allclose([at(0.0).copy(), at(3 * HOUR)], [[99000] * 27, [99325] * 27])


def test_netcdf_files_give_the_weather_under_the_names_of_fort22(tmp_path):
    axes = {"time": ("time", [0, 6], {"units": "hours since 2020-09-01"}), **lon_lat([-77.0, -75], [29.0, 31])}
    for name, fields in (("fort.221.nc", {"p": 990}), ("fort.222.nc", {"east": 4, "north": -3})):
        write_netcdf(
            tmp_path / name, axes | {key: ("time j i", np.full((2, 2, 2), 1.0 * one)) for key, one in fields.items()}
        )
    names = {"fort.22": ["time", "time", "none", "i", "i", "j", "j", "pHPa", "east", "north"]}
    weather = imported(write_bay(tmp_path, names, NWS=14, WTIMINC=21600)).weather
    np.testing.assert_allclose([weather.wind()(HOUR), weather.pressure()(HOUR)], [[4 - 3j] * 27, [99000] * 27])


def test_a_stress_for_each_step_holds_at_the_end_of_that_step(tmp_path):
    weather = imported(write_bay(tmp_path, {"fort.22": at_nodes("{} {}e-3 0 0")}, NWS=1, DTDP=7200)).weather
    np.testing.assert_allclose(weather.stress().update(3 * HOUR), 1.5)
    assert weather.pressure() is None


def test_a_vortex_in_oceanweathers_winds_starts_with_them(tmp_path):
    files = OWI | {"NWS_19_fort.22": track("BEST 0500 0 300", "BEST 0512 12 300")["fort.22"]}
    case = imported(write_bay(tmp_path, files, NWS=29, WTIMINC=f"{STORM} 10800 0.1 0.2"))
    pressure, node = case.weather.pressure()(3 * HOUR), case.points.id
    np.testing.assert_allclose([pressure[node == 1], pressure[node == 9]], [[95000], [99325]], atol=30)


def write_gates(folder):
    write_two_basins(folder / "fort.14", pipe="0 1 0.1")
    (folder / "fort.15").write_text(CONTROL.replace("1 ! NWP\nsubgrid_barrier", "0") + "&TVWControl use_tvw=.true. /\n")
    (folder / "fort.tvw").write_text(
        "3\nX1=1000, Y1=0, X2=1020, Y2=0, VaryType=1, TimeStartHour=7, TimeEndHour=8, ZF=0.5\n"
        "X1=1000, Y1=200, VaryType=2, ETA_MAX=0.7, FailureDurationMin=5, ZF=0\n"
        "X1=1020, Y1=400, VaryType=3, ScheduleFile='gate', TimeStartHour=6, Loop=1, NLoops=1\n"
    )
    (folder / "gate").write_text(
        "2\nTimeStartSec=10, TimeEndMin=1, ZF=-99992, Delta=0.25\nTimeStartMin=2, TimeEndMin=3, ZF=-99993\n"
    )
    return folder


def test_the_crests_of_weirs_follow_their_files(tmp_path):
    """The run starts at hour 6."""
    weirs = imported(write_gates(tmp_path)).options.weirs
    assert weirs.pipes_per_metre
    assert [(one.times, one.heights, one.level) for one in weirs.changes] == [
        ([3600, 7200], [1, 0.5], None),
        ([0, 300], [1, 0], 0.7),
        ([0, 10, 60, 120, 180, 190, 240, 300, 360], [1, *2 * [1, 0.75, 0.75, 1]], None),
    ]


def test_namelists_are_read_as_fortran_reads_them():
    text = "x\n &One a=1.5d2, B = .TRUE. ! c=9\n path='a/b, c' list(2)=1, 2\n/ d=4\n&two e=F &end\n&one a=0 /"
    groups = parse_namelists(text, "file")
    told = {group: {key: one.words for key, one in settings.items()} for group, settings in groups.items()}
    assert told == {
        "one": {"a": ["1.5d2"], "b": [".TRUE."], "path": ["a/b, c"], "list(2)": ["1", "2"]},
        "two": {"e": ["F"]},
    }
    assert [groups["one"][key].number for key in "ab"] == [150, 1]
    with pytest.raises(fv.InputError, match="file, line 3: path should be a number"):
        _ = groups["one"]["path"].number


DAMAGED = {
    "fort.15": {"NTIP": 1, "NTIF": POTENTIAL, "NWS": 8, "WTIMINC": STORM, "NRAMP": 2, "DRAMP": "1 1 1", "east": 32}
    | {"NFFR": "1\nA\n1e-4 1 0\nA\n1 0 1 0\n2 0 1 0\n3 0 1 0", "NBFR": "1\nA\n1e-4 1 0\nA\n1 0\n1 0\n1 0"}
    | {
        "files": track("BEST 0100 0 280", "BEST 0200 0 300"),
        "NAMELISTS": "&metControl rhoAir=1.2, DragLawString='x' /",
    },
    "fort.13": {
        "attributes": {"mannings_n_at_sea_floor": ["0.02", "3 0", "4 1"], "initial_river_elevation": ["0", "2 1"]}
    },
    "fort.19": {"files": {"fort.19": [10800, *range(9)]}},
    "fort.20": {"east": 32, "NFFR": 0, "files": {"fort.20": [10800, *(f"{k} 0.{k}" for k in range(9))]}},
    "fort.24": {"NTIP": 2, "NTIF": POTENTIAL, "files": loading_text(K1=0.005, M2=0.03)},
    "fort.22 8": {"NWS": 8, "WTIMINC": STORM, "files": track("BEST 0100 0 280", "OFCL 0100 6 290", "OFCL 0100 12 300")},
    "fort.22 12": {"NWS": 12, "WTIMINC": 10800, "files": OWI},
    "fort.221": {"NWS": 12, "WTIMINC": 10800, "files": OWI, "NAMELISTS": "&metControl DragLawString='Powell' /"},
    **{f"fort.22 {k}": {"NWS": k, "WTIMINC": FORMATS[k][0], "files": {"fort.22": FORMATS[k][1]}} for k in (3, 4, 5, 6)},
    "fort.tvw": None,
    "gate": None,
}


@pytest.mark.validation
@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_file_is_imported_or_refused_with_its_name(tmp_path, name):
    write_gates(tmp_path) if DAMAGED[name] is None else write_bay(tmp_path, **DAMAGED[name])
    survives_damage(tmp_path / name.split()[0], lambda: translate(tmp_path))


def test_nests_of_one_name_in_two_folders_stay_apart_and_a_title_stays_a_comment(tmp_path):
    for name, pressure in (("basin", 1000), ("region", 990)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "p").write_text(owi_text(lambda *_, value=pressure: [value], [0, 3, 6]))
    listed = {"fort.22": "-2\n0\n1\n'region/p' fort.222\n'basin/p' fort.222\n"}
    case = imported(write_bay(tmp_path, OWI | listed, NWS=12, WTIMINC=10800, RUNDES="a \x01 title"))
    assert len(set(case.options.forcing.pressure.file)) == 2
    np.testing.assert_allclose(case.weather.pressure()(0.0), 1e5)


def test_an_analysis_keeps_the_constituents_that_its_record_can_separate(tmp_path):
    waves = "3\nM2\n1.405189e-4 1 0\nS2\n1.454441e-4 1 0\nK1\n7.292116e-5 1 0"
    draft = translate(write_bay(tmp_path, RNDAY=4, NRAMP=1, DRAMP=1, NFREQ=f"{waves}\n0 4 1 0\n0 0 1 0"))
    assert draft.tables["output"]["harmonics"] == {"constituents": ["K1"], "start": "1 d", "currents": False}
    assert "NFREQ: the record is too short to analyse M2, S2" in draft.replaced


def test_without_drying_the_water_is_at_least_h0_deep(tmp_path):
    np.testing.assert_array_equal(imported(write_bay(tmp_path, NOLIFA=1, H0=12)).model.depth, 12)
