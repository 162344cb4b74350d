"""A rectangle of quads, triangles or both."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.lattice import (
    ROW_HEIGHT,
    check_count,
    check_length,
    halved,
    lattice_quads,
    sides_between,
    strip,
)
from fvpetsc.mesh.generators.patches import Patch, patched_lattice
from fvpetsc.mesh.generators.smoothing import Seed, rearranged, with_relaxed_triangles
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.surface import Geometry
from fvpetsc.options import LargeCount


class Rectangle(MeshSource):
    """A rectangle with the boundaries "west", "east", "south" and "north"."""

    type: Literal["rectangle"] = "rectangle"
    x: tuple[float, float]
    """The western and eastern limits."""
    y: tuple[float, float]
    """The southern and northern limits."""
    nx: LargeCount
    """The width over the side of a cell."""
    ny: LargeCount | None = None
    """The number of rows; by default that which keeps the cells closest to square or equilateral."""
    cells: Literal["quads", "triangles", "mixed", "equilateral", "unstructured", "irregular"] = "quads"
    """Quads, halved quads, some of each, rows of equilateral triangles, or random triangles with no obtuse
    angle ("unstructured") or with a few ("irregular")."""
    triangle_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The western part of a mixed mesh that is split into triangles."""
    perturbation: Annotated[float, Field(ge=0, le=0.35)] = 0.0
    """The largest random displacement of a vertex, as a fraction of the spacing."""
    seed: Seed = 0
    """Chooses among the random meshes."""
    geometry: Geometry = "plane"
    """On the "plane" the limits are metres, and on the "sphere" degrees."""
    periodic: Literal["none", "x", "y", "xy"] = "none"
    """The directions in which the mesh closes on itself."""
    patches: list[Patch] = []
    """Regions of finer quads."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for axis, (low, high) in (("x", self.x), ("y", self.y)):
            if low >= high:
                raise InputError("the first limit must be below the second", axis)
            check_length(high - low, axis)
        if self.geometry == "sphere" and max(np.abs(self.y)) >= 90:
            raise InputError("latitudes must lie between the poles; a globe has a generator of its own", "y")
        if self.geometry == "sphere" and "y" in self.periodic:
            raise InputError("latitude cannot be periodic", "periodic")
        check_count(self.nx * self._rows * (1 if self.cells in ("quads", "mixed") else 2), "nx")
        # No edge may span half a period, and those on the side walls of staggered rows span two rows.
        for axis, count, least in (
            ("x", self.nx, 6 if self._is_random else 3),
            ("y", self._rows, 6 if self._is_random or (self._is_staggered and self.periodic == "y") else 3),
        ):
            if axis in self.periodic and count < least:
                raise InputError(f"a periodic direction needs at least {least} cells", f"n{axis}")
        if self._is_staggered and self._rows % 2:
            raise InputError(f"{self.cells} triangles need an even number of rows", "ny")
        if self._is_staggered and self.nx < 3:
            raise InputError(f"{self.cells} triangles need at least 3 columns", "nx")
        if self.cells != "mixed" and self.triangle_fraction != 0.5:
            raise InputError('this applies only with cells = "mixed"', "triangle_fraction")
        if self.patches and self.cells not in ("quads", "triangles"):
            raise InputError('these apply only with cells = "quads" or "triangles"', "patches")
        if self.perturbation and (self.patches or self._is_random):
            raise InputError("this applies only to a regular mesh without patches", "perturbation")
        return self

    @property
    def _is_random(self) -> bool:
        return self.cells in ("unstructured", "irregular")

    @property
    def _is_staggered(self) -> bool:
        return self.cells == "equilateral" or self._is_random

    @property
    def _wraps(self) -> tuple[bool, bool]:
        return "x" in self.periodic, "y" in self.periodic

    @property
    def _rows(self) -> int:
        shrink = np.cos(np.radians(np.mean(self.y))) if self.geometry == "sphere" else 1.0
        squares = min(self.nx * (self.y[1] - self.y[0]) / ((self.x[1] - self.x[0]) * shrink), 1e15)
        return self.ny or (
            2 * max(round(squares / ROW_HEIGHT / 2), 1) if self._is_staggered else max(round(squares), 1)
        )

    def build(self) -> Mesh:
        if self.patches:
            lines = np.linspace(*self.x, self.nx + 1), np.linspace(*self.y, self._rows + 1)
            mesh = with_relaxed_triangles(self._placed(*patched_lattice(*lines, self.patches, self._wraps)))
            return replace(mesh, cells=halved(mesh.cells, self.cells == "triangles"))
        mesh = self._placed(*(self._staggered() if self._is_staggered else self._squares()))
        if self.cells == "unstructured" or self.cells == "irregular":
            return rearranged(mesh, self.cells, self.seed)
        return mesh

    def _squares(self) -> tuple[Array, Array]:
        """Vertices as column + i row, and cells."""
        columns, rows = self.nx + (not self._wraps[0]), self._rows + (not self._wraps[1])
        vertex = np.arange(self._rows + 1)[:, None] % rows * columns + np.arange(self.nx + 1) % columns
        j, i = np.divmod(np.arange(rows * columns), columns)
        quads = lattice_quads(vertex).reshape(-1, 4)
        fraction = {"quads": 0.0, "triangles": 1.0, "mixed": self.triangle_fraction}[self.cells]
        return i + 1j * j, halved(quads, np.arange(len(quads)) % self.nx < round(fraction * self.nx))

    def _staggered(self) -> tuple[Array, Array]:
        """Rows whose vertices alternate. Only even rows reach a side wall, which keeps its triangles acute."""
        wraps_x, wraps_y = self._wraps
        whole = np.arange(self.nx + 1.0)
        columns = (whole, whole + 0.5) if wraps_x else (np.r_[0, whole[1:-2] + 0.5, self.nx], whole[1:-1])
        at = [columns[row % 2] for row in range(self._rows + 1)]
        points = [positions[: self.nx] + 1j * row for row, positions in enumerate(at[: self._rows + (not wraps_y)])]
        starts = np.cumsum([0, *map(len, points)])
        vertex = [starts[row % len(points)] + np.arange(len(at[row])) % self.nx for row in range(len(at))]
        cells = [strip(vertex[row], at[row], vertex[row + 1], at[row + 1]) for row in range(self._rows)]
        if not wraps_x:
            for below, middle, above in zip(vertex[:-1:2], vertex[1::2], vertex[2::2], strict=True):
                cells.append(np.array([[below[0], middle[0], above[0]], [below[-1], above[-1], middle[-1]]]))
        return np.concatenate(points), np.concatenate(cells)

    def _placed(self, points: Array, cells: Array) -> Mesh:
        (wraps_x, wraps_y), i, j = self._wraps, points.real, points.imag
        walls = {} if wraps_x else {"west": i == 0, "east": i == self.nx}
        walls |= {} if wraps_y else {"south": j == 0, "north": j == self._rows}

        random = np.random.default_rng(self.seed)
        shift = self.perturbation * np.sqrt(random.random(len(i))) * np.exp(2j * np.pi * random.random(len(i)))
        # A vertex on the boundary moves along it.
        across = i + np.where(wraps_x | (i % self.nx > 0), shift.real, 0)
        up = j + np.where(wraps_y | (j % self._rows > 0), shift.imag, 0)

        width, height = self.x[1] - self.x[0], self.y[1] - self.y[0]
        return Mesh(
            self.x[0] + width * across / self.nx,
            self.y[0] + height * up / self._rows,
            cells,
            geometry=self.geometry,
            periodic_x=width if wraps_x else None,
            periodic_y=height if wraps_y else None,
            boundaries={name: sides_between(cells, on_wall) for name, on_wall in walls.items()},
        )
