"""Implicit vertical viscosity, with the wind at the surface and drag or no slip at the bed.

Walters et al. (2009), section 2.3. Both forms take a kinematic `wind` stress and the `drag` velocity γ in
τ_b / ρ₀ = γ u on the owned edges, and a `viscosity` on the tops of the cells' layers.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.grids.c_grid.layout import Ends, Layout
from fvpetsc.models.ocean.grids.c_grid.options import CGridOceanOptions
from fvpetsc.models.variables import Variable
from fvpetsc.solvers.tridiagonal import ColumnSolver

# A drag that holds the lowest node still, in metres a step.
_HELD = 1e20


class LayerDifferences:
    """Velocities at the centres of the layers, as in FD-CC."""

    def __init__(self, layout: Layout, options: CGridOceanOptions) -> None:
        edges, self._ends, self._levels = layout.edges, layout.ends, layout.levels
        self._mass, self._coupling = edges.filled(np.diff(self._levels.interfaces)), edges.field()
        self._solver, self._is_wet = ColumnSolver(edges), edges.owned_wet > 0
        self._no_slip, self._background = options.bed == "no-slip", options.closure.viscosity
        self._lowest = np.maximum(edges.owned_wet - 1, 0)

    def variables(self) -> list[Variable]:
        return []

    def restart(self, normal: Array) -> None:
        """There is no history."""

    def apply(self, step: float, viscosity: Array, wind: Array | float, drag: Array, normal: Array) -> None:
        levels, lowest = self._levels, self._lowest
        normal[: len(lowest), 0] += step / levels.thickness[0] * wind * self._is_wet
        if self._no_slip:
            at_bed = viscosity[self._ends.cell, lowest[:, None]] @ [0.5, 0.5]
            drag = 2 * np.maximum(at_bed, self._background) / levels.thickness[lowest]
        _couple(self._ends, step * levels.inverse_spacing, viscosity, self._coupling.values)
        self._solver.solve(self._mass.values, self._coupling.values, normal[:, None], step * drag)


@kernel
def _couple(ends: Ends, factor: Array, viscosity: Array, coupling: Array) -> None:
    for e in range(len(ends.wet)):
        for k in blocks(ends.wet[e]):
            mean = 0.5 * (viscosity[ends.cell[e, 0], k] + viscosity[ends.cell[e, 1], k])
            coupling[e, k] = where(k < ends.wet[e], factor[k] * mean, 0.0)


class LinearElements:
    """Velocities at the interfaces, linear between them, with the consistent mass: section 2.3.2.

    A layer's velocity is the mean of its two nodes. What the rest of a step adds to the layers is a load
    ∫ ζ Δu dz on the nodes, which keeps the transport.
    """

    def __init__(self, layout: Layout, options: CGridOceanOptions) -> None:
        self._edges, self._cells, owned = layout.edges, layout.ends.cell, layout.mesh.edges.owned
        self._no_slip, self._background = options.bed == "no-slip", options.closure.viscosity
        wet, count = self._edges.wet, layout.levels.layers + 1
        self._columns = Columns(layout.mesh, "edge", Levels(np.arange(count + 1.0)), np.where(wet > 0, wet + 1, 0))
        self._solver = ColumnSolver(self._columns)
        self._nodes, self._mass, self._coupling = (self._columns.field() for _ in range(3))
        self._at_nodes = self._columns.layers(self._nodes.owned)
        self._thickness = np.diff(layout.levels.interfaces) * self._edges.is_wet[:owned]
        self._is_inside = self._edges.is_wet[:owned] & (np.arange(count - 1) > 0)
        mass = _to_nodes(self._thickness / 2)
        self._columns.layers(self._mass.owned)[...] = mass
        self._inverse_mass = np.divide(1, mass, out=np.zeros_like(mass), where=mass > 0)

    def variables(self) -> list[Variable]:
        points, meaning = self._edges.points, "normal velocity at the interfaces"
        return [Variable("nodal_velocity", points, lambda: self._at_nodes, "m s-1", meaning, role="history")]

    def restart(self, normal: Array) -> None:
        layers = self._edges.layers(normal)[: len(self._at_nodes)]
        self._at_nodes[...] = _to_nodes(self._thickness * layers / 2) * self._inverse_mass

    def apply(self, step: float, viscosity: Array, wind: Array | float, drag: Array, normal: Array) -> None:
        nodes, h = self._at_nodes, self._thickness
        layers, upper, lower = self._edges.layers(normal)[: len(nodes)], nodes[:, :-1], nodes[:, 1:]
        load, tilt = _to_nodes(h * layers / 2), h * (upper - lower) / 12
        load[:, :-1] += tilt
        load[:, 1:] -= tilt
        load[:, 0] += step * wind
        nodes[...] = load * self._inverse_mass

        # A layer has the mean viscosity of those of its two interfaces that lie in the water.
        on_tops = self._edges.layers(viscosity[self._cells].mean(axis=1)) * self._is_inside
        total, count = (_to_nodes(values)[:, 1:] for values in (on_tops, 1.0 * self._is_inside))
        in_layers = np.divide(total, count, out=np.full(h.shape, self._background), where=count > 0)
        stiffness = np.divide(step * in_layers, h, out=np.zeros_like(h), where=h > 0)
        self._columns.layers(self._coupling.owned)[:, 1:] = stiffness - h / 6
        damping = np.full(len(nodes), _HELD) if self._no_slip else step * drag
        self._solver.solve(self._mass.values, self._coupling.values, self._nodes.values[:, None], damping)
        layers[...] = (upper + lower) / 2 * (h > 0)


def _to_nodes(in_layers: Array) -> Array:
    """For each interface, the sum of the values above and below it."""
    return np.pad(in_layers, ((0, 0), (0, 1))) + np.pad(in_layers, ((0, 0), (1, 0)))
