"""What the surface and the relaxation zones do to the tracers, on any kind of point."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.sampling import Sampled, coefficient
from fvpetsc.forcing.source import Places
from fvpetsc.kernels import kernel
from fvpetsc.models.ocean.forcing import Relaxation
from fvpetsc.models.ocean.water import HEAT_CAPACITY, UNITS, Water
from fvpetsc.timestepping.clock import Clock


class TracerSources:
    """A step calls `update` before it advects, and `apply` once the water has its new volume.

    The step must add `fresh_water`, in m/s at the owned points, to the elevation, and advect as if that water
    had the top layer's tracers. `apply` then takes its salt and its passive tracers out again.
    """

    def __init__(self, water: Water, clock: Clock) -> None:
        self._water = water
        forcing, points = water.options.forcing, water.columns.points
        self.fresh_water = np.zeros(points.owned)
        self._flux = np.zeros((points.owned, len(water.names)))
        self._heat = self._rain = None
        self._strength = 1.0
        owned = slice(points.owned)
        if forcing.heat_flux is not None:
            self._heat = Sampled(forcing.heat_flux, points, "forcing.heat_flux", clock, units="W m-2", rows=owned)
        if forcing.fresh_water_flux is not None:
            key = "forcing.fresh_water_flux"
            self._rain = Sampled(forcing.fresh_water_flux, points, key, clock, units="m s-1", rows=owned)
        layers = water.columns.levels.layers
        self._zones = [
            _Zone(zone, f"forcing.relaxation[{number}]", water, layers, clock)
            for number, zone in enumerate(forcing.relaxation)
        ]
        if forcing.restoring is not None:
            self._zones.append(_Zone(forcing.restoring, "forcing.restoring", water, 1, clock))

    def update(self, time: float) -> None:
        water = self._water
        self._strength = strength = ramp(time, water.options.forcing.ramp)
        if self._heat is not None:
            warming = strength / (water.options.density * HEAT_CAPACITY)
            np.multiply(self._heat.update(time), warming, out=self._flux[:, 0])
        if self._rain is not None:
            np.multiply(self._rain.update(time), strength, out=self.fresh_water)
            np.multiply(water.tracers.owned[:, 1:, 0], -self.fresh_water[:, None], out=self._flux[:, 1:])
        for zone in self._zones:
            zone.update(time)

    def apply(self, step: float) -> None:
        water = self._water
        if self._heat is not None or self._rain is not None:
            _add_to_top(self._flux, step, water.area.values, water.volume.values, water.tracers.values)
        for zone in self._zones:
            zone.apply(self._strength * step)


class _Zone:
    """A relaxation of the upper `layers`, integrated exactly over each step."""

    def __init__(self, options: Relaxation, key: str, water: Water, layers: int, clock: Clock) -> None:
        columns, points = water.columns, water.columns.points
        weight = coefficient(options.weight, points, f"{key}.weight")[: points.owned]
        if points.largest(weight)[0] == 0:
            raise InputError("is zero on the whole mesh", f"{key}.weight")
        self._water, self._rows = water, np.flatnonzero(weight)
        self._rate = weight[self._rows] / options.timescale
        self._wet = np.minimum(columns.wet[self._rows], layers)
        rows, z = self._rows, -columns.levels.centres[:layers]
        for name in options.tracers.keys() - water.names[2:]:
            raise InputError(
                f"initial.tracers has no such tracer; {suggest(name, water.names[2:])}", f"{key}.tracers.{name}"
            )
        self._given = {
            water.names.index(name.removeprefix("tracers.")): Sampled(
                source, points, f"{key}.{name}", clock, units=UNITS.get(name), z=z, rows=rows
            )
            for name, source in options.targets().items()
        }
        places = Places(points.surface, points.x[rows, None], points.y[rows, None], z)
        self._convert = water.options.equation_of_state.conversion(places)
        # Without a target for salinity, that of the standard ocean serves to convert the temperature.
        self._salinity = np.full(places.shape, 35.16504)
        self._targets: dict[int, Array] = {}
        self._step, self._part = 0.0, np.zeros(len(rows))

    def update(self, time: float) -> None:
        if self._targets and all(sampled.steady for sampled in self._given.values()):
            return
        targets = self._targets = {number: sampled.update(time) for number, sampled in self._given.items()}
        if 1 in targets:
            targets[1] = self._convert.salinity(targets[1])
        if 0 in targets:
            targets[0] = self._convert.temperature(targets[0], targets.get(1, self._salinity))

    def apply(self, step: float) -> None:
        if step != self._step:
            self._step, self._part = step, -np.expm1(-step * self._rate)
        for number, target in self._targets.items():
            _relax(self._rows, self._wet, self._part, target, self._water.tracer(number))


@kernel
def _add_to_top(flux: Array, step: float, area: Array, volume: Array, tracers: Array) -> None:
    for p in range(len(flux)):
        for number in range(flux.shape[1]):
            tracers[p, number, 0] += step * flux[p, number] * area[p, 0] / volume[p, 0]


@kernel
def _relax(rows: Array, wet: Array, part: Array, target: Array, tracer: Array) -> None:
    for r in range(len(rows)):
        for k in range(wet[r]):
            tracer[rows[r], k] += part[r] * (target[r, k] - tracer[rows[r], k])
