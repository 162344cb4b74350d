"""The parameters of horizontal viscosities and filters. Each grid discretises those that it offers."""

from typing import Annotated, Literal

from fvpetsc.options import ByType, Options, PositiveDuration


class BiharmonicFilter(Options):
    """∂u/∂t = −L(L u) / τ, where L u = Σ (u_n − u_c) over a cell's neighbours.

    Danilov & Androsov (2015), section 2.4.
    """

    type: Literal["biharmonic-filter"] = "biharmonic-filter"
    timescale: PositiveDuration = 86400.0
    """τ."""


Viscosity = Annotated[BiharmonicFilter, ByType()]
