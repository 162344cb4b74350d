"""Discs, rings and sectors about the origin, and a channel with a bend (Wolfram & Fringer 2013, section 5)."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.lattice import ROW_HEIGHT, check_count, check_length, edges_along, lattice_quads, strip
from fvpetsc.mesh.generators.rectangle import Rectangle
from fvpetsc.mesh.generators.smoothing import Seed, Triangles, rearranged
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.options import LargeCount, NonNegative, Positive


class Disc(MeshSource):
    """A circular basin about the origin, with the boundary "outer"."""

    type: Literal["disc"] = "disc"
    radius: Positive
    """In metres."""
    resolution: Positive
    """The side of a triangle, in metres."""
    cells: Triangles = "equilateral"
    """Rings of nearly equilateral triangles, or random triangles with no obtuse angle ("unstructured") or with
    a few ("irregular")."""
    seed: Seed = 0
    """Chooses among the random meshes."""

    def build(self) -> Mesh:
        return rearranged(_rings(0.0, self.radius, 360.0, self.resolution, quads=False), self.cells, self.seed)


class Annulus(MeshSource):
    """A ring about the origin, with the boundaries "inner" and "outer"; a sector also has "start" and "end"."""

    type: Literal["annulus"] = "annulus"
    inner_radius: Positive
    """In metres."""
    outer_radius: Positive
    """In metres."""
    resolution: Positive
    """The side of a triangle, or of a quad at the middle radius, in metres."""
    cells: Literal["quads", Triangles] = "equilateral"
    """Quads in polar coordinates, or triangles as in a disc."""
    angle: Positive = 360.0
    """The extent of a sector, in degrees anticlockwise from the x axis."""
    seed: Seed = 0
    """Chooses among the random meshes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.outer_radius <= self.inner_radius:
            raise InputError("this must be larger than inner_radius", "outer_radius")
        if self.angle > 360:
            raise InputError(f"should be at most 360, not {self.angle:g}", "angle")
        return self

    def build(self) -> Mesh:
        mesh = _rings(self.inner_radius, self.outer_radius, self.angle, self.resolution, quads=self.cells == "quads")
        return mesh if self.cells == "quads" else rearranged(mesh, self.cells, self.seed)


def _rings(inner: float, outer: float, degrees: float, side: float, *, quads: bool) -> Mesh:
    check_length(side, "resolution")
    check_length(outer, "outer_radius" if inner else "radius")
    if side > outer - inner:
        raise InputError(f"this is more than the {outer - inner:g} m across the water", "resolution")
    angle, is_closed, height = np.radians(degrees), degrees == 360, side * (1 if quads else ROW_HEIGHT)
    check_count(angle * (outer + inner) / side * (outer - inner) / height / (1 + quads), "resolution")
    radii = np.linspace(inner, outer, round((outer - inner) / height) + 1)
    lengths = angle * (np.full_like(radii, radii.mean()) if quads else radii)
    counts = np.maximum(np.rint(lengths / side), np.ceil(degrees / 60)).astype(int)

    points: list[Array] = []
    rings: list[tuple[Array, Array]] = []
    for radius, count in zip(radii, counts * (radii > 0), strict=True):
        at = np.linspace(0, angle, count + 1)
        distinct = max(count + (not is_closed), 1)
        rings.append((sum(map(len, points)) + np.arange(count + 1) % distinct, at))
        points.append(radius * np.exp(1j * at[:distinct]))
    vertex = [ring for ring, _ in rings]
    if quads:
        cells = lattice_quads(np.array(vertex).T).reshape(-1, 4)
    else:
        cells = np.concatenate([strip(*outside, *inside) for inside, outside in pairwise(rings)])
    chains = ({"inner": vertex[0]} if inner else {}) | {"outer": vertex[-1]}
    if not is_closed:
        chains |= {name: np.array([ring[end] for ring in vertex]) for name, end in (("start", 0), ("end", -1))}
    position = np.concatenate(points)
    return Mesh(position.real, position.imag, cells, boundaries={name: edges_along(v) for name, v in chains.items()})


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
