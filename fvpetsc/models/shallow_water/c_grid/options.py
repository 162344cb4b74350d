"""The options of the C-grid shallow-water model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fvpetsc.errors import InputError
from fvpetsc.models._staggered.grid import Scheme
from fvpetsc.models.shallow_water.c_grid.matrices import TangentialVelocity
from fvpetsc.models.shallow_water.cell_vertex.viscosity import CellViscosity
from fvpetsc.models.shallow_water.model import ShallowWaterOptions


class CGridOptions(ShallowWaterOptions):
    grid: Literal["c-grid"] = "c-grid"
    scheme: Scheme = "fe-fm"
    """RT0 elements with the full mass matrix, lumped by centroids or by circumcentres; or finite differences."""
    allow_non_orthogonal: bool = False
    """Run a circumcentre scheme on a mesh that is not orthogonal."""
    theta: Annotated[float, Field(ge=0.5, le=1)] = 0.55
    """The weight of the new time. At 0.5 waves are not damped."""
    coriolis_stepping: Literal["implicit", "ab3"] | None = None
    """By default "implicit" for fe-fm, and else "ab3"."""
    tangential_velocity: TangentialVelocity | None = None
    """How fd-cc weights the depths in its Coriolis term. By default "kleptsova"."""
    momentum_advection: Literal["eulerian-lagrangian", "upwind", "none"] | None = None
    """By default "eulerian-lagrangian", or "none" in a linear model."""
    viscosity: list[CellViscosity] = []
    """The terms add up. An empty list means none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.linear and self.advection != "none":
            raise InputError("a linear model has no advection; leave this key out", "momentum_advection")
        if self.tangential_velocity is not None and self.scheme != "fd-cc":
            raise InputError(f"only fd-cc reconstructs it, and the scheme is {self.scheme}", "tangential_velocity")
        if self.walls == "no-slip" and not self.viscosity:
            raise InputError("no-slip walls act through the viscosity, and there is none", "walls")
        return self

    @property
    def advection(self) -> str:
        return self.momentum_advection or ("none" if self.linear else "eulerian-lagrangian")

    @property
    def coriolis_is_implicit(self) -> bool:
        return self.coriolis_stepping == "implicit" if self.coriolis_stepping else self.scheme == "fe-fm"
