"""The drag by which tides lose energy to internal waves over a rough bed: ∂u/∂t = −C u, for a symmetric tensor C."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tides.constituents import frequency
from fvpetsc.inputs.fields import ZERO, FieldOption, as_source
from fvpetsc.inputs.quantities import NON_NEGATIVE, NUMBER, non_negative
from fvpetsc.inputs.sampling import Sampled, coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.options import InputPath, NonNegative, Options, Positive, about

_LEVELS = np.linspace(0, 1, 41) ** 2 * 8000.0
"""The depths at which the stratification is read."""
_COEFFICIENT, _SHALLOWEST = 100.0, 250.0


class InternalTideDrag(Options):
    """C, given in one of three ways: by a `file`, by its components, or by the `buoyancy_frequency`.

    The last gives C = `coefficient` √((N_b² − ω²)(N_m² − ω²)) ∇h ∇hᵀ / (4π ω), for the depth h, the frequency ω of
    M2, and the buoyancy frequencies N_b at the bed and N_m in the mean over the column (Pringle et al. 2018).
    """

    file: InputPath | None = None
    """ADCIRC's fort.13, with the attribute internal_tide_friction."""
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

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.file, self.xx, self.buoyancy_frequency)) != 1:
            raise InputError("give either file, or xx, or buoyancy_frequency")
        for way, keys in (("xx", ("yy", "xy")), ("buoyancy_frequency", ("coefficient", "shallowest"))):
            for key in keys:
                if getattr(self, key) is not None and getattr(self, way) is None:
                    raise InputError(f"this goes with {way}", key)
        return self

    def tensor(self, mesh: DistributedMesh, depth: Array) -> tuple[Array, Array, Array]:
        """xx, yy and xy in the local cells, for the `depth` at the vertices. Collective."""
        with about("internal_tide_drag"):
            if self.buoyancy_frequency is not None:
                return self._from_slopes(self.buoyancy_frequency, mesh, depth)
            if self.xx is not None:
                given = [("xx", self.xx), ("yy", self.yy or self.xx), ("xy", self.xy or ZERO)]
            else:
                attribute = {"file": self.file, "variable": "internal_tide_friction"}
                given = [
                    ("file", as_source(attribute | {"component": k}).of(one))
                    for k, one in enumerate([NON_NEGATIVE, NON_NEGATIVE, NUMBER])
                ]
            xx, yy, xy = (coefficient(one, mesh.cells, key) for key, one in given)
            excess, place = mesh.cells.largest(xy**2 - 1.01 * xx * yy)
            if excess > 0:
                raise InputError(f"xy² exceeds xx yy in {place}, so this drag would drive the flow")
        return xx, yy, xy

    def _from_slopes(self, given: FieldOption, mesh: DistributedMesh, depth: Array) -> tuple[Array, Array, Array]:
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
        return rate * slope.real**2, rate * slope.imag**2, rate * slope.real * slope.imag
