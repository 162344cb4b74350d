"""Where ice drifts out of the mesh and into it: at the boundaries beyond which there is a sea."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, dot
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import ZERO
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean.sea_ice.growth import CONCENTRATION, ICE_DENSITY, SALT, SNOW, THICKNESS, mass_of
from fvpetsc.models.ocean.sea_ice.options import OuterIce
from fvpetsc.models.variables import Counters
from fvpetsc.operators.cell_vertex import corner_turn, side_vertices
from fvpetsc.timestepping.clock import Clock


class _Faces(NamedTuple):
    """The halves of a boundary's edges that belong to owned vertices."""

    vertex: Array
    ends: Array
    weight: Array
    """Of the velocities at these `ends` in the outflow."""

    @classmethod
    def of(cls, mesh: DistributedMesh, edges: Array) -> "_Faces":
        """The weights match the mean velocity of each cell, so that ice which moves in lanes does not pile up."""
        side = mesh.edge_sides[edges].max(axis=1)
        cell, first = np.divmod(side, mesh.width)
        corners = np.column_stack([first, (first + 1) % mesh.width])
        normal = mesh.shapes.normal[cell, first][:, None] * corner_turn(mesh)[cell[:, None], corners]
        own = np.where(mesh.shapes.is_triangle[cell], 1 / 3, 1 / 4)
        shares = np.column_stack([own, 1 / 2 - own])
        ends = np.tile(side_vertices(mesh)[side], (2, 1))
        weight = np.vstack([normal * shares, normal * shares[:, ::-1]])
        vertex = side_vertices(mesh)[side].T.ravel()
        is_owned = vertex < mesh.vertices.owned
        return cls(vertex[is_owned], ends[is_owned], weight[is_owned])


class OpenBoundaries:
    """The ice outside is that of `inflow`, or else like that inside. `salinity` is of new ice at each vertex."""

    def __init__(
        self, mesh: DistributedMesh, boundaries: Mapping[str, Boundary], inflow: Mapping[str, OuterIce], salinity: Array
    ) -> None:
        self._mesh, self._inflow, self._salinity = mesh, inflow, salinity
        self._faces, is_wall = {}, mesh.on_boundary.copy()
        for name in (name for name, boundary in boundaries.items() if boundary.gives_level):
            edges = mesh.boundary_edges(name)
            self._faces[name], is_wall[edges] = _Faces.of(mesh, edges[is_wall[edges]]), False
        self.is_on_wall = np.isin(np.arange(mesh.vertices.owned), mesh.edge_vertices[is_wall])
        self._flux: dict[str, Array] = {}
        self._outside: dict[str, Array] = {}
        self._entered = np.zeros(2)

    def counters(self) -> Counters:
        """The kg of ice and snow, and of salt in them, that have come in less what has gone out."""
        return (
            {"ice_mass_entered": self._entered[0, ...], "ice_salt_entered": self._entered[1, ...]}
            if self._faces
            else {}
        )

    def begin(self, clock: Clock) -> None:
        self._given = {}
        for name, faces in self._faces.items():
            if (outer := self._inflow.get(name)) is not None and outer.ice_thickness is not None:
                rows, among = np.unique(faces.vertex, return_inverse=True)
                sources = {
                    "ice_concentration": outer.ice_concentration or Constant(1.0),
                    "ice_thickness": outer.ice_thickness,
                    "snow_thickness": outer.snow_thickness or ZERO,
                }
                sampled = [
                    Sampled(source, self._mesh.vertices, f"inflow.{name}.{key}", clock, rows=rows)
                    for key, source in sources.items()
                ]
                sampled[CONCENTRATION].require(lambda values: values <= 1, "should be a part from 0 to 1, and is more")
                self._given[name] = sampled, among

    def prepare(self, time: float, velocity: Array, outflow: Array) -> None:
        """Look outside at `time`, and set the m²/s that leave each owned vertex."""
        outflow.fill(0)
        for name, faces in self._faces.items():
            self._flux[name] = flux = dot(faces.weight, velocity[faces.ends]).sum(axis=1)
            np.add.at(outflow, faces.vertex, flux.clip(min=0))
        for name, (sampled, among) in self._given.items():
            self._outside[name] = outside = np.zeros((len(among), 4))
            outside[:, [CONCENTRATION, THICKNESS, SNOW]] = np.column_stack([one.update(time)[among] for one in sampled])
            outside[:, SALT] = ICE_DENSITY * outside[:, THICKNESS] * self._salinity[self._faces[name].vertex]
            outside[(outside[:, CONCENTRATION] <= 0) | (outside[:, THICKNESS] <= 0)] = 0

    def exchange(self, step: float, state: Array) -> None:
        """Change the `state` of the owned vertices by what crosses the boundaries. Collective."""
        if not self._faces:
            return
        gains, total = [], np.zeros((1, 4))
        for name, faces in self._faces.items():
            flux, inside = self._flux[name][:, None], state[faces.vertex]
            gains.append(-step * flux * np.where(flux > 0, inside, self._outside.get(name, inside)))
        for faces, gain in zip(self._faces.values(), gains, strict=True):
            np.add.at(state, faces.vertex, gain / self._mesh.dual_area[faces.vertex, None])
            total += gain.sum(axis=0)
        self._entered += self._mesh.comm.allreduce(np.append(mass_of(total), total[:, SALT] / 1000))
