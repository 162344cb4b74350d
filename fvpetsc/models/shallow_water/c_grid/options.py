"""The options of the C-grid shallow-water model."""

from typing import Literal, Self

from pydantic import model_validator

from fvpetsc.errors import InputError
from fvpetsc.models.shallow_water.c_grid.matrices import TangentialVelocity
from fvpetsc.models.shallow_water.cell_vertex.viscosity import CellViscosity
from fvpetsc.models.shallow_water.model import ShallowWaterOptions
from fvpetsc.models.staggered.elevation import Theta
from fvpetsc.models.staggered.grid import Scheme


class CGridOptions(ShallowWaterOptions):
    grid: Literal["c-grid"] = "c-grid"
    scheme: Scheme = "fe-fm"
    """RT0 elements with the full mass matrix, lumped by centroids or by circumcentres; or finite differences."""
    allow_non_orthogonal: bool = False
    """Run a circumcentre scheme on a mesh that is not orthogonal."""
    theta: Theta = "auto"
    """The weight of the new time. At 0.5 waves are not damped. "auto" rises from there with the
    step, and is 0.55 once a wave crosses five cells in it."""
    coriolis_stepping: Literal["implicit", "ab3"] | None = None
    """By default "implicit" for fe-fm, and else "ab3"."""
    tangential_velocity: TangentialVelocity | None = None
    """How fd-cc weights the depths in its Coriolis term. By default "kleptsova"."""
    momentum_advection: Literal["eulerian-lagrangian", "upwind", "none"] | None = None
    """By default "eulerian-lagrangian", or "none" in a linear model."""
    conservative_bores: bool = False
    """Advection conserves momentum where the surface jumps, so that bores have the right speed. By default it does
    if the initial state or a boundary will make bores."""
    viscosity: list[CellViscosity] = []
    """The terms add up. An empty list means none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.linear and self.advection != "none":
            raise InputError("a linear model has no advection; leave this key out", "momentum_advection")
        if self.conservative_bores and self.advection == "none":
            raise InputError("this needs a momentum_advection", "conservative_bores")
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
