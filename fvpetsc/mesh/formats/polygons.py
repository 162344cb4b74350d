"""Makes triangles and quads of the faces of formats that allow any number of corners."""

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.errors import InputError
from fvpetsc.mesh.surface import Surface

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
