"""Steps that small or deep cells divide."""

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.mesh import Weir
from fvpetsc.parallel import MPI, world
from tests.models.shallow_water.cell_vertex.test_exact_solutions import DEPTH, GRAVITY, annulus_error, rms
from tests.simulation.test_changing_steps import restless, steps_of
from tests.support.marks import longer
from tests.support.samples import orders

SPEED = np.sqrt(GRAVITY * DEPTH)
WAVES = {"depth": DEPTH, "linear": True, "viscosity": [], "local_steps": True}


def squeezed(length, width, nx, ny, cells="triangles", squeeze=0.8):
    """A rectangle whose cells are 1 − squeeze as long as the mean in its middle, and 1 + squeeze at its ends."""
    even = fv.Rectangle((0, length), (0, width), nx, ny, cells=cells).build()
    x = even.x + squeeze * length / (2 * np.pi) * np.sin(2 * np.pi * even.x / length)
    return fv.Mesh(x, even.y, even.cells, boundaries=even.boundaries)


@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_a_seiche_converges_at_second_order_through_four_classes(cells):
    def error(count):
        initial = {"elevation": "cos(pi * x / 1e4) * cos(pi * y / 8e3)"}
        model = fv.ShallowWater(squeezed(1e4, 8e3, 2 * count, count // 2, cells), initial=initial, **WAVES)
        duration = 1.25 * 2 / (SPEED * np.hypot(1 / 1e4, 1 / 8e3))
        fv.Simulation(model, duration, step=duration / (4 * count), output=None).run()
        assert set(model.parts.classes.cell) == {0, 1, 2, 3}
        return rms(model, model.elevation.values)

    assert orders([error(count) for count in (16, 32, 64)]).min() > 1.9


def test_the_quarter_annulus_tide_converges_at_second_order():
    errors = [annulus_error(count, "triangles", 9600, local_steps=True) for count in (8, 16, 32)]
    assert orders(errors).min() > 1.9
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("cells", [longer("quads"), "triangles"])
def test_a_change_of_class_reflects_next_to_nothing(cells):
    """On an even mesh nothing else reflects. The wave is 16 cells wide, and crosses into shorter steps and out."""
    hump = "exp(-((x - 6e3) / 800)**2)"
    mesh, initial = (
        fv.Rectangle((0, 3e4), (0, 200), 300, 2, cells=cells),
        {"elevation": hump, "u": f"{SPEED / DEPTH} * {hump}"},
    )
    levels = []
    for finest in (0, 2):
        model = fv.ShallowWater(mesh, initial=initial, **WAVES)
        equations = fv.Simulation(model, 1500, step=5, output=None).model.equations
        model.parts.classes.take(finest * (np.abs(model.mesh.cells.x - 14e3) < 2e3))
        for number in range(300):
            equations.advance(5.0 * number, 5.0)
        levels.append(model.elevation.values)
    assert levels[1].max() > 0.9
    assert 0 < np.abs(levels[1] - levels[0])[model.mesh.vertices.x < 16e3].max() < 1e-3


def test_noise_does_not_grow_without_viscosity():
    noise = np.random.default_rng(1).normal(size=33 * 9)
    model = fv.ShallowWater(squeezed(1e4, 5e3, 32, 8, squeeze=0.9), initial={"elevation": noise}, **WAVES)
    simulation, energies = fv.Simulation(model, 1e5, step=40, output=None), []
    simulation.add_callback(lambda _: energies.append(model.diagnostics(40)["energy"]), every=1e4)
    simulation.run()
    assert model.parts.classes.finest == 4
    assert max(energies[5:]) < min(energies[:2])


def lagoon(**keys):
    """A sea with a beach at its eastern end, and an island where the cells are smallest."""
    bed = "8 * (1 - (x / 3600)**2) - 7 * exp(-((x - 2000)**2 + (y - 600)**2) / 200**2)"
    tracers = {"dye": "x > 1240", "even": 1.0}
    given = {"depth": bed, "drag": fv.QuadraticDrag(0.0025), "wetting_drying": True, "momentum_advection": "upwind"}
    given |= {"initial": {"elevation": "0.8 * cos(pi * x / 4000)", "tracers": tracers}, "local_steps": True}
    return given | keys


def totals(model):
    found = model.diagnostics(1.0)
    return np.array([found[name] for name in ("volume", "dye_content", "even_content")])


@pytest.mark.parametrize("scheme", ["upwind", longer("upwind-limited")])
def test_a_drying_sea_keeps_its_water_and_tracers_and_takes_the_course_of_short_steps(scheme):
    mesh, keys = squeezed(4000, 1200, 40, 8), lagoon(momentum_advection=scheme)
    model, fine = fv.ShallowWater(mesh, **keys), fv.ShallowWater(mesh, **keys)
    before, simulation, dry = totals(model), fv.Simulation(model, 1500, step=12, output=None), []
    simulation.add_callback(lambda _: dry.append((model.water_column() < 0.02) & (model.parts.classes.vertex > 0)))
    simulation.run()
    np.testing.assert_allclose(totals(model), before, rtol=1e-13)
    assert (np.any(dry, axis=0) & ~np.all(dry, axis=0)).sum() > 3
    assert model.water_column().min() >= 0
    dye = model.tracers["dye"].values
    assert dye.min() > -1e-13
    assert dye.max() < 1 + 1e-13
    fv.Simulation(fine, 1500, step=1.25, output=None).run()
    assert rms(model, model.elevation.values - fine.elevation.values) < 5e-3
    assert rms(model, (dye - fine.tracers["dye"].values) * (model.water_column() > 0.1)) < 0.01


@pytest.mark.validation
def test_sources_and_a_river_bring_just_their_volumes():
    outfall = {"position": [2000, 200], "rate": 5, "tracers": {"dye": 2, "even": 1}}
    forcing = {"fresh_water_flux": 1e-5, "point_sources": {"outfall": outfall}}
    river = {"boundaries": {"south": fv.Discharge(rate=100)}, "inflow": {"south": {"tracers": {"dye": 3}}}}
    model = fv.ShallowWater(squeezed(4000, 1200, 40, 8), **lagoon(forcing=forcing, **river))
    before = totals(model)
    fv.Simulation(model, 600, step=10, output=None).run()
    assert len(set(model.parts.classes.vertex[model.mesh.boundary_vertices("south")])) > 2
    np.testing.assert_allclose(totals(model) - before, 600 * np.array([105 + 48, 310, 105]), rtol=1e-10)


@pytest.mark.validation
def test_a_weir_between_fine_and_coarse_cells_passes_the_flow_of_short_steps():
    left, right = (fv.Rectangle(x, (0, 400), nx, 4).build() for x, nx in (((0, 200), 16), ((210, 1010), 8)))
    ends = np.column_stack([np.flatnonzero(left.x == 200), len(left.x) + np.flatnonzero(right.x == 210)])
    x, y = np.append(left.x, right.x), np.append(left.y, right.y)
    weir = Weir("levee", ends, np.tile([0.2, 1.0, 1.0], (len(ends), 1)))
    mesh, volumes = fv.Mesh(x, y, np.vstack([left.cells, right.cells + len(left.x)]), weirs=(weir,)), []
    for step in (0.5, 8):
        initial = {"elevation": "0.5 * (x < 205)", "tracers": {"dye": "x < 205", "even": 1}}
        model = fv.ShallowWater(mesh, **lagoon(depth=5, initial=initial))
        before = totals(model)
        fv.Simulation(model, 200, step=step, output=None).run()
        np.testing.assert_allclose(totals(model), before, rtol=1e-13)
        volumes.append((model.mesh.dual_area * model.elevation.values)[model.mesh.vertices.x > 205].sum())
    assert model.parts.classes.finest > 2
    assert volumes[1] == pytest.approx(volumes[0], rel=2e-3)


def tidal_lagoon(local_steps="auto", comm=None):
    """Its flood outruns the first classes, so that steps are taken again and some cells get finer ones."""
    tide = fv.Tide(constituents={"M2": fv.Constituent(amplitude=2)}, ramp=200)
    keys = lagoon(boundaries={"west": tide, "south": fv.Discharge(rate=100)}, local_steps=local_steps)
    keys["initial"]["elevation"] = 0
    mesh = squeezed(4000, 1200, 100, 16, squeeze=0.9)
    return fv.ShallowWater(mesh if comm is None else fv.distribute(mesh, comm=comm), **keys)


@pytest.mark.ranks(longer(1), 2, longer(3))
def test_classes_come_by_themselves_and_depend_on_neither_ranks_nor_stops(tmp_path):
    whole = tidal_lagoon(comm=MPI.COMM_SELF)
    simulation = fv.Simulation(whole, 480, output=None)
    first = whole.parts.classes.cell
    assert simulation.clock.step > 3 * simulation.step_limit.seconds
    simulation.run()
    assert (whole.parts.classes.cell != first).any()
    fv.Simulation(tidal_lagoon(), 480, output=tmp_path).run(until=340)
    split = tidal_lagoon()
    fv.Simulation(split, 480, output=tmp_path, resume=True).run()
    for name in ("elevation", "u", "v", "dye"):
        if len(found := split.field(name)):
            np.testing.assert_array_equal(found, whole.field(name), name)


@pytest.mark.ranks(longer(2), 3)
def test_each_rank_has_its_part_of_the_work_of_the_short_steps():
    model = tidal_lagoon()
    fv.Simulation(model, 300, output=None)
    classes = model.parts.classes
    cells = np.array(
        world.allgather([(classes.kick[: model.mesh.cells.owned] >= k).sum() for k in range(classes.finest + 1)])
    )
    sweeps = 2 ** np.arange(-1, classes.finest).clip(0)
    assert sweeps @ cells.max(axis=0) < 1.25 * sweeps @ cells.mean(axis=0)


@pytest.mark.parametrize(("keys", "step"), [({"local_steps": False}, "auto"), ({}, 0.25)])
def test_a_given_step_stays_whole_as_does_any_without_the_key(keys, step):
    model = tidal_lagoon(**keys)
    simulation = fv.Simulation(model, 300, step=step, output=None)
    assert simulation.clock.step < simulation.step_limit.seconds
    assert model.parts.classes.finest == 0


def test_maxima_hold_the_peaks_within_a_long_step(tmp_path):
    """A harbour of small cells rings with a period of two long steps, at whose ends it is level."""
    mesh, period = fv.Rectangle((0, 1000), (0, 100), 40, 2), 2000 / SPEED
    model = fv.ShallowWater(mesh, initial={"u": f"{SPEED / DEPTH} * sin(pi * x / 1000)"}, **WAVES)
    fv.Simulation(model, period, step=period / 2, output={"directory": tmp_path, "maxima": True}).run()
    with netCDF4.Dataset(tmp_path / "maxima.nc") as file:
        np.testing.assert_allclose(file["max_elevation"][:], np.abs(np.cos(np.pi * mesh.build().x / 1000)), atol=0.01)


def test_means_and_harmonics_of_a_seiche_under_local_steps_that_keep_changing(tmp_path):
    """The seiche has the period of M2, so its mean over the first quarter is 2/π of its amplitude."""
    period = 12.4206012 * 3600
    length = SPEED * period / 2
    initial = {"elevation": f"cos(pi * x / {length})"}
    mesh = squeezed(length, length / 10, 64, 4)
    model = fv.ShallowWater(mesh, initial=initial, **WAVES)
    output = {"directory": tmp_path, "means": {"every": period / 4}, "harmonics": {"constituents": ["M2"]}}
    with restless(type(model), period / 100, period / 3):
        simulation = fv.Simulation(model, 2 * period, output=output)
        steps = steps_of(simulation)
        simulation.run()
    assert max(steps) > 1.4 * min(steps) and model.parts.classes.finest > 1
    shape = np.cos(np.pi * mesh.x / length)
    with netCDF4.Dataset(tmp_path / "means.nc") as means, netCDF4.Dataset(tmp_path / "harmonics.nc") as harmonics:
        np.testing.assert_allclose(means["elevation"][0], 2 / np.pi * shape, atol=3e-3)
        tide = harmonics["M2_amplitude"][:] * np.exp(1j * np.radians(harmonics["M2_phase"][:]))
        np.testing.assert_allclose(tide, shape, atol=5e-3)
