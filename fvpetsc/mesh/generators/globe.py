"""The whole sphere, from an icosahedron or a cube."""

from itertools import product
from typing import Literal

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.lattice import ROW_HEIGHT, check_count, lattice_quads
from fvpetsc.mesh.generators.smoothing import Seed, Triangles, rearranged
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.surface import EARTH_RADIUS
from fvpetsc.options import Positive


class Globe(MeshSource):
    """The Earth without land."""

    type: Literal["globe"] = "globe"
    resolution: Positive
    """The mean side of a cell, in metres."""
    cells: Literal["quads", Triangles] = "equilateral"
    """An equiangular cubed sphere ("quads"), a divided icosahedron ("equilateral"), or random triangles with no
    obtuse angle ("unstructured") or with a few ("irregular")."""
    seed: Seed = 0
    """Chooses among the random meshes."""

    def build(self) -> Mesh:
        faces, cell_area = (6, 1.0) if self.cells == "quads" else (20, ROW_HEIGHT / 2)
        divisions = np.sqrt(4 * np.pi / faces / cell_area) * EARTH_RADIUS / self.resolution
        check_count(faces * min(divisions, 1e99) ** 2, "resolution")
        if round(divisions) < 2:
            raise InputError("this is too coarse for a sphere the size of the Earth", "resolution")
        if self.cells == "quads":
            return _joined(*_cube(round(divisions)))
        return rearranged(_joined(*_icosahedron(round(divisions))), self.cells, self.seed)


def _cube(divisions: int) -> tuple[Array, Array]:
    """The points in space of each face, and the cells of one face."""
    u, v = np.meshgrid(*2 * [np.tan(np.linspace(-np.pi / 4, np.pi / 4, divisions + 1))])
    top = np.column_stack([u.ravel(), v.ravel(), np.ones(u.size)])
    faces = [np.roll(top * [1, sign, sign], axis, axis=1) for axis, sign in product(range(3), (1, -1))]
    return np.array(faces), lattice_quads(np.arange(u.size).reshape(u.shape)).reshape(-1, 4)


def _icosahedron(divisions: int) -> tuple[Array, Array]:
    golden = (1 + np.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], axis) for axis, a, b in product(range(3), (1, -1), (1, -1))])
    faces = corners[sorted(np.sort(ConvexHull(corners).simplices).tolist())]
    faces = np.where(np.linalg.det(faces)[:, None, None] > 0, faces, faces[:, ::-1])
    i, j = np.meshgrid(*2 * [np.arange(divisions + 1)])
    inside = i + j <= divisions
    squares = lattice_quads(np.where(inside, np.cumsum(inside).reshape(i.shape) - 1, -1)).reshape(-1, 4)
    cells = np.concatenate([squares[:, [0, 1, 3]], squares[:, [1, 2, 3]]])
    # Sines in place of the barycentric weights divide each edge into equal arcs.
    weights = np.sin(np.arctan(2) * np.column_stack([(divisions - i - j)[inside], i[inside], j[inside]]) / divisions)
    return weights @ faces, cells[(cells >= 0).all(axis=1)]


def _joined(faces: Array, cells: Array) -> Mesh:
    """One mesh from faces that repeat the points on their borders."""
    points = faces.reshape(-1, 3) / np.linalg.norm(faces, axis=2).reshape(-1, 1)
    first = np.arange(len(points))
    same = KDTree(points).query_pairs(1e-9, output_type="ndarray")
    np.minimum.at(first, same[:, 1], same[:, 0])
    kept, vertex = np.unique(first, return_inverse=True)
    x, y, z = points[kept].T
    lon, lat = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
    return Mesh(lon, lat, vertex.reshape(len(faces), -1)[:, cells].reshape(-1, cells.shape[1]), geometry="sphere")
