"""Levees and weirs that are narrower than a cell: the mesh has a wall on each side, and water spills over by a formula.

With h₁ and h₂ the heights of the higher and the lower water over the crest, the flow over a metre of it is

    C_super (2/3) h₁ √(2 g h₁ / 3)  while h₂ ≤ 2 h₁ / 3,  and else  C_sub h₂ √(2 g (h₁ − h₂)).

A pipe of diameter D, with the heights taken over its centre, passes (π D² / 4) √(2 g h₁ / (1 + K)) while its outlet
is free, and else (π D² / 4) √(2 g (h₁ − h₂) / K). These are ADCIRC's laws.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.formats.gr3 import listed_boundaries
from fvpetsc.mesh.surface import Surface
from fvpetsc.options import InputPath, Options

WEIR_KINDS = (3, 13, 23, 4, 24, 64, 5, 25)
"""ADCIRC's IBTYPE of weirs on the rim of the mesh, inside it, and inside it with pipes."""


class Crests(NamedTuple):
    """One row for each pair of vertices that face each other across a weir."""

    ends: Array
    """Their positions in the mesh file. The second is −1 where the water leaves the mesh."""
    x: Array
    y: Array
    """Those of the first."""
    length: Array
    height: Array
    subcritical: Array
    supercritical: Array
    pipe_height: Array
    pipe_loss: Array
    pipe_diameter: Array

    def flow(self, first: Array, second: Array, gravity: float) -> Array:
        """m³/s from the first vertex to the second, for the levels there."""
        high, low = np.maximum(first, second), np.minimum(first, second)
        upper, lower = (high - self.height).clip(0), (low - self.height).clip(0)
        drowned = self.subcritical * lower * np.sqrt(2 * gravity * (upper - lower))
        free = self.supercritical * np.sqrt(gravity * (2 * upper / 3) ** 3)
        head = (high - np.maximum(low, self.pipe_height)).clip(0) / (self.pipe_loss + (low <= self.pipe_height))
        piped = np.pi / 4 * self.pipe_diameter**2 * np.sqrt(2 * gravity * head)
        return np.sign(first - second) * (self.length * np.where(3 * lower > 2 * upper, drowned, free) + piped)


class Weirs(Options):
    """The levees and weirs that an ADCIRC mesh lists, with their crests, coefficients and pipes."""

    file: InputPath
    """The fort.14 of this mesh."""

    def crests(self, surface: Surface) -> Crests:
        """This does not communicate."""
        mesh, _, land = listed_boundaries(self.file)
        parts = []
        for number, listed in enumerate(land, start=1):
            if listed.kind not in WEIR_KINDS:
                continue
            ends, values = listed.vertices, listed.values
            x, y = mesh.x[ends], mesh.y[ends]
            stretch = surface.distance(x[1:], y[1:], x[:-1], y[:-1]).mean(axis=1)
            length = (np.append(stretch, 0) + np.append(0, stretch)) / 2
            if ends.shape[1] == 1:
                ends, values = np.column_stack([ends, np.full(len(ends), -1)]), values[:, [0, 1, 1]]
            if values.shape[1] == 3:
                values = np.column_stack([values, np.tile([0.0, 1.0, 0.0], (len(values), 1))])
            if not np.isfinite(values).all() or (values[:, [1, 2, 4, 5]] < 0).any():
                raise InputError(
                    f"land boundary {number} of {self.file} has a coefficient that is not positive", "file"
                )
            values[:, 4] = values[:, 4].clip(1e-3)
            parts.append((ends, x[:, 0], y[:, 0], length, *values.T))
        if not parts:
            raise InputError(f"{self.file} lists no weir", "file")
        return Crests(*(np.concatenate(column) for column in zip(*parts, strict=True)))
