"""The longest step of the grids with scalars at vertices, for the present stratification and currents."""

from collections.abc import Callable

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, applied
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel
from fvpetsc.kernels.lanes import blocks, lane_sum, where
from fvpetsc.mesh.shapes import closed
from fvpetsc.messages import silenced
from fvpetsc.models.model import SAFETY, StepLimit
from fvpetsc.models.ocean.fronts import overturning_rate, pressure_range
from fvpetsc.models.ocean.grids.median_dual.step import Parts
from fvpetsc.models.ocean.layers.pressure import find_squared_force
from fvpetsc.models.ocean.model import least_current
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.timestepping import ab3_am4

COURANT = 0.5
"""The part of a cell that the flow may cross in a step, unless its scheme bears less."""
_STEADY_SAFETY = 0.95
"""Rotation and viscosity do not change between two looks."""
_SALINITY_IN_A_STEP, _LEAST_PART_FOR_SALINITY = 0.035, 1 / 3
"""In g/kg. Mixing and drying follow a moving salt front to first order only. That may cost two thirds of a step."""
_VERTICAL_COURANT = 0.6
"""Beyond 1 the tracers are advected to first order, and the steps are taken again."""
_ITERATIONS = 3


class Stability:
    """`courant` is the part of each cell that the flow may cross in a step. Every method is collective.

    With `trusts_transport` the fluxes of the last step follow from the state alone, so they may decide the next.
    """

    def __init__(
        self, parts: Parts, velocity_at_vertices: Callable[[], Field], courant: Array | float, trusts_transport: bool
    ) -> None:
        self._velocity_at_vertices = velocity_at_vertices
        self._parts, self._duals, self._trusts_transport = parts, parts.transport.duals, trusts_transport
        mesh, options = self._duals.mesh, parts.water.options
        self._corners, self._passage = closed(mesh.cell_vertices).T.copy(), courant * mesh.shapes.size
        with silenced():
            self._coriolis = np.abs(coriolis_parameter(options.coriolis, mesh.cells))
        diffusion = mesh.vertices.with_ghosts(parts.tracer_step.damping_rate() + parts.processes.damping_rate())
        viscosity = parts.momentum.friction.damping_rate
        self._viscosity = self._in_cells(parts.placement.columns.points.with_ghosts(viscosity)) / 2
        self._diffusion = diffusion[self._corners].max(axis=0) / 2
        self._least_current = least_current(self._duals.geometry.cell_depth.clip(0), options.gravity)
        # Inertial oscillations are damped near the limit. That may happen at the poles, but not in a whole sea.
        area = mesh.shapes.area[: mesh.cells.owned]
        turning, whole = mesh.comm.allreduce(np.array([area @ self._coriolis[: len(area)], area.sum()]))
        self._mean_rotation = float(f"{turning / whole:.3g}") / ab3_am4.OSCILLATION_LIMIT

    def step_limit(self) -> StepLimit:
        parts, mesh, geometry = self._parts, self._duals.mesh, self._duals.geometry
        water, size, is_implicit = parts.water, mesh.shapes.size, parts.transport.implicit_advection is not None
        water.update_pressure()
        current, jump = self._in_cells(self.speed()), self._pressure_across_cells()
        speed, (waves, carrying) = np.maximum(current, self._least_current), self._first_mode()
        offshore = 1.0 if geometry.exposure is None else geometry.exposure[self._corners].min(axis=0)
        rates = {
            "internal waves": waves / size,
            "the currents": offshore * speed / self._passage,
            # A difference of pressure across a cell, as at a lock, can raise a current of its square root.
            "a front": offshore * 2 * np.sqrt(jump) / size,
            "the Coriolis term": self._coriolis / ab3_am4.ROTATION_LIMIT,
            "viscosity": self._viscosity,
            "diffusion": self._diffusion,
        }
        # A wave is stable while (c + 2 u) Δt is under a cell. Higher modes are half as fast, and may ride on a jet.
        shifted = np.maximum(waves + offshore * 2 * carrying, waves / 2 + offshore * 2 * speed) / size
        flow, sinking = np.maximum.reduce([shifted, rates["the currents"], rates["a front"]]), 0.0
        if not geometry.follows_bed:
            head = pressure_range(water.columns, water.pressure.values)
            overturning = overturning_rate(self._duals.cells, head, jump, self._coriolis, current)
            overturning += self._vertical_rate() / _VERTICAL_COURANT
            sinking, rates["the vertical flow at a front"] = mesh.cells.largest(overturning)[0], overturning
            flow = flow if is_implicit else np.maximum(flow, overturning)  # If implicit, it limits the accuracy alone.
        if self._trusts_transport:
            emptying = mesh.vertices.with_ghosts(self.emptying_rate())[self._corners].max(axis=0)
            rates["advection"] = emptying / ab3_am4.DAMPING_LIMIT
            flow = np.maximum(flow, rates["advection"])
        rotation, damped = rates["the Coriolis term"], np.maximum(self._viscosity, self._diffusion)
        rate, cause = mesh.cells.largest_with_cause(np.maximum(flow, rotation) + damped, rates)
        safe = mesh.cells.largest(np.maximum(flow / SAFETY, rotation / _STEADY_SAFETY) + damped / _STEADY_SAFETY)[0]
        advised = min(1 / max(sinking, self._mean_rotation / SAFETY, 1e-30), parts.processes.accurate_step())
        advised = min(advised, max(self._step_for_salinity(offshore), _LEAST_PART_FOR_SALINITY / safe))
        return StepLimit(1 / rate, cause, advised, rate / safe)

    def speed(self) -> Array:
        """The greatest in each local column of the velocity."""
        u = self._parts.velocity.values
        return np.sqrt(np.einsum("pik,pik->pk", u, u).max(axis=1))

    def emptying_rate(self) -> Array:
        """Of the owned columns, but for those that are almost dry."""
        rate, exposure = self._parts.transport.courant_rate(self._parts.water.volume), self._duals.geometry.exposure
        return rate if exposure is None else np.where(exposure[: len(rate)] == 1, rate, 0)

    def _step_for_salinity(self, offshore: Array | float) -> float:
        """That in which the current changes the salinity by `_SALINITY_IN_A_STEP`, in the rms over the sea."""
        parts, placement = self._parts, self._parts.placement
        wet = placement.columns.owned_wet
        squares = np.zeros(len(wet))
        _find_squared_advection(wet, placement.gradient, parts.velocity.values, parts.water.tracer(1), squares)
        area = (placement.area * offshore)[: len(wet)]
        total, whole = self._duals.mesh.comm.allreduce(np.array([area @ squares, area.sum()]))
        return _SALINITY_IN_A_STEP * float(np.sqrt(whole / total)) if total > 0 else np.inf

    def _in_cells(self, values: Array) -> Array:
        """The largest in each local cell, of values where the velocity lies."""
        return values if self._parts.placement.columns.location == "cell" else values[self._corners].max(axis=0)

    def _first_mode(self) -> tuple[Array, Array]:
        """The speed of the fastest internal wave near each local cell, and that of the current which carries it."""
        water, columns = self._parts.water, self._parts.water.columns
        speeds, interfaces = np.zeros((columns.points.owned, 2)), columns.levels.interfaces
        state = water.stratification.values, self._velocity_at_vertices().values
        w, load = np.zeros((2, len(interfaces)))
        _find_first_mode(columns.owned_wet, interfaces, *state, w, load, speeds)
        speeds[:, 0] *= water.geometry.scalars.stretch[: len(speeds)]
        waves, carrying = columns.points.with_ghosts(speeds)[self._corners].max(axis=0).T
        return waves, carrying

    def _vertical_rate(self) -> Array:
        """The largest part of a layer that the present flow takes through an interface in a second, near each cell."""
        water = self._parts.water
        rate = np.zeros(water.columns.points.owned)
        _find_vertical_rate(water.columns.owned_wet, self._parts.transport.upflow.values, water.volume.values, rate)
        return water.columns.points.with_ghosts(rate)[self._corners].max(axis=0)

    def _pressure_across_cells(self) -> Array:
        """The largest difference of baroclinic pressure at one height, within each local cell."""
        mesh, cells, parts = self._duals.mesh, self._duals.cells, self._parts
        if self._duals.geometry.follows_bed:
            squared = cells.field().values
            find_squared_force(cells.owned_wet, parts.water.hydrostatics.force(parts.placement.gradient), squared)
            return mesh.cells.with_ghosts(np.sqrt(squared.max(axis=1)) * np.abs(mesh.shapes.side).max(axis=1))
        jump = np.zeros(len(mesh.cells))
        _find_range(cells.wet, self._corners, parts.water.pressure.values, jump)
        return jump


