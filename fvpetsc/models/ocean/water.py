"""The tracers of an ocean and all that follows from them column by column, on any kind of point."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY
from fvpetsc.forcing.boundaries.water import SeaWater
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.quantities import (
    CORIOLIS,
    ELEVATION,
    SALINITY,
    TEMPERATURE,
    THICKNESS,
    X_VELOCITY,
    Y_VELOCITY,
    non_negative,
)
from fvpetsc.inputs.sampling import Sampled, initial_values
from fvpetsc.inputs.source import Source
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks
from fvpetsc.models.hollows import InitialSea
from fvpetsc.models.ocean.age import Age, TracerOption
from fvpetsc.models.ocean.conversion import Conversion
from fvpetsc.models.ocean.equation_of_state import EquationOfState, Teos10
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing
from fvpetsc.models.ocean.layers.geometry import Geometry
from fvpetsc.models.ocean.layers.options import LayerOptions
from fvpetsc.models.ocean.layers.pressure import Hydrostatics
from fvpetsc.models.variables import Variable, distinct, tracer_name
from fvpetsc.options import Positive
from fvpetsc.physics.drag import BedDrag
from fvpetsc.solvers.tridiagonal import ColumnSolver
from fvpetsc.timestepping.clock import Clock

HEAT_CAPACITY = 3991.86795711963
"""TEOS-10's c_p⁰, in J/(kg K)."""
_UNITS = {"temperature": TEMPERATURE.units, "salinity": SALINITY.units}


_TRACER_NAME = tracer_name(
    "temperature", "salinity", "w", "layer", "interface", "heat", "salt", "carrier", "surface_lead", "elevation_change"
)


class OceanInitialState(InitialSea):
    """The `[initial]` table. All but the elevation may depend on z, which is negative in the water."""

    elevation: Annotated[FieldOption, ELEVATION] = ZERO
    """Metres. By default zero, or the mean level of the open boundaries at the start."""
    u: Annotated[FieldOption, X_VELOCITY] = ZERO
    """m/s to the east."""
    v: Annotated[FieldOption, Y_VELOCITY] = ZERO
    """m/s to the north."""
    temperature: Annotated[FieldOption, TEMPERATURE] = Constant(10.0)
    """°C."""
    salinity: Annotated[FieldOption, SALINITY] = Constant(35.0)
    """g/kg."""
    tracers: dict[Annotated[str, _TRACER_NAME], TracerOption] = {}
    """Passive tracers, by their names. One that is given as { type = "age" } is the ideal age, in seconds."""
    ice_thickness: Annotated[FieldOption | None, THICKNESS] = None
    """With `sea_ice`, its volume per area of sea, in metres. By default there is none."""
    ice_concentration: Annotated[FieldOption | None, non_negative("1")] = None
    """By default 1 where there is ice."""
    snow_thickness: Annotated[FieldOption | None, THICKNESS] = None
    """Its volume per area of sea, in metres."""


class WaterOptions(LayerOptions):
    """The keys that the water and every process may ask for."""

    coriolis: Annotated[FieldOption | None, CORIOLIS] = None
    """f in 1/s. By default from the latitude, and zero on a plane with no `crs`."""
    gravity: Positive = 9.81
    """m/s²."""
    density: Positive = 1025.0
    """ρ₀."""
    drag: BedDrag | None = None
    """The bottom stress is ρ₀ r H u, with the lowest layer's u. By default a quadratic drag of 0.0025 on the Earth,
    and none on a bare plane."""
    equation_of_state: EquationOfState = Teos10()
    """It also decides which kinds of temperature and salinity the model holds."""
    believe_files: bool = True
    """Whether a temperature or a salinity is of the kind that its file states. If not, the keys of the equation of
    state hold for all files."""
    initial: OceanInitialState = OceanInitialState()
    """The table `[initial]`."""


