"""What the ocean's grids share: the Boussinesq equations in layers.

∂u/∂t + f k × u + (u·∇)u + w ∂u/∂z + g ∇η + ∇p = ∂/∂z (ν ∂u/∂z) + viscosity,    ∂p/∂z = −g (ρ − ρ₀) / ρ₀
∇·u + ∂w/∂z = 0,    ∂η/∂t + ∇·∫u dz = fresh water
∂T/∂t + ∇·(u T) + ∂(w T)/∂z = ∂/∂z (κ ∂T/∂z) + diffusion + sources
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.assembly.field import Field
from fvpetsc.errors import InputError
from fvpetsc.inputs.file_field import FileField, as_source
from fvpetsc.inputs.quantities import in_units
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.mesh.points import Points
from fvpetsc.models.model import Foreseen, Model
from fvpetsc.models.ocean import foresight
from fvpetsc.models.ocean.defaults import choose_defaults
from fvpetsc.models.ocean.fronts import pressure_range
from fvpetsc.models.ocean.layers import bottom
from fvpetsc.models.ocean.layers.steepness import require_gentle_bed
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.ocean.own_terms import OwnForce, OwnWater
from fvpetsc.models.ocean.process import Processes
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.prospect import Prospect
from fvpetsc.models.user_terms.arguments import in_water
from fvpetsc.models.variables import Counters, Variable
from fvpetsc.models.waves.sea import Sea
from fvpetsc.models.waves.step import wave_step
from fvpetsc.storage.netcdf import Domain
from fvpetsc.timestepping.clock import Clock


class OceanModel(Model):
    """The base of the grids."""

    type = "ocean"
    source_in_step = "elevation"

    options: OceanOptions
    water: Water
    elevation: Field
    processes: Processes

    def _lay_out(self, mesh: AnyMesh) -> bottom.Bottom:
        """The start of a constructor: distribute the mesh, make the choices, and meet the bed."""
        self.mesh = bottom.distributed(mesh, self.options)
        self._true_depths: dict[str, Array] = {}
        self.choose_defaults()
        self._bottom = bottom.bottom_of(self.mesh, self._prospect().depth, self.options)
        return self._bottom

    def _prospect(self, clock: Clock | None = None) -> Prospect:
        points = bottom.points_of_the_bed(self.mesh, self.options)
        if points.location not in self._true_depths:
            self._true_depths[points.location] = bottom.true_depth(self.mesh, self.options)
        return Prospect(self, points, self._true_depths[points.location], clock)

    def choose_defaults(self, clock: Clock | None = None) -> None:
        choose_defaults(self, lambda: self._prospect(clock))
        if clock is not None:
            bottom.require_true_bed(self._bottom, self._prospect().depth, self.options)
            if self.options.is_sigma:
                self.water.update_pressure()
                require_gentle_bed(self.water.geometry, self.water.hydrostatics)
            foresight.require_level_diffusion(self.water, self.options)

    @property
    def domain(self) -> Domain:
        is_hybrid = self.options.vertical_coordinate == "hybrid"
        return super().domain._replace(sigma_depth=self._bottom.sigma_depth if is_hybrid else None)

    def latent_variables(self) -> list[Variable]:
        return self.processes.latent_variables()

    def counters(self) -> Counters:
        return self.processes.counters()

    def add_source(self, name: str, function: Callable[..., Any]) -> None:
        had_one = self.own.source is not None
        super().add_source(name, function)
        self._count_sources([name])
        if self.own.source is not None and not had_one:
            self.processes.add(OwnWater(self.water, self.own))
            self.refresh()

    def add_reactions(
        self, function: Callable[..., Any], tracers: Sequence[str] | None = None, substeps: int = 1
    ) -> None:
        super().add_reactions(function, tracers, substeps)
        self._count_sources(tracers or ())

    def _count_sources(self, names: Sequence[str]) -> None:
        if set(names) & set(self.water.names[:2]):
            self.processes.budget.terms.add("sources")

    def add_force(self, function: Callable[..., Any]) -> None:
        had_one = self.own.force is not None
        super().add_force(function)
        if not had_one:
            self.processes.add(OwnForce(self.own))

    def foresee(self, clock: Clock) -> None:
        if self.water.doubt:
            raise self.water.doubt
        foresight.foresee(
            self.water, self.options, self.elevation.owned, getattr(self.options, "boundaries", {}), clock
        )

    def heights(self, variable: Variable) -> Array | None:
        geometry = self.water.geometry
        if variable.vertical != "layer":
            return super().heights(variable)
        return geometry.heights(geometry.cells if variable.points.location == "cell" else geometry.scalars)

    def _values_for(self, variable: Variable, given: Any) -> Array:
        """A temperature or a salinity from a file is converted. Other values are the model's own."""
        values, water, name = super()._values_for(variable, given), self.water, variable.name
        if name not in water.names[:2] or not isinstance(given, Mapping | FileField):
            return values
        rows, source = slice(len(values)), as_source(given).of(in_units(variable.units))
        convert = water.conversion({name: source}, "", rows, water.heights(rows))
        temperature, salinity = (water.columns.layers(water.tracer(number))[rows] for number in (0, 1))
        if name == "salinity":
            values = salinity = convert.salinity(values)
        else:
            values = temperature = convert.temperature(values, salinity)
        if doubt := convert.doubt(temperature, salinity, water.columns.is_wet[rows]):
            raise InputError(doubt.cause)
        return in_water(variable, values)

    def _anticipate_waves(
        self, clock: Clock, columns: Columns, velocity: Field, theta: Callable[[float], float]
    ) -> Foreseen:
        """For an implicit surface, whose `velocity` lies in `columns`. Collective."""
        return wave_step(self._sea(columns, velocity), clock, theta, self._steric_range())

    def _steric_range(self) -> float:
        water = self.water
        water.update_pressure()
        return pressure_range(water.columns, water.pressure.values) / water.options.gravity

    def _sea(self, columns: Columns, velocity: Field) -> Sea:
        mesh, water = self.mesh, self.water

        def in_cells(values: Array, points: Points) -> Array:
            return (values if points is mesh.cells else mesh.cell_mean(points.with_ghosts(values)))[: mesh.cells.owned]

        thickness = np.diff(columns.levels.interfaces) * columns.is_wet
        share = thickness / thickness.sum(axis=1, keepdims=True).clip(min=1e-9)
        u, v = (in_cells((columns.layers(velocity.values[:, n]) * share).sum(axis=1), columns.points) for n in (0, 1))
        depth, elevation = water.geometry.cells.height(), in_cells(self.elevation.values, water.columns.points)
        return Sea(mesh, water.options, depth[: mesh.cells.owned], elevation, u + 1j * v)

    def _require_water(self) -> None:
        """For a state from outside. Collective."""
        geometry, elevation = self.water.geometry, self.elevation.owned
        lacking, place = self.water.columns.points.largest(-elevation - geometry.top[: len(elevation)])
        if lacking >= 0:
            raise InputError(f"the surface lies below {'the bed' if geometry.moves else 'the top layer'} at {place}")

    def _refuse_taken_names(self) -> None:
        """Some fields come with an option only, and without it a tracer may have their name."""
        for name, count in Counter(variable.name for variable in self.variables()).items():
            if count > 1:
                raise InputError("a field of this model has that name; choose another", f"initial.tracers.{name}")


def wind_driven_speed(depth: Array, gravity: float) -> Array:
    """The current that the forcing may be expected to raise: 3% of √(g H), up to 1 m/s."""
    return np.minimum(0.03 * np.sqrt(gravity * depth), 1)


def least_current(depth: Array, gravity: float) -> Array:
    """What an automatic step allows for in a sea at rest, so that it follows the onset of a flow."""
    return wind_driven_speed(depth, gravity) / 3
