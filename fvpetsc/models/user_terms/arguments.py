"""What passes between a user and a running model: the values given for a variable, and a function's arguments."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.inputs.expressions import Bed, over
from fvpetsc.inputs.file_field import as_source
from fvpetsc.inputs.mesh_values import MeshValues
from fvpetsc.inputs.quantities import in_units
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Places, Sampler
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.models.variables import Variable
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock


def in_water(variable: Variable, values: Array) -> Array:
    """The first rows of a variable, with zeros below the bed."""
    if variable.wet is None:
        return values
    return np.where(np.arange(values.shape[1]) < variable.wet[: len(values), None], values, 0)


def values_for(variable: Variable, given: Any, z: Array | None, time: float, bed: Bed) -> Array:
    """The owned rows of any field at `time`. Below the bed an array may lack values. Collective."""
    points = variable.points
    with collective(points.comm):
        source = over(as_source(given), bed)
    if isinstance(source, MeshValues):
        source = _InWater(source.values, variable)
    clock = Clock(1.0, 0, origin=time)
    return in_water(
        variable, Sampled(source.of(in_units(variable.units)), points, "", clock, z=z).values[: points.owned]
    )


class _InWater(MeshValues):
    def __init__(self, given: Array, variable: Variable) -> None:
        super().__init__(given)
        self._variable = variable

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        values = np.broadcast_to(super().on(points, rows, places, clock).at(0.0), places.shape)
        return Sampler(lambda time: in_water(self._variable, values), steady=True)


class Arguments:
    """For the owned `points`, and in 3D the heights `z`. `names` are in the order of the parameters."""

    def __init__(
        self,
        function: Callable[..., Any],
        mesh: DistributedMesh,
        points: Points,
        z: Array | None,
        fields: Mapping[str, Variable],
    ) -> None:
        if not callable(function):
            raise InputError(f"this should be a function, not a {type(function).__name__}")
        self._mesh, self._points, owned = mesh, points, slice(points.owned)
        x, y = (values[owned] if z is None else values[owned, None] for values in (points.x, points.y))
        places = Places(points.surface, x, y, z if z is None or z.ndim == 1 else z[owned])
        self.shape = places.shape
        self._fixed = {name: np.broadcast_to(values, self.shape) for name, values in places.coordinates.items()}
        self._fields = {name: v for name, v in fields.items() if v.points.location != "edge"}
        known, parameters = [*self._fixed, "t", *self._fields], inspect.signature(function).parameters
        for name, parameter in parameters.items():
            if name not in known and parameter.default is parameter.empty:
                raise InputError(f"the function's parameter '{name}' is no coordinate or field; {suggest(name, known)}")
        self.names = [name for name in parameters if name in known]

    def at(self, time: float) -> dict[str, Any]:
        """The arrays cannot be written to. Collective."""
        offered = {"t": time, **self._fixed}
        return {name: offered[name] if name in offered else self._moved(self._fields[name]) for name in self.names}

    def _moved(self, variable: Variable) -> Array:
        """A layer takes the mean of its interfaces, and the surface has the values of the top layer."""
        values, is_layered = variable.owned, len(self.shape) == 2
        if variable.points.location != self._points.location:
            values = self._mean_nearby(variable, values)
        if values.ndim == 2 and not is_layered:
            values = values[:, 0]
        elif variable.vertical == "interface":
            values = (values[:, 1:] + values[:, :-1]) / 2
        return np.broadcast_to(values[:, None] if is_layered and values.ndim == 1 else values, self.shape)

    def _mean_nearby(self, variable: Variable, owned: Array) -> Array:
        """Over the neighbouring points that are in the water."""
        mesh, source, target = self._mesh, variable.points, self._points
        weight = in_water(variable, np.ones(owned.shape))
        local = source.with_ghosts(np.stack([owned * weight, weight], axis=-1))
        if target.location == "vertex":
            cell, corner = np.nonzero(mesh.cell_vertices >= 0)
            sums, area = np.zeros((len(target), *local.shape[1:])), mesh.shapes.corner_area[cell, corner]
            np.add.at(sums, mesh.cell_vertices[cell, corner], np.einsum("p,p...->p...", area, local[cell]))
        else:
            around = mesh.connectivity(target.location, source.location)
            sums = np.einsum("pn,pn...->p...", around >= 0, local[around])
        return (sums[..., 0] / np.maximum(sums[..., 1], 1e-300))[: target.owned]
