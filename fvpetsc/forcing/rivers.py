"""Rivers and outfalls: water that enters at a point."""

from itertools import accumulate
from typing import Annotated, Literal

import numpy as np
import pydantic

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries.water import EnteringWater, SeaWater
from fvpetsc.forcing.ramp import RampOption, ramp
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.quantities import DISCHARGE, SALINITY, TEMPERATURE
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.options import NonNegative
from fvpetsc.parallel import MPI

_REACH = 3.0
"""How far a source may lie from the nearest vertex, in lengths of that vertex's longest edge."""


class PointSource(EnteringWater):
    """A flow of water into the control volume of the nearest vertex. It brings no momentum."""

    position: tuple[float, float]
    """(x, y), or (lon, lat)."""
    rate: Annotated[FieldOption, DISCHARGE]
    """m³/s into the sea: a number, a formula in t or a time series. Each step takes its mean, so a pulse delivers
    its exact volume. A negative rate takes water as it finds it."""
    tracers: Annotated[dict[str, FieldOption], pydantic.Field(kw_only=True)] = {}
    """The concentrations of the water that enters. What is left out is zero."""
    ramp: Annotated[RampOption | None, pydantic.Field(kw_only=True)] = None
    """In place of `forcing.ramp`."""

    def strength(self, time: float, table_ramp: RampOption) -> float:
        return ramp(time, table_ramp if self.ramp is None else self.ramp)

    def rows(self, mesh: DistributedMesh) -> Array:
        """The source's vertex on the rank that owns it, and nothing on the others. Collective."""
        vertices, (x, y) = mesh.vertices, np.array(self.position)
        distance = np.round(mesh.surface.distance(x, y, vertices.x, vertices.y)[: vertices.owned], 6)
        nearest = np.lexsort((vertices.index[: vertices.owned], distance))[:1]
        own = (np.inf, -1, 0.0)
        for row in nearest:
            own = distance[row], vertices.index[row], mesh.edge_length[(mesh.edge_vertices == row).any(axis=1)].max()
        gap, index, edge = mesh.comm.allreduce(own, op=MPI.MIN)
        if gap > _REACH * edge:
            raise InputError(f"{mesh.surface.describe(x, y)} lies {gap / 1000:.3g} km outside the mesh", "position")
        return nearest[vertices.index[nearest] == index]


class RiverSource(PointSource, SeaWater):
    """A flow of water into the column of the nearest vertex. It brings no momentum."""

    temperature: Annotated[FieldOption | None, TEMPERATURE] = None
    """By default that of the water which it meets."""
    salinity: Annotated[FieldOption, SALINITY] = ZERO
    """g/kg."""
    depth: Annotated[
        NonNegative | tuple[NonNegative, NonNegative] | Literal["bed"] | None, pydantic.Field(kw_only=True)
    ] = None
    """Where the water enters or is taken, in metres below the datum: one depth, or the two ends of a diffuser. 0 is the
    top layer, and "bed" or any depth below it the lowest. By default the whole column."""

    def spread(self, shares: Array, heights: Array) -> Array:
        """The part of the flow that each layer takes. As (row, layer), `shares` are the layers' parts of the column,
        and `heights` their centres at rest."""
        if self.depth is None or not np.any(heights) or not len(shares):
            return shares
        centres = -np.ravel(heights)[: np.count_nonzero(shares)]
        tops = np.array([*accumulate(centres[:-1], lambda top, centre: 2 * centre - top, initial=0.0)])
        top, bottom = np.sort(np.resize(np.inf if self.depth == "bed" else self.depth, 2))
        above = (tops > top) * 1.0 if top == bottom else ((tops - top) / (bottom - top)).clip(0, 1)
        return np.pad(np.diff(above, append=1), (0, shares.shape[1] - len(tops)))[None]