class Water:
    """`area` and `volume` are those of the control volumes in `geometry`.

    `tracers` is (point, tracer, stored layer), with temperature and salinity first. `pressure` is p / ρ₀ without
    the weight of the elevation. `stratification` (N²), `viscosity` and `diffusivity` lie on the tops of layers,
    and are zero at the surface.
    """

    def __init__(self, geometry: Geometry, options: WaterOptions) -> None:
        self.geometry, self.options = geometry, options
        self.columns = columns = geometry.scalars.columns
        self.names = ["temperature", "salinity", *options.initial.tracers]
        self.ages = [name for name, given in options.initial.tracers.items() if isinstance(given, Age)]
        self.tracers = columns.field(len(self.names))
        self.area, self.volume = geometry.area, geometry.volume
        self.hydrostatics = Hydrostatics(
            geometry, options.equation_of_state, options.gravity, options.density, options.pressure_gradient == "cubic"
        )
        self.fresh_water = np.zeros(columns.points.owned)
        """m/s through the surface in the present step."""
        self.rain = np.zeros(columns.points.owned)
        """Where ground can dry, the part of that for which `dilute` accounts. It may be negative."""
        self.salt = np.zeros(columns.points.owned)
        """What comes with that part, in m/s times g/kg."""
        self.pressure, self.stratification = self.hydrostatics.pressure, self.hydrostatics.stratification
        self.viscosity, self.diffusivity = columns.field(), columns.field()
        self._coupling, self._solver = columns.field(), ColumnSolver(columns)
        self._set_initial_state()
        if geometry.follows_bed:
            self.update_pressure(np.inf)

    def tracer(self, number: int) -> Array:
        """A view of one tracer, as (point, stored layer)."""
        return self.tracers.values[:, number]

    def heights(self, rows: Array | slice = slice(None)) -> Array:
        """z of the layers' centres at rest, where given fields are sampled. It broadcasts to (row, layer)."""
        return self.geometry.heights(self.geometry.scalars, rows)

    def conversion(self, sources: Mapping[str, Source], key: str, rows: Array | slice, z: Array) -> Conversion:
        """Of the `sources` under `key`, to the model's kinds of temperature and salinity. Collective."""
        options = self.options
        return Conversion(options.equation_of_state, options.believe_files, sources, key, self.columns.points, rows, z)

    def set_surface(self, elevation: Array) -> None:
        self.geometry.set_surface(elevation)

    def dilute(self, step: float) -> None:
        """Mix the `rain` of a step into the salt and the passive tracers of the top layer, before the flow moves them.

        The step then brings that water with the layer's own values. This keeps each tracer and its bounds in a film
        of any thickness. Collective.
        """
        top, area = self.tracers.owned[:, 1:, 0], self.area.owned[:, 0]
        volume, added = self.volume.owned[:, 0], step * self.rain * area
        per_volume = 1 / np.maximum(volume + added, TINY)
        top *= np.where(added != 0, volume * per_volume, 1)[:, None]
        top[:, 0] += step * self.salt * area * per_volume
        self.tracers.update_ghosts()

    def update_pressure(self, elapsed: float = 0.0) -> None:
        """`pressure` and `stratification` at all local points, from tracers whose ghosts are up to date.

        A step gives its length. An infinite one lets the present water stand for all the past.
        """
        self.hydrostatics.update(self.tracer(0), self.tracer(1), elapsed)

    def diffuse(self, step: float) -> None:
        """An implicit step of vertical diffusion at the owned points: Danilov (2012), section 3.4.4."""
        columns, coupling = self.columns, self._coupling.values
        _couple(
            columns.owned_wet, step, self.geometry.scalars.form, self.area.values, self.diffusivity.values, coupling
        )
        if (exposure := self.geometry.exposure) is not None:
            coupling[exposure == 0] = 0
        self._solver.solve(self.volume.values, coupling, self.tracers.values)

    def wave_speed(self) -> Array:
        """A bound on the speed of internal waves, exact for two layers: c² ≤ ∫ N² d (1 − d / H) dd over depth d."""
        columns, levels = self.columns, self.columns.levels
        depth, spacing = levels.interfaces[1:-1], np.diff(levels.centres)
        squared = np.abs(columns.layers(self.stratification.values)[:, 1:])
        unstretched = np.sqrt((squared * spacing * depth * (1 - depth / columns.depth[:, None])).sum(axis=1))
        return self.geometry.scalars.stretch * unstretched

    def contents(self) -> dict[str, float]:
        """Heat in J above 0 °C, salt in kg, and each passive tracer times m³, on all ranks together."""
        local = np.einsum("ptk,pk->t", self.tracers.owned, self.volume.owned)
        return self.named_totals(self.columns.points.comm.allreduce(local), "content")

    def named_totals(self, totals: Array, suffix: str) -> dict[str, float]:
        """The same from each tracer times m³."""
        totals[:2] *= self.options.density * np.array([HEAT_CAPACITY, 1e-3])
        names = ["heat", "salt", *self.names[2:]]
        return distinct((f"{name}_{suffix}", float(total)) for name, total in zip(names, totals, strict=True))

    def variables(self) -> list[Variable]:
        descriptions = [("temperature", "sea_water_potential_temperature"), ("salinity", "sea_water_salinity")]
        if isinstance(self.options.equation_of_state, Teos10):
            descriptions = [
                ("Conservative Temperature", "sea_water_conservative_temperature"),
                ("Absolute Salinity", "sea_water_absolute_salinity"),
            ]

        def variable(number: int, name: str) -> Variable:
            columns = self.columns
            values = columns.layers(self.tracer(number))
            long_name, standard_name = descriptions[number] if number < 2 else (name, None)
            described = _UNITS.get(name) or "1", long_name, standard_name
            if name in self.ages:
                described = "s", "ideal age", "sea_water_age_since_surface_contact"
            return Variable(name, columns.points, lambda: values, *described, vertical="layer", wet=columns.wet)

        return [variable(number, name) for number, name in enumerate(self.names)]

    def mixing_variables(self, on_request: bool) -> list[Variable]:
        """The viscosity and the diffusivity, which a closure lists among its own."""
        found = []
        for name, field, of in [("viscosity", self.viscosity, "momentum"), ("diffusivity", self.diffusivity, "tracer")]:
            described = "m2 s-1", f"vertical {name}", f"ocean_vertical_{of}_diffusivity"
            found.append(replace(self.on_interfaces(name, field.values, *described), on_request=on_request))
        return found

    def on_interfaces(self, name: str, stored: Array, *described: str) -> Variable:
        """The output of values on the tops of the layers, which is zero at the surface and on the bed."""
        columns = self.columns
        inside = columns.is_wet & (np.arange(columns.levels.layers) > 0)

        def values() -> Array:
            return np.pad(np.where(inside, columns.layers(stored), 0), ((0, 0), (0, 1)))

        details: dict[str, Any] = {"role": "diagnostic", "vertical": "interface", "wet": columns.wet + 1}
        return Variable(name, columns.points, values, *described, **details)  # type: ignore[arg-type]

    def _set_initial_state(self) -> None:
        columns, points, initial = self.columns, self.columns.points, self.options.initial
        z = self.heights()
        sources = {"temperature": initial.temperature, "salinity": initial.salinity}
        convert = self.conversion(sources, "initial", slice(None), z)
        given = Sampled(initial.salinity, points, "initial.salinity", None, z=z)
        given.require(lambda values: (values >= 0) | ~columns.is_wet, "is negative")
        salinity = convert.salinity(given.values)
        temperature = convert.temperature(
            initial_values(initial.temperature, points, "initial.temperature", z=z), salinity
        )
        self.doubt = convert.doubt(temperature, salinity, columns.is_wet)
        """Of the initial state. Only a run raises it, since one that is resumed may have begun in spite of it."""
        passive = [initial_values(s, points, f"initial.tracers.{name}", z=z) for name, s in initial.tracers.items()]
        for number, values in enumerate([temperature, salinity, *passive]):
            columns.layers(self.tracer(number))[...] = np.where(columns.is_wet, values, 0)


