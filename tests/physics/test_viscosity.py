import numpy as np
import pytest

import fvpetsc as fv


@pytest.mark.parametrize(
    ("scheme", "on_quads", "power", "factor"),
    [
        (fv.Harmonic(7), 7, 0, 1),
        (fv.Harmonic(7, reference_size=50), 14, 1, 1),
        (fv.Biharmonic(7, reference_size=50, triangle_factor=3), 56, 3, 3),
        (fv.Filter(10, factor="1 + 1"), 0.2, 0, 1),
        (fv.BiharmonicFilter(10, reference_size=50), 0.05, -1, 1),
        (fv.Smagorinsky(0.2, triangle_factor=2), 2e3, 2, 2),
        (fv.Leith(0.2), 2e5, 3, 1),
    ],
)
def test_strengths_on_squares_of_100_m_and_their_halves(scheme, on_quads, power, factor):
    mesh = fv.distribute(fv.Rectangle((0, 600), (0, 400), 6, 4, cells="mixed"))
    expected = on_quads * np.where(mesh.shapes.is_triangle, factor * 0.5 ** (power / 2), 1)
    np.testing.assert_allclose(scheme.strength(mesh), expected)


@pytest.mark.ranks(1, 3)
def test_a_vertex_takes_the_triangle_factor_by_area():
    mesh = fv.distribute(fv.Rectangle((0, 600), (0, 400), 6, 4, cells="mixed", periodic="y"))
    strength = fv.Harmonic(1, triangle_factor=3).strength(mesh, "vertex")
    np.testing.assert_allclose(strength, 2 - np.sign(mesh.vertices.x - 300))
