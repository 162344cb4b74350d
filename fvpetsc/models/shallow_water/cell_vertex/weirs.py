"""Levees and weirs that are narrower than a cell: the mesh has a wall on each side, and water spills over by a formula.

With h₁ and h₂ the heights of the higher and the lower water over the crest, the flow over a metre of it is

    C_super (2/3) h₁ √(2 g h₁ / 3)  while h₂ ≤ 2 h₁ / 3,  and else  C_sub h₂ √(2 g (h₁ − h₂)).

A pipe of diameter D, with the heights taken over its centre, passes (π D² / 4) √(2 g h₁ / (1 + K)) while its outlet
is free, and else (π D² / 4) √(2 g (h₁ − h₂) / K). These are ADCIRC's laws, but ADCIRC lets each
metre of the weir pass the flow of a pipe.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fvpetsc.arrays import Array, positions_in
from fvpetsc.errors import InputError
from fvpetsc.forcing.ramp import RampOption, SignedDuration
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.formats import MeshFile
from fvpetsc.mesh.mesh import NO_CRS, Weir
from fvpetsc.options import InputPath, Options
from fvpetsc.parallel import MPI, on_first_rank

NEVER = 1e15
"""The time of a breach that has not come."""


class CrestChange(Options):
    """The height of a crest against time, as for a gate or a breach. It stays above the bed on both sides."""

    positions: Annotated[list[tuple[float, float]], Field(min_length=1)]
    """Each picks the nearest pair of vertices across a weir, or the nearest vertex of one on the rim."""
    times: Annotated[list[SignedDuration], Field(min_length=1)]
    """Before the first the crest is that of the mesh, between them it changes evenly, and after the last it stays."""
    heights: list[float]
    """Metres above the datum, one for each time."""
    level: float | None = None
    """With this, the times count from when the water on either side first rises above it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.heights) != len(self.times):
            raise InputError(f"give one for each of the {len(self.times)} times", "heights")
        if sorted(self.times) != self.times:
            raise InputError("these must be in order", "times")
        return self


class Crests(NamedTuple):
    """One row for each pair of vertices that face each other across a weir."""

    ends: Array
    """Their positions in the mesh file. The second is −1 where the water leaves the mesh."""
    length: Array
    height: Array
    subcritical: Array
    supercritical: Array
    pipe_height: Array
    pipe_loss: Array
    pipe_area: Array
    change: Array
    """The number of its `CrestChange`, or −1."""
    failing_level: Array

    def heights(self, changes: Sequence[CrestChange], elapsed: Array, bed: Array) -> Array:
        """For the time that has `elapsed` in the change of each."""
        heights = self.height.copy()
        for number in np.unique(self.change[self.change >= 0]):
            change = changes[number]
            rows = (self.change == number) & (elapsed >= change.times[0])
            heights[rows] = np.maximum(np.interp(elapsed[rows], change.times, change.heights), bed[rows])
        return heights

    def flow(self, first: Array, second: Array, gravity: float) -> Array:
        """m³/s from the first vertex to the second, for the levels there."""
        high, low = np.maximum(first, second), np.minimum(first, second)
        upper, lower = (high - self.height).clip(0), (low - self.height).clip(0)
        drowned = self.subcritical * lower * np.sqrt(2 * gravity * (upper - lower))
        free = self.supercritical * np.sqrt(gravity * (2 * upper / 3) ** 3)
        head = (high - np.maximum(low, self.pipe_height)).clip(0) / (self.pipe_loss + (low <= self.pipe_height))
        piped = self.pipe_area * np.sqrt(2 * gravity * head)
        return np.sign(first - second) * (self.length * np.where(3 * lower > 2 * upper, drowned, free) + piped)


