import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.inputs.fields import as_source
from fvpetsc.inputs.layout import Scattered
from fvpetsc.inputs.quantities import NON_NEGATIVE
from fvpetsc.inputs.regridder import Regridder
from fvpetsc.inputs.sampling import Sampled, coefficient, initial_values
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.samples import rough_mesh


@pytest.mark.parametrize("given", ["x + 2 * z + t", lambda t, x, z: x + 2 * z + t])
def test_formulas_and_functions_vary_in_space_and_time(given):
    points, z = fv.distribute(rough_mesh()).vertices, np.array([-1.0, -5.0])
    sampled = Sampled(as_source(given), points, "a", Clock(1, 9, origin=3), z=z)
    assert not sampled.steady
    assert_allclose(sampled.values, points.x[:, None] + 2 * z + 3)
    assert_allclose(sampled.update(7), points.x[:, None] + 2 * z + 7)


@pytest.mark.ranks(1, 2, 3)
def test_a_field_that_cannot_be_used_is_refused_on_all_ranks():
    points = fv.distribute(rough_mesh()).vertices
    assert_allclose(initial_values(as_source(2), points, "a"), 2)
    for given, complaint in {
        "1 / hypot(x, y)": "is not a finite number at vertex 1 at x 0, y 0",
        "where((x == 1e5) & (y == 8e4), -1, 1)": "is negative at vertex 154",
        "t": "cannot change in time",
        "lon": "uses lon, but this field has only x, y",
        (lambda depth: 1): "parameter 'depth' should be one of x, y, t",
        (lambda x: [1, 2]): r"returned the shape \(2,\)",
    }.items():
        with pytest.raises(fv.InputError, match=f"^depth: .*{complaint}"):
            coefficient(as_source(given).of(NON_NEGATIVE), points, "depth")


@pytest.mark.parametrize("given", [True, float("nan"), [1, 2], None, {"variable": "a"}])
def test_other_values_are_no_fields(given):
    with pytest.raises(fv.InputError):
        as_source(given)


def between_points(surface, x, y, values, *at):
    return Regridder(Scattered(surface, x, y), surface, *at).of(values)


def test_scattered_values_are_linear_inside_and_held_just_outside():
    x, y = (values.ravel() for values in np.meshgrid([178.0, 179, -180, -179], [10.0, 11, 12]))
    at_x, at_y = np.array([179.5, 180.25, -179.5, 177.5]), np.array([10.2, 11.5, 12.5, 11])
    values = between_points(Surface("sphere"), x, y, x % 360 + 1j * y, at_x, at_y)
    assert_allclose(values, [179.5 + 10.2j, 180.25 + 11.5j, 180.5 + 12j, 178 + 11j])
    with pytest.raises(fv.InputError, match="do not cover lon 170"):
        between_points(Surface("sphere"), x, y, x, np.array([170.0]), np.array([11.0]))


def test_scattered_points_on_a_line_are_joined_along_it():
    x = np.array([2.0, 0, 1])
    values = between_points(Surface(), x, x, x**2, np.array([0.5, 2.0]), np.array([0.5, 1.0]))
    assert_allclose(values, [0.5, 2.5])
