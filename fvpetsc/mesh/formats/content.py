"""What a reader finds in a mesh file, and the steps that all readers share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array, cross, positions_in
from fvpetsc.errors import InputError
from fvpetsc.files.lines import Lines
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import Geometry, Surface

Blame = Callable[[str, int], InputError]
"""Makes the error for a cause in the n-th row of an array."""


@dataclass
class Content:
    """A mesh as its file has it, before any repair."""

    format: str
    mesh: Mesh
    geometry: Geometry | None = None
    """Where the file states it."""
    notes: list[str] = field(default_factory=list)
    """What was changed or assumed."""
    warnings: list[str] = field(default_factory=list)
    """What the file has and the models do not."""
    is_always_in_degrees: bool = False
    """Whether the format gives a plane mesh in degrees of the equator too."""
    crs: str | None = None
    """The system of the coordinates, as the file states it."""


def blame(lines: Lines, rows: Array) -> Blame:
    return lambda cause, position: lines.error(cause, rows[position])


class Numbering:
    """The file's ids of its vertices, which may have gaps and any order."""

    def __init__(self, ids: Array, error: Blame) -> None:
        self.ids = ids.astype(np.int64)
        self._is_regular = len(ids) > 0 and bool((np.diff(self.ids) == 1).all())
        if not self._is_regular:
            order = np.argsort(self.ids, kind="stable")
            if len(twice := order[1:][np.diff(self.ids[order]) == 0]):
                raise error(f"vertex {self.ids[twice[0]]} is given twice", twice[0])

    def indices(self, ids: Array, error: Blame) -> Array:
        """The positions of the vertices in rows of `ids`. NaN is padding and gives -1."""
        is_padding = np.isnan(ids)
        wanted = np.where(is_padding, 0, ids).astype(np.int64)
        found = wanted - self.ids[0] if self._is_regular else positions_in(self.ids, wanted)
        if (unknown := ((found < 0) | (found >= len(self.ids))) & ~is_padding).any():
            place = tuple(np.argwhere(unknown)[0])
            raise error(f"there is no vertex {wanted[place]}", place[0])
        return np.where(is_padding, -1, found)

    @property
    def notes(self) -> list[str]:
        has_gaps = len(self.ids) and np.ptp(self.ids) >= len(self.ids)
        return ["the vertex ids have gaps; output keeps the file's order without them"] if has_gaps else []


def padded(ids: Array, width: int) -> Array:
    """Rows of vertex ids with NaN up to `width`."""
    return np.pad(ids.astype(float), ((0, 0), (0, width - ids.shape[1])), constant_values=np.nan)


def on_vertices(values: Array, cells: Array, vertex_count: int) -> Array:
    """The mean of the values on the cells around each vertex."""
    cell, vertex = np.nonzero(cells >= 0)[0], cells[cells >= 0]
    return np.bincount(vertex, values[cell], vertex_count) / np.bincount(vertex, minlength=vertex_count).clip(1)