class Weirs(Options):
    """The levees and weirs, with their crests, coefficients and pipes."""

    file: InputPath | None = None
    """In place of the mesh's own, those of a fort.14, or of a conversion of one, with the vertices of this mesh."""
    changes: list[CrestChange] = []
    """Crests that move, as at gates and breaches."""
    pipes_per_metre: bool = False
    """Each metre of a weir passes the flow of a pipe, as in ADCIRC. By default each pair of vertices has one pipe."""
    ramp: RampOption = 0.0
    """The flow grows from zero over this time."""

    @property
    def can_fail(self) -> bool:
        return any(change.level is not None for change in self.changes)

    def of(self, mesh: DistributedMesh) -> Sequence[Weir]:
        """Collective."""
        if (file := self.file) is None:
            return mesh.weirs

        def read() -> tuple[Sequence[Weir], list[Array]]:
            other = MeshFile(file=file, geometry=mesh.surface.geometry, crs=NO_CRS).content().mesh
            return other.weirs, [np.stack([other.x[weir.vertices], other.y[weir.vertices]]) for weir in other.weirs]

        weirs, theirs = on_first_rank(read, mesh.comm)
        if not weirs:
            raise InputError(f"{self.file} lists no weir", "file")
        for weir, there, here in zip(weirs, theirs, _positions(weirs, mesh), strict=True):
            if weir.vertices.max() >= mesh.vertices.total or mesh.surface.distance(*there, *here).max() > 1:
                raise InputError(f"{self.file} has other vertices than the mesh", "file")
        return weirs


def _switch_or_table(given: Any) -> Any:
    if isinstance(given, dict):
        return Weirs(**given)
    if not isinstance(given, bool | Weirs):
        raise InputError(f"should be true, false or a table of keys, not {given!r}")
    return given


WeirsOption = Annotated[bool | Weirs, BeforeValidator(_switch_or_table)]


def crests_of(option: Weirs, mesh: DistributedMesh) -> Crests:
    """Those of the whole mesh. Collective."""
    weirs, parts = option.of(mesh), []
    if not weirs:
        raise InputError("the mesh lists no weir")
    for (_, ends, values), (x, y) in zip(weirs, _positions(weirs, mesh), strict=True):
        stretch = mesh.surface.distance(x[1:], y[1:], x[:-1], y[:-1]).mean(axis=1)
        length = (np.append(stretch, 0) + np.append(0, stretch)) / 2
        if ends.shape[1] == 1:
            ends, values = np.column_stack([ends, np.full(len(ends), -1)]), values[:, [0, 1, 1]]
        if values.shape[1] == 3:
            values = np.column_stack([values, np.tile([0.0, 1.0, 0.0], (len(values), 1))])
        if (bad := ~np.isfinite(values).all(axis=1) | (values[:, [1, 2, 4, 5]] < 0).any(axis=1)).any():
            place = mesh.surface.describe(x[bad][0, 0], y[bad][0, 0])
            raise InputError(f"the weir at {place} has a value that is missing, or a coefficient that is negative")
        area = np.pi / 4 * values[:, 5] ** 2 * (length if option.pipes_per_metre else 1)
        parts.append((x[:, [0, -1]], y[:, [0, -1]], ends, length, *values.T[:4], values[:, 4].clip(1e-3), area))
    x, y, ends, length, *rest = (np.concatenate(column) for column in zip(*parts, strict=True))
    change, failing = np.full(len(ends), -1), np.full(len(ends), np.inf)
    for number, one in enumerate(option.changes):
        for position in one.positions:
            row = (distance := mesh.surface.distance(x, y, *np.array(position)).min(axis=1)).argmin()
            if distance[row] > 2 * length[row] or change[row] not in (-1, number):
                cause = "has another change already" if change[row] >= 0 else f"is {distance[row]:.0f} m away"
                place = mesh.surface.describe(*position)
                raise InputError(f"the weir that is nearest to {place} {cause}", f"changes[{number}].positions")
            change[row], failing[row] = number, np.inf if one.level is None else one.level
    return Crests._make([ends, length, *rest, change, failing])


def _positions(weirs: Sequence[Weir], mesh: DistributedMesh) -> list[Array]:
    """For each weir, x and y of its vertices. Collective."""
    vertices, listed = mesh.vertices, [weir.vertices.ravel() for weir in weirs]
    row = positions_in(vertices.index[: vertices.owned], np.concatenate(listed))
    places = np.zeros((2, len(row)))
    places[:, row >= 0] = vertices.x[row[row >= 0]], vertices.y[row[row >= 0]]
    mesh.comm.Allreduce(MPI.IN_PLACE, places)
    parts = np.split(places, np.cumsum([len(part) for part in listed])[:-1], axis=1)
    return [part.reshape(2, *weir.vertices.shape) for part, weir in zip(parts, weirs, strict=True)]
