"""The relaxation of tracers and currents towards given fields: at the surface, in zones, and in sponges."""

from collections.abc import Sequence
from inspect import signature
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries.water import SeaWater
from fvpetsc.forcing.ramp import ramp
from fvpetsc.inputs.expressions import Function
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import NON_NEGATIVE, X_VELOCITY, Y_VELOCITY
from fvpetsc.inputs.sampling import Sampled, coefficient
from fvpetsc.kernels import kernel
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean.layers.columns import Layers
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.water import GivenWater, Water
from fvpetsc.models.variables import Counters
from fvpetsc.options import Options, Positive, PositiveDuration, about
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock


class Relaxation(SeaWater):
    """Nudges tracers or the current towards targets: ∂T/∂t = weight × (target − T) / timescale."""

    timescale: PositiveDuration
    """The e-folding time where `weight` is 1."""
    weight: Annotated[FieldOption, NON_NEGATIVE] = 1.0  # type: ignore[assignment]
    """A steady field that marks the zone: 1 for the full rate, and 0 outside. It may depend on z."""
    u: Annotated[FieldOption | None, X_VELOCITY, Field(kw_only=True)] = None
    """The target of the current to the east, in m/s."""
    v: Annotated[FieldOption | None, Y_VELOCITY, Field(kw_only=True)] = None
    """The target of the current to the north, in m/s."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.sources() or self.u or self.v):
            raise InputError("give a target: temperature, salinity, tracers, u or v")
        return self


class _Pull:
    """How hard a relaxation pulls in the upper `count` of some `layers`, at those owned `rows` where it does."""

    def __init__(self, water: Water, layers: Layers, options: Relaxation, key: str, count: int) -> None:
        points, source, z = layers.columns.points, options.weight, water.geometry.heights(layers)[..., :count]
        # A function of the horizontal position gets flat arrays, and is not asked once for each layer.
        is_flat = isinstance(source, Function) and "z" not in signature(source.function).parameters
        weight = coefficient(source, points, f"{key}.weight", z=None if is_flat else z)
        weight = (weight[:, None] if is_flat else weight) * layers.columns.is_wet[:, :count]
        if points.largest(weight.max(axis=1))[0] == 0:
            raise InputError("is zero on the whole mesh", f"{key}.weight")
        self.rows = np.flatnonzero(weight[: points.owned].any(axis=1))
        self._rate, self._step = weight[self.rows] / options.timescale, 0.0
        self._part = np.zeros(self._rate.shape)

    def part(self, step: float) -> Array:
        """That of the way to the target which so many seconds cover, exactly."""
        if step != self._step:
            self._step, self._part = step, -np.expm1(-step * self._rate)
        return self._part


class Sponge(Options):
    """A zone along the boundary in which the tracers are relaxed to those outside."""

    width: Positive
    """Metres. The rate falls to zero over this distance, along half a cosine."""
    timescale: PositiveDuration
    """The e-folding time at the boundary."""

    def zone(self, water: Water, boundary: str, outer: SeaWater) -> "Zone":
        """Along the `boundary`, outside which the water is `outer`, or else as it was at first."""
        initial = water.options.initial
        with about(f"boundaries.{boundary}"):
            weight = _weight(water.columns.mesh, boundary, self.width)
        targets = {key: getattr(outer, key) or getattr(initial, key) for key in ("temperature", "salinity")}
        zone = Relaxation(timescale=self.timescale, weight=weight, **targets, tracers=initial.tracers | outer.tracers)
        return Zone(water, zone, f"inflow.{boundary}")


class Zone(Process):
    """A relaxation of the upper `layers`, by default of all."""

    changes_tracers = True

    def __init__(
        self, water: Water, options: Relaxation, key: str, ramp_time: float = 0.0, layers: int | None = None
    ) -> None:
        self._water, self._options, self._key, self._ramp = water, options, key, ramp_time
        self._layers, self.term = layers or water.columns.levels.layers, "restoring" if layers else "relaxation"
        self.added = np.zeros(len(water.names))
        """Each tracer times the m³ in which the last step has raised it, on this rank."""
        self._salinity = None
        """The water's at first, which serves to convert a target of the temperature that has none beside it."""
        if options.temperature and not options.salinity:
            self._salinity = water.columns.layers(water.tracer(1))[:, : self._layers].copy()

    def begin(self, clock: Clock) -> None:
        water, options, key = self._water, self._options, self._key
        self._pull = _Pull(water, water.geometry.scalars, options, key, self._layers)
        options.require_tracers(water.names[2:], key)
        rows = self._pull.rows
        self._wet = np.minimum(water.columns.wet[rows], self._layers)
        self._given, self._is_known = GivenWater(water, options, key, rows, clock, self._layers), False
        self._targets = np.zeros((max(*self._given.numbers, 1) + 1, len(rows), self._layers))
        if self._salinity is not None:
            self._targets[1] = self._salinity[rows]

    def prepare(self, time: float, fresh_water: Array) -> None:
        self._strength = ramp(time, self._ramp)
        if not self._is_known:
            self._given.put(time, self._targets.swapaxes(0, 1))
            self._is_known = self._given.is_steady

    def react(self, step: float) -> None:
        water, zone = self._water, (self._pull.rows, self._wet, self._pull.part(step * self._strength))
        for number in self._given.numbers:
            self.added[number] = _relax(*zone, self._targets[number], water.volume.values, water.tracer(number))


