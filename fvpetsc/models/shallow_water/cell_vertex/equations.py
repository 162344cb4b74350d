"""The discrete equations, as an AB3-AM4 step and as a plain right-hand side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.forcing.surface import SurfaceStress
from fvpetsc.models.shallow_water.cell_vertex import loops
from fvpetsc.operators import cell_vertex
from fvpetsc.options import about
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.ab3_am4 import DELTA
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper

if TYPE_CHECKING:
    from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater

_EXTRAPOLATE, _CONTINUITY, _MOMENTUM, _FORCING = (
    PETSc.Log.Event(name) for name in ("Extrapolate", "Continuity", "Momentum", "Forcing")
)


class Equations(Stepper):
    """Advances a model's fields. A step has two halo exchanges and no reduction."""

    name = "AB3-AM4 (Danilov & Androsov 2015)"

    def __init__(self, model: "CellVertexShallowWater", clock: Clock) -> None:
        mesh, options = model.mesh, model.options
        vertices, cells, vectors = model.elevation.space, Space(mesh, "cell"), model.velocity.space
        self._elevation, self._velocity = model.elevation_history, model.velocity_history
        self._linear, self._cell_depth = options.linear, model.cell_depth

        self._carrier, self._thickness = Field(vectors), Field(cells, model.cell_depth)
        self._flow = model.neighbourhood.flow(self._carrier, self._thickness)
        self._ahead, self._centred = Field(vertices), Field(vertices)
        self._divergence = Stencil.of(cell_vertex.divergence(mesh), vertices, vectors).with_vector_weights()
        gradient = Stencil.of(cell_vertex.gradient(mesh), vectors, vertices).padded(mesh.width)
        mean = Stencil.of(cell_vertex.vertices_to_cells(mesh), cells, vertices).padded(mesh.width)
        corners = loops.Corners(gradient.point, as_complex(gradient.weight), mean.weight)

        terms = [term.compiled for term in model.terms]
        self._prepared = tuple(term for term in terms if hasattr(term, "prepare"))
        terms.append(loops.Coriolis(model.coriolis))
        self._stress: SurfaceStress | None = options.forcing.stress(mesh.cells, clock)
        if self._stress is not None:
            terms.append(loops.WindForce(self._stress.values, options.density))
        self._momentum = loops.Momentum(mesh.cells.owned, options.gravity, corners, tuple(terms), model.drag)

        self._clamped = []
        for name, boundary in options.boundaries.items():
            with about(f"boundaries.{name}"):
                rows = mesh.boundary_vertices(name)
                elevation = boundary.elevation(mesh.vertices, rows, clock)
            if len(rows):
                self._clamped.append((rows, elevation))

        exchanged = [field for term in model.terms for field in term.exchanged]
        self._flow_halo = Halo(self._carrier, self._thickness)
        self._step_halo = Halo(model.elevation, *exchanged)
        self._rates_halo = Halo(*exchanged) if exchanged else None

    def advance(self, time: float, step: float) -> None:
        flow, count = self._flow, self._momentum.cell_count
        eta, u = self._elevation, self._velocity
        elevation, velocity, centred = eta.present.values, u.present.vectors, self._centred.values
        with _EXTRAPOLATE:
            loops.extrapolate_elevation(elevation, eta.previous.values, eta.earlier.values, self._ahead.values, centred)
            loops.extrapolate_velocity(velocity, u.previous.vectors, u.earlier.vectors, flow.velocity, count)
            eta.shift()
            u.shift()
            self._set_thickness(self._ahead.values)
        self._flow_halo.update()
        with _CONTINUITY:
            loops.add_inflow(flow, self._divergence, step, elevation)
        with _FORCING:
            self.clamp(elevation, time + step)
            self._force(time + step / 2)
        with _MOMENTUM:
            self._prepare()
        self._step_halo.update()
        with _MOMENTUM:
            loops.add_scaled(DELTA, elevation, centred)
            loops.advance_velocity(flow, self._momentum, centred, step, velocity)

    def rates(self, time: float, state: Sequence[PETSc.Vec], rates: Sequence[PETSc.Vec]) -> None:
        """The time derivatives of elevation and velocity. A clamped elevation has none."""
        elevation = self._centred
        elevation.owned[:] = state[0].array_r
        self._carrier.owned[:] = state[1].array_r.reshape(-1, 2)
        with _FORCING:
            self.clamp(elevation.values, time)
            self._force(time)
        elevation.update_ghosts()
        self._set_thickness(elevation.values)
        self._flow_halo.update()
        with _CONTINUITY, rates[0] as elevation_rate:
            elevation_rate[:] = 0
            loops.add_inflow(self._flow, self._divergence, 1.0, elevation_rate)
            for rows, _ in self._clamped:
                elevation_rate[rows] = 0
        with _MOMENTUM, rates[1] as velocity_rate:
            self._prepare()
            if self._rates_halo is not None:
                self._rates_halo.update()
            loops.velocity_rate(self._flow, self._momentum, elevation.values, velocity_rate.view(np.complex128))

    def clamp(self, elevation: Array, time: float) -> None:
        """Set the owned vertices of the open boundaries."""
        for rows, prescribed in self._clamped:
            elevation[rows] = prescribed(time)

    def _set_thickness(self, elevation: Array) -> None:
        if not self._linear:
            momentum = self._momentum
            loops.set_thickness(self._flow, momentum.corners, self._cell_depth, elevation, momentum.cell_count)

    def _force(self, time: float) -> None:
        if self._stress is not None:
            self._stress.update(time)

    def _prepare(self) -> None:
        if self._prepared:
            loops.prepare_terms(self._flow, self._prepared, self._momentum.cell_count)
