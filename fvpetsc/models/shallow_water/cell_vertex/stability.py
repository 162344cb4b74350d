"""The longest stable step, with an allowance for the water levels and currents that are to come."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array, dot, unit
from fvpetsc.assembly.field import Field
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.model import StepLimit
from fvpetsc.models.shallow_water.cell_vertex.viscosity import damping_rate
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import MPI
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.spectrum import largest_eigenvalue

if TYPE_CHECKING:
    from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater

_SURFACE_SAMPLES = 16
_NO_LIMIT = 1e30
_TYPICAL_DRAG = 0.0025
# From the eigenvalues of the step: waves stay stable while ω Δt / WAVE_LIMIT + 1.25 × damping rate × Δt < 1.
_DAMPING_BESIDE_WAVES = 1.25


class Outlook(NamedTuple):
    """What the forcing of a run will bring."""

    swing: float = 0.0
    """The range of the water level, in metres."""
    drift: float = 0.0
    """The current at which a typical drag balances the strongest wind, in m/s."""

    @classmethod
    def of(cls, model: "CellVertexShallowWater", clock: Clock) -> Self:
        mesh, options, gravity = model.mesh, model.options, model.options.gravity
        times = np.linspace(clock.origin, clock.duration, clock.steps + 1)
        boundaries, column = model.open_boundaries(clock), model.water_column()
        levels, river = [np.empty(0)], 0.0
        for part in boundaries.with_level:
            levels += [model.elevation.values[part.rows[column[part.rows] > 0]], *map(part.elevation, times)]
        for rows, inflow, length in boundaries.rivers:
            # The height of the wave that carries the flow q, or of critical flow where that is less.
            q = np.max([np.abs(inflow(time)) for time in times], axis=0) / length
            river = max(river, (q / np.maximum(np.sqrt(gravity * column[rows]), np.cbrt(gravity * q) + 1e-30)).max())

        stress = options.forcing.stress(mesh.cells, clock)
        equilibrium = options.forcing.equilibrium(mesh.vertices, clock, gravity, options.density)
        strongest, extremes = 0.0, [np.empty(0)]
        for time in np.linspace(clock.origin, clock.duration, _SURFACE_SAMPLES):
            if stress is not None:
                strongest = max(strongest, np.abs(stress.update(time)).max(initial=0))
            if equilibrium is not None and len(values := equilibrium.update(time)):
                extremes.append(np.array([values.min(), values.max()]))
        swing = sum(_range(mesh.comm, np.concatenate(values)) for values in (levels, extremes))
        river, strongest = (mesh.comm.allreduce(float(value), op=MPI.MAX) for value in (river, strongest))
        return cls(swing + 2 * river, (strongest / options.density / _TYPICAL_DRAG) ** 0.5)


def _range(comm: MPI.Comm, values: Array) -> float:
    high, low = (comm.allreduce(float((sign * values).max(initial=-np.inf)), op=MPI.MAX) for sign in (1, -1))
    return max(high + low, 0.0)


def step_limit(model: "CellVertexShallowWater", outlook: Outlook) -> StepLimit:
    mesh, gravity = model.mesh, model.options.gravity
    thickness, speed = _expected_flow(model, outlook)
    present = np.abs(model.velocity.vectors) * (not model.options.linear)
    damping = damping_rate(model.viscous_terms, mesh, gravity * thickness)
    crossing = np.maximum(speed / _length_of_passage(model), present / mesh.shapes.size)
    outflow = crossing * np.where(mesh.shapes.is_triangle, 2, 1) * (model.options.advection != "none")
    waves = (_wave_frequency(model, thickness) + 3 * crossing) / ab3_am4.WAVE_LIMIT
    rates = {
        "gravity waves": waves + _DAMPING_BESIDE_WAVES * damping,
        "the Coriolis term": np.abs(model.coriolis) / ab3_am4.OSCILLATION_LIMIT + damping / ab3_am4.DAMPING_LIMIT,
        "the expected currents": (2 * outflow + damping) / ab3_am4.DAMPING_LIMIT,
    }
    highest = np.max(list(rates.values()), axis=0)
    rates["viscosity"] = np.where(damping * _DAMPING_BESIDE_WAVES > highest / 2, highest, 0)
    found = {cause: mesh.cells.largest(rate) for cause, rate in reversed(rates.items())}
    cause = max(found, key=lambda name: found[name][0])
    rate, place = found[cause]
    return StepLimit(1 / rate if rate > 0 else _NO_LIMIT, f"{cause} in {place}")


def _expected_flow(model: "CellVertexShallowWater", outlook: Outlook) -> tuple[Array, Array]:
    """The thickness and the speed that each cell may reach."""
    vertices, gravity, column = model.mesh.vertices, model.options.gravity, model.water_column()
    thickness = np.maximum(model.mesh.cell_mean(column), 0)
    if model.options.linear:
        return thickness, np.zeros_like(thickness)
    # The present slope of the surface may collapse like a dam, whose water reaches 2 √(g H) − 2 √(g H₀).
    elevation = model.elevation.values
    highest, lowest = vertices.largest(np.where(column > 0, elevation, -np.inf))[0], -vertices.largest(-elevation)[0]
    head = np.clip(highest - lowest, 0, vertices.largest(column)[0])
    collapse = 2 * (np.sqrt(gravity * (thickness + head)) - np.sqrt(gravity * thickness))
    # A forced swing drives the current of a progressive wave, which the fall through an inlet bounds.
    swing = outlook.swing
    forced = swing * np.sqrt(gravity / np.maximum(thickness + swing, 2 * swing + 1e-30))
    speed = np.maximum(np.abs(model.velocity.vectors), collapse) + np.maximum(forced, outlook.drift)
    return thickness + np.clip(highest - model.mesh.cell_mean(elevation), 0, head) + swing, speed


def _length_of_passage(model: "CellVertexShallowWater") -> Array:
    """The cell's size, or at a wall its length along that.

    Real meshes have slivers there, which the flow passes lengthwise. Their width would cut the step severalfold.
    """
    mesh, shapes = model.mesh, model.mesh.shapes
    is_wall = model.neighbourhood.walls[mesh.cell_edges] & (mesh.cell_edges >= 0)
    wall = np.where(is_wall, shapes.side, 0)
    along = unit(np.take_along_axis(wall, np.abs(wall).argmax(axis=1, keepdims=True), axis=1))
    breadth = np.abs(dot(along, shapes.normal)).sum(axis=1) / 2
    length = np.where(shapes.is_triangle, 2, 1) * shapes.area / np.where(breadth > 0, breadth, np.inf)
    return np.maximum(shapes.size, length)


def _wave_frequency(model: "CellVertexShallowWater", thickness: Array) -> Array:
    """For each cell a bound on the ω of ω² η = −∇·(g H ∇η) around it. The largest is exact."""
    mesh, space = model.mesh, model.elevation.space
    matrix = cell_vertex.stiffness(mesh, model.options.gravity * thickness)
    scale = Field(space, mesh.dual_area**-0.5)
    for name, boundary in model.options.boundaries.items():
        if boundary.type in ("tide", "elevation"):
            scale.values[mesh.boundary_vertices(name)] = 0
    matrix.diagonalScale(scale.vec, scale.vec)
    matrix.getDiagonal(scale.vec)
    scale.update_ghosts()
    largest, diagonal = largest_eigenvalue(matrix, space), scale.values
    factor = max(2.0, largest / max(mesh.vertices.largest(diagonal)[0], 1e-300))
    return np.sqrt(np.minimum(factor * diagonal, largest))[closed(mesh.cell_vertices)].max(axis=1)
