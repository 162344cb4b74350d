"""A rectangle of quads, triangles or both."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.surface import Geometry
from fvpetsc.options import Count


class Rectangle(MeshSource):
    """A regular mesh with the boundaries "west", "east", "south" and "north"."""

    type: Literal["rectangle"] = "rectangle"
    x: tuple[float, float]
    """The western and eastern limits."""
    y: tuple[float, float]
    """The southern and northern limits."""
    nx: Count
    """The number of quads along x, before any is split."""
    ny: Count
    cells: Literal["quads", "triangles", "mixed"] = "quads"
    triangle_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The western part of a mixed mesh that is split into triangles."""
    perturbation: Annotated[float, Field(ge=0, le=0.35)] = 0.0
    """The largest random displacement of a vertex, as a fraction of the spacing."""
    seed: Annotated[int, Field(ge=0)] = 0
    geometry: Geometry = "plane"
    periodic: Literal["none", "x", "y", "xy"] = "none"

    @model_validator(mode="after")
    def _check(self) -> Self:
        for axis, (low, high), count in (("x", self.x, self.nx), ("y", self.y, self.ny)):
            if low >= high:
                raise InputError("the first limit must be below the second", axis)
            if axis in self.periodic and count < 3:
                raise InputError("a periodic direction needs at least 3 cells", f"n{axis}")
        if self.geometry == "sphere" and "y" in self.periodic:
            raise InputError("latitude cannot be periodic", "periodic")
        if self.cells != "mixed" and self.triangle_fraction != 0.5:
            raise InputError('this applies only with cells = "mixed"', "triangle_fraction")
        return self

    def build(self) -> Mesh:
        wraps_x, wraps_y = "x" in self.periodic, "y" in self.periodic
        columns, rows = self.nx + (not wraps_x), self.ny + (not wraps_y)
        vertex = np.arange(self.ny + 1)[:, None] % rows * columns + np.arange(self.nx + 1) % columns
        j, i = np.divmod(np.arange(rows * columns), columns)

        random = np.random.default_rng(self.seed)
        shift = self.perturbation * np.sqrt(random.random(len(i))) * np.exp(2j * np.pi * random.random(len(i)))
        # A vertex on the boundary moves along it.
        across = i + np.where(wraps_x | (i % self.nx > 0), shift.real, 0)
        up = j + np.where(wraps_y | (j % self.ny > 0), shift.imag, 0)

        chains = {} if wraps_x else {"west": vertex[:, 0], "east": vertex[:, -1]}
        chains |= {} if wraps_y else {"south": vertex[0], "north": vertex[-1]}
        width, height = self.x[1] - self.x[0], self.y[1] - self.y[0]
        return Mesh(
            self.x[0] + width * across / self.nx,
            self.y[0] + height * up / self.ny,
            self._cells(lattice_quads(vertex).reshape(-1, 4)),
            geometry=self.geometry,
            periodic_x=width if wraps_x else None,
            periodic_y=height if wraps_y else None,
            boundaries={name: np.column_stack([chain[:-1], chain[1:]]) for name, chain in chains.items()},
        )

    def _cells(self, quads: Array) -> Array:
        fraction = {"quads": 0.0, "triangles": 1.0, "mixed": self.triangle_fraction}[self.cells]
        split = np.arange(len(quads)) % self.nx < round(fraction * self.nx)
        halves = np.stack([quads, quads[:, [0, 2, 3, 1]]], axis=1)
        halves[split, :, 3] = -1
        return halves[np.column_stack([np.ones_like(split), split])]


def lattice_quads(values: Array) -> Array:
    """The four values around each square of a (row, column) lattice, anticlockwise from the south-west."""
    return np.stack([values[:-1, :-1], values[:-1, 1:], values[1:, 1:], values[1:, :-1]], axis=-1)
