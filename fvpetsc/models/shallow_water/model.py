"""What the shallow-water grids share: their equations, options and depth.

∂u/∂t + f k × u + (u·∇)u + g ∇η = τ / (ρ H) − r u + viscosity
∂η/∂t + ∇·(H u) = 0,    H = depth + η
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.errors import InputError, refuse
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.forcing.boundaries.water import EnteringWater, require_known_names
from fvpetsc.forcing.surface import SurfaceForcing
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.quantities import CORIOLIS, DEPTH, ELEVATION, X_VELOCITY, Y_VELOCITY
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.hollows import InitialSea
from fvpetsc.models.model import Model
from fvpetsc.models.options import MeshFeatures, filled_from_run
from fvpetsc.models.variables import Variable, tracer_name
from fvpetsc.operators.cell_neighbours import WallCondition
from fvpetsc.options import ByType, Positive
from fvpetsc.physics.drag import Drag
from fvpetsc.physics.viscosity import Harmonic
from fvpetsc.physics.wetting_drying import WettingDrying, WettingDryingOption
from fvpetsc.timestepping.ts import takes_own_steps

_TRACER_NAME = tracer_name("water_depth", "vorticity", "velocity", "wind_u", "wind_v", "air_pressure")


class InitialState(InitialSea):
    """The `[initial]` table."""

    elevation: Annotated[FieldOption, ELEVATION] = ZERO
    """Metres. By default zero, or the mean level of the open boundaries at the start."""
    u: Annotated[FieldOption, X_VELOCITY] = ZERO
    """m/s to the east."""
    v: Annotated[FieldOption, Y_VELOCITY] = ZERO
    """m/s to the north."""
    tracers: dict[Annotated[str, _TRACER_NAME], FieldOption] = {}
    """Passive tracers, by their names."""


class ShallowWaterOptions(MeshFeatures):
    depth: Annotated[FieldOption | None, DEPTH] = None
    """Metres below the datum. By default the mesh's."""
    coriolis: Annotated[FieldOption | None, CORIOLIS] = None
    """f in 1/s. By default from the latitude, and zero on a plane with no `crs`."""
    linear: bool = False
    """No advection, and the undisturbed depth in place of H."""
    gravity: Positive = 9.81
    """m/s²."""
    density: Positive = 1025.0
    """kg/m³."""
    drag: Drag | None = None
    """The friction of the bed. By default a quadratic drag of 0.0025 on the Earth, and none on a bare plane."""
    walls: WallCondition = "free-slip"
    """The condition of the velocity along walls."""
    wetting_drying: WettingDryingOption = "auto"
    """true, false or a table. "auto" turns it on wherever the sea could fall to its bed."""
    initial: InitialState = InitialState()
    """The table `[initial]`."""
    forcing: SurfaceForcing = SurfaceForcing()
    """The table `[forcing]`."""
    boundaries: dict[str, Boundary] = {}
    """A condition for each open boundary, by its name. "open" means all that the mesh marks as open."""
    inflow: dict[str, EnteringWater] = {}
    """The tracers outside the open boundaries, by the names of those."""
    diffusion: Annotated[Harmonic, ByType(default="harmonic")] | None = None
    """The horizontal diffusion of all tracers, with the keys of a harmonic viscosity."""

    @model_validator(mode="before")
    @classmethod
    def _start_from_run(cls, given: Any) -> Any:
        return filled_from_run(given, ["elevation", "u", "v"], tracers=True)

    @model_validator(mode="after")
    def _check_drying(self) -> Self:
        if self.linear and isinstance(self.wetting_drying, WettingDrying):
            raise InputError("the shoreline of a linear model cannot move; leave this key out", "wetting_drying")
        return self

    @model_validator(mode="after")
    def _check_tracers(self) -> Self:
        require_known_names(self.inflow, self.forcing.point_sources, self.boundaries, self.initial.tracers)
        refuse(("diffusion", self.diffusion and not self.initial.tracers, "this needs a tracer in initial.tracers"))
        return self

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        for key, given in {
            "forcing.fresh_water_flux": self.forcing.fresh_water_flux,
            "forcing.point_sources": self.forcing.point_sources,
        }.items():
            if given and getattr(self, "grid", None) == "c-grid":
                raise InputError('the C-grid does not have this; use grid = "cell-vertex"', key)
        return self


class ShallowWaterModel(Model):
    """The base of the grids."""

    type = "shallow-water"
    source_in_step = "elevation"
    tracers: dict[str, Field]

    def _tracer_variables(self) -> list[Variable]:
        def variable(name: str, field: Field) -> Variable:
            return Variable(name, field.space.points, lambda: field.values, "1", f"passive tracer {name}")

        return [variable(name, field) for name, field in self.tracers.items()]

    def _tracer_contents(self, volumes: Array) -> dict[str, float]:
        """For the m³ of water at the owned points."""
        return {f"{name}_content": self.total(volumes * field.owned) for name, field in self.tracers.items()}

    def _refuse_other_steps(self, dries: bool) -> None:
        refuse(
            (
                "-ts_type",
                dries and not takes_own_steps(),
                "with wetting and drying only the model's own step keeps the depth positive",
            ),
            ("-ts_type", self.tracers and not takes_own_steps(), "only the model's own step carries tracers"),
        )


def vertex_depth(given: FieldOption | None, mesh: DistributedMesh) -> Array:
    """The given field, or else the depth that came with the mesh."""
    if given is not None:
        return coefficient(given, mesh.vertices, "depth")
    if mesh.depth is None:
        raise InputError("the mesh has no depths, so this key is required", "depth")
    return mesh.depth


def keep_above_bed(elevation: Field, depth: Array, dries: bool) -> None:
    """For a state from outside, at the owned points. Collective."""
    owned = elevation.owned
    lacking, place = elevation.space.points.largest(-depth[: len(owned)] - owned)
    if dries:
        np.maximum(owned, -depth[: len(owned)], out=owned)
    elif lacking >= 0:
        raise InputError(f"this state has no water at {place}; set wetting_drying = true")
