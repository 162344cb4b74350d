"""Case 2 of Williamson et al. (1992): a steady geostrophic flow around the globe."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.samples import orders

RADIUS, ROTATION = 6.371e6, 7.292e-5
SPEED = 2 * np.pi * RADIUS / (12 * 86400)


def williamson_error(resolution, cells, tilt, scheme="upwind", duration="5 d"):
    """The L2 error of the thickness. With a `tilt` of π/2 the flow crosses the poles."""
    lon, lat = "radians(lon)", "radians(lat)"
    axial = f"(sin({lat}) * cos({tilt}) - cos({lon}) * cos({lat}) * sin({tilt}))"
    initial = {
        "elevation": f"-{(RADIUS * ROTATION * SPEED + SPEED**2 / 2) / 9.81} * {axial}**2",
        "u": f"{SPEED} * (cos({lat}) * cos({tilt}) + cos({lon}) * sin({lat}) * sin({tilt}))",
        "v": f"-{SPEED} * sin({lon}) * sin({tilt})",
    }
    options = {"depth": 2.94e4 / 9.81, "coriolis": f"{2 * ROTATION} * {axial}", "momentum_advection": scheme}
    model = fv.ShallowWater(fv.Globe(resolution, cells), initial=initial, drag="none", wetting_drying=False, **options)
    exact, area = model.water_column(), model.mesh.dual_area
    fv.Simulation(model, duration, output=None).run()
    return np.sqrt((area * (model.water_column() - exact) ** 2).sum() / (area * exact**2).sum())


def test_the_flow_across_the_poles_stays_steady():
    errors = [williamson_error(size, "quads", np.pi / 2, duration="2 d") for size in (1152e3, 576e3)]
    assert orders(errors)[0] > 1.7
    assert errors[-1] < 2e-3


@pytest.mark.validation
@pytest.mark.parametrize(
    ("cells", "tilt", "scheme"),
    [
        *((cells, tilt, "upwind") for cells in ("quads", "equilateral") for tilt in (0, np.pi / 2)),
        *(("equilateral", np.pi / 2, scheme) for scheme in ("gradient", "scalar-volumes", "vector-invariant")),
    ],
)
def test_the_steady_flow_converges_at_second_order(cells, tilt, scheme):
    coarsest = 1152e3 if cells == "quads" else 960e3
    errors = [williamson_error(coarsest / 2**k, cells, tilt, scheme) for k in range(3)]
    print(f"Williamson 2, {cells}, tilt {tilt:.2f}, {scheme}: {np.round(errors, 6)}, orders {orders(errors).round(2)}")
    assert orders(errors).min() > 1.7
