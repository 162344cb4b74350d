"""The options of the cell-vertex shallow-water model."""

from typing import Literal, Self

from pydantic import model_validator

from fvpetsc.errors import InputError
from fvpetsc.models.shallow_water.cell_vertex.advection import Advection
from fvpetsc.models.shallow_water.cell_vertex.filters import WaveScaledFilter
from fvpetsc.models.shallow_water.cell_vertex.viscosity import CellViscosity
from fvpetsc.models.shallow_water.model import ShallowWaterOptions

_FLUX_FORMS = ("upwind", "upwind-first-order", "scalar-volumes")


class CellVertexOptions(ShallowWaterOptions):
    grid: Literal["cell-vertex"] = "cell-vertex"
    momentum_advection: Advection | None = None
    """By default "upwind", or "none" in a linear model."""
    momentum_form: Literal["velocity", "transport"] = "velocity"
    """Step u, as in equation (8) of Danilov & Androsov (2015), or H u, as in (5), which conserves momentum."""
    viscosity: list[CellViscosity] = [WaveScaledFilter()]
    """The terms add up. An empty list means none."""
    entrance: Literal["from-rest", "unchanged"] = "from-rest"
    """How water enters where the elevation is given. From rest it pays for its speed with u² / 2g of head, so
    that no jet can feed itself. Unchanged it has the velocity that it finds, as in a reach of a river."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.linear and self.advection != "none":
            raise InputError("a linear model has no advection; leave this key out", "momentum_advection")
        if self.momentum_form == "transport" and self.advection not in _FLUX_FORMS:
            raise InputError(f"this form needs a momentum_advection of {', '.join(_FLUX_FORMS)}", "momentum_form")
        return self

    @property
    def advection(self) -> str:
        return self.momentum_advection or ("none" if self.linear else "upwind")
