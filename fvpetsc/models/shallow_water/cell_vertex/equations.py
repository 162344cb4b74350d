"""The discrete equations, as an AB3-AM4 step and as a plain right-hand side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.models.shallow_water.cell_vertex import advection, loops
from fvpetsc.models.shallow_water.cell_vertex.entrance import Entrance
from fvpetsc.models.shallow_water.cell_vertex.preparation import Preparation
from fvpetsc.models.shallow_water.cell_vertex.shore import Shore
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.ab3_am4 import DELTA
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper

if TYPE_CHECKING:
    from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater

_EXTRAPOLATE, _CONTINUITY, _MOMENTUM, _FORCING = (
    PETSc.Log.Event(name) for name in ("Extrapolate", "Continuity", "Momentum", "Forcing")
)
_WIND_DEPTHS = 10
"""In water thinner than this many minimum depths the wind stress fades."""


class Equations(Stepper):
    """Advances a model's fields. A step has no reduction, and with the default terms two halo exchanges."""

    name = "AB3-AM4 (Danilov & Androsov 2015)"

    def __init__(self, model: "CellVertexShallowWater", clock: Clock) -> None:
        mesh, options, near = model.mesh, model.options, model.neighbourhood
        vertices, forcing = model.elevation.space, options.forcing
        near.step[0] = clock.step
        self._elevation, self._velocity = model.elevation_history, model.velocity_history
        self._linear, self._cell_depth, self._divergence = options.linear, model.cell_depth, near.divergence
        self.boundaries = model.open_boundaries(clock)
        self._stress = forcing.stress(mesh.cells, clock)
        self._equilibrium = forcing.equilibrium(mesh.vertices, clock, options.gravity, options.density)

        self._carrier, thickness = model.carrier, Field(Space(mesh, "cell"), model.cell_depth)
        self._ahead, self._centred = Field(vertices), Field(vertices)
        self._tendency = Field(vertices) if options.momentum_form == "transport" else None
        self._shore = shore = Shore(near, model.depth, model.drying) if model.drying else None
        self._flow = near.flow(self._carrier, thickness, shore.wetness if shore else None)

        terms = list(model.viscous_terms)
        if options.advection != "none":
            term = advection.SCHEMES[options.advection](near)
            terms.append(term if shore is None else advection.with_shore(term, near, shore.wetness))
        self._preparation = Preparation(self._flow, terms)
        thinnest = _WIND_DEPTHS * model.drying.minimum_depth if model.drying else 0.0
        self._entrance = Entrance(near, options)
        self._momentum = loops.Momentum(
            cell_count=mesh.cells.owned,
            gravity=options.gravity * forcing.attraction,
            corners=near.corners,
            terms=(*(term.compiled for term in terms), loops.Coriolis(model.coriolis)),
            wind=() if self._stress is None else (loops.WindForce(self._stress.values, options.density, thinnest),),
            drag=model.drag,
            shore=shore.segments if shore else None,
            transport=self._transport_form(model, self._tendency) if self._tendency else None,
        )

        self._flow_halo = Halo(self._carrier, thickness, *(shore.fields if shore else ()))
        self._step_halo = Halo(model.elevation, *self._preparation.last_fields)
        for_rates = [*self._preparation.last_fields, *([self._tendency] if self._tendency else [])]
        self._rates_halo = Halo(*for_rates) if for_rates else None

    def _transport_form(self, model: "CellVertexShallowWater", tendency: Field) -> loops.TransportForm:
        mesh = model.mesh
        is_open = (mesh.on_boundary & ~model.neighbourhood.walls)[mesh.cell_edges] & (mesh.cell_edges >= 0)
        by_edges = ~is_open.any(axis=1) & model.options.advection.startswith("upwind")
        # η^AB3 has done its work by the time that the newest η is needed, and gives up its place.
        return loops.TransportForm(
            model.cell_depth, self._ahead.values, self._centred.values, tendency.values, by_edges
        )

    def advance(self, time: float, step: float) -> None:
        flow, count = self._flow, self._momentum.cell_count
        eta, u = self._elevation, self._velocity
        elevation, velocity = eta.present.values, u.present.vectors
        ahead, centred = self._ahead.values, self._centred.values
        with _EXTRAPOLATE:
            loops.extrapolate_elevation(elevation, eta.previous.values, eta.earlier.values, ahead, centred)
            loops.extrapolate_velocity(velocity, u.previous.vectors, u.earlier.vectors, flow.velocity, count)
            eta.shift()
            u.shift()
            self._set_thickness(ahead)
        self._flow_halo.update()
        with _CONTINUITY:
            if self._shore is None:
                loops.add_inflow(flow, self._divergence, step, elevation)
            else:
                self._shore.add_inflow(step, elevation)
        with _FORCING:
            self.boundaries.add_inflow(time, step, eta.previous.values, ahead, elevation)
            self.boundaries.clamp(elevation, time + step)
            self._force(time + step / 2)
        with _MOMENTUM:
            self._preparation.run()
        self._step_halo.update()
        with _MOMENTUM:
            loops.add_scaled(DELTA, elevation, centred)
            if self._tendency is not None:
                ahead[:] = elevation
                np.subtract(elevation, eta.previous.values, out=self._tendency.values)
                self._tendency.values /= step
            self._entrance.add_to(velocity, step, flow.velocity)
            loops.advance_velocity(flow, self._momentum, self._driving(centred), step, velocity)

    def rates(self, time: float, state: Sequence[PETSc.Vec], rates: Sequence[PETSc.Vec]) -> None:
        """The time derivatives of elevation and velocity, without wetting and drying."""
        elevation = self._centred
        elevation.owned[:] = state[0].array_r
        self._carrier.owned[:] = state[1].array_r.reshape(-1, 2)
        with _FORCING:
            self.boundaries.clamp(elevation.values, time)
            self._force(time)
        elevation.update_ghosts()
        self._set_thickness(elevation.values)
        self._flow_halo.update()
        with _CONTINUITY, rates[0] as elevation_rate:
            elevation_rate[:] = 0
            loops.add_inflow(self._flow, self._divergence, 1.0, elevation_rate)
            self.boundaries.complete_rate(time, elevation.values, elevation_rate)
            if self._tendency is not None:
                self._ahead.values[:], self._tendency.owned[:] = elevation.values, elevation_rate
        with _MOMENTUM, rates[1] as velocity_rate:
            self._preparation.run()
            if self._rates_halo is not None:
                self._rates_halo.update()
            driving = self._driving(elevation.values)
            loops.velocity_rate(self._flow, self._momentum, driving, velocity_rate.view(np.complex128))
            self._entrance.add_to(velocity_rate.view(np.complex128), 1.0, self._flow.velocity)

    def _set_thickness(self, elevation: Array) -> None:
        if self._shore is not None:
            self._shore.open(self._flow, elevation)
        elif not self._linear:
            momentum = self._momentum
            loops.set_thickness(self._flow, momentum.corners, self._cell_depth, elevation, momentum.cell_count)

    def _force(self, time: float) -> None:
        for forcing in (self._stress, self._equilibrium):
            if forcing is not None:
                forcing.update(time)

    def _driving(self, elevation: Array) -> Array:
        """The elevation whose slope drives the flow. It takes the place of the equilibrium until the next `_force`."""
        if self._equilibrium is None:
            return elevation
        return np.subtract(elevation, self._equilibrium.values, out=self._equilibrium.values)