@kernel
def _find_first_mode(
    wet: Array, interfaces: Array, stratification: Array, u: Array, w: Array, load: Array, speeds: Array
) -> None:
    """The speed c of the fastest internal wave, from c² w = ∫ G |N²| w dd with the Green's function G of −∂²/∂d².

    The power method starts from a parabola, and the largest ratio of two iterates bounds c² from above. The second of
    the `speeds` is the rms of u, weighted by the kinetic energy of that wave.
    """
    for v in range(len(wet)):
        bed, ratio = interfaces[wet[v]], 0.0
        for k in range(1, wet[v]):
            w[k] = interfaces[k] * (bed - interfaces[k])
        for _ in range(_ITERATIONS):
            above = below = ratio = 0.0
            for k in range(1, wet[v]):
                load[k] = (
                    (abs(stratification[v, k]) + 1e-20) * w[k] * (interfaces[k + 1] - interfaces[k - 1]) / (2 * bed)
                )
                below += (bed - interfaces[k]) * load[k]
            for k in range(1, wet[v]):
                above += interfaces[k] * load[k]
                new = (bed - interfaces[k]) * above + interfaces[k] * max(below - (bed - interfaces[k]) * load[k], 0.0)
                below -= (bed - interfaces[k]) * load[k]
                ratio, w[k] = max(ratio, new / w[k]), new
        w[wet[v]] = energy = carried = 0.0
        for k in range(wet[v]):
            share = (w[k + 1] - w[k]) ** 2 / (interfaces[k + 1] - interfaces[k])
            energy, carried = energy + share, carried + share * (u[v, 0, k] ** 2 + u[v, 1, k] ** 2)
        speeds[v, 0], speeds[v, 1] = np.sqrt(ratio), np.sqrt(carried / max(energy, TINY))


@kernel
def _find_vertical_rate(wet: Array, upflow: Array, volume: Array, rate: Array) -> None:
    for v in range(len(wet)):
        for k in range(1, wet[v]):
            rate[v] = max(rate[v], abs(upflow[v, k]) / max(min(volume[v, k - 1], volume[v, k]), TINY))


@kernel
def _find_squared_advection(wet: Array, gradient: Stencil, u: Array, values: Array, squares: Array) -> None:
    """The mean of (u·∇ values)² over the layers of each column."""
    for p in range(len(wet)):
        total = 0j
        for k in blocks(wet[p]):
            rate = dot(u[p, k], applied(gradient, values, p, k))
            total += complex(where(k < wet[p], rate * rate, 0.0), 0.0)
        squares[p] = lane_sum(total).real / max(wet[p], 1)


@kernel
def _find_range(wet: Array, corners: Array, values: Array, largest: Array) -> None:
    """The largest difference between two corners of each cell, in any of its layers."""
    for c in range(len(wet)):
        for one in range(1, len(corners)):
            for other in range(one):
                a, b, found = corners[one, c], corners[other, c], largest[c]
                for k in range(wet[c]):
                    found = max(found, abs(values[a, k] - values[b, k]))
                largest[c] = found
