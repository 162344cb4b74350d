"""Triangles inside given loops, by Gmsh's frontal Delaunay method. This module needs the extra `mesh`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
import numpy as np

from fvpetsc.arrays import Array, cross, positions_in
from fvpetsc.errors import InputError

_SETTINGS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Mesh.Algorithm": 6,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
}


def fill(loops: Sequence[Array], size: Array) -> tuple[Array, Array]:
    """The vertices and anticlockwise triangles inside the first loop and outside the others.

    Positions are column + i row of `size`. The points of the loops are the first vertices, in their order.
    """
    with _model(), TemporaryDirectory() as folder:
        geometry, curves = gmsh.model.geo, []
        for loop in loops:
            points = [geometry.addPoint(point.real, point.imag, 0) for point in loop]
            lines = [geometry.addLine(start, end) for start, end in zip(points, np.roll(points, -1), strict=True)]
            for line in lines:
                geometry.mesh.setTransfiniteCurve(line, 2)
            curves.append(geometry.addCurveLoop(lines))
        surface = geometry.addPlaneSurface(curves)
        geometry.synchronize()
        _use_size(size, Path(folder, "size.bin"))
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh has no error class of its own.
            raise InputError(f"Gmsh cannot fill this coast ({error}); change this a little", "resolution") from None
        inner, coordinates, _ = gmsh.model.mesh.getNodes(2, surface)
        nodes = np.concatenate([gmsh.model.mesh.getNodes(0)[0], inner])
        cells = positions_in(nodes, gmsh.model.mesh.getElementsByType(2)[1]).reshape(-1, 3)
    vertices = np.concatenate([*loops, coordinates[0::3] + 1j * coordinates[1::3]])
    first, second, third = vertices[cells].T
    return vertices, np.where(cross(second - first, third - first)[:, None] > 0, cells, cells[:, ::-1])


@contextmanager
def _model() -> Iterator[None]:
    if gmsh.isInitialized():
        raise InputError("this program has Gmsh open; call gmsh.finalize() before building the mesh")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in _SETTINGS.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        gmsh.finalize()


def _use_size(size: Array, path: Path) -> None:
    """Gmsh takes a grid of sizes only from a file: its origin, steps and counts, then the values."""
    parts = np.array([0.0, 0, 0, 1, 1, 1]), np.array([*size.T.shape, 1], dtype=np.intc), size.T
    path.write_bytes(b"".join(part.tobytes() for part in parts))
    field = gmsh.model.mesh.field
    tag = field.add("Structured")
    field.setString(tag, "FileName", str(path))
    field.setNumber(tag, "TextFormat", 0)
    field.setAsBackgroundMesh(tag)
