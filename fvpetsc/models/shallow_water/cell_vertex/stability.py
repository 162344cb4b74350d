"""The longest stable step, with an allowance for the water levels and currents that are to come."""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from fvpetsc.arrays import Array, dot, unit
from fvpetsc.assembly.field import Field
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.model import StepLimit
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.sources import Sources
from fvpetsc.models.shallow_water.cell_vertex.viscosity import damping_rate
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import MPI
from fvpetsc.solvers.spectrum import largest_eigenvalue
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import takes_implicit_steps

_SURFACE_SAMPLES = 16
_SHELF_WIDTH, _SHELF_DEPTH = 100e3, 10.0
_DRAINING_TIME = 86400.0
_NO_LIMIT = 1e30
_IMPLICIT_GAIN = 10
"""How far an automatic step goes beyond the limit of the waves, if those are implicit."""
_TYPICAL_DRAG = 0.0025
# From the eigenvalues of the step: waves stay stable while ω Δt / WAVE_LIMIT + 1.25 × damping rate × Δt < 1.
_DAMPING_BESIDE_WAVES = 1.25


class Outlook(NamedTuple):
    """What the forcing of a run will bring."""

    swing: float = 0.0
    """The range of the water level, in metres."""
    drift: float = 0.0
    """The current at which a typical drag balances the strongest wind, in m/s."""
    run_up: float = 0.0
    """The speed at which waves from the boundaries may climb the shore, in m/s."""

    @classmethod
    def of(cls, parts: Parts, clock: Clock) -> Self:
        mesh, options, gravity = parts.mesh, parts.options, parts.options.gravity
        times = np.linspace(clock.origin, clock.duration, clock.steps + 1)
        boundaries, column = parts.open_boundaries(clock), parts.water_column()
        levels, river, rising = [np.empty(0)], 0.0, 0.0
        for part in boundaries.with_level:
            outside = np.array([part.elevation(time) for time in times])
            levels += [parts.elevation.values[part.rows[column[part.rows] > 0]], outside.ravel()]
            rising = max(rising, np.abs(np.diff(outside, axis=0)).max() / clock.step)
        for rows, inflow, length in boundaries.rivers:
            q = np.max([np.abs(inflow(time)) for time in times], axis=0) / length
            river = max(river, _wave_height(q, column[rows], gravity).max())

        stress = options.forcing.weather(mesh.cells, clock).stress()
        equilibrium = options.forcing.equilibrium(mesh.vertices, clock, gravity, options.density)
        strongest, extremes = 0.0, [np.empty(0)]
        has_storm = options.forcing.cyclone is not None
        for time in times if has_storm else np.linspace(clock.origin, clock.duration, _SURFACE_SAMPLES):
            if stress is not None:
                strongest = max(strongest, np.abs(stress.update(time)).max(initial=0))
            if equilibrium is not None and len(values := equilibrium.update(time)):
                extremes.append(np.array([values.min(), values.max()]))
        swing = sum(_range(mesh.comm, np.concatenate(values)) for values in (levels, extremes))
        river, strongest, rising = (mesh.comm.allreduce(float(one), op=MPI.MAX) for one in (river, strongest, rising))
        # A bore runs up like the water behind a dam, unless the level rises so slowly that drag holds it back.
        run_up = min(2 * (gravity * swing) ** 0.5, rising / _TYPICAL_DRAG) if parts.drying else 0.0
        if has_storm:
            area = mesh.comm.allreduce(float(mesh.dual_area[: mesh.vertices.owned].sum()))
            swing += _wind_set_up(strongest / (options.density * gravity), area)
        drift = (strongest / options.density / _TYPICAL_DRAG) ** 0.5
        return cls(swing + 2 * river + _rise_by_sources(parts, clock), drift, run_up)


def _wind_set_up(stress_over_weight: float, area: float) -> float:
    """The surge √(H² + 2 τ L / (ρ g)) − H at the end of a shallow shelf of the length L, which the mesh may bound."""
    return (_SHELF_DEPTH**2 + 2 * stress_over_weight * min(_SHELF_WIDTH, area**0.5)) ** 0.5 - _SHELF_DEPTH


def _rise_by_sources(parts: Parts, clock: Clock) -> float:
    """How far rain and point sources may raise the water: where they fall, and in the pool that they fill.

    A basin with an open sea is taken to drain within a day.
    """
    mesh, sources = parts.mesh, Sources(parts, clock, with_weirs=False)
    if not sources.all:
        return 0.0
    owned, gravity = mesh.vertices.owned, parts.options.gravity
    area, level, column = mesh.dual_area[:owned], parts.elevation.owned, parts.water_column()[:owned]
    strongest, volumes = np.zeros(owned), np.zeros(clock.steps + 1)
    for number in range(len(volumes)):
        inflow = sources.rate(clock.time(number), parts.elevation.values)[:owned] * area
        strongest, volumes[number] = np.maximum(strongest, np.abs(inflow)), clock.step * inflow.clip(0).sum()
    mesh.comm.Allreduce(MPI.IN_PLACE, volumes)
    drains = any(boundary.gives_level for boundary in parts.options.boundaries.values())
    volume = min(volumes.sum(), volumes.max() * _DRAINING_TIME / clock.step if drains else np.inf)
    lowest = -mesh.vertices.largest(-level)[0]

    def excess(rise: float) -> float:
        return mesh.comm.allreduce(float(area @ (lowest + rise - level).clip(0))) - volume

    highest = mesh.vertices.largest(level)[0] - lowest + 2 * volume / mesh.comm.allreduce(float(area.sum()))
    pool = brentq(excess, 0, highest, rtol=1e-6) if volume > 0 else 0.0
    return pool + 2 * mesh.vertices.largest(_wave_height(strongest / np.sqrt(area), column, gravity))[0]