@kernel
def _relax(rows: Array, wet: Array, part: Array, target: Array, volume: Array, tracer: Array) -> float:
    added = 0.0
    for r in range(len(rows)):
        for k in range(wet[r]):
            change = part[r, k] * (target[r, k] - tracer[rows[r], k])
            tracer[rows[r], k] += change
            added += change * volume[rows[r], k]
    return added


class Ledger(Process):
    """All that the `zones` have added to the sea: heat_relaxed, salt_relaxed, and the like for passive tracers."""

    def __init__(self, water: Water, zones: Sequence[Zone]) -> None:
        self._water, self._zones, self._totals = water, zones, np.zeros(len(water.names))

    def counters(self) -> Counters:
        return {f"tracers_relaxed/{name}": self._totals[number, ...] for number, name in enumerate(self._water.names)}

    def diagnostics(self) -> dict[str, float]:
        return self._water.named_totals(self._totals.copy(), "relaxed") if self._zones else {}

    def conclude(self, step: float) -> None:
        if self._zones:
            added = np.sum([zone.added for zone in self._zones], axis=0)
            self._water.columns.points.comm.Allreduce(MPI.IN_PLACE, added)
            self._totals += added


class CurrentZone(Process):
    """As a `Zone`, for the current. The force is that which would cover the exact part of the way in one step."""

    def __init__(self, setting: Setting, options: Relaxation, key: str, ramp_time: float, layers: int | None) -> None:
        self._setting, self._options, self._key, self._ramp = setting, options, key, ramp_time
        self._layers = layers or setting.flow.levels.layers

    def begin(self, clock: Clock) -> None:
        water, flow, options, key = self._setting.water, self._setting.flow, self._options, self._key
        layers = water.geometry.cells if flow.location == "cell" else water.geometry.scalars
        self._pull, self._clock = _Pull(water, layers, options, key, self._layers), clock
        place = {"rows": self._pull.rows, "z": water.geometry.heights(layers, self._pull.rows)[..., : self._layers]}
        self._targets = {
            axis: Sampled(source, flow.points, f"{key}.{name}", clock, **place)
            for axis, name in enumerate("uv")
            if (source := getattr(options, name)) is not None
        }

    def prepare(self, time: float, fresh_water: Array) -> None:
        self._strength = ramp(time, self._ramp)
        for target in self._targets.values():
            target.update(time)

    def accelerate(self, acceleration: Array) -> None:
        step, rows, layers = self._clock.present_step, self._pull.rows, slice(self._layers)
        rate = self._pull.part(step * self._strength) / step
        for axis, target in self._targets.items():
            acceleration[rows, axis, layers] += rate * (
                target.values - self._setting.velocity.values[rows, axis, layers]
            )


def _weight(mesh: DistributedMesh, boundary: str, width: float) -> Function:
    rows, embedded = mesh.boundary_vertices(boundary), mesh.surface.embedded
    tree = KDTree(np.concatenate(mesh.comm.allgather(embedded(mesh.vertices.x[rows], mesh.vertices.y[rows]))))

    def near_the_boundary(x: Array, y: Array) -> Array:
        distance = np.minimum(tree.query(embedded(x, y), distance_upper_bound=width)[0], width)
        return (1 + np.cos(np.pi * distance / width)) / 2

    return Function(near_the_boundary)
