"""The drag by which tides lose energy to internal waves over a rough bed: ∂u/∂t = −C u, for a symmetric tensor C."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tides.constituents import frequency
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.mesh_values import nodal_attribute
from fvpetsc.inputs.quantities import NON_NEGATIVE, non_negative
from fvpetsc.inputs.sampling import Sampled, coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.options import InputPath, NonNegative, Options, Positive, about

_LEVELS = np.linspace(0, 1, 41) ** 2 * 8000.0
"""The depths at which the stratification is read."""
_COEFFICIENT, _SHALLOWEST = 100.0, 250.0


class InternalTideDrag(Options):
    """The drag −C u by which the tide loses energy to internal tides.

    The tensor C is given by a `file`, by its components, or by the `buoyancy_frequency`. The last gives C =
    `coefficient` √((N_b² − ω²)(N_m² − ω²)) ∇h ∇hᵀ / (4π ω), for the depth h, the frequency ω of M2, and the buoyancy
    frequencies N_b at the bed and N_m in the mean over the column (Pringle et al. 2018).
    """

    file: InputPath | None = None
    """ADCIRC's fort.13, with the attribute internal_tide_friction: one value for all directions, or xx, yy and xy.
    Where that would drive the flow, the nearest tensor that does not is taken."""
    xx: Annotated[FieldOption | None, NON_NEGATIVE] = None
    """1/s, with x to the east."""
    yy: Annotated[FieldOption | None, NON_NEGATIVE] = None
    """By default the same as `xx`."""
    xy: FieldOption | None = None
    """By default zero."""
    buoyancy_frequency: Annotated[FieldOption | None, non_negative("s-1")] = None
    """N in 1/s, a field that may depend on z."""
    coefficient: Positive | None = None
    """By default 100, which suits cells of 100 to 200 km. A finer mesh has steeper slopes, and needs less."""
    shallowest: NonNegative | None = None
    """The stratification gives no drag in water less deep than this, by default 250 m."""
    limited: bool | None = None
    """By default its drag stops growing with the slope once that is steeper than the waves' rays, and there is none
    beyond the latitude where f reaches ω."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.file, self.xx, self.buoyancy_frequency)) != 1:
            raise InputError("give either file, or xx, or buoyancy_frequency")
        for way, keys in (("xx", ("yy", "xy")), ("buoyancy_frequency", ("coefficient", "shallowest", "limited"))):
            for key in keys:
                if getattr(self, key) is not None and getattr(self, way) is None:
                    raise InputError(f"this goes with {way}", key)
        return self

    def tensor(self, mesh: DistributedMesh, depth: Array, coriolis: Array) -> tuple[Array, Array, Array]:
        """xx, yy and xy in the local cells, for the `depth` at the vertices and f in the cells. Collective."""
        with about("internal_tide_drag"):
            if self.buoyancy_frequency is not None:
                return self._from_slopes(self.buoyancy_frequency, mesh, depth, coriolis)
            if self.file is not None:
                with about("file"):
                    return _from_attribute(self.file, mesh)
            given = [("xx", self.xx or ZERO), ("yy", self.yy or self.xx or ZERO), ("xy", self.xy or ZERO)]
            xx, yy, xy = (coefficient(one, mesh.cells, key) for key, one in given)
            excess, place = mesh.cells.largest(xy**2 - 1.01 * xx * yy)
            if excess > 0:
                raise InputError(f"xy² exceeds xx yy in {place}, so this drag would drive the flow")
        return xx, yy, xy

    def _from_slopes(
        self, given: FieldOption, mesh: DistributedMesh, depth: Array, coriolis: Array
    ) -> tuple[Array, Array, Array]:
        middles, thickness = (_LEVELS[1:] + _LEVELS[:-1]) / 2, np.diff(_LEVELS)
        sampled = Sampled(given, mesh.cells, "buoyancy_frequency", None, z=-middles)
        bed, omega = mesh.cell_mean(depth), frequency("M2")
        in_water = np.clip(bed[:, None] - _LEVELS[:-1], 1e-9, thickness)
        mean = (sampled.values * in_water).sum(axis=1) / in_water.sum(axis=1)
        above, part = np.divmod(np.interp(bed, middles, np.arange(len(middles))).clip(max=len(middles) - 1.001), 1)
        upper, lower = (sampled.values[np.arange(len(bed)), above.astype(int) + k] for k in range(2))
        at_bed = upper + part * (lower - upper)
        rate = np.sqrt((at_bed**2 - omega**2).clip(0) * (mean**2 - omega**2).clip(0)) / (4 * np.pi * omega)
        rate *= (self.coefficient or _COEFFICIENT) * (
            bed > (_SHALLOWEST if self.shallowest is None else self.shallowest)
        )
        slope = (mesh.shapes.corner_gradient * depth[mesh.cell_vertices]).sum(axis=1)
        if self.limited:
            rays, steepness = np.maximum(omega**2 - coriolis**2, 0), np.abs(slope) ** 2 * (at_bed**2 - omega**2)
            rate *= rays / np.maximum(np.maximum(rays, steepness), 1e-300)
        return rate * slope.real**2, rate * slope.imag**2, rate * slope.real * slope.imag


def _from_attribute(path: Path, mesh: DistributedMesh) -> tuple[Array, Array, Array]:
    """A formula that is not local, such as Nycander's, gives tensors with a negative eigenvalue. That becomes zero."""
    values = nodal_attribute(path, "internal_tide_friction", mesh.cells).T
    if len(values) not in (1, 3):
        raise InputError(f"{path}: internal_tide_friction has {len(values)} values at a vertex, not 1 or 3")
    xx, yy, xy = values if len(values) == 3 else (values[0], values[0], 0 * values[0])
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    least, kept = mean - spread, np.maximum(mean + spread, 0) / np.where(spread > 0, 2 * spread, 1)
    nearest = (xx - least) * kept, (yy - least) * kept, xy * kept
    xx, yy, xy = np.where(least < 0, nearest, (xx, yy, xy))
    return xx, yy, xy
