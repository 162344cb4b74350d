"""The linear gravity waves, as assembled Mats for PETSc's implicit and IMEX types.

∂η/∂t = −∇·(H u),    ∂u/∂t = −g ∇η

H is the initial thickness. The open boundaries belong here too, since they are as stiff as the waves.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.models.shallow_water.cell_vertex.open_boundaries import OpenBoundaries
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver
from fvpetsc.timestepping.implicit import Waves

_NUDGE = 1e-3
"""The change of the elevation, in metres, from which the boundaries' damping is found."""


def gravity_waves(parts: Parts, boundaries: OpenBoundaries, time: float) -> Waves:
    """`time` is one at which the boundaries have values."""
    mesh, vertices = parts.mesh, parts.elevation.space
    gravity, thickness = parts.options.gravity * parts.options.forcing.attraction, mesh.cell_mean(parts.initial_column)
    area, free = Field(vertices, mesh.dual_area), Field(vertices, 1.0)
    for clamped in boundaries.clamped:
        free.values[clamped.rows] = 0

    inflow, slope = cell_vertex.divergence(mesh), cell_vertex.gradient(mesh)
    inflow.diagonalScale(free.vec, Field(Space(mesh, "cell", 2), -thickness[:, None]).vec)
    slope.scale(-gravity)
    acceleration = slope.copy()
    acceleration.diagonalScale(R=free.vec)
    stiffness = cell_vertex.stiffness(mesh, gravity * thickness)
    stiffness.diagonalScale(free.vec, free.vec)

    elevation, damping, nudged = Field(vertices), Field(vertices), Field(vertices)
    boundaries.complete_rate(time, elevation.values, damping.values)
    boundaries.complete_rate(time, elevation.values + _NUDGE, nudged.values)
    damping.values[:] = np.maximum(damping.values - nudged.values, 0) / _NUDGE

    def rates(time: float, state: Sequence[PETSc.Vec], rates: Sequence[PETSc.Vec]) -> None:
        elevation.owned[:] = state[0].array_r
        boundaries.clamp(elevation.values, time)
        slope.mult(elevation.vec, rates[1])
        inflow.mult(state[1], rates[0])
        with rates[0] as rise:
            boundaries.complete_rate(time, elevation.values, rise)

    def solver(shift: float) -> Callable[[PETSc.Vec, PETSc.Vec], None]:
        """Times the dual areas the equation is symmetric."""
        matrix = stiffness.copy()
        matrix.scale(1 / shift)
        matrix.setDiagonal(Field(vertices, area.values * (shift + damping.values)).vec, PETSc.InsertMode.ADD_VALUES)
        linear = LinearSolver(matrix, "free_surface_")

        def solve(load: PETSc.Vec, change: PETSc.Vec) -> None:
            load.pointwiseMult(load, area.vec)
            change.zeroEntries()
            linear.solve(load, change)

        return solve

    return Waves(rates, damping.vec, inflow, acceleration, solver)
