"""The conditions that a named boundary can take. A boundary without one is a wall.

Their methods take the `rows` of any `points`, are collective, and return functions of time that are not.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.pressure import Barometer, boundary_rise
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.tides.constants import Constituent, InTime, OpenSea, TidalSum, Tide
from fvpetsc.forcing.tides.constituents import ConstituentName
from fvpetsc.inputs.fields import ZERO, FieldOption, VectorField
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.options import ByType, Duration, Options, about
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock


class Elevation(Options):
    """A boundary whose elevation is a field, such as a time series."""

    type: Literal["elevation"] = "elevation"
    level: FieldOption = ZERO
    """Metres."""
    ramp: Duration = 0.0
    """The level grows from zero over this time, along half a cosine."""
    inverse_barometer: bool | None = None
    """Add the rise under the air pressure of `[forcing]`. By default wherever there is one."""

    def elevation(self, points: Points, rows: Array, clock: Clock, barometer: Barometer | None = None) -> InTime:
        level = Sampled(self.level, points, "level", clock, units="m", rows=rows)
        rise = boundary_rise(self.inverse_barometer, barometer, points, rows, clock)
        return lambda time: ramp(time, self.ramp) * level.update(time) + rise(time)


class TidalCurrent(Options):
    """The constants of a current's components to the east and to the north, in m/s.

    The `file` of each may be an atlas of currents, as FES has, or of transports, as TPXO has.
    """

    x: Constituent = Constituent(amplitude=ZERO)
    y: Constituent = Constituent(amplitude=ZERO)


class Flather(OpenSea):
    """A boundary that lets waves out: u·n = u_out·n + √(g / H) (η − η_out), with n outward (Flather 1976).

    By default the sea outside is at rest. A wave comes in whole only if both its elevation and its current are
    given, so a tide or a changing level needs its current, or `currents = {}`.
    """

    type: Literal["flather"] = "flather"
    currents: dict[ConstituentName, TidalCurrent] = {}
    """The tidal current outside. It is ramped with the tide."""
    velocity: VectorField = VectorField()
    """m/s added to that current. It is not ramped."""

    def current(self, points: Points, rows: Array, clock: Clock, depth: Array | None = None) -> InTime:
        """u_out in the model's axes. An atlas of transports needs the `depth` at the `rows`."""
        parts, east = [], points.surface.east(points.x[rows], points.y[rows])
        axes: tuple[Literal["x", "y"], ...] = "x", "y"
        for axis in axes:
            with about("currents"):
                constituents = {name: getattr(current, axis) for name, current in self.currents.items()}
                tide = TidalSum.of(constituents, points, rows, clock, "m s-1", axis, depth)
            source = getattr(self.velocity, axis)
            parts.append((tide, Sampled(source, points, f"velocity.{axis}", clock, units="m s-1", rows=rows)))

        def at(time: float) -> Array:
            (x, y), tidal = (given.update(time) for _, given in parts), np.zeros((2, len(rows)))
            for (tide, _), total in zip(parts, tidal, strict=True):
                tide.add_to(total, time, ramp(time, self.ramp))
            return x + 1j * y + east * (tidal[0] + 1j * tidal[1])

        return at


class Discharge(Options):
    """A river, or any boundary with a given flow of volume."""

    type: Literal["discharge"] = "discharge"
    rate: FieldOption
    """m³/s into the domain through the whole boundary: a number, a formula in t or a time series."""
    ramp: Duration = 0.0
    """The rate grows from zero over this time, along half a cosine."""

    def inflow(self, points: Points, rows: Array, clock: Clock, length: Array, thickness: Array) -> InTime:
        """m³/s through each of the owned `rows`, which stands for `length` metres of the boundary.

        The shares are fixed, in proportion to length × H^(5/3) as by Manning's law, for the given `thickness`
        H. A boundary that is all dry shares by length.
        """
        rate = Sampled(self.rate, points, "rate", clock, units="m3 s-1", rows=rows)
        for weight in (length * np.maximum(thickness, 0) ** (5 / 3), length):
            if total := math.fsum(np.concatenate(points.comm.allgather(weight))):
                return lambda time: (ramp(time, self.ramp) / total) * weight * rate.update(time)
        raise InputError("this boundary has no edges")


Boundary = Annotated[Tide | Elevation | Flather | Discharge, ByType()]


def wall_edges(mesh: DistributedMesh, boundaries: Mapping[str, object]) -> Array:
    """Which local edges are walls. Refuses unknown names, and two conditions on one edge. Collective."""
    condition = np.full(len(mesh.edges), -1)
    with collective(mesh.comm):
        for number, name in enumerate(boundaries):
            with about(f"boundaries.{name}"):
                edges = mesh.boundary_edges(name)
                if (earlier := condition[edges].max(initial=-1)) >= 0:
                    raise InputError(
                        f"it shares edges with '{list(boundaries)[earlier]}'; give each edge one condition"
                    )
            condition[edges] = number
    return mesh.on_boundary & (condition < 0)
