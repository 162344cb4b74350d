from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fvpetsc.mesh.locator import Locator, MeshLocator
from fvpetsc.mesh.shapes import closed
from tests.support.samples import rough_mesh


@pytest.mark.parametrize("locator", [MeshLocator.of, lambda mesh: Locator(mesh.surface, mesh.x, mesh.y, mesh.cells)])
def test_the_nearest_point_of_a_mesh_with_holes_is_that_of_a_search_through_all_cells(locator):
    shapely = pytest.importorskip("shapely")
    mesh, random = rough_mesh().build(), np.random.default_rng(0)
    mesh = replace(mesh, cells=mesh.cells[random.random(len(mesh.cells)) < 0.2], boundaries={})
    x, y = random.uniform(-5e4, 1.5e5, (2, 2000))
    found = locator(mesh).nearest(x, y)
    cells = shapely.polygons(np.column_stack([mesh.x, mesh.y])[closed(mesh.cells)])
    assert_allclose(found.distance, shapely.distance(shapely.union_all(cells), shapely.points(x, y)), atol=1e-5)
    moved = (found.weights * (mesh.x + 1j * mesh.y)[found.corners]).sum(axis=1) - (x + 1j * y)
    assert_allclose(np.abs(moved), found.distance, atol=1e-5)
    assert 0 < (found.distance == 0).sum() < 1000