class GivenWater:
    """The fields of `given`, which stands under `key`, in the upper `layers` of the water's `rows`. Collective."""

    def __init__(
        self, water: Water, given: SeaWater, key: str, rows: Array, clock: Clock, layers: int | None = None
    ) -> None:
        points, z, sources = water.columns.points, water.heights(rows)[..., :layers], given.sources()
        self._sampled = {
            water.names.index(name.removeprefix("tracers.")): Sampled(
                source, points, f"{key}.{name}", clock, z=z, rows=rows
            )
            for name, source in sources.items()
        }
        self.fields = list(self._sampled.values())
        self.numbers = list(self._sampled)
        """Those of the tracers that it gives."""
        self.is_steady = all(sampled.steady for sampled in self._sampled.values())
        self._convert = water.conversion(sources, key, rows, z)
        temperature, salinity = (
            self._sampled[n].values if n in self._sampled else water.columns.layers(water.tracer(n))[rows, :layers]
            for n in (0, 1)
        )
        if doubt := self._convert.doubt(temperature, salinity, water.columns.is_wet[rows, :layers]):
            raise water.doubt or doubt  # A sponge may have the initial fields.

    def put(self, time: float, layers: Array, among: Array | slice = slice(None)) -> None:
        """Write them in the model's own measures to the rows `among` of `layers`, which is (row, tracer, layer)."""
        for sampled in self.fields:
            sampled.update(time)
        self.put_as_they_are(layers, among)

    def put_as_they_are(self, layers: Array, among: Array | slice = slice(None)) -> None:
        """`put` the values that the `fields` hold now."""
        for number in sorted(self._sampled, reverse=True):
            values = self._sampled[number].values
            if number == 1:
                values = self._convert.salinity(values)
            elif number == 0:
                values = self._convert.temperature(values, layers[among, 1])
            layers[among, number] = values


@kernel
def _couple(wet: Array, step: float, layers: Form, area: Array, diffusivity: Array, coupling: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            coupling[p, k] = step * inverse_spacing(layers, p, k) * area[p, k] * diffusivity[p, k]
