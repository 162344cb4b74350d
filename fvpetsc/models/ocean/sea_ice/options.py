"""The `sea_ice` table, and the ice outside a boundary."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import pydantic

from fvpetsc.choices import Choice
from fvpetsc.errors import refuse
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import THICKNESS, non_negative
from fvpetsc.models.ocean.process import require_dual_volumes
from fvpetsc.models.ocean.water import WaterOptions
from fvpetsc.options import Count, NonNegative, Options, Positive

Albedo = Annotated[float, pydantic.Field(ge=0, le=1, strict=True)]


class SeaIce(Options):
    """Ice of one thickness with snow and leads, and no heat capacity."""

    dynamics: Literal["evp", "none"] = "evp"
    """Viscous-plastic drift by the modified EVP method, or ice that grows and melts where it is. The C-grid has only
    the latter."""
    iterations: Count = 120
    """The iterations of the EVP method in each step. Fine meshes need more."""
    advection: Literal["muscl", "upwind"] | None = None
    """By default "muscl", which is of second order. Both keep the ice positive, and its floes within the thicknesses of
    their neighbours."""
    strength: NonNegative = 27500.0
    """P* in N/m². The strength is P* h exp(−20 (1 − A)); with 0 the ice drifts freely."""
    air_drag: NonNegative = 1.2e-3
    """C_d for `forcing.wind`."""
    water_drag: Positive = 5.5e-3
    """C_d between the ice and the top layer."""
    lead_closing: Positive = 0.5
    """h₀, the thickness in metres with which new ice covers open water."""
    salinity: NonNegative = 4.0
    """The salinity of new ice in g/kg, but no more than half of that of the water."""
    ice_albedo: tuple[Albedo, Albedo] = (0.66, 0.56)
    """The albedo of frozen ice, and of melting ice."""
    snow_albedo: tuple[Albedo, Albedo] = (0.83, 0.75)
    """The albedo of frozen snow, and of melting snow."""

    def check(self, ocean: WaterOptions) -> None:
        if self.dynamics == "evp":
            require_dual_volumes(ocean, "dynamics", ', or take "none"')

    def defaults(self) -> Iterator[Choice]:
        if self.dynamics == "evp":
            yield Choice("advection", "muscl", "it keeps the edge of the ice sharp")


class OuterIce(Options):
    ice_thickness: Annotated[FieldOption | None, THICKNESS, pydantic.Field(kw_only=True)] = None
    """With `sea_ice`, the volume per area of sea that drifts in, in metres. By default the ice outside is like that
    inside."""
    ice_concentration: Annotated[FieldOption | None, non_negative("1"), pydantic.Field(kw_only=True)] = None
    """By default 1 where there is ice."""
    snow_thickness: Annotated[FieldOption | None, THICKNESS, pydantic.Field(kw_only=True)] = None
    """Its volume per area of sea, in metres."""

    @pydantic.model_validator(mode="after")
    def _check_ice(self) -> Self:
        keys = "ice_concentration", "snow_thickness"
        refuse(*((key, getattr(self, key) and not self.ice_thickness, "give ice_thickness too") for key in keys))
        return self
