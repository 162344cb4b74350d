"""The split-explicit surface, after Shchepetkin & McWilliams (2005) but with no filter in time.

A long step hands the depth mean of its forces to the barotropic substeps. It then gives the layers' velocity
the new mean, and their fluxes the sum that has moved the surface. So the tracers and the thickness agree exactly.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.model import SHORTER_STEP, Symptom
from fvpetsc.models.ocean.grids.cell_vertex import shear
from fvpetsc.models.ocean.grids.cell_vertex.barotropic import BarotropicSubsteps
from fvpetsc.models.ocean.grids.cell_vertex.open_boundaries import OpenBoundaries
from fvpetsc.models.ocean.grids.cell_vertex.options import CellVertexOceanOptions
from fvpetsc.models.ocean.grids.median_dual.momentum import Restraint
from fvpetsc.models.ocean.grids.median_dual.step import CONTINUITY, FREE_SURFACE, MOMENTUM, Parts
from fvpetsc.models.ocean.tracers.implicit_upwind import Passage
from fvpetsc.models.shallow_water.cell_vertex.parts import Handed
from fvpetsc.models.variables import Counters, Variable, distinct
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride

# Where the fastest layer crosses more of a cell in a step that the user gives, the advection of the shear is slowed
# down to this, with a warning. The upwind scheme damps so strongly that AB3 bears less of it.
_FASTEST_ADVECTION, _FASTEST_UPWIND = 0.4, 0.18


class SplitSurface:
    name = "split-explicit, with substeps of AB3-AM4"

    def __init__(self, parts: Parts, substeps: BarotropicSubsteps, options: CellVertexOceanOptions) -> None:
        self._parts, self._substeps, self._options = parts, substeps, options
        duals = self._duals = parts.transport.duals
        mesh, self._geometry = duals.mesh, duals.geometry
        self.open_boundaries, self._passage = OpenBoundaries(parts.water, options), Passage(parts.water)
        parts.transport.open_rows = self.open_boundaries.rows
        self._sources, self._dispersion = np.zeros(mesh.vertices.owned), None
        if options.momentum_advection != "none":
            self._dispersion = shear.Dispersion(duals, self.open_boundaries.boundary_rows)
        self._response = duals.cells.field(1).values
        self._corners = closed(mesh.cell_vertices)[: mesh.cells.owned].T.copy()
        self._slowed = np.zeros(mesh.cells.owned)
        self._forces = np.zeros((2, mesh.cells.owned), dtype=complex)
        self._gradient = mesh.shapes.corner_gradient[: mesh.cells.owned].T.copy()
        self._weight = (mesh.shapes.corner_area / mesh.shapes.area[:, None])[: mesh.cells.owned].T.copy()

    def variables(self) -> list[Variable]:
        return [*self._substeps.mode.water_depth(), *self._substeps.mode.history()]

    def counters(self) -> Counters:
        return self._substeps.counters() | self.open_boundaries.counters()

    def diagnostics(self) -> dict[str, float]:
        if not (self._options.boundaries or self._options.forcing.point_sources):
            return {}
        volume, *tracers = self.open_boundaries.entered
        return distinct({"volume_entered": float(volume)}, self._parts.water.named_totals(np.array(tracers), "entered"))

    def symptoms(self, step: float) -> list[Symptom]:
        found = self._substeps.symptoms(step)
        complaint = "the water circles through cells too often in a step"
        return [*found, Symptom(complaint, self._duals.mesh.vertices, self._passage.unsettled, SHORTER_STEP)]

    def cautions(self) -> list[Symptom]:
        complaint, cure = "the layers' advection has been slowed to bear time.step", "leave that key out, or shorten it"
        return [Symptom(complaint, self._duals.mesh.cells, self._slowed - 1, cure), *self._substeps.mode.cautions()]

    def forget_failure(self) -> None:
        self._slowed.fill(0)
        self._substeps.mode.parts.latches.clear()
        self._passage.unsettled.fill(0)

    def begin(self, clock: Clock) -> None:
        parts, bed = self._parts, self._parts.momentum.bed
        self.open_boundaries.begin(clock)
        water = self._sources if self._has_sources() else None
        self._handed = Handed(parts.processes.stress, water, self.open_boundaries.additions)
        self._slows = not clock.follows_flow
        self.find_mean()
        self._substeps.begin(clock, bed and bed.law, self._handed)

    def prepare_steps(self, stride: Stride) -> None:
        self.find_mean()
        self._substeps.prepare_steps(stride)

    def _has_sources(self) -> bool:
        return self._parts.processes.changes_tracers or bool(self._options.forcing.point_sources)

    def restart(self) -> None:
        self._geometry.set_surface(self._parts.elevation.values)
        if (kept := self._geometry.cell_exposure) is not None:
            self._parts.velocity.values[kept == 0] = 0
        self.find_mean()
        self._substeps.mode.restart()

    def refresh(self) -> None:
        self._substeps.mode.refresh()
        self._geometry.set_surface(self._parts.elevation.values)
        self.find_mean()

    def find_mean(self) -> Array:
        """Hand the velocity's depth mean to the substeps."""
        mean = self._substeps.mode.velocity
        self._parts.momentum.integrate(mean.owned)
        mean.owned[...] /= self._geometry.cells.height()[: len(mean.owned), None]
        return mean.vectors

    def advance(self, time: float, step: float) -> None:
        parts, substeps, geometry = self._parts, self._substeps, self._geometry
        if geometry.exposure is not None and parts.processes.changes_tracers:
            parts.water.dilute(step)
        with MOMENTUM:
            self._accelerate(step)
        with FREE_SURFACE:
            before = parts.elevation.values[self.open_boundaries.rows]
            if self._handed.water is None and self._has_sources():  # A user has added one.
                self._handed = self._handed._replace(water=self._sources)
                substeps.hand(self._handed)
            self._sources[:] = parts.processes.fresh_water
            self.open_boundaries.prepare(time + step / 2, step, self._sources)
            substeps.advance(time, step)
        with MOMENTUM:
            self._response.fill(1.0)
            parts.momentum.mix(self._response)
            geometry.set_surface(parts.elevation.values)
            layers, mean = geometry.cells, substeps.mode.velocity.vectors
            joined = mean, self._response[:, 0], geometry.cell_exposure, parts.velocity.values
            shear.join(self._duals.cells.owned_wet, layers.form, layers.height(), *joined)
            parts.velocity.update_ghosts()
        with CONTINUITY:
            self._find_transport((parts.elevation.values[self.open_boundaries.rows] - before) / step)

    def advect_tracers(self, step: float) -> None:
        tracers = self._parts.tracer_step
        self._passage.leave(tracers.volumes, step, self._exchange)
        self.open_boundaries.count(step, self._exchange)
        tracers.advance(step, range(len(self._parts.water.names)), passage=self._passage)

    def _accelerate(self, step: float) -> None:
        """The explicit terms in the layers, and their depth mean for the substeps.

        Beside dry ground the layers feel none, since the density there stands for no water.
        """
        parts, substeps, geometry, momentum = self._parts, self._substeps, self._geometry, self._parts.momentum
        u, wet, mean = parts.velocity.values, self._duals.cells.owned_wet, self.find_mean()
        height, (force, pushed) = geometry.cells.height()[: len(wet)], self._forces
        force.fill(0)
        if self._dispersion is not None:
            self._dispersion.subtract(u, mean, force)
        if momentum.bed is not None:
            momentum.follow_bed()
            shear.share_drag(wet, momentum.bed.law, height, u, mean, substeps.drag_part, force)
        offshore = np.ones(len(wet)) if geometry.exposure is None else geometry.exposure[self._corners].min(axis=0)
        restraint = Restraint(offshore, self._bearable(step, mean, height, offshore), pushed)
        momentum.accelerate(
            step, 0.0, parts.elevation.values, parts.processes.stress, parts.processes.acceleration, restraint
        )
        if parts.transport.implicit_advection is not None:
            parts.transport.implicit_advection.advect(step, parts.placement.mean, u)

        heaviest = offshore * (self._weight * parts.water.hydrostatics.heaviest()[self._corners]).sum(axis=0)
        slope = (self._gradient * parts.elevation.values[self._corners]).sum(axis=0)
        substeps.force.excess_gravity[: len(wet)] = heaviest
        substeps.force.push[: len(wet)] = (force + pushed) * (offshore / height) + heaviest * slope

    def _bearable(self, step: float, mean: Array, height: Array, offshore: Array) -> Array:
        """The part of its advection that the shear gets in each owned cell. An automatic step bears all of it."""
        if not self._slows or self._dispersion is None:
            return np.ones(len(height))
        speed = np.abs(mean[: len(height)]) + 2 * self._dispersion.spread(height)
        fastest = _FASTEST_UPWIND if self._options.momentum_advection == "upwind" else _FASTEST_ADVECTION
        crossing = speed * (step / fastest) / self._parts.placement.size[: len(height)]
        np.maximum(self._slowed, crossing * offshore, out=self._slowed)
        return 1 / np.maximum(crossing, 1)

    def _find_transport(self, rise: Array) -> None:
        """`rise` is ∂η/∂t in the columns that have an exchange with the outside."""
        parts, duals, transport, rows = self._parts, self._duals, self._parts.transport, self.open_boundaries.rows
        column = None if self._geometry.exposure is None else self._substeps.mode.parts.water_column()
        transport.cross_edges()
        edges = duals.edges.owned_wet, duals.segments, duals.ends
        shear.fit_fluxes(*edges, self._geometry.cells.form, column, self._substeps.flux, transport.flux.values)
        transport.flux.update_ghosts()
        transport.converge()
        upflow, area = transport.upflow.values, parts.water.area.values[rows, 0]
        self._exchange = self.open_boundaries.exchange(
            area * (rise - parts.processes.fresh_water[rows]) - upflow[rows, 0]
        )
        upflow[rows] += (self._exchange.entering - self._exchange.leaving)[:, ::-1].cumsum(axis=1)[:, ::-1]
        transport.follow_surface(parts.processes.fresh_water)
