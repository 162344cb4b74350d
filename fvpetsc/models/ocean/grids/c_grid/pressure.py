"""The nonhydrostatic pressure q: Wolfram & Fringer (2013), section 3.5, step 4.

The velocities advance with the old q. A potential φ = Δt (δq + g θ δη) then makes each cell's outflow vanish. At
the surface q is zero and δη = θ Δt δw, which turns the upper boundary condition into a face of the length
h₀ / 2 + g θ² Δt². So the surface stays implicit, and short waves are not damped by the splitting.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import above, below
from fvpetsc.assembly.field import Field
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.grids.c_grid.layout import Layout, Sides, diverge, push
from fvpetsc.models.ocean.grids.c_grid.momentum import Advection, adams_bashforth, carried
from fvpetsc.models.ocean.grids.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.momentum.viscosity import Friction
from fvpetsc.models.variables import Variable, history_variables
from fvpetsc.operators.layered import WetUnknowns
from fvpetsc.solvers.linear import LinearSolver
from fvpetsc.solvers.tridiagonal import ColumnSolver
from fvpetsc.timestepping.ab3_am4 import History

_TOLERANCE = 1e-5
# hypre's defaults suit two dimensions. In three they make coarse levels that cost eight times as much.
_BOOMERAMG = {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "P_max": 4,
    "no_CF": True,
    "relax_type_down": "SOR/Jacobi",
    "relax_type_up": "backward-SOR/Jacobi",
}
_SETTINGS = {"ksp_norm_type": "unpreconditioned", **{f"pc_hypre_boomeramg_{key}": v for key, v in _BOOMERAMG.items()}}


class VerticalMomentum:
    """∂w/∂t + (u·∇)w + w ∂w/∂z + ∂q/∂z = viscosity. `pressure` is q / ρ₀, and `predicted` the w of a step."""

    def __init__(self, layout: Layout, options: CGridOceanOptions) -> None:
        cells, levels = layout.cells, layout.levels
        self._layout, self._scheme = layout, Advection.named(options.momentum_advection)
        self._viscosity = Friction(options.viscosity, layout.neighbours(options.walls, components=None))
        self.pressure, self.predicted, self._coupling = (cells.field() for _ in range(3))
        self.history = History(cells.field())
        # w stands for the water from one layer's centre to the next.
        spacing = np.diff(levels.centres, prepend=0)
        self._mass, self._inverse_spacing = cells.filled(spacing), levels.stored(1 / spacing)
        self._upper_share = levels.stored(np.append(0, np.diff(levels.interfaces)[:-1]) / 2 / spacing)
        self._inverse_thickness_above = np.append(0, 1 / levels.thickness[:-1])
        self._solver, self._background = ColumnSolver(cells), options.closure.viscosity

    def variables(self) -> list[Variable]:
        cells, meaning = self._layout.cells, "nonhydrostatic pressure over the reference density"
        values = cells.layers(self.pressure.values)
        name = "nonhydrostatic_pressure"
        return [
            Variable(name, cells.points, lambda: values, "m2 s-2", meaning, vertical="layer", wet=cells.wet),
            *history_variables("w_tendency", "m s-2", self.history),
        ]

    def find_tendency(self, step: float, normal: Array, w: Field) -> None:
        total, spacing = self.history.present.values, (self._upper_share, self._inverse_spacing)
        _advect(self._layout.sides, self._scheme, *spacing, normal, w.values, total)
        self._viscosity.add(w, step, total)

    def predict(self, step: float, w: Array, viscosity: Array) -> None:
        history, wet, predicted = self.history, self._layout.sides.wet, self.predicted.values
        factors = step * self._inverse_spacing, step * self._inverse_thickness_above
        _start(wet, *factors, w, self.pressure.values, viscosity, predicted, self._coupling.values)
        fields = history.present, history.previous, history.earlier, self.predicted
        adams_bashforth(step, *(field.owned.reshape(-1) for field in fields))
        history.shift()
        at_bed = np.maximum(viscosity[np.arange(len(wet)), wet - 1], self._background)
        damping = step * at_bed / self._layout.levels.thickness[wet - 1]
        self._solver.solve(self._mass.values, self._coupling.values, predicted[:, None], damping)


@kernel
def _advect(
    sides: Sides, scheme: Advection, upper_share: Array, inverse_spacing: Array, normal: Array, w: Array, total: Array
) -> None:
    for c in range(len(sides.wet)):
        wet = sides.wet[c]
        for k in blocks(wet):
            here, upper, lower = w[c, k], above(w, c, k), below(w, c, k, wet)
            rate = carried(scheme, 0.5 * (upper + here)) * (upper - here)
            rate = (rate + carried(scheme, -0.5 * (lower + here)) * (lower - here)) * inverse_spacing[k]
            for s in range(sides.edge.shape[1]):
                e = sides.edge[c, s]
                across = normal[e, k] + upper_share[k] * (above(normal, e, k) - normal[e, k])
                rate += carried(scheme, sides.divergence[c, s] * across) * (w[sides.neighbour[c, s], k] - here)
            total[c, k] = where(k < wet, rate, 0.0)


@kernel
def _start(
    wet: Array, push: Array, mixing: Array, w: Array, q: Array, viscosity: Array, predicted: Array, coupling: Array
) -> None:
    """w with the impulse of the old pressure, and the coupling of its vertical viscosity."""
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            jump = q[c, k] - where(k > 0, q[c, k - 1], 0.0)
            predicted[c, k] = where(k < wet[c], w[c, k] + push[k] * jump, 0.0)
            coupling[c, k] = mixing[k] * viscosity[c, k]


class PressureCorrection:
    """On a boundary with a given level q and φ are zero."""

    def __init__(self, layout: Layout, options: CGridOceanOptions, step: float, theta: float, mobility: Array) -> None:
        mesh, grid, cells, levels = layout.mesh, layout.grid, layout.cells, layout.levels
        self._layout, self._step, self._theta, self._gravity = layout, step, theta, options.gravity
        half, implicit = levels.thickness[0] / 2, options.gravity * (theta * step) ** 2
        self._surface_share = implicit / (half + implicit)

        signs = (mesh.edge_cells[: mesh.edges.owned] >= 0) * [-1.0, 1.0]
        self._gradient = step * signs * (grid.free / grid.spacing)[: len(signs), None]
        self._correction = signs * mobility[: len(signs), None]

        self._unknowns, self._outflow, self._potential = WetUnknowns(cells), cells.field(), cells.field()
        across_edges = (mesh.edge_length * mobility)[:, None] * np.diff(levels.interfaces) * layout.edges.is_wet
        across_tops = mesh.shapes.area[:, None] * np.append(1 / (half + implicit), 1 / np.diff(levels.centres))
        matrix = self._unknowns.laplacian(across_edges, across_tops)
        tolerance = options.pressure_tolerance or _TOLERANCE
        self._solver = LinearSolver(matrix, "pressure_", method="multigrid", tolerance=tolerance, defaults=_SETTINGS)
        self._solver.ksp.setInitialGuessNonzero(False)
        self._solution, self._source = matrix.createVecs()

    def accelerate(self, pressure: Array, normal: Array) -> None:
        """The impulse of the old q."""
        push(self._layout.ends, self._gradient, pressure, normal)

    def correct(self, surface_w: Array, w: Array, normal: Array) -> None:
        """`surface_w` is the w at the surface that the provisional δη stands for, and `w` the predicted one."""
        layout = self._layout
        w[: len(surface_w), 0] += self._surface_share * (surface_w - w[: len(surface_w), 0])
        diverge(layout.sides, normal, self._outflow.values)
        _inflow(layout.sides.wet, layout.mesh.shapes.area, layout.levels.thickness, w, self._outflow.values)
        self._unknowns.pack(self._outflow.values, self._source)
        self._solver.solve(self._source, self._solution)
        self._unknowns.unpack(self._solution, self._potential.values)
        self._potential.update_ghosts()
        push(layout.ends, self._correction, self._potential.values, normal)

    def update(self, extra_rise: Array, pressure: Array) -> None:
        """Add δq, for the rise of the surface beyond the provisional one."""
        weight = self._gravity * self._theta * extra_rise
        _add_pressure(self._layout.sides.wet, 1 / self._step, self._potential.values, weight, pressure)


@kernel
def _inflow(wet: Array, area: Array, thickness: Array, w: Array, values: Array) -> None:
    """From the horizontal divergence in `values` to the volume that enters through all faces."""
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            values[c, k] = area[c] * (below(w, c, k, wet[c]) - w[c, k] - thickness[k] * values[c, k])


@kernel
def _add_pressure(wet: Array, rate: float, potential: Array, weight: Array, pressure: Array) -> None:
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            pressure[c, k] = pressure[c, k] + where(k < wet[c], rate * potential[c, k] - weight[c], 0.0)
