import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from tests.support.gyres import BETA, SCHEMES, SIDE, WIND, relative_error, run, sea, square, steady_gyre, with_islands

VISCOUS = [{"type": "harmonic", "coefficient": 1}]
PATCH = fv.Rectangle((-40, -30), (20, 30), 8, 8, geometry="sphere")

REFUSED = [
    ({"scheme": "ivfv2", "viscosity": VISCOUS}, "viscosity: 'ivfv2' is inviscid; choose"),
    ({"scheme": "vsfv3"}, "scheme: 'vsfv3' is not known"),
    ({"viscosity": ["biharmonic-filter"]}, r"viscosity\[0\]: 'biharmonic-filter' is not known"),
    ({"drag": fv.QuadraticDrag()}, "drag: QuadraticDrag is not offered here; the choices are linear"),
    ({"grid": "c-grid"}, "grid: unknown key"),
    ({"boundaries": {}}, "boundaries: unknown key"),
    ({"forcing": {"pressure": 1e5}}, "forcing.pressure: unknown key"),
    ({"initial": {"u": 1}}, "initial.u: unknown key"),
    ({"initial": {"stream_function": 0, "elevation": 0}}, "initial.elevation: stream_function sets the whole flow"),
    ({"initial": {"elevation": "x"}}, "initial.elevation: with f0 = 0"),
    ({"initial": {"steady": True}, "forcing": WIND}, "initial.steady: .* needs drag or viscosity"),
    ({"initial": {"steady": True}, "viscosity": VISCOUS}, "initial.steady: .* needs a wind"),
    ({"initial": {"steady": True}, "viscosity": VISCOUS, "forcing": {"wind": {"x": "t"}}}, "does not change in time"),
    ({"initial": {"steady": True}, "forcing": {**WIND, "ramp": "1 d"}}, "forcing.ramp: "),
    ({"depth": None}, "depth: the mesh has no depths"),
    ({"depth": "x - 5"}, "depth: there is no water at vertex 1 "),
    ({"depth": "x + 5"}, "depth: topography acts through f0"),
    ({"mesh": PATCH, "beta": BETA}, "beta: on the sphere"),
    ({"mesh": fv.Rectangle((0, 1), (0, 1), 4, 4, periodic="y"), "beta": BETA}, "beta: β y would jump"),
]


@pytest.mark.parametrize(("options", "message"), REFUSED)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(fv.InputError, match=message):
        fv.QuasiGeostrophic(**{"mesh": square(4), "depth": 100, **options})


@pytest.mark.ranks(1, 3)
def test_separate_basins_are_refused():
    with pytest.raises(fv.InputError, match="mesh: it has basins that are not connected"):
        sea(with_islands(square(8), (0.4, 0.6, 0, 1)))


@pytest.mark.ranks(1, 3)
def test_an_initial_flow_through_the_coast_keeps_its_vorticity():
    model = sea(square(16), initial={"stream_function": f"sin(pi * x / {SIDE}) * sin(pi * y / {SIDE}) + y / {SIDE}"})
    x, y = model.mesh.vertices.x, model.mesh.vertices.y
    assert relative_error(model, np.sin(np.pi * x / SIDE) * np.sin(np.pi * y / SIDE)) < 1e-13


@pytest.mark.parametrize("f0", [0.0, 1e-4])
def test_an_eddy_without_coasts_decays_by_drag_and_viscosity(f0):
    box, k = fv.Rectangle((0, SIDE), (0, SIDE), 40, 40, periodic="xy"), 2 * np.pi / SIDE
    initial = {"stream_function": f"1e3 * cos({k} * x) * cos({k} * y)"}
    model = sea(box, drag=1e-6, viscosity=1e4, f0=f0, gravity=0.1, initial=initial)
    start = model.stream_function.owned.copy()
    rate = (1e-6 + 1e4 * 2 * k**2) * 2 * k**2 / (2 * k**2 + f0**2 / 400)
    assert relative_error(run(model, 5e5), start * np.exp(-rate * 5e5)) < 2e-3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_automatic_step_foresees_the_gyre(scheme):
    options = {"drag": 1e-6, "viscosity": 2e3 * (scheme[0] == "v"), "scheme": scheme, "depth": 200}
    model = run(sea(square(20, "equilateral"), beta=BETA, forcing=WIND, **options), "60 d")
    steady = steady_gyre(model.mesh, **options)
    assert model.diagnostics(1)["energy"] == pytest.approx(steady.diagnostics(1)["energy"], rel=0.8)


def test_a_step_that_is_too_long_ends_the_run_with_a_place():
    model = sea(square(12), initial={"stream_function": f"1e5 * sin(pi * x / {SIDE})**3 * sin(2 * pi * y / {SIDE})"})
    with pytest.raises(fv.RunError, match=r"at vertex \d+ at x .* shorten the time step"):
        run(model, "3000 d", "10 d")


def test_a_wind_from_a_file_is_that_of_its_formula(tmp_path):
    with netCDF4.Dataset(tmp_path / "wind.nc", "w") as file:
        for name, units, values in ("lat", "degrees_north", [10, 40]), ("lon", "degrees_east", [310, 340]):
            file.createDimension(name, 2)
            file.createVariable(name, float, name).units = units
            file[name][:] = values
        file.createVariable("taux", float, ("lat", "lon")).units = "N m-2"
        file["taux"][:] = [[-0.1, -0.1], [0.2, 0.2]]
    winds = "(lat - 20) / 100", {"file": tmp_path / "wind.nc", "variable": "taux"}
    models = [steady_gyre(PATCH, beta=None, drag=2e-6, forcing={"wind_stress": {"x": wind}}) for wind in winds]
    assert relative_error(models[1], models[0].stream_function.owned) < 1e-6


def test_the_shelves_of_a_mesh_are_refused_until_a_depth_is_given():
    flat = fv.Rectangle((0, 1e6), (0, 1e6), 6).build()
    mesh = fv.Mesh(flat.x, flat.y, flat.cells, depth=100 + flat.x / 250)
    with pytest.raises(fv.InputError, match=r"model\.depth: .* give 2100 for a flat bottom"):
        fv.Simulation(fv.QuasiGeostrophic(mesh, f0=1e-4), "1 d", output=None)
    chosen = fv.QuasiGeostrophic(mesh, f0=1e-4, depth="100 + x / 250")
    assert "assumes little" in fv.Simulation(chosen, 60, output=None).run()["warnings"][-1]