def _wave_height(flow: Array, column: Array, gravity: float) -> Array:
    """That of the wave that carries `flow` m²/s, or of critical flow where that is less."""
    return flow / np.maximum(np.sqrt(gravity * column.clip(0)), np.cbrt(gravity * flow) + 1e-30)


def _range(comm: MPI.Comm, values: Array) -> float:
    high, low = (comm.allreduce(float((sign * values).max(initial=-np.inf)), op=MPI.MAX) for sign in (1, -1))
    return max(high + low, 0.0)


def step_limit(parts: Parts, outlook: Outlook) -> StepLimit:
    mesh, gravity = parts.mesh, parts.options.gravity
    thickness, speed = _expected_flow(parts, outlook)
    present = np.abs(parts.velocity.vectors) * (not parts.options.linear)
    damping = damping_rate(parts.viscous_terms, mesh, gravity * thickness)
    crossing = np.maximum(speed / _length_of_passage(parts), present / mesh.shapes.size)
    outflow = crossing * np.where(mesh.shapes.is_triangle, 2, 1) * (parts.options.advection != "none")
    waves = (_wave_frequency(parts, thickness) + 3 * crossing) / ab3_am4.WAVE_LIMIT
    rates = {
        "gravity waves": waves + _DAMPING_BESIDE_WAVES * damping,
        "the Coriolis term": np.abs(parts.coriolis) / ab3_am4.OSCILLATION_LIMIT + damping / ab3_am4.DAMPING_LIMIT,
        "the expected currents": (2 * outflow + damping) / ab3_am4.DAMPING_LIMIT,
    }
    advised = np.inf
    if takes_implicit_steps():
        advised = _IMPLICIT_GAIN / max(mesh.cells.largest(rates.pop("gravity waves"))[0], 1 / _NO_LIMIT)
    highest = np.max(list(rates.values()), axis=0)
    rates["viscosity"] = np.where(damping * _DAMPING_BESIDE_WAVES > highest / 2, highest, 0)
    found = {cause: mesh.cells.largest(rate) for cause, rate in reversed(rates.items())}
    cause = max(found, key=lambda name: found[name][0])
    rate, place = found[cause]
    return StepLimit(1 / rate if rate > 0 else _NO_LIMIT, f"{cause} in {place}", advised)


def expected_crossing(parts: Parts, outlook: Outlook) -> Array:
    return _expected_flow(parts, outlook)[1] / _length_of_passage(parts)


def _expected_flow(parts: Parts, outlook: Outlook) -> tuple[Array, Array]:
    """The thickness and the speed that each cell may reach."""
    vertices, gravity, column = parts.mesh.vertices, parts.options.gravity, parts.water_column()
    thickness = np.maximum(parts.mesh.cell_mean(column), 0)
    if parts.options.linear:
        return thickness, np.zeros_like(thickness)
    # The present slope of the surface may collapse like a dam, whose water reaches 2 √(g H) − 2 √(g H₀).
    elevation = parts.elevation.values
    highest, lowest = vertices.largest(np.where(column > 0, elevation, -np.inf))[0], -vertices.largest(-elevation)[0]
    head = np.clip(highest - lowest, 0, vertices.largest(column)[0])
    collapse = 2 * (np.sqrt(gravity * (thickness + head)) - np.sqrt(gravity * thickness))
    # A forced swing drives the current of a progressive wave, which the fall through an inlet bounds.
    swing = outlook.swing
    forced = swing * np.sqrt(gravity / np.maximum(thickness + swing, 2 * swing + 1e-30))
    forced = np.maximum(forced, outlook.run_up * (swing / (thickness + swing + 1e-30)) ** 0.75)
    speed = np.maximum(np.abs(parts.velocity.vectors), collapse) + np.maximum(forced, outlook.drift)
    return thickness + np.clip(highest - parts.mesh.cell_mean(elevation), 0, head) + swing, speed


def _length_of_passage(parts: Parts) -> Array:
    """The cell's size, or at a wall its length along that.

    Real meshes have slivers there, which the flow passes lengthwise. Their width would cut the step severalfold.
    """
    mesh, shapes = parts.mesh, parts.mesh.shapes
    is_wall = parts.neighbourhood.walls[mesh.cell_edges] & (mesh.cell_edges >= 0)
    wall = np.where(is_wall, shapes.side, 0)
    along = unit(np.take_along_axis(wall, np.abs(wall).argmax(axis=1, keepdims=True), axis=1))
    breadth = np.abs(dot(along, shapes.normal)).sum(axis=1) / 2
    length = np.where(shapes.is_triangle, 2, 1) * shapes.area / np.where(breadth > 0, breadth, np.inf)
    return np.maximum(shapes.size, length)


def _wave_frequency(parts: Parts, thickness: Array) -> Array:
    """For each cell a bound on the ω of ω² η = −∇·(g H ∇η) around it. The largest is exact."""
    mesh, space = parts.mesh, parts.elevation.space
    matrix = cell_vertex.stiffness(mesh, parts.options.gravity * thickness)
    scale = Field(space, mesh.dual_area**-0.5)
    for name, boundary in parts.options.boundaries.items():
        if boundary.is_clamped:
            scale.values[mesh.boundary_vertices(name)] = 0
    matrix.diagonalScale(scale.vec, scale.vec)
    matrix.getDiagonal(scale.vec)
    scale.update_ghosts()
    largest, diagonal = largest_eigenvalue(matrix, space), scale.values
    factor = max(2.0, largest / max(mesh.vertices.largest(diagonal)[0], 1e-300))
    return np.sqrt(np.minimum(factor * diagonal, largest))[closed(mesh.cell_vertices)].max(axis=1)
