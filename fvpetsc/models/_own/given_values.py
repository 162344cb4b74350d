"""The values that a user gives for a variable of a running model."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.fields import as_source
from fvpetsc.forcing.mesh_values import MeshValues
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.forcing.source import Places, Sampler
from fvpetsc.mesh.points import Points
from fvpetsc.models.variables import Variable
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock


def in_water(variable: Variable, values: Array) -> Array:
    """The first rows of a variable, with zeros below the bed."""
    if variable.wet is None:
        return values
    return np.where(np.arange(values.shape[1]) < variable.wet[: len(values), None], values, 0)


def values_for(variable: Variable, given: Any, z: Array | None, time: float) -> Array:
    """The owned rows of any field at `time`. Below the bed an array may lack values. Collective."""
    points = variable.points
    with collective(points.comm):
        source = as_source(given)
    if isinstance(source, MeshValues):
        source = _InWater(source.values, variable)
    clock = Clock(1.0, 0, origin=time)
    return in_water(variable, Sampled(source, points, "", clock, units=variable.units, z=z).values[: points.owned])


class _InWater(MeshValues):
    def __init__(self, given: Array, variable: Variable) -> None:
        super().__init__(given)
        self._variable = variable

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        values = np.broadcast_to(super().on(points, rows, places, clock).at(0.0), places.shape)
        return Sampler(lambda time: in_water(self._variable, values), steady=True)
