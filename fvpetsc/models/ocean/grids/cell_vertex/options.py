"""The options of the cell-vertex ocean."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from fvpetsc.errors import InputError, refuse
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.forcing.boundaries.water import EnteringWater, SeaWater, require_known_names
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import X_VELOCITY, Y_VELOCITY
from fvpetsc.models.ocean.grids.median_dual.model import MedianDualOptions
from fvpetsc.models.ocean.relaxation import Sponge, Zone
from fvpetsc.models.ocean.sea_ice.options import OuterIce
from fvpetsc.models.ocean.water import Water
from fvpetsc.operators.cell_neighbours import WallCondition
from fvpetsc.options import Count
from fvpetsc.physics.wetting_drying import WettingDrying, WettingDryingOption

MomentumAdvection = Literal["upwind", "reprojected", "scalar-volumes", "vector-invariant", "skew-symmetric", "none"]
_BLIND_TO_WALLS = "none", "scalar-volumes", "skew-symmetric", "reprojected"


class OuterWater(OuterIce, EnteringWater, SeaWater):
    """The water outside a boundary. What is left out keeps the initial state there, and is at rest; but a discharge
    is fresh."""

    u: Annotated[FieldOption | None, X_VELOCITY] = None
    """The current outside to the east, which may depend on z. Its depth mean adds to that of a Flather boundary; at a
    given level its shear alone counts."""
    v: Annotated[FieldOption | None, Y_VELOCITY] = None
    """The current outside to the north."""
    sponge: Sponge | None = None
    """A zone in which the tracers are relaxed to those outside."""
    weightless: bool = False
    """At a boundary with a level, this water only comes in with the flow, as in SCHISM. Its density then drives no
    exchange and leaves the level as it is given, and internal waves are reflected."""


class CellVertexOceanOptions(MedianDualOptions):
    grid: Literal["cell-vertex"] = "cell-vertex"
    momentum_advection: MomentumAdvection = "skew-symmetric"
    """The first four are MA, MB, MC and MD. The default is a form of MC that makes no energy."""
    flux_form: bool = False
    """MA and MB as the plain divergence of their fluxes, as in the paper. They then keep the momentum, but not a
    uniform flow. It needs fixed levels and the implicit surface."""
    viscous_flux: Literal["jumps", "stresses"] = "jumps"
    """A viscosity acts on the jump across each side or, as in the paper, on the mean of the two cells' gradients.
    The latter hardly damps the scale of the cells."""
    walls: WallCondition = "free-slip"
    """At the coast and at the steps of the bottom."""
    free_surface: Literal["auto", "implicit", "split-explicit"] = "auto"
    """The surface is solved for, or takes substeps of the shallow-water model. "auto" takes those where there are
    open boundaries, point sources or ground that dries, and wherever tides, surges or seiches matter."""
    surface_steps: Count | None = None
    """How many substeps make one step. By default as few as are stable."""
    wetting_drying: WettingDryingOption = "auto"
    """On hybrid and sigma layers: true, false or a table. "auto" turns it on wherever the sea could fall to its bed."""
    entrance: Literal["from-rest", "unchanged"] = "from-rest"
    """How water enters where the elevation is given, as in shallow water."""
    boundaries: dict[str, Boundary] = {}
    """A condition for each open boundary, by its name. "open" means all that the mesh marks as open."""
    inflow: dict[str, OuterWater] = {}
    """The water outside each of those, by the same name."""

    @model_validator(mode="after")
    def _check_surface(self) -> Self:
        dries, is_implicit = isinstance(self.wetting_drying, WettingDrying), self.free_surface == "implicit"
        if dries and self.vertical_coordinate not in (None, "sigma", "hybrid"):
            raise InputError(
                'only layers that follow the bed can dry; set vertical_coordinate = "hybrid"', "wetting_drying"
            )
        if is_implicit and (dries or self.boundaries or self.forcing.point_sources):
            cause = "open boundaries, point sources and drying need the split-explicit surface; leave this key out"
            raise InputError(cause, "free_surface")
        require_known_names(self.inflow, self.forcing.point_sources, self.boundaries, self.initial.tracers)
        for name, water in self.inflow.items():
            if (water.u or water.v) and not self.boundaries[name].gives_level:
                raise InputError("a discharge takes no current", f"inflow.{name}.u")
            if water.sponge and not self.boundaries[name].gives_level:
                raise InputError("a discharge has no sea outside to relax to", f"inflow.{name}.sponge")
            drifts = self.sea_ice and self.sea_ice.dynamics == "evp" and self.boundaries[name].gives_level
            if water.ice_thickness and not drifts:
                raise InputError("this needs sea_ice that drifts, and a sea outside", f"inflow.{name}.ice_thickness")
        return self

    def zones(self, water: Water) -> list[Zone]:
        sponges = [outer.sponge.zone(water, name, outer) for name, outer in self.inflow.items() if outer.sponge]
        return [*super().zones(water), *sponges]

    def idle_keys(self) -> dict[str, str]:
        idle, has_level = {}, any(boundary.is_clamped for boundary in self.boundaries.values())
        if self.walls == "no-slip" and not self.viscosity and self.momentum_advection in _BLIND_TO_WALLS:
            idle["walls"] = "no-slip walls act through a viscosity, and there is none"
        if self.viscous_flux == "stresses" and all("filter" in term.type for term in self.viscosity):
            idle["viscous_flux"] = "it acts on a viscosity, and not on a filter"
        if "entrance" in self.model_fields_set and not (has_level and self.momentum_advection != "none"):
            idle["entrance"] = "it acts on the momentum that is advected through a tide or elevation boundary"
        return idle

    def check_surface(self, is_split: bool, dries: bool) -> None:
        """What depends on the depth too."""
        has_fluxes = self.momentum_advection in ("upwind", "reprojected")
        is_plain = self.vertical_coordinate == "z" and not (self.partial_cells or is_split)
        refuse(
            ("flux_form", self.flux_form and not has_fluxes, 'this needs the advection "upwind" or "reprojected"'),
            ("flux_form", self.flux_form and not is_plain, "this needs whole, fixed levels and the implicit surface"),
            ("theta", is_split and self.theta != 1, "this belongs to the implicit surface"),
            ("alpha", is_split and self.alpha != 1, "this belongs to the implicit surface"),
            ("surface_steps", not is_split and self.surface_steps, 'this needs free_surface = "split-explicit"'),
            ("entrance", not self.boundaries and self.entrance != "from-rest", "this needs an open boundary"),
            ("tracer_advection", dries and not self.tracer_scheme.keeps_bounds, 'drying needs "muscl-fct" or "upwind"'),
        )
