"""The conditions of the manual: a tide, a given level, a boundary that radiates, and a discharge."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.weather import Barometer
from fvpetsc.forcing.boundaries.boundary import Condition
from fvpetsc.forcing.ramp import InTime, RampOption, ramp
from fvpetsc.forcing.tides.constants import Constituent, Constituents, TidalSum
from fvpetsc.forcing.tides.constituents import standard_name
from fvpetsc.inputs.fields import ZERO, FieldOption, VectorField
from fvpetsc.inputs.quantities import DISCHARGE, ELEVATION, VELOCITY, X_VELOCITY, Y_VELOCITY, Quantity
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.mesh.points import Points
from fvpetsc.options import Duration, Options, about
from fvpetsc.timestepping.clock import Clock


class OpenSea(Condition):
    """The level of the sea outside a boundary."""

    constituents: Constituents = {}
    """The tide."""
    ramp: RampOption = 0.0
    """The tide grows from zero over this time."""
    level: Annotated[FieldOption, ELEVATION] = ZERO
    """Metres added to the tide, such as a mean level or a surge. It is not ramped."""
    inverse_barometer: bool | None = None
    """Add the rise under the air pressure of `[forcing]`. By default wherever there is one."""

    @property
    def tide(self) -> Mapping[str, Constituent]:
        return self.constituents

    def mean_level(self, points: Points, rows: Array, clock: Clock) -> InTime:
        return Sampled(self.level, points, "level", clock, rows=rows).update


class Tide(OpenSea):
    """A boundary whose elevation is a sum of constituents."""

    type: Literal["tide"] = "tide"
    constituents: Annotated[Constituents, Field(min_length=1)]
    """The amplitude and the phase of each, by its name."""


class Elevation(Condition):
    """A boundary whose elevation is a field, such as a time series."""

    type: Literal["elevation"] = "elevation"
    level: Annotated[FieldOption, ELEVATION] = ZERO
    """Metres."""
    ramp: RampOption = 0.0
    """The level grows from zero over this time."""
    inverse_barometer: bool | None = None
    """Add the rise under the air pressure of `[forcing]`. By default wherever there is one."""

    def mean_level(self, points: Points, rows: Array, clock: Clock) -> InTime:
        level = Sampled(self.level, points, "level", clock, rows=rows)
        return lambda time: ramp(time, self.ramp) * level.update(time)


class TidalCurrent(Options):
    """The constants of a current's components to the east and to the north, in m/s.

    The `file` of each may be an atlas of currents, as FES has, or of transports, as TPXO has.
    """

    x: Annotated[Constituent, X_VELOCITY] = Constituent(amplitude=ZERO)
    """The constants of the current to the east."""
    y: Annotated[Constituent, Y_VELOCITY] = Constituent(amplitude=ZERO)
    """The constants of the current to the north."""


class Flather(OpenSea):
    """A boundary that lets waves out: u·n = u_out·n + √(g / H) (η − η_out), with n outward (Flather 1976).

    By default the sea outside is at rest. A wave comes in whole only if both its elevation and its current are
    given, so a tide or a changing level needs its current, or `currents = {}`.
    """

    type: Literal["flather"] = "flather"
    currents: dict[str, TidalCurrent] = {}
    """The tidal current outside. It is ramped with the tide."""
    velocity: Annotated[VectorField, VELOCITY] = VectorField()
    """m/s added to that current. It is not ramped."""

    radiates: ClassVar[bool] = True

    @model_validator(mode="after")
    def _name_currents(self) -> Self:
        """A current takes the period of the elevation of its name."""
        named = {}
        for name, current in self.currents.items():
            period = self.constituents[name].period if name in self.constituents else None
            period = period or current.x.period or current.y.period
            parts = {axis: one.model_copy(update={"period": period}) for axis, one in current}
            with about(f"currents.{name}"):
                named[name if period else standard_name(name)] = current.model_copy(update=parts) if period else current
        vars(self)["currents"] = named
        return self

    @property
    def lines(self) -> list[str]:
        return [*super().lines, *(current.x.line(name) for name, current in self.currents.items())]

    def lacking_current(self, has_timed_level: bool) -> str | None:
        if "currents" in self.model_fields_set and not self.currents:
            return None
        lacking = [f"currents.{name}" for name in self.constituents if name not in self.currents]
        lacking += ["velocity"] * (has_timed_level and "velocity" not in self.model_fields_set)
        return next(iter(lacking), None)

    def current(self, points: Points, rows: Array, clock: Clock, depth: Array | None = None) -> InTime:
        parts, east = [], points.surface.east(points.x[rows], points.y[rows])
        for axis in "xy":
            with about("currents"):
                constituents = {name: getattr(current, axis) for name, current in self.currents.items()}
                tide = TidalSum.of(constituents, points, rows, clock, depth)
            source = getattr(self.velocity, axis)
            parts.append((tide, Sampled(source, points, f"velocity.{axis}", clock, rows=rows)))

        def at(time: float) -> Array:
            (x, y), tidal = (given.update(time) for _, given in parts), np.zeros((2, len(rows)))
            for (tide, _), total in zip(parts, tidal, strict=True):
                tide.add_to(total, time, ramp(time, self.ramp))
            return x + 1j * y + east * (tidal[0] + 1j * tidal[1])

        return at


class Discharge(Condition):
    """A river, or any boundary with a given flow of volume."""

    type: Literal["discharge"] = "discharge"
    rate: Annotated[FieldOption, DISCHARGE]
    """m³/s into the domain through the whole boundary: a number, a formula in t or a time series."""
    ramp: RampOption = 0.0
    """The rate grows from zero over this time."""
    per_metre: bool = False
    """Whether `rate` is the m²/s through each metre of the boundary, which may differ along it."""

    gives_level: ClassVar[bool] = False

    @model_validator(mode="after")
    def _declare_rate(self) -> Self:
        if self.per_metre:
            vars(self)["rate"] = self.rate.of(Quantity("m2 s-1"))
        return self

    def inflow(self, points: Points, rows: Array, clock: Clock, length: Array, thickness: Array) -> InTime:
        """The shares are fixed, as length × H^(5/3) by Manning's law. A boundary that is all dry shares by length."""
        rate = Sampled(self.rate, points, "rate", clock, rows=rows)
        if self.per_metre:
            return lambda time: ramp(time, self.ramp) * length * rate.update(time)
        for weight in (length * np.maximum(thickness, 0) ** (5 / 3), length):
            if total := math.fsum(np.concatenate(points.comm.allgather(weight))):
                return lambda time: (ramp(time, self.ramp) / total) * weight * rate.update(time)
        raise InputError("this boundary has no edges")


class RadiatingDischarge(Discharge):
    """A river that lets waves out upstream: each metre of it brings √(g H) (η − η_out) less than its share of `rate`.

    Only the cell-vertex shallow-water model has it.
    """

    type: Literal["radiating-discharge"] = "radiating-discharge"  # type: ignore[assignment]
    level: Annotated[FieldOption | None, ELEVATION] = None  # type: ignore[assignment]
    """η_out. By default the level that the river has when `settling` ends."""
    settling: Duration = 0.0
    """Until this time it is a plain discharge, so that the river can find its slope."""

    radiates: ClassVar[bool] = True

    def elevation(self, points: Points, rows: Array, clock: Clock, barometer: Barometer | None = None) -> InTime:
        return Sampled(self.level or ZERO, points, "level", clock, rows=rows).update

    @property
    def radiates_from(self) -> float:
        return self.settling

    @property
    def settles(self) -> bool:
        return self.level is None
