"""w on the interfaces below the vertices, for the output."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, dot
from fvpetsc.assembly.columns import TINY
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.models.ocean._layers.geometry import MovingGeometry
from fvpetsc.models.ocean._median_dual.transport import Transport
from fvpetsc.operators import median_dual
from fvpetsc.parallel import PETSc


class UpwardVelocity:
    """On an interface at the height z, w is the flow through it plus ∂z/∂t + u·∇z."""

    def __init__(self, transport: Transport) -> None:
        self._transport, self._columns = transport, transport.duals.vertices

    def find(self, velocity_at_vertices: Callable[[], Field]) -> Array:
        """(owned vertex, interface). Collective."""
        columns, geometry = self._columns, self._transport.duals.geometry
        upflow, area = columns.layers(self._transport.upflow.owned), columns.layers(geometry.area.owned)
        if not isinstance(geometry, MovingGeometry):
            return np.pad(upflow / np.maximum(area, TINY), ((0, 0), (0, 1)))
        lifted = upflow[:, :1] * columns.layers(geometry.share_below.owned)
        lifted[:, 1:] += upflow[:, 1:]
        w = np.pad(lifted / np.maximum(area, TINY), ((0, 0), (0, 1)))

        layers = columns.layers(velocity_at_vertices().owned)
        u = np.pad(layers[:, 0] + 1j * layers[:, 1], ((0, 0), (1, 1)), "edge")
        slope = self._slope(geometry.surface) - self._slope(geometry.scalars.stretch) * columns.levels.interfaces
        is_sloping = np.arange(w.shape[1]) < columns.owned_wet[:, None] + geometry.follows_bed
        return w + is_sloping * dot((u[:, :-1] + u[:, 1:]) / 2, slope)

    def _slope(self, values: Array) -> Array:
        mesh = self._columns.mesh
        scalar, slope = Field(Space(mesh, "vertex"), values), Field(Space(mesh, "vertex", 2))
        self._gradient.mult(scalar.vec, slope.vec)
        return slope.vectors[: mesh.vertices.owned, None]

    @cached_property
    def _gradient(self) -> PETSc.Mat:
        return median_dual.vertex_gradient(self._columns.mesh)
