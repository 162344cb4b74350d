"""The closure of Gaspar, Grégoris & Lefevre (1990), with the length of Blanke & Delecluse (1993).

∂e/∂t = ∂/∂z (ν ∂e/∂z) + ν |∂u/∂z|² − κ N² − c_ε e^(3/2) / l + Langmuir cells,    ν = c_k l √e,    κ = ν / Pr

The length l is √(2e) / N, but grows no faster than the distance from the surface, the bed or a shorter length.
"""

from typing import Literal

from fvpetsc.options import NonNegative, Options

C_K, C_EPSILON = 0.1, 0.7
LEAST_ENERGY, LEAST_SURFACE_ENERGY = 1e-6, 1e-4
"""In m²/s²."""
SURFACE_ENERGY = 67.83
"""e / u*² under breaking waves: Mellor & Blumberg (2004)."""
CHARNOCK, LEAST_SURFACE_LENGTH = 2e5, 0.04
"""The length at the surface is κ `CHARNOCK` u*² / g."""
STOKES_DRIFT = 0.016 * (1025 / (1.22 * 1.5e-3)) ** 0.5
"""At the surface, over u*: 1.6% of the wind that has this stress."""


class Tke(Options):
    """One equation for the energy of the turbulence, for basins and steps of an hour."""

    type: Literal["tke"] = "tke"
    viscosity: NonNegative = 1e-4
    """The background, which is the least value."""
    diffusivity: NonNegative = 1e-5
    """Likewise."""
    convection: NonNegative = 1.0
    """The least diffusivity of unstable water."""
    langmuir: NonNegative = 0.15
    """The vertical velocity of Langmuir cells over the Stokes drift: Axell (2002). With 0 there are none."""
