"""The discrete equations, as an AB3-AM4 step and as a plain right-hand side."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import dot, kernel
from fvpetsc.models.shallow_water.cell_vertex import advection, continuity, momentum
from fvpetsc.models.shallow_water.cell_vertex.bores import limited_advection
from fvpetsc.models.shallow_water.cell_vertex.classes import shares
from fvpetsc.models.shallow_water.cell_vertex.continuity import DepthWatch, SpeedWatch
from fvpetsc.models.shallow_water.cell_vertex.flow import Stage
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.open_boundaries import OpenBoundaries
from fvpetsc.models.shallow_water.cell_vertex.options import CellVertexOptions
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.sequence import Sequencer
from fvpetsc.models.shallow_water.cell_vertex.shore import Shore
from fvpetsc.models.shallow_water.cell_vertex.sources import Sources, Transfer
from fvpetsc.models.shallow_water.cell_vertex.tracers import TracerStep
from fvpetsc.parallel import PETSc
from fvpetsc.physics.wetting_drying import SHELTERED_DEPTHS
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper


@kernel
def _subtract_loss(cells: Array, inward: Array, carrier: Array, factor: float, result: Array) -> None:
    for j in range(len(cells)):
        u = carrier[cells[j]]
        result[cells[j]] -= factor * max(dot(inward[j], u), 0.0) * u


class Entrance:
    """Water that comes in through a clamped boundary starts from rest.

    Advection alone lets it enter with the velocity that it finds, and so with kinetic energy that nothing paid for.
    Where the flow converges a jet then grows without bound. The term −|u·n| l u / (2 S_c) on the sides of inflow
    takes exactly that energy back. It has a loop of its own, so that the other cells pay nothing.
    """

    def __init__(self, near: Neighbourhood, options: CellVertexOptions) -> None:
        mesh, marked = near.mesh, np.zeros(len(near.mesh.edges), dtype=bool)
        if options.entrance == "from-rest" and options.advection != "none":
            for name, boundary in options.boundaries.items():
                marked[mesh.boundary_edges(name)] = boundary.is_clamped
        cells, sides = np.nonzero((marked[mesh.cell_edges] & (mesh.cell_edges >= 0))[: mesh.cells.owned])
        self._cells = cells.astype(np.uint32)
        self._inward = -mesh.shapes.normal[cells, sides] / (2 * mesh.shapes.area[cells])

    def add_to(self, result: Array, factor: float, carrier: Array) -> None:
        """Add `factor` times the term at the velocity `carrier`."""
        if len(self._cells):
            _subtract_loss(self._cells, self._inward, carrier, factor, result)

    def among(self, classes: Array, coarsest: int) -> Self:
        """In the cells of this class and the finer ones, each for its part of the long step."""
        some, own = copy(self), classes[self._cells]
        some._cells, some._inward = self._cells[own >= coarsest], (shares(own) * self._inward)[own >= coarsest]
        return some


class _Due(NamedTuple):
    """What is to be done when the steps of a class, and all shorter ones, begin."""

    sequencer: Sequencer
    boundaries: list[tuple[float, OpenBoundaries]]
    """Those of each class, with its part of the long step."""
    entrance: Entrance


_FORCING, _TRACERS = PETSc.Log.Event("Forcing"), PETSc.Log.Event("Tracers")


class Equations(Stepper):
    """Advances a model's fields. A step has no reduction, and with the default terms two halo exchanges."""

    name = "AB3-AM4 (Danilov & Androsov 2015)"

    def __init__(self, parts: Parts, clock: Clock) -> None:
        mesh, options, near = parts.mesh, parts.options, parts.neighbourhood
        vertices, forcing = parts.elevation.space, options.forcing
        self._near, self._step = near, near.step
        self._step[0], self._classes, self._version = clock.step, parts.classes, 0
        self._elevation, self._velocity = parts.elevation_history, parts.velocity_history
        self.boundaries, self._entrance = parts.open_boundaries(clock), Entrance(near, options)
        weather = forcing.weather(mesh.cells, clock)
        self._stress = None if parts.handed else weather.stress(column=lambda: mesh.cell_mean(parts.water_column()))
        self.equilibrium = forcing.equilibrium(mesh.vertices, clock, options.gravity, options.density)

        self._carrier, thickness = parts.carrier, Field(Space(mesh, "cell"), parts.cell_depth)
        self._ahead, self._centred = Field(vertices), Field(vertices)
        self._tendency = Field(vertices) if options.momentum_form == "transport" else None
        deficit = mesh.cell_mean(parts.depth) - parts.cell_depth
        shore = Shore(near, parts.depth, parts.drying, deficit if deficit.any() else None) if parts.drying else None
        self._flow = near.flow(self._carrier, thickness, shore.wetness if shore else None)
        self.flow, self.shore = self._flow, shore
        """After a step these hold the fluxes that have moved the elevation."""
        self._opened = [self._carrier, thickness, *(shore.fields if shore else ())]

        terms = list(parts.viscous_terms)
        if shore is not None and options.advection == "upwind-limited":
            terms.append(limited_advection(near, shore, self._ahead))
        elif options.advection != "none":
            term = advection.SCHEMES[options.advection](near)
            terms.append(term if shore is None else advection.with_shore(term, near, shore.wetness))
        self._stages = [stage for term in terms for stage in term.stages]

        self._thickness: tuple[Any, ...] = ()
        if shore is not None:
            self._thickness = (shore.opening(self._ahead),)
        elif not options.linear:
            self._thickness = (continuity.Thickness(near.corners, parts.cell_depth, self._ahead.values),)
        driving = self._centred.values
        self._driving: tuple[Any, ...] = ()
        if self.equilibrium is not None:
            driving = Field(vertices).values
            self._driving = (continuity.Driving(self._centred.values, self.equilibrium.values, driving),)

        thinnest = SHELTERED_DEPTHS * parts.drying.minimum_depth if parts.drying else 0.0
        stress = parts.handed.stress if parts.handed else self._stress and self._stress.values
        wind = () if stress is None else (momentum.WindForce(stress, options.density, thinnest),)
        self._momentum = momentum.Momentum(
            gravity=options.gravity * forcing.attraction,
            corners=near.corners,
            driving=driving,
            terms=(*(term.compiled for term in terms), momentum.Coriolis(parts.coriolis)),
            wind=wind,
            drag=parts.drag,
            shore=shore.segments if shore else None,
            transport=self._transport_form(parts, self._tendency) if self._tendency else None,
            arrival=(shore.arrival(parts.elevation),) if shore and options.advection == "upwind-limited" else (),
        )
        inflow = shore.inflow(parts.elevation) if shore else [self._inflow(self._step, parts.elevation)]
        size, latches = mesh.shapes.size, parts.latches
        self._speed_watch = SpeedWatch(self._step, np.zeros(1), size, parts.velocity.vectors, latches.courant)
        self._depth_watch: tuple[Any, ...] = ()
        if shore is None and not options.linear:
            highest_bed = -float(parts.depth.min(initial=np.inf))
            self._depth_watch = (DepthWatch(highest_bed, parts.depth, parts.elevation.values, latches.below_bed),)
        self._stepping = self._sequencer(*inflow)

        self.sources = Sources(parts, clock)
        self._own, self._has_own_source, self._has_own_force = parts.own, False, False
        self._filling: tuple[Any, ...] = ()
        if self.sources.all:
            self._filling = (continuity.Filling(self.sources.rise, parts.elevation.values),)
        self._tracers = TracerStep(parts, clock, self._flow, shore) if parts.tracers else None

    def _take_own_terms(self) -> None:
        """Those that a user has added since the last step."""
        source, force = self._own.source, self._own.force
        if source is not None and not self._has_own_source:
            rows, self._has_own_source = slice(self._near.mesh.vertices.owned), True
            self._stepping.forget_types()
            self.sources.all.append(lambda time, step, elevation: [Transfer(rows, source[rows], None)])
            self._filling = (continuity.Filling(self.sources.rise, self._elevation.present.values),)
        if force is not None and not self._has_own_force:
            self._momentum = self._momentum._replace(terms=(*self._momentum.terms, momentum.GivenForce(force)))
            self._has_own_force = True
            self._stepping.forget_types()
            vars(self).pop("_for_rates", None)

    def _transport_form(self, parts: Parts, tendency: Field) -> momentum.TransportForm:
        mesh = parts.mesh
        is_open = (mesh.on_boundary & ~parts.neighbourhood.walls)[mesh.cell_edges] & (mesh.cell_edges >= 0)
        by_edges = 1.0 * (~is_open.any(axis=1) & (parts.options.advection in ("upwind", "upwind-first-order")))
        return momentum.TransportForm(
            parts.cell_depth, parts.elevation.values, self._centred.values, tendency.values, by_edges
        )

    def _inflow(self, step: Array, elevation: Field) -> Stage:
        return Stage(continuity.Inflow(self._near.divergence, step, elevation.values), (elevation,))

    def _sequencer(self, *inflow: Stage) -> Sequencer:
        return Sequencer(self._near.mesh, self._flow, self._opened, [*inflow, *self._stages], self.boundaries.vertices)

    def _follow_classes(self) -> None:
        classes, size = self._classes, self._near.mesh.shapes.size
        numbers = range(classes.finest + 1)
        boundaries = [(0.5**number, self.boundaries.among(classes.vertex == number)) for number in numbers]
        self._due = [
            _Due(
                sequencer,
                [(share, some) for share, some in boundaries[number:] if len(some.vertices)],
                self._entrance.among(classes.cell, number),
            )
            for number, sequencer in enumerate(self._stepping.by_class(classes))
        ]
        self._speed_watch.least_size[0] = (size / shares(classes.cell)).min(initial=np.inf)
        self.sources.follow_classes()
        if self._tracers is not None:
            self._tracers.follow_classes()
        self._version = classes.version

    def _ends_of_the_sweep(self) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """The opening and the closing. Afterwards `previous` is where the opening leaves the present state."""
        eta, u = self._elevation, self._velocity
        elevation, velocity, centred = eta.present.values, u.present.vectors, self._centred.values
        past = eta.previous.values, eta.earlier.values
        ahead = continuity.ElevationAhead(elevation, *past, self._ahead.values, centred)
        carrier = continuity.VelocityAhead(velocity, u.previous.vectors, u.earlier.vectors)
        opening = (ahead, *self._filling, *self._depth_watch), (carrier, self._speed_watch, *self._thickness)
        if self._classes.substep is None:
            eta.shift()
            u.shift()
        at_vertices: tuple[Any, ...] = (continuity.Centring(elevation, centred), *self._driving)
        if self._tendency is not None:
            at_vertices += (continuity.Tendency(elevation, eta.previous.values, self._step, self._tendency.values),)
        return opening, (at_vertices, momentum.VelocityStep(self._momentum, self._step, velocity))

    def advance(self, time: float, step: float) -> None:
        self._take_own_terms()
        classes, substep = self._classes, self._classes.substep
        if self._version != classes.version:
            self._follow_classes()
        classes.forget_peaks()
        self._step[0], ends = step, self._ends_of_the_sweep()
        elevation, before = self._elevation.present.values, self._elevation.previous.values
        with _FORCING:
            self._force(time + step / 2)
        for moment in classes.moments:
            due, now = self._due[moment.beginning], time + moment.elapsed * step
            if substep is not None:
                substep.elapsed[0] = moment.elapsed
            if self.sources.all:
                with _FORCING:
                    self.sources.take_step(time, step, moment)
            due.sequencer.start(*ends)
            for share, boundaries in due.boundaries:
                with _FORCING:
                    boundaries.add_inflow(now, share * step, before, self._ahead.values, elevation)
                    boundaries.clamp(elevation, now + share * step)
                if substep is not None:  # No change of a flux is to move a level that is given.
                    for clamped in boundaries.clamped:
                        substep.end[clamped.rows] = 0
            due.entrance.add_to(self._velocity.present.vectors, step, self._flow.velocity)
            due.sequencer.finish()
            if self._tracers is not None:
                with _TRACERS:
                    self._tracers.advance(time, step, moment, before, self.sources.rise, due.sequencer.exchanges)

    @cached_property
    def _for_rates(self) -> tuple[Sequencer, Field, Field, tuple[Any, Any]]:
        """The same stages with a step of one second, so that the inflow leaves ∂η/∂t."""
        of_elevation, of_velocity = self._tendency or Field(self._ahead.space), Field(self._carrier.space)
        terms = self._momentum
        if terms.transport is not None:
            terms = terms._replace(transport=terms.transport._replace(newest=self._centred.values))
        closing = self._driving, momentum.VelocityRate(terms, of_velocity.vectors)
        return self._sequencer(self._inflow(np.ones(1), of_elevation)), of_elevation, of_velocity, closing

    def rates(self, time: float, state: Sequence[PETSc.Vec], rates: Sequence[PETSc.Vec]) -> None:
        """The time derivatives of elevation and velocity, without wetting and drying."""
        self._take_own_terms()
        sequencer, of_elevation, of_velocity, closing = self._for_rates
        elevation = self._centred
        elevation.owned[:] = state[0].array_r
        self._carrier.owned[:] = state[1].array_r.reshape(-1, 2)
        with _FORCING:
            self.boundaries.clamp(elevation.values, time)
            self._force(time)
        elevation.update_ghosts()
        self._ahead.values[:], of_elevation.values[:] = elevation.values, self.sources.rate(time, elevation.values)
        sequencer.start(((), self._thickness), closing)
        self.boundaries.complete_rate(time, elevation.values, of_elevation.values)
        sequencer.finish()
        self._entrance.add_to(of_velocity.vectors, 1.0, self._flow.velocity)
        for rate, field in zip(rates, (of_elevation, of_velocity), strict=True):
            rate.array_w[:] = field.owned.ravel()

    def _force(self, time: float) -> None:
        for forcing in (self._stress, self.equilibrium):
            if forcing is not None:
                forcing.update(time)
