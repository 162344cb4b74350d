"""Lloyd's iteration towards a centroidal Voronoi tessellation, and the removal of the obtuse angles that it leaves.

Where moving vertices is not enough, one is added or taken away, and the neighbourhood settles again. Each
round mends a good part of the faults, so their number falls geometrically.
"""

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.mesh.generators.smoothing.triangulation import (
    FREE,
    HELD,
    RELEASED,
    Triangulation,
    following,
    preceding,
)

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


LARGEST_ANGLE = np.radians(88.0)

_AIM = np.radians([28.0, 83.0])
_ROUNDS_BEFORE_RELEASE = 10
_ROUNDS_AT_FULL_SIZE = 15
_ROUNDS_WITHOUT_GAIN = 80


def blunt(triangles: Triangulation) -> Array:
    """Which triangles have an angle above `LARGEST_ANGLE`."""
    return (triangles.angle > LARGEST_ANGLE).any(axis=1)


def make_acute(triangles: Triangulation, random: np.random.Generator) -> None:
    """Go on until no triangle is blunt, or their number has stopped falling."""
    bad = blunt(triangles)
    counts = [bad.sum()]
    while bad.any() and len(counts) - np.argmin(counts) <= _ROUNDS_WITHOUT_GAIN:
        rounds = len(counts) - 1
        near = triangles.touching(triangles.touching(triangles.touching(bad)))
        part = triangles.part(near)
        corners = part.cells[bad[near]]
        if rounds >= _ROUNDS_BEFORE_RELEASE:
            part.freedom[corners[part.freedom[corners] == HELD]] = RELEASED
            _squeeze_angles(part)
        if rounds >= _ROUNDS_AT_FULL_SIZE:
            _ask_for_smaller(part)
        if rounds > 0 and blunt(part).any():
            _change_vertex_count(part, random)
            relax(part, 4)
        _squeeze_angles(part)
        triangles.replace(near, part)
        bad = np.append(bad[~near], blunt(part))
        counts.append(bad.sum())


def _ask_for_smaller(triangles: Triangulation) -> None:
    """A fault that lasts, where the coast cannot give way, needs smaller triangles."""
    size, corners = triangles.size, triangles.cells[blunt(triangles)]
    size[corners[(triangles.freedom[corners] != RELEASED).all(axis=1)]] *= 0.97
    for other, side in ((following, triangles.ahead), (preceding, triangles.behind)):
        np.minimum.at(size, triangles.cells, other(size[triangles.cells]) + 0.3 * np.abs(side))


def _squeeze_angles(triangles: Triangulation) -> None:
    """Jacobi steps on the sum of the squares of the amounts by which angles lie outside `_AIM`."""
    for step in range(1, 25):
        excess = triangles.angle - triangles.angle.clip(*_AIM)
        weight = (excess > 0) + 0.1 * (excess < 0)
        # The gradients, by the position of a corner, of the angles at the next and the previous corner.
        of_next, of_previous = -1j / triangles.ahead.conj(), 1j / triangles.behind.conj()
        own, pull = -of_next - of_previous, weight * excess
        slope = own * pull + of_next * following(pull) + of_previous * preceding(pull)
        curvature = np.abs(own) ** 2 * weight + np.abs(of_next) ** 2 * following(weight)
        curvature += np.abs(of_previous) ** 2 * preceding(weight)
        total = triangles.at_vertices(curvature)
        triangles.move(-0.6 * triangles.at_vertices(slope) / np.where(total > 0, total, np.inf))
        if step % 8 == 0:
            triangles.make_delaunay()


def _change_vertex_count(triangles: Triangulation, random: np.random.Generator) -> None:
    """Split the longest side of a blunt triangle that is too large, or merge the shortest of one too small."""
    cell = _far_apart(triangles, np.flatnonzero(blunt(triangles)), random)
    corners, length = triangles.cells[cell], np.abs(triangles.ahead[cell])
    rows = np.arange(len(cell))

    # A free vertex can be merged into any neighbour, and the others that can move along the boundary.
    start, end = np.hstack([corners, following(corners)]), np.hstack([following(corners), corners])
    freedom, on_boundary = triangles.freedom[start], np.tile(triangles.twin.reshape(-1, 3)[cell] < 0, 2)
    along_boundary = (freedom >= RELEASED) & on_boundary & ~_on_loop_of_three(triangles)[start]
    allowed = (freedom == FREE) | along_boundary
    valence = np.bincount(triangles.cells.ravel())[start] + 3 * (freedom != FREE)
    choice = np.where(allowed, np.tile(length, 2) * valence, np.inf).argmin(axis=1)

    fullness = length.mean(axis=1) / triangles.size[corners].mean(axis=1)
    merged = allowed.any(axis=1) & (fullness * np.exp(0.2 * random.standard_normal(len(cell))) < 1)
    triangles.split((3 * cell + length.argmax(axis=1))[~merged])
    triangles.merge(start[rows, choice][merged], end[rows, choice][merged])


def _on_loop_of_three(triangles: Triangulation) -> Array:
    """The vertices of islands that would vanish if they lost one."""
    rim, onward = triangles.twin < 0, np.full(len(triangles.x) + 1, -1)
    onward[triangles.cells.ravel()[rim]] = following(triangles.cells).ravel()[rim]
    return onward[onward[onward]] == np.arange(len(onward))


def _far_apart(triangles: Triangulation, cell: Array, random: np.random.Generator) -> Array:
    """A random choice among the triangles `cell`, of which no two are joined by an edge."""
    rank = random.permutation(len(cell)) + 1
    highest = np.zeros(len(triangles.x), dtype=int)
    np.maximum.at(highest, triangles.cells[cell], rank[:, None])
    np.maximum.at(highest, triangles.cells, highest[triangles.cells].max(axis=1, keepdims=True))
    return cell[highest[triangles.cells[cell]].max(axis=1) == rank]
