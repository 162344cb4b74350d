"""Closures whose viscosity and diffusivity, in m²/s, follow from the present stratification and shear.

Each scheme has a term for the kernel, which calls `mixing(term, point, (N², shear²))` for a block of
interfaces and gets the viscosity and the diffusivity.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import above
from fvpetsc.assembly.field import Field
from fvpetsc.choices import Choice
from fvpetsc.kernels import dot, kernel, summed_method
from fvpetsc.kernels.lanes import Lanes, blocks, where
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing
from fvpetsc.models.ocean.mixing.closure import VerticalClosure
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.variables import Variable
from fvpetsc.options import NonNegative

mixing = summed_method("mixing")

# In 1/s². Below this, N² and the squared shear are round-off, which must not switch mixing on and off.
_NEUTRAL = 1e-14


class ConstantCoefficients(NamedTuple):
    viscosity: float
    diffusivity: float

    def mixing(self, point: int, column: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
        return self.viscosity, self.diffusivity


class ConstantMixing(VerticalClosure):
    """A vertical viscosity and diffusivity that are the same everywhere, with no convection."""

    type: Literal["constant"] = "constant"
    viscosity: NonNegative = 1e-4
    """m²/s."""
    diffusivity: NonNegative = 1e-5
    """m²/s."""

    def process(self, setting: Setting) -> Process:
        term = ConstantCoefficients(self.viscosity, self.diffusivity)
        return AlgebraicMixing(setting.water, term)


class RichardsonCoefficients(NamedTuple):
    viscosity: float
    diffusivity: float
    maximum: float
    convection: float
    convective_viscosity: float

    def mixing(self, point: int, column: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
        stratification, shear = column
        factor = shear / (shear + 5 * max(stratification, 0.0) + _NEUTRAL)
        viscosity = self.maximum * factor * factor + self.viscosity
        diffusivity, convects = viscosity * factor + self.diffusivity, where(stratification < -_NEUTRAL, 1.0, 0.0)
        return viscosity + convects * self.convective_viscosity, diffusivity + convects * self.convection


class PacanowskiPhilander(VerticalClosure):
    """Vertical mixing by the Richardson number, after Pacanowski & Philander (1981).

    ν = ν₀ / (1 + 5 Ri)² + ν_b and κ = ν / (1 + 5 Ri) + κ_b, with Ri = N² / |∂u/∂z|² or zero if that is more.
    """

    type: Literal["pacanowski-philander"] = "pacanowski-philander"
    viscosity: NonNegative = 1e-4
    """The background ν_b."""
    diffusivity: NonNegative = 1e-5
    """The background κ_b."""
    maximum: NonNegative = 0.01
    """ν₀."""
    convection: NonNegative = 0.1
    """Added to the diffusivity where the water is unstable."""
    convective_viscosity: NonNegative | None = None
    """Added to the viscosity there. By default the same."""

    def defaults(self) -> Iterator[Choice]:
        yield Choice("convective_viscosity", self.convection, "convection mixes momentum as it mixes heat")

    def process(self, setting: Setting) -> Process:
        convective = self.convection, self.convective_viscosity or 0.0
        term = RichardsonCoefficients(self.viscosity, self.diffusivity, self.maximum, *convective)
        return AlgebraicMixing(setting.water, term)


class AlgebraicMixing(Process):
    def __init__(self, water: Water, term: Any) -> None:
        self._water, self._term = water, term

    def variables(self) -> list[Variable]:
        return self._water.mixing_variables(on_request=True)

    def mix(self, step: float, velocity: Field) -> None:
        water = self._water
        fields = water.stratification, velocity, water.viscosity, water.diffusivity
        _mix(water.columns.owned_wet, self._term, water.geometry.scalars.form, *(field.values for field in fields))


@kernel
def _mix(
    wet: Array,
    scheme: Any,
    layers: Form,
    stratification: Array,
    velocity: Array,
    viscosity: Array,
    diffusivity: Array,
) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            shear = (above(velocity, p, k) - velocity[p, k]) * inverse_spacing(layers, p, k)
            nu, kappa = mixing(scheme, p, (stratification[p, k], dot(shear, shear)))
            inside = where(k > 0, where(k < wet[p], 1.0, 0.0), 0.0)
            viscosity[p, k], diffusivity[p, k] = inside * nu, inside * kappa
