"""Means over median-dual control volumes."""

import numpy as np

from fvpetsc.operators.cell_vertex import side_vertices


def dual_means(mesh, function):
    """The means of a function of x + iy on a plane mesh and one rank. They are exact for a quadratic."""
    shapes, integral = mesh.shapes, 0
    centre, middle = (shapes.x + 1j * shapes.y)[:, None], shapes.midpoint
    # Each end of a side spans a triangle with the side's midpoint and the centroid.
    for vertex, end in zip(side_vertices(mesh).T, [shapes.corner, shapes.corner + shapes.side], strict=True):
        values = sum(function(centre + z) for z in (end / 2, middle / 2, (end + middle) / 2))
        integral += np.bincount(vertex, (np.abs((end.conj() * middle).imag) / 6 * values).ravel())
    return integral / mesh.dual_area
