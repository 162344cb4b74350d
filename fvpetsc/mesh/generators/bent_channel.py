"""A channel with a circular bend (Wolfram & Fringer 2013, section 5)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.lattice import ROW_HEIGHT, check_count, check_length
from fvpetsc.mesh.generators.rectangle import Rectangle
from fvpetsc.mesh.generators.smoothing import Seed, Triangles, rearranged
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.options import LargeCount, NonNegative, Positive

_NAMES = {"west": "inflow", "east": "outflow", "north": "inner", "south": "outer"}


class BentChannel(MeshSource):
    """A channel that runs north to the x axis and then turns left about the origin.

    Its ends are the open boundaries "inflow" and "outflow", and its banks "inner" and "outer".
    """

    type: Literal["bent-channel"] = "bent-channel"
    width: Positive
    """In metres."""
    radius: Positive
    """That of the centre line in the bend, in metres."""
    cells_across: LargeCount
    """The number of rows from bank to bank; even for triangles."""
    inlet: NonNegative = 0.0
    """The length of the straight reach before the bend, in metres."""
    outlet: NonNegative = 0.0
    """The length of the straight reach after it."""
    angle: Annotated[float, Field(gt=0, le=180)] = 180.0
    """The turn, in degrees."""
    cells: Literal["quads", Triangles] = "equilateral"
    """Quads or nearly equilateral triangles in rows along the banks (the hybrid grid of Wolfram & Fringer), or
    random triangles with no obtuse angle ("unstructured") or with a few ("irregular")."""
    seed: Seed = 0
    """Chooses among the random meshes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_length(self.width, "width")
        if self.radius <= self.width / 2:
            raise InputError("this must be more than half the width", "radius")
        if self.cells != "quads" and self.cells_across % 2:
            raise InputError("triangles need an even number of rows", "cells_across")
        return self

    def build(self) -> Mesh:
        arc, quads = np.radians(self.angle) * self.radius, self.cells == "quads"
        columns = (self.inlet + arc + self.outlet) / self.width * self.cells_across * (1 if quads else ROW_HEIGHT)
        check_count(columns * self.cells_across, "cells_across")
        straight = Rectangle(
            x=(-self.inlet, arc + self.outlet),
            y=(-self.width / 2, self.width / 2),
            nx=max(round(columns), 3),
            ny=self.cells_across,
            cells="quads" if quads else "equilateral",
        ).build()
        in_bend = straight.x.clip(0, arc)
        position = (self.radius - straight.y + 1j * (straight.x - in_bend)) * np.exp(1j * in_bend / self.radius)
        boundaries = {name: straight.boundaries[side] for side, name in _NAMES.items()}
        mesh = Mesh(
            position.real, position.imag, straight.cells, boundaries=boundaries, open_boundaries=("inflow", "outflow")
        )
        return mesh if self.cells == "quads" else rearranged(mesh, self.cells, self.seed)
