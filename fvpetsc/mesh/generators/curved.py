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


_MOST_GROWTH = 1.35
_NAMES = {"west": "inflow", "east": "outflow", "north": "inner", "south": "outer"}


def _graded_channel(ends: tuple[float, float], width: float, rows: int, factor: float) -> Mesh:
    """Rows of triangles about the x axis, whose size falls geometrically by `factor` toward both banks."""
    heights = np.geomspace(1, factor, rows // 2)
    y = np.append(0, np.cumsum([*heights, *heights[::-1]])) / (2 * heights.sum()) * width - width / 2
    counts = np.rint((ends[1] - ends[0]) * ROW_HEIGHT / np.gradient(y)).astype(int).clip(3) + 1
    x = [np.linspace(*ends, count) for count in counts]
    vertex = np.split(np.arange(counts.sum()), np.cumsum(counts)[:-1])
    cells = [strip(*lower, *upper) for lower, upper in pairwise(zip(vertex, x, strict=True))]
    chains = {"south": vertex[0], "north": vertex[-1]}
    chains |= {side: np.array([row[end] for row in vertex]) for side, end in (("west", 0), ("east", -1))}
    boundaries = {side: edges_along(chain) for side, chain in chains.items()}
    return Mesh(np.concatenate(x), np.repeat(y, counts), np.concatenate(cells), boundaries=boundaries)


class BentChannel(MeshSource):
    """A channel that runs north to the x axis and then turns left about the origin.

    Its ends are the open boundaries "inflow" and "outflow", and its banks "inner" and "outer".
    """

    type: Literal["bent-channel"] = "bent-channel"
    width: Positive
    """In metres."""
    radius: Positive
    """The radius of the centre line in the bend, in metres."""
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
    bank_refinement: Annotated[float, Field(ge=1, le=20)] = 1.0
    """Random triangles are smaller at the banks than on the centre line by this factor."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_length(self.width, "width")
        if self.radius <= self.width / 2:
            raise InputError("this must be more than half the width", "radius")
        if self.cells != "quads" and self.cells_across % 2:
            raise InputError("triangles need an even number of rows", "cells_across")
        if self.bank_refinement > 1 and self.cells not in ("unstructured", "irregular"):
            raise InputError('this needs cells = "unstructured" or "irregular"', "bank_refinement")
        if self.bank_refinement > _MOST_GROWTH ** (self.cells_across // 2 - 1):
            raise InputError("the cells would grow too fast; raise cells_across", "bank_refinement")
        return self

    def build(self) -> Mesh:
        arc, quads = np.radians(self.angle) * self.radius, self.cells == "quads"
        columns = (self.inlet + arc + self.outlet) / self.width * self.cells_across * (1 if quads else ROW_HEIGHT)
        check_count(columns * self.cells_across * np.sqrt(self.bank_refinement), "cells_across")
        ends, banks = (-self.inlet, arc + self.outlet), (-self.width / 2, self.width / 2)
        if self.bank_refinement > 1:
            straight = _graded_channel(ends, self.width, self.cells_across, self.bank_refinement)
        else:
            kind: Literal["quads", "equilateral"] = "quads" if quads else "equilateral"
            straight = Rectangle(x=ends, y=banks, nx=max(round(columns), 3), ny=self.cells_across, cells=kind).build()
        in_bend = straight.x.clip(0, arc)
        position = (self.radius - straight.y + 1j * (straight.x - in_bend)) * np.exp(1j * in_bend / self.radius)
        boundaries = {name: straight.boundaries[side] for side, name in _NAMES.items()}
        mesh = Mesh(
            position.real, position.imag, straight.cells, boundaries=boundaries, open_boundaries=("inflow", "outflow")
        )
        return mesh if self.cells == "quads" else rearranged(mesh, self.cells, self.seed)
