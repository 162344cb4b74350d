"""The relaxation of tracers towards given fields: at the surface, in zones, and in sponges along open boundaries."""

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.ramp import ramp
from fvpetsc.inputs.fields import Function
from fvpetsc.inputs.sampling import Sampled, coefficient
from fvpetsc.inputs.source import Places
from fvpetsc.kernels import kernel
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean.forcing import Relaxation
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.water import UNITS, Water
from fvpetsc.options import about
from fvpetsc.timestepping.clock import Clock


def processes(setting: Setting) -> list[Process]:
    water, forcing = setting.water, setting.water.options.forcing
    zones = [
        (zone, f"forcing.relaxation[{n}]", water.columns.levels.layers) for n, zone in enumerate(forcing.relaxation)
    ]
    if forcing.restoring is not None:
        zones.append((forcing.restoring, "forcing.restoring", 1))
    return [Zone(water, *zone) for zone in zones]


class Zone(Process):
    """A relaxation of the upper `layers`, integrated exactly over each step."""

    changes_tracers = True

    def __init__(self, water: Water, options: Relaxation, key: str, layers: int, is_ramped: bool = True) -> None:
        self._ramp = water.options.forcing.ramp if is_ramped else 0.0
        self._water, self._options, self._key, self._layers = water, options, key, layers

    def begin(self, clock: Clock) -> None:
        water, options, key, layers = self._water, self._options, self._key, self._layers
        columns, points = water.columns, water.columns.points
        weight = coefficient(options.weight, points, f"{key}.weight")[: points.owned]
        if points.largest(weight)[0] == 0:
            raise InputError("is zero on the whole mesh", f"{key}.weight")
        self._rows = rows = np.flatnonzero(weight)
        self._rate = weight[self._rows] / options.timescale
        self._wet = np.minimum(columns.wet[self._rows], layers)
        z = water.heights(rows)[..., :layers]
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

    def prepare(self, time: float, fresh_water: Array) -> None:
        self._strength = ramp(time, self._ramp)
        if self._targets and all(sampled.steady for sampled in self._given.values()):
            return
        targets = self._targets = {number: sampled.update(time) for number, sampled in self._given.items()}
        if 1 in targets:
            targets[1] = self._convert.salinity(targets[1])
        if 0 in targets:
            targets[0] = self._convert.temperature(targets[0], targets.get(1, self._salinity))

    def react(self, step: float) -> None:
        step *= self._strength
        if step != self._step:
            self._step, self._part = step, -np.expm1(-step * self._rate)
        for number, target in self._targets.items():
            _relax(self._rows, self._wet, self._part, target, self._water.tracer(number))


@kernel
def _relax(rows: Array, wet: Array, part: Array, target: Array, tracer: Array) -> None:
    for r in range(len(rows)):
        for k in range(wet[r]):
            tracer[rows[r], k] += part[r] * (target[r, k] - tracer[rows[r], k])


def sponges(setting: Setting) -> list[Process]:
    water, initial, zones = setting.water, setting.water.options.initial, []
    for name, outer in getattr(water.options, "inflow", {}).items():
        if (sponge := getattr(outer, "sponge", None)) is not None:
            with about(f"boundaries.{name}"):
                weight = _weight(water.columns.mesh, name, sponge.width)
            targets = {key: getattr(outer, key) or getattr(initial, key) for key in ("temperature", "salinity")}
            zone = Relaxation(
                timescale=sponge.timescale, weight=weight, **targets, tracers=initial.tracers | outer.tracers
            )
            zones.append(Zone(water, zone, f"inflow.{name}", water.columns.levels.layers, is_ramped=False))
    return list(zones)


def _weight(mesh: DistributedMesh, boundary: str, width: float) -> Function:
    rows, embedded = mesh.boundary_vertices(boundary), mesh.surface.embedded
    tree = KDTree(np.concatenate(mesh.comm.allgather(embedded(mesh.vertices.x[rows], mesh.vertices.y[rows]))))

    def near_the_boundary(x: Array, y: Array) -> Array:
        distance = np.minimum(tree.query(embedded(x, y), distance_upper_bound=width)[0], width)
        return (1 + np.cos(np.pi * distance / width)) / 2

    return Function(near_the_boundary)
