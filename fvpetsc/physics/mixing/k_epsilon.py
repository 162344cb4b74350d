"""The k-ε closure, with the stability functions of Canuto et al. (2001), version A: Umlauf & Burchard (2005).

∂k/∂t = ∂/∂z (ν ∂k/∂z) + P + B − ε,    ∂ε/∂t = ∂/∂z (ν / σ_ε ∂ε/∂z) + ε / k (c₁ P + c₃ B − c₂ ε)

with P = ν |∂u/∂z|², B = −κ N², ν = c_μ k² / ε and κ = c_μ' k² / ε. The stability functions c_μ and c_μ' are in
quasi-equilibrium: they depend on α_N = (k N / ε)² alone, with the α_M = (k |∂u/∂z| / ε)² at which P + B = ε.
"""

import math
from typing import Literal

from fvpetsc.kernels import inlined
from fvpetsc.kernels.lanes import Lanes
from fvpetsc.options import NonNegative, Options, Positive
from fvpetsc.physics.log_layer import VON_KARMAN

C1, C2 = 1.44, 1.92
LEAST_ENERGY, LEAST_DISSIPATION = 1e-10, 1e-14
"""In m²/s² and m²/s³. They stand for a viscosity of 1e-7 m²/s."""

# The coefficients of 1, α_N and α_M in the numerators of c_μ and c_μ', as Burchard & Bolding (2001) give them, and
# those of α_N, α_M, α_N², α_N α_M and α_M² in their denominator.
_M0, _M1, _M2 = 0.1070, 0.01741, -0.00012
_H0, _H1, _H2 = 0.1120, 0.004519, 0.00088
_D1, _D2, _D3, _D4, _D5 = 0.2555, 0.02872, 0.008677, 0.005222, -0.0000337
# Half of the α_N at which convection alone would balance the dissipation.
_MOST_UNSTABLE = -1.53
_STEADY_RICHARDSON_NUMBER = 0.25
# Galperin et al. (1988): in stable water the length of the eddies is at most this times √(2k) / N.
_GALPERIN = 0.53


class KEpsilon(Options):
    """Two equations for the energy k of the turbulence and its dissipation ε, with the stability functions of
    Canuto et al. (2001). It mixes unstable water by itself."""

    type: Literal["k-epsilon"] = "k-epsilon"
    viscosity: NonNegative = 1e-5
    """The background, which is added."""
    diffusivity: NonNegative = 1e-6
    """Likewise."""
    surface_roughness: Positive = 0.02
    """Metres. That of the bed is the logarithmic drag's, or else zero."""


@inlined
def _equilibrium_shear(alpha_n: Lanes) -> Lanes:
    """The smaller root α_M of c_μ α_M − c_μ' α_N = 1."""
    b = (_M0 - _D2) + (_M1 - _H2 - _D4) * alpha_n
    c = 1 + alpha_n * ((_D1 + _H0) + (_D3 + _H1) * alpha_n)
    return 2 * c / (b + math.sqrt(b * b + 4 * (_M2 - _D5) * c))


@inlined
def stability_functions(alpha_n: Lanes) -> tuple[Lanes, Lanes]:
    """c_μ and c_μ'."""
    n = min(max(alpha_n, _MOST_UNSTABLE), _MOST_STABLE)
    m = _equilibrium_shear(n)
    inverse = 1 / (1 + n * (_D1 + _D3 * n + _D4 * m) + m * (_D2 + _D5 * m))
    return (_M0 + _M1 * n + _M2 * m) * inverse, (_H0 + _H1 * n + _H2 * m) * inverse


def _stable_c3() -> float:
    """The c₃ with which homogeneous turbulence is steady at the given Richardson number."""
    alpha_n = 0.0
    for _ in range(200):
        alpha_n = _STEADY_RICHARDSON_NUMBER * _equilibrium_shear(alpha_n)
    momentum, heat = stability_functions(alpha_n)
    return C2 - (C2 - C1) * momentum / (heat * _STEADY_RICHARDSON_NUMBER)


C_MU = 1 / _equilibrium_shear(0.0)
"""c_μ in the logarithmic layer. The length of the eddies is c_μ^¾ k^(3/2) / ε."""
_MOST_STABLE = 2 * _GALPERIN**2 / C_MU**1.5
LEAST_RATE_OVER_N = _MOST_STABLE**-0.5
"""Galperin's limit, as the least ε / (k N)."""
SIGMA_EPSILON = VON_KARMAN**2 / ((C2 - C1) * math.sqrt(C_MU))
"""With it the law of the wall is a solution."""
C3_STABLE, C3_UNSTABLE = _stable_c3(), 1.0
