"""Finer quads in a lattice, joined to it by a band of triangles (Danilov & Androsov 2015, figures 3 and 9)."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import ndimage
from scipy.spatial import Delaunay

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.lattice import check_count, lattice_quads
from fvpetsc.mesh.generators.regions import Region, contains
from fvpetsc.options import Count, Options

# Every vertex lies on a multiple of this part of a square, which 1 to 10 all divide.
_STEPS = 2520


class Patch(Options):
    """A region of finer quads."""

    region: Region
    """A polygon, or the south-western and north-eastern corners of a box. It refines the quads whose centres
    it holds."""
    factor: Annotated[int, Field(ge=2, le=10)] = 2
    """The number of fine quads along a coarse one."""
    band: Count | None = None
    """The width of the band of triangles around the patch, in coarse quads; by default `factor` - 1."""


def patched_lattice(
    x: Array, y: Array, patches: Sequence[Patch], wraps: tuple[bool, bool] = (False, False)
) -> tuple[Array, Array]:
    """The vertices, as column + i row, and the cells of the lattice with lines at `x` and `y`.

    The triangles still have to be smoothed. A direction that `wraps` has no last line of vertices.
    """
    factor, size, in_band = _plan((x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2, patches, wraps)
    check_count((factor**2).sum(), "patches")
    # An edge of the lattice is divided like the quads beside it, or else by the size that the band has there.
    quads = _padded(np.where(in_band, 0, factor), wraps)
    across = np.maximum(quads[:-1, 1:-1], quads[1:, 1:-1])
    across = np.where(across > 0, across, np.rint(2 / (size[:, :-1] + size[:, 1:])))
    up = np.maximum(quads[1:-1, :-1], quads[1:-1, 1:])
    up = np.where(up > 0, up, np.rint(2 / (size[:-1] + size[1:])))
    kinds = np.stack([in_band, across[:-1], up[:, 1:], across[1:], up[:, :-1]], axis=-1).astype(int).reshape(-1, 5)
    row, column = np.divmod(np.arange(factor.size), factor.shape[1])
    _, example, kind = np.unique(kinds @ 11 ** np.arange(5), return_index=True, return_inverse=True)

    parts = []
    for number, (is_band, *counts) in enumerate(kinds[example]):
        template = _triangles(counts) if is_band else _quads(counts[0])
        parts.append(((column + 1j * row)[kind == number, None, None] + template).reshape(-1, 4))
    corner = np.rint(np.concatenate(parts) * _STEPS)
    columns, rows = (_STEPS * (len(lines) - 1) + (not wrap) for lines, wrap in zip((x, y), wraps, strict=True))
    keys, cells = np.unique(
        corner.imag.astype(int) % rows * columns + corner.real.astype(int) % columns, return_inverse=True
    )
    cells = cells.reshape(-1, 4)
    cells[cells[:, 3] == cells[:, 0], 3] = -1
    return keys % columns / _STEPS + 1j * (keys // columns / _STEPS), cells


def _plan(x: Array, y: Array, patches: Sequence[Patch], wraps: tuple[bool, bool]) -> tuple[Array, Array, Array]:
    """The factor of each square, the relative size at each vertex, and which squares hold triangles."""
    factor, size = np.ones((len(y), len(x)), dtype=int), np.ones((len(y) + 1, len(x) + 1))
    finest_near = factor.copy()
    modes = ["wrap" if wrap else "nearest" for wrap in wraps[::-1]]
    for number, patch in sorted(enumerate(patches), key=lambda pair: pair[1].factor):
        covered = contains(patch.region, x, y[:, None])
        if not covered.any():
            raise InputError("it holds the centre of no quad", f"patches[{number}].region")
        factor[covered] = patch.factor
        band = min(patch.band or patch.factor - 1, max(factor.shape))
        for ring in range(band):
            reached = lattice_quads(_padded(covered, wraps)).any(axis=-1)
            size[reached] = size[reached].clip(max=1 / patch.factor + (1 - 1 / patch.factor) * ring / band)
            covered = ndimage.maximum_filter(covered, 3, mode=modes)
        finest_near[covered] = patch.factor
    return factor, size, finest_near > factor


def _padded(squares: Array, wraps: tuple[bool, bool]) -> Array:
    """With one more square all round: the periodic image, or zero."""
    squares = np.pad(squares, ((0, 0), (1, 1)), "wrap" if wraps[0] else "constant")
    return np.pad(squares, ((1, 1), (0, 0)), "wrap" if wraps[1] else "constant")


def _quads(count: int) -> Array:
    lines = np.linspace(0, 1, count + 1)
    return lattice_quads(lines + 1j * lines[:, None]).reshape(-1, 4)


def _triangles(counts: list[int]) -> Array:
    """The corners, the first twice, of triangles in a unit square whose sides are divided `counts` times."""
    starts = [0, 1, 1 + 1j, 1j]
    points = [starts[side] + 1j**side * np.arange(count) / count for side, count in enumerate(counts)]
    columns, rows = ((counts[side] + counts[side + 2]) // 2 for side in (0, 1))
    points.append((np.arange(1, columns) / columns + 1j * np.arange(1, rows)[:, None] / rows).ravel())
    vertices = np.concatenate(points)
    return vertices[Delaunay(as_pairs(vertices)).simplices[:, [0, 1, 2, 0]]]
