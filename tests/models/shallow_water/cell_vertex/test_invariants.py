import numpy as np
import pytest

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.samples import largest, rough_mesh

ROUGH_GROUND = "40 + 30 * sin(1e3 * x + 2e3 * y)"
HUMP = "exp(-((lon - 180) / 0.3)**2 - ((lat - 60.3) / 0.15)**2)"


def sloshing(**options):
    return fv.ShallowWater(rough_mesh("sphere"), depth=ROUGH_GROUND, drag=fv.QuadraticDrag(), **options)


@pytest.mark.ranks(1, 2, 3)
def test_volume_is_conserved():
    model = sloshing(initial={"elevation": HUMP, "u": 0.3})
    before = model.diagnostics(1.0)["volume"]
    fv.Simulation(model, "6 h", output=None).run()
    assert model.diagnostics(1.0)["volume"] == pytest.approx(before, rel=1e-14)
    assert largest(model.mesh, model.elevation.owned) > 0.05


@pytest.mark.ranks(1, 2, 3)
def test_a_lake_at_rest_over_rough_ground_stays_at_rest():
    model = sloshing(initial={"elevation": 1.7})
    fv.Simulation(model, "6 h", output=None).run()
    assert largest(model.mesh, model.elevation.owned - 1.7) < 1e-13
    assert largest(model.mesh, model.velocity.owned) < 1e-13


def tidal_fields():
    tide = fv.Tide(constituents={"M2": fv.Constituent(points=[(179, 60, 0.5, 350), (179, 60.7, 0.8, 20)])}, ramp="1 h")
    model = sloshing(initial={"elevation": HUMP}, boundaries={"west": tide})
    fv.Simulation(model, "12 h", output=None).run()
    return np.concatenate([model.field(name) for name in ("elevation", "u", "v")])


@pytest.mark.parametrize("count", [longer(2), 3])
def test_fields_do_not_depend_on_the_rank_count(on_ranks, count):
    alone = on_ranks(1, tidal_fields)
    assert np.abs(alone).max() > 0.1
    np.testing.assert_allclose(on_ranks(count, tidal_fields), alone, rtol=0, atol=1e-12)


@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_the_step_limit_is_where_waves_turn_unstable(cells):
    def energy_growth(fraction):
        mesh = rough_mesh(cells=cells)
        model = fv.ShallowWater(
            mesh, depth=ROUGH_GROUND, linear=True, viscosity=[], initial={"elevation": "1e-9 * sin(x)"}
        )
        step, before = fraction * model.step_limit().seconds, model.diagnostics(1.0)["energy"]
        fv.Simulation(model, 60 * step, step=step, output=None).run()
        return model.diagnostics(1.0)["energy"] / before

    assert energy_growth(0.98) < 1
    assert energy_growth(1.02) > 100
