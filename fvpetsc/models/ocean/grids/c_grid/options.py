"""The options of the C-grid ocean."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.forcing.boundaries.water import SeaWater, require_known_names
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.staggered.elevation import Theta
from fvpetsc.operators.cell_neighbours import WallCondition
from fvpetsc.options import ByType, Count, Duration
from fvpetsc.physics.viscosity import Biharmonic, BiharmonicFilter, Filter, Harmonic

Tolerance = Annotated[float, Field(gt=0, lt=1)]
Viscosity = Annotated[Harmonic | Biharmonic | Filter | BiharmonicFilter, ByType()]


class CGridOceanOptions(OceanOptions):
    grid: Literal["c-grid"] = "c-grid"
    scheme: Literal["fd-cc", "fe-cc", "fe-npi"] = "fd-cc"
    """Differences between circumcentres, with the Coriolis term of the reconstructed velocity or of the RT0 element;
    or between centroids, which takes any mesh."""
    allow_non_orthogonal: bool = False
    """Run a circumcentre scheme on a mesh that is not orthogonal."""
    theta: Theta = "auto"
    """The weight of the new time in the free surface. At 0.5 waves are not damped. "auto" rises from there with the
    step, and is 0.55 once a wave crosses five cells in it. Nonhydrostatic flow takes 0.55."""
    nonhydrostatic: bool = False
    """Solve for the vertical momentum and the pressure that it needs."""
    pressure_tolerance: Tolerance | None = None
    """The relative residual of the nonhydrostatic correction. By default 1e-5."""
    divergence_filter: Literal["none", "ep1", "ep2", "ie1", "ie2", "ie3", "in1", "in2", "in3"] = "in2"
    """Against the checkerboard of w on triangles: explicit, or implicit by edges or by nodes, and its order. By
    default there is none on quads or in a single layer."""
    filter_timescale: Duration | None = None
    """The time in which the filter damps the checkerboard by 1/e. By default that in which currents and internal waves
    cross a cell. With 0 it acts in full in every step, as in the paper, and so damps more as the step shrinks."""
    filter_sweeps: Count | None = None
    """The sweeps of an implicit filter's Poisson solve. By default four."""
    filter_tolerance: Tolerance | None = None
    """The relative residual of that solve, in place of a number of sweeps."""
    surface_update: Literal["implicit", "explicit"] | None = None
    """How a hydrostatic surface follows the filtered flow: by a second solve, or as in the paper by continuity
    alone, which leaves noise in the elevation undamped. By default "implicit"."""
    surface_iterations: Count = 1
    """How often the free surface and the filter are solved in turn."""
    momentum_advection: Literal["scalar-volumes", "upwind", "eulerian-lagrangian", "none"] = "scalar-volumes"
    """Fluxes between the cells, which are the scalar volumes here: central, or upwind and of first order. Or, for
    hydrostatic flow, the velocity at the feet of trajectories."""
    tracer_advection: Literal["upwind", "lru", "miura", "muscl", "muscl-fct"] = "muscl-fct"
    """Only the first and the last make no new extrema."""
    viscosity: list[Viscosity] = [BiharmonicFilter()]
    """The terms add up. An empty list means none."""
    walls: WallCondition = "free-slip"
    """At the coast and at the steps of the bed."""
    bed: WallCondition = "free-slip"
    """A no-slip bed takes the place of a drag law."""
    vertical_elements: Literal["layers", "linear"] = "layers"
    """The vertical viscosity acts on differences between layers, or on linear elements between interfaces."""
    boundaries: dict[str, Boundary] = {}
    """A condition for each open boundary, by its name. "open" means all that the mesh marks as open."""
    inflow: dict[str, SeaWater] = {}
    """The tracers outside each of those, by the same name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_implicit, has_filter = self.divergence_filter[0] == "i", self.divergence_filter != "none"
        is_logarithmic = self.drag is not None and self.drag.type == "logarithmic"
        for key, is_idle, cause in [
            ("pressure_tolerance", self.pressure_tolerance and not self.nonhydrostatic, "needs nonhydrostatic = true"),
            ("filter_sweeps", self.filter_sweeps and not is_implicit, "needs an implicit divergence_filter"),
            ("filter_tolerance", self.filter_tolerance and not is_implicit, "needs an implicit divergence_filter"),
            ("filter_sweeps", self.filter_sweeps and self.filter_tolerance, "cannot stand beside filter_tolerance"),
            ("filter_timescale", self.filter_timescale and not has_filter, "needs a divergence_filter"),
            ("surface_iterations", self.surface_iterations > 1 and not has_filter, "needs a divergence_filter"),
            ("surface_update", self.surface_update and not has_filter, "needs a divergence_filter"),
            ("surface_update", self.surface_update and self.nonhydrostatic, "applies to hydrostatic flow only"),
            ("momentum_advection", self.follows_trajectories and self.nonhydrostatic, "is for hydrostatic flow only"),
            ("walls", self.walls == "no-slip" and not self.viscosity, "needs a viscosity to act through"),
            ("drag", is_logarithmic and self.vertical_elements == "linear", 'needs vertical_elements = "layers"'),
            ("drag", self.drag and self.bed == "no-slip", "cannot act on a no-slip bed"),
        ]:
            if is_idle:
                raise InputError(f"this {cause}", key)
        require_known_names(self.inflow, {}, self.boundaries, self.initial.tracers)
        return self

    @property
    def follows_trajectories(self) -> bool:
        return self.momentum_advection == "eulerian-lagrangian"

    @property
    def readjusts_surface(self) -> bool:
        return self.divergence_filter != "none" and not self.nonhydrostatic and self.surface_update != "explicit"
