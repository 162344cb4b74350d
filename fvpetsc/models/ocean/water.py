"""The tracers of an ocean and all that follows from them column by column, on any kind of point."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, above
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.lanes import blocks, where
from fvpetsc.forcing.sampling import Sampled, initial_values
from fvpetsc.forcing.source import Places
from fvpetsc.kernels import dot, kernel
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.variables import Variable
from fvpetsc.physics.equation_of_state import Teos10, relative_density
from fvpetsc.physics.mixing.algebraic import mixing
from fvpetsc.solvers.tridiagonal import ColumnSolver

HEAT_CAPACITY = 3991.86795711963
"""TEOS-10's c_p⁰, in J/(kg K)."""
UNITS = {"temperature": "degC", "salinity": "1e-3"}


class Water:
    """`area` is the wet area of each control volume, and broadcasts to (point, layer).

    `tracers` is (point, tracer, stored layer), with temperature and salinity first. `pressure` is p / ρ₀ without
    the weight of the elevation. `stratification` (N²), `viscosity` and `diffusivity` lie on the tops of layers,
    and are zero at the surface.
    """

    def __init__(self, columns: Columns, area: Array, options: OceanOptions) -> None:
        self.columns, self.options = columns, options
        levels = columns.levels
        self.names = ["temperature", "salinity", *options.initial.tracers]
        self.tracers = columns.field(len(self.names))
        self.area = columns.filled(area)
        self.volume = columns.filled(area * np.diff(levels.interfaces))
        self.thinnest_top = np.full(len(columns.points), np.inf)
        """The least thickness that the top layer has had, until it is set back."""
        self.pressure, self.stratification = columns.field(), columns.field()
        self.viscosity, self.diffusivity = columns.field(), columns.field()
        self._coupling, self._solver = columns.field(), ColumnSolver(columns)
        self._mixing = options.vertical_mixing.term()
        self._density = [
            options.equation_of_state.term(levels.stored(depths), options.density)
            for depths in (levels.centres, levels.interfaces[:-1])
        ]
        self._set_initial_state()

    def tracer(self, number: int) -> Array:
        """A view of one tracer, as (point, stored layer)."""
        return self.tracers.values[:, number]

    def set_surface(self, elevation: Array) -> None:
        """Let the top layer's `volume` reach up to `elevation`, at as many points as that has."""
        top = self.volume.values[: len(elevation), 0]
        np.add(elevation, self.columns.levels.thickness[0], out=top)
        np.minimum(thinnest := self.thinnest_top[: len(top)], top, out=thinnest)
        top *= self.area.values[: len(elevation), 0]

    def update_pressure(self) -> None:
        """`pressure` and `stratification` at all local points, from tracers whose ghosts are up to date."""
        self.weigh(self.columns.wet, self.tracers.values, self.pressure.values, self.stratification.values)

    def weigh(self, wet: Array, tracers: Array, pressure: Array, stratification: Array) -> None:
        """The same for any columns of `tracers`, with `wet` layers."""
        levels = self.columns.levels
        vertical = self.options.gravity, levels.thickness, levels.inverse_spacing
        in_layers, on_tops = self._density
        _weigh(wet, in_layers, on_tops, tracers[:, 0], tracers[:, 1], *vertical, pressure, stratification)

    def update_mixing(self, velocity: Field) -> None:
        """`viscosity` and `diffusivity` at the owned points, from `stratification` and a `columns.field(2)`."""
        columns, results = self.columns, (self.viscosity.values, self.diffusivity.values)
        flow = self.stratification.values, velocity.values
        _mix(columns.owned_wet, self._mixing, columns.levels.inverse_spacing, *flow, *results)

    def diffuse(self, step: float) -> None:
        """An implicit step of vertical diffusion at the owned points: Danilov (2012), section 3.4.4."""
        columns, coupling = self.columns, self._coupling.values
        spacing = columns.levels.inverse_spacing
        _couple(columns.owned_wet, step, spacing, self.area.values, self.diffusivity.values, coupling)
        self._solver.solve(self.volume.values, coupling, self.tracers.values)

    def wave_speed(self) -> Array:
        """A bound on the speed of internal waves, exact for two layers: c² ≤ ∫ N² d (1 − d / H) dd over depth d."""
        columns, levels = self.columns, self.columns.levels
        depth, spacing = levels.interfaces[1:-1], np.diff(levels.centres)
        squared = np.abs(columns.layers(self.stratification.values)[:, 1:])
        return np.sqrt((squared * spacing * depth * (1 - depth / columns.depth[:, None])).sum(axis=1))

    def contents(self) -> dict[str, float]:
        """Heat in J above 0 °C, salt in kg, and each passive tracer times m³, on all ranks together."""
        local = np.einsum("ptk,pk->t", self.tracers.owned, self.volume.owned)
        totals = self.columns.points.comm.allreduce(local)
        totals[:2] *= self.options.density * np.array([HEAT_CAPACITY, 1e-3])
        names = ["heat", "salt", *self.names[2:]]
        return {f"{name}_content": float(total) for name, total in zip(names, totals, strict=True)}

    def variables(self) -> list[Variable]:
        descriptions = [("temperature", "sea_water_temperature"), ("salinity", "sea_water_salinity")]
        if isinstance(self.options.equation_of_state, Teos10):
            descriptions = [
                ("Conservative Temperature", "sea_water_conservative_temperature"),
                ("Absolute Salinity", "sea_water_absolute_salinity"),
            ]

        def variable(number: int, name: str) -> Variable:
            columns = self.columns
            values = columns.layers(self.tracer(number))
            long_name, standard_name = descriptions[number] if number < 2 else (name, None)
            described = UNITS.get(name, "1"), long_name, standard_name
            return Variable(name, columns.points, lambda: values, *described, vertical="layer", wet=columns.wet)

        return [variable(number, name) for number, name in enumerate(self.names)]

    def _set_initial_state(self) -> None:
        columns, points, initial = self.columns, self.columns.points, self.options.initial
        z = -columns.levels.centres
        convert = self.options.equation_of_state.conversion(
            Places(points.surface, points.x[:, None], points.y[:, None], z)
        )
        given = Sampled(initial.salinity, points, "initial.salinity", None, units=UNITS["salinity"], z=z)
        given.require(lambda values: (values >= 0) | ~columns.is_wet, "is negative")
        salinity = convert.salinity(given.values)
        temperature = initial_values(
            initial.temperature, points, "initial.temperature", units=UNITS["temperature"], z=z
        )
        passive = [initial_values(s, points, f"initial.tracers.{name}", z=z) for name, s in initial.tracers.items()]
        for number, values in enumerate([convert.temperature(temperature, salinity), salinity, *passive]):
            columns.layers(self.tracer(number))[...] = np.where(columns.is_wet, values, 0)