def companion(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case."""
    return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name.lower()), None)


def required(folder: Path, name: str) -> Path:
    if (path := companion(folder, name)) is None:
        raise InputError(f"{folder} has no {name}, which this format needs")
    return path


def surface_text(mesh: Mesh) -> str:
    """The geometry, the periods and the projection, for the title of a format that has no place for them."""
    periods = [f"periodic_{a}={float(p)!r}" for a, p in (("x", mesh.periodic_x), ("y", mesh.periodic_y)) if p]
    crs = ["crs=" + " ".join(mesh.crs.split())] if mesh.crs and mesh.geometry == "plane" else []
    return " ".join([f"geometry={mesh.geometry}", *periods, *crs])


def crs_in(title: str) -> str | None:
    """That of `surface_text`, or a code of EPSG or a definition for PROJ among the words, as SCHISM's tools write."""
    found = re.search(r"(?<= crs=)\S.*|\+proj=\S+( +\+\S+)*|\bEPSG:\d+", title, re.IGNORECASE)
    return found[0].strip() if found else None


def stated_surface(text: str) -> tuple[Geometry | None, float | None, float | None]:
    """The inverse of `surface_text`."""
    periods = [re.search(rf"periodic_{axis}=(\d+\.?\d*(e[-+]\d\d)?)", text.lower()) for axis in "xy"]
    x, y = (float(found[1]) or None if found else None for found in periods)
    geometry: Geometry
    for geometry in ("sphere", "plane"):
        if f"geometry={geometry}" in text.lower():
            return geometry, x, y
    return None, x, y


MOST_CORNERS = 32


def without_repeats(faces: Array) -> Array:
    """Faces with -1 at the end of the row for padding, and for a corner that repeats its neighbour or the first."""
    repeats = np.zeros(faces.shape, dtype=bool)
    repeats[:, 1:] = (faces[:, 1:] == faces[:, :-1]) | (faces[:, 1:] == faces[:, :1])
    # A face that would be left with no area stays as it is, for the checks to name.
    repeats[((faces >= 0) & ~repeats).sum(axis=1) < 3] = False
    faces = np.where(repeats, -1, faces)
    return np.take_along_axis(faces, np.argsort(faces < 0, axis=1, kind="stable"), axis=1)


def as_cells(faces: Array, ids: Array, x: Array, y: Array, surface: Surface) -> tuple[Array, Array, list[str]]:
    """Cells, their ids, and a note if larger faces were split. Their further triangles follow the last face."""
    faces = without_repeats(faces)
    corners = (faces >= 0).sum(axis=1)
    if (bad := (corners < 3) | (corners > MOST_CORNERS)).any():
        raise InputError(f"face {ids[bad.argmax()]} has {corners[bad.argmax()]} corners, not 3 to {MOST_CORNERS}")
    cells, cell_ids = [np.pad(faces[:, :4], ((0, 0), (0, max(4 - faces.shape[1], 0))), constant_values=-1)], [ids]
    for count in np.unique(corners[corners > 4]):
        which = np.flatnonzero(corners == count)
        rest = faces[which, :count]
        while rest.shape[1] > 3:
            ear, rest = _cut_an_ear(rest, x, y, surface)
            cells.append(np.column_stack([ear, np.full(len(ear), -1)]))
            cell_ids.append(ids[which])
        cells[0][which] = np.column_stack([rest, np.full(len(rest), -1)])
    note = (
        f"split {(corners > 4).sum()} faces with five or more corners into triangles, which adds cells after the "
        f"last; the file has {(corners == 3).sum()} triangles and {(corners == 4).sum()} quads besides"
    )
    return np.vstack(cells), np.concatenate(cell_ids), [note] if len(cells) > 1 else []


def _cut_an_ear(faces: Array, x: Array, y: Array, surface: Surface) -> tuple[Array, Array]:
    """The best-shaped triangle of three successive corners that lies inside each face, and the rest."""
    with np.errstate(all="ignore"):
        here = surface.offset(x[faces[:, :1]], y[faces[:, :1]], x[faces], y[faces])
        sense = np.sign(cross(here, np.roll(here, -1, axis=1)).sum(axis=1, keepdims=True))
        triangle = np.roll(here, 1, axis=1), here, np.roll(here, -1, axis=1)
        sides = [(start, end - start) for start, end in zip(triangle, [*triangle[1:], triangle[0]], strict=True)]
        scale = sum(np.abs(side) ** 2 for _, side in sides)
        shape = sense * cross(sides[0][1], sides[1][1]) / scale
        for shift in range(2, faces.shape[1] - 1):
            other = np.roll(here, -shift, axis=1)
            inside = np.all([sense * cross(side, other - start) > -1e-6 * scale for start, side in sides], axis=0)
            shape = np.where(inside, -np.inf, shape)
    order = (shape.argmax(axis=1)[:, None] + np.arange(faces.shape[1])) % faces.shape[1]
    turned = np.take_along_axis(faces, order, axis=1)
    return turned[:, [-1, 0, 1]], turned[:, 1:]
