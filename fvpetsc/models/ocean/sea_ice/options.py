"""The `sea_ice` table."""

from typing import Annotated, Literal

import pydantic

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
    """Of the EVP method, in each step."""
    strength: NonNegative = 27500.0
    """P* in N/m². The strength is P* h exp(−20 (1 − A)); with 0 the ice drifts freely."""
    air_drag: NonNegative = 1.2e-3
    """C_d for `forcing.wind`."""
    water_drag: Positive = 5.5e-3
    lead_closing: Positive = 0.5
    """h₀, the thickness in metres with which new ice covers open water."""
    salinity: NonNegative = 4.0
    """Of new ice in g/kg, but no more than half of that of the water."""
    ice_albedo: tuple[Albedo, Albedo] = (0.66, 0.56)
    """Frozen and melting."""
    snow_albedo: tuple[Albedo, Albedo] = (0.83, 0.75)

    def check(self, ocean: WaterOptions) -> None:
        if self.dynamics == "evp":
            require_dual_volumes(ocean, "dynamics", ', or take "none"')
