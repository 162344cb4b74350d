"""Lloyd's iteration towards a centroidal Voronoi tessellation."""

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.mesh.generators.smoothing.triangulation import RELEASED, Triangulation, following, preceding

_OVER_RELAXATION = 1.7


def relax(triangles: Triangulation, steps: int) -> None:
    """Move each vertex to the centroid of its Voronoi cell and restore the Delaunay edges, `steps` times."""
    triangles.make_delaunay()
    for _ in range(steps):
        triangles.move(_OVER_RELAXATION * _to_centroid(triangles) * (triangles.freedom != RELEASED))
        triangles.make_delaunay()


def scramble(triangles: Triangulation, random: np.random.Generator) -> None:
    """Let the vertices wander until no trace of a lattice is left."""
    for _ in range(8):
        step = 0.4 * triangles.size * np.exp(2j * np.pi * random.random(len(triangles.x)))
        triangles.move(step)
        triangles.make_delaunay()


def _to_centroid(triangles: Triangulation) -> Array:
    """From each vertex to its cell's centroid. The density, size⁻⁴, is linear in each triangle."""
    ahead, behind = triangles.ahead, triangles.behind
    # These weights give the circumcentre. That of an obtuse triangle is drawn in to its longest side.
    weight = np.sin(2 * triangles.angle).clip(min=1e-12)
    weight /= weight.sum(axis=1, keepdims=True)
    centre = following(weight) * ahead + preceding(weight) * behind
    density = (triangles.size**-4.0)[triangles.cells]
    at_centre = (weight * density).sum(axis=1, keepdims=True)
    mass, moment = np.zeros_like(density), np.zeros_like(centre)
    for side, far, turn in ((ahead, following(density), 1), (behind, preceding(density), -1)):
        area, at_middle = turn * cross(side, centre) / 4, (density + far) / 2
        total = density + at_middle + at_centre
        mass += area * total / 3
        moment += side * (area * (total + at_middle) / 24) + centre * (area * (total + at_centre) / 12)
    total = triangles.at_vertices(mass)
    return triangles.at_vertices(moment) / np.where(total > 0, total, np.inf)
