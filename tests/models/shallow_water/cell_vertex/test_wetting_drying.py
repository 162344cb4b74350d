"""Moving shorelines and bores. The validation runs print their errors and orders."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.samples import largest, orders, rough_mesh

GRAVITY = 9.81
FOR_BORES = {"momentum_advection": "upwind-limited"}
ISLANDS = "2 + 5 * sin(x / 1.1e4) * cos(y / 0.9e4)"


def relative_error(model, exact):
    """The L1 error of the water depth."""
    area = model.mesh.dual_area
    return (area * np.abs(model.water_column() - exact)).sum() / (area * exact).sum()


@pytest.mark.ranks(1, 3)
def test_a_lake_among_dry_slopes_stays_at_rest():
    model = fv.ShallowWater(rough_mesh(), depth=ISLANDS, initial={"elevation": 0.3})
    assert 0.15 < model.total(model.water_column()[: model.mesh.vertices.owned] == 0) / model.mesh.vertices.total < 0.5
    before = model.elevation.values.copy()
    fv.Simulation(model, "2 d", output=None).run()
    assert largest(model.mesh, model.velocity.owned) < 1e-11
    assert largest(model.mesh, model.elevation.values - before) < 1e-11


def flood(scheme):
    """A hump of water falls over the islands. Returns the least depth of any step, and the volumes."""
    initial = {"elevation": "6 * exp(-((x - 5e4)**2 + (y - 4e4)**2) / 4e8)"}
    model = fv.ShallowWater(rough_mesh(), depth=ISLANDS, initial=initial, momentum_advection=scheme)
    simulation = fv.Simulation(model, "1 d", step=200, output=None)
    volume, was_dry, least, changes = model.diagnostics(1.0)["volume"], model.field("water_depth") == 0, np.inf, 0
    for number in range(simulation.clock.steps):
        model.equations.advance(simulation.clock.time(number), simulation.clock.step)
        column = model.field("water_depth")
        least, changes = min(least, column.min(initial=np.inf)), changes + (was_dry & (column > 0.1)).any()
    return least, changes, model.diagnostics(1.0)["volume"] / volume, column


@pytest.mark.parametrize("scheme", ["upwind", "upwind-limited"])
@pytest.mark.parametrize("count", [longer(2), 3])
def test_a_flood_keeps_its_volume_and_a_depth_that_is_not_negative_on_any_ranks(on_ranks, count, scheme):
    least, changes, volume, column = on_ranks(1, flood, scheme)
    assert least >= 0
    assert changes > 0
    assert volume == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(on_ranks(count, flood, scheme)[-1], column, rtol=0, atol=1e-12)


def thacker_error(count, cells, **options):
    """The plane surface that circles in a paraboloid (Thacker 1981), after one period."""
    radius, deepest, shift = 1e3, 10.0, 0.5
    omega = np.sqrt(2 * GRAVITY * deepest) / radius
    mesh = fv.Rectangle((-2 * radius, 2 * radius), (-2 * radius, 2 * radius), count, count, cells=cells)
    initial = {"elevation": f"{shift * deepest} * (2 * x / {radius} - {shift})", "v": shift * radius * omega}
    depth = f"{deepest} * (1 - (x**2 + y**2) / {radius**2})"
    model = fv.ShallowWater(mesh, depth=depth, initial=initial, **options)
    exact = model.water_column()
    fv.Simulation(model, 2 * np.pi / omega, output=None).run()
    return relative_error(model, exact)


def dam_break(count, cells, downstream, **options):
    """10 m of water behind a dam, after 40 s: the solutions of Stoker and, on a dry bed, of Ritter."""
    mesh = fv.Rectangle((-1e3, 1e3), (0, 6e3 / count), count, 3, cells=cells)
    initial = {"elevation": f"{downstream} + {10 - downstream} * heaviside(-round(x * 1e3), 0.5)"}
    model = fv.ShallowWater(mesh, depth=0, initial=initial, **options)
    fv.Simulation(model, 40, output=None).run()
    speed, c0 = model.mesh.vertices.x / 40, np.sqrt(GRAVITY * 10)
    exact = np.clip((2 * c0 - speed) / 3, 0, c0) ** 2 / GRAVITY
    if downstream:

        def behind_bore(h):
            return (h - downstream) * np.sqrt(GRAVITY * (h + downstream) / (2 * h * downstream))

        middle = brentq(lambda h: 2 * (c0 - np.sqrt(GRAVITY * h)) - behind_bore(h), downstream, 10)
        bore = middle * behind_bore(middle) / (middle - downstream)
        exact = np.where(speed < bore, np.maximum(exact, middle), downstream)
    return model, exact


def test_thackers_bowl():
    assert thacker_error(40, "mixed", momentum_advection="upwind") < 0.06


@pytest.mark.parametrize("downstream", [0, 1])
def test_a_dam_break(downstream):
    assert relative_error(*dam_break(200, "mixed", downstream, **FOR_BORES)) < 0.005


@pytest.mark.validation
@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_thackers_bowl_converges(cells):
    errors = [thacker_error(count, cells) for count in (20, 40, 80)]
    print(f"Thacker, {cells}: errors {np.round(errors, 4)}, orders {orders(errors).round(2)}")
    assert orders(errors).min() > 1


@pytest.mark.validation
@pytest.mark.parametrize("cells", ["quads", "triangles"])
@pytest.mark.parametrize("downstream", [0, 1])
def test_a_dam_break_converges(cells, downstream):
    errors = [relative_error(*dam_break(count, cells, downstream, **FOR_BORES)) for count in (100, 200, 400)]
    print(f"Dam break onto {downstream} m, {cells}: {np.round(errors, 4)}, orders {orders(errors).round(2)}")
    assert orders(errors).min() > 0.7
    assert errors[-1] < 0.0023


def test_dry_ground_is_refused_when_the_shoreline_cannot_move():
    with pytest.raises(fv.InputError, match="there is no water at vertex"):
        fv.ShallowWater(rough_mesh(), depth=ISLANDS, wetting_drying=False)
    with pytest.raises(fv.InputError, match="depth is positive down"):
        fv.ShallowWater(rough_mesh(), depth=-10)


@pytest.mark.parametrize(("amplitude", "dries"), [(0.15, False), (0.4, True)])
def test_a_tide_that_may_uncover_the_bed_turns_drying_on(amplitude, dries):
    tide = fv.Tide({"M2": fv.Constituent(amplitude=amplitude)})
    model = fv.ShallowWater(rough_mesh(), depth="10 - 9 * x / 1e5", boundaries={"west": tide})
    assert (model.drying is not None) == dries


@pytest.mark.parametrize(
    ("width", "given", "depth"), [(0.1, True, 5e-4), (10, True, 0.01), (0.1, {"minimum_depth": 0.01}, 0.01)]
)
def test_the_minimum_depth_suits_a_flume_unless_it_is_given(width, given, depth):
    model = fv.ShallowWater(fv.Rectangle((0, 4 * width), (0, 4 * width), 4), depth=1, wetting_drying=given)
    assert model.drying.minimum_depth == depth