@kernel
def _weigh(
    wet: Array,
    in_layers: Any,
    on_tops: Any,
    temperature: Array,
    salinity: Array,
    gravity: float,
    thickness: Array,
    inverse_spacing: Array,
    pressure: Array,
    stratification: Array,
) -> None:
    """Danilov (2012), section 3.3. N² compares the water on both sides of an interface at that one's depth."""
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            here, upper = (temperature[p, k], salinity[p, k]), (above(temperature, p, k), above(salinity, p, k))
            jump = relative_density(on_tops, k, here) - relative_density(on_tops, k, upper)
            stratification[p, k] = where(k < wet[p], gravity * inverse_spacing[k] * jump, 0.0)
            pressure[p, k] = where(k < wet[p], 0.5 * gravity * thickness[k] * relative_density(in_layers, k, here), 0.0)
        on_top = 0.0
        for n in range(np.uint64(wet[p])):
            half = pressure[p, n]
            pressure[p, n] = on_top + half
            on_top += half + half


@kernel
def _mix(
    wet: Array,
    scheme: Any,
    inverse_spacing: Array,
    stratification: Array,
    velocity: Array,
    viscosity: Array,
    diffusivity: Array,
) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            shear = (above(velocity, p, k) - velocity[p, k]) * inverse_spacing[k]
            nu, kappa = mixing(scheme, p, (stratification[p, k], dot(shear, shear)))
            inside = where(k > 0, where(k < wet[p], 1.0, 0.0), 0.0)
            viscosity[p, k], diffusivity[p, k] = inside * nu, inside * kappa


@kernel
def _couple(wet: Array, step: float, inverse_spacing: Array, area: Array, diffusivity: Array, coupling: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            coupling[p, k] = step * inverse_spacing[k] * area[p, k] * diffusivity[p, k]
