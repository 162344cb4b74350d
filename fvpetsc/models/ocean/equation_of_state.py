"""The density of sea water.

Each equation's `term` is the form for kernels, which call `relative_density(term, k, (temperature, salinity,
depth))` for a block of layers k. That is (ρ − ρ₀) / ρ₀, less any part that depends on depth alone. A term that is made
for the `depths` of level layers is cheaper, and does not look at the depth.
"""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple

import gsw
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.inputs.quantities import HELD_WITH, TemperatureKind
from fvpetsc.kernels import inlined, summed_method
from fvpetsc.kernels.lanes import Block, Lanes
from fvpetsc.options import ByType, Options

relative_density = summed_method("relative_density")


class LinearDensity(NamedTuple):
    alpha: float
    beta: float
    temperature: float
    salinity: float

    def relative_density(self, k: Block, water: tuple[Lanes, Lanes, Lanes]) -> Lanes:
        return self.beta * (water[1] - self.salinity) - self.alpha * (water[0] - self.temperature)


class LinearEquationOfState(Options):
    """A linear density, ρ = ρ₀ (1 − α (T − T₀) + β (S − S₀)), in potential temperature and practical salinity."""

    type: Literal["linear"] = "linear"
    thermal_expansion: float = 2e-4
    """α, in 1/K."""
    haline_contraction: float = 7.6e-4
    """β, in kg/g."""
    reference_temperature: float = 10.0
    """T₀, in °C."""
    reference_salinity: float = 35.0
    """S₀."""
    compression: ClassVar[tuple[float, ...]] = (0.0,)

    def term(self, depths: Array | None, density: float) -> LinearDensity:
        reference = self.reference_temperature, self.reference_salinity
        return LinearDensity(self.thermal_expansion, self.haline_contraction, *reference)

    def input_kind(self, name: str) -> str | None:
        """That of a temperature or a salinity whose file does not say."""
        return HELD_WITH[self.type][name]


# Roquet, Madec, McDougall & Barker (2015), polyTEOS10-bsq. _DENSITY[k][j][i], in kg/m³, multiplies s^i τ^j ζ^k,
# with s = √((S_A + 32 g/kg) / _SALINITY_UNIT), τ = Θ / 40 °C and ζ = depth / 10 km.
_SALINITY_UNIT = 40 * 35.16504 / 35
_DEGREE = 6
_DENSITY = [
    [
        [801.89615746, 866.72408165, -1786.4682637, 2037.5295546, -1284.9161071, 432.27585684, -60.579916612],
        [26.010145068, -65.281885265, 81.770425108, -56.888046321, 17.681814114, -1.9193502195],
        [-37.074170417, 61.548258127, -60.362551501, 29.130021253, -5.4723692739],
        [21.661789529, -33.449108469, 19.717078466, -3.1742946532],
        [-8.3627885467, 11.311538584, -5.3563304045],
        [0.54048723791, 0.48169980163],
        [-0.19083568888],
    ],
    [
        [19.681925209, -42.549998214, 50.774768218, -30.938076334, 6.6051753097],
        [-13.336301113, -4.4870114575, 5.0042598061, -0.65399043664],
        [6.7080479603, 3.5063081279, -1.8795372996],
        [-2.4649669534, -0.55077101279],
        [0.55927935970],
    ],
    [[2.0660924175, -4.9527603989, 2.5019633244], [2.0564311499, -0.21311365518], [-1.2419983026]],
    [[-0.023342758797, -0.018507636718], [0.37969820455]],
]
# The part that depends on depth alone, as the factors of ζ, ζ² and so on.
_COMPRESSION = 46.494977072, -5.2099962525, 0.22601900708, 0.064326772569, 0.015616995503, -0.0017243708991


class PolynomialDensity(NamedTuple):
    coefficient: Array
    """Row 7 j + i multiplies s^i τ^j, and has a column for each depth."""

    def relative_density(self, k: Block, water: tuple[Lanes, Lanes, Lanes]) -> Lanes:
        tau, s = water[0] * (1 / 40), math.sqrt(max(water[1] + 32, 0.0) * (1 / _SALINITY_UNIT))
        total = 0.0
        for j in range(_DEGREE, -1, -1):
            in_s = 0.0
            for i in range(_DEGREE - j, -1, -1):
                in_s = in_s * s + self.coefficient[(_DEGREE + 1) * j + i, k]
            total = total * tau + in_s
        return total


class DensityAtAnyDepth(NamedTuple):
    coefficient: Array
    """Entry (n, j, i) multiplies s^i τ^j ζ^n."""

    def relative_density(self, k: Block, water: tuple[Lanes, Lanes, Lanes]) -> Lanes:
        tau, s = water[0] * (1 / 40), math.sqrt(max(water[1] + 32, 0.0) * (1 / _SALINITY_UNIT))
        zeta, table = water[2] * 1e-4, self.coefficient
        deep = _in_s_and_tau(table, 2, 2, s, tau) + zeta * _in_s_and_tau(table, 3, 1, s, tau)
        return _in_s_and_tau(table, 0, _DEGREE, s, tau) + zeta * (_in_s_and_tau(table, 1, 4, s, tau) + zeta * deep)


@inlined
def _in_s_and_tau(table: Array, n: int, degree: int, s: Lanes, tau: Lanes) -> Lanes:
    total = 0.0
    for j in range(degree, -1, -1):
        in_s = 0.0
        for i in range(degree - j, -1, -1):
            in_s = in_s * s + table[n, j, i]
        total = total * tau + in_s
    return total


def _table() -> Array:
    table = np.zeros((len(_DENSITY), _DEGREE + 1, _DEGREE + 1))
    for k, plane in enumerate(_DENSITY):
        for j, line in enumerate(plane):
            table[k, j, : len(line)] = line
    return table


def _term(table: Array, depths: Array | None, density: float) -> PolynomialDensity | DensityAtAnyDepth:
    if depths is None:
        table[0, 0, 0] -= density
        return DensityAtAnyDepth(table / density)
    by_depth = sum(plane[..., None] * (depths / 1e4) ** k for k, plane in enumerate(table))
    by_depth[0, 0] -= density  # type: ignore[index]
    return PolynomialDensity(np.reshape(by_depth, (-1, len(depths))) / density)


class Teos10(Options):
    """The polynomial of Roquet et al. (2015) for Boussinesq models, in Conservative Temperature and Absolute
    Salinity, which are then the model's temperature and salinity."""

    type: Literal["teos10"] = "teos10"
    input_temperature: TemperatureKind = "conservative"
    """What the temperatures of numbers, formulas and files that do not say are. The default holds for no such file."""
    input_salinity: Literal["absolute", "practical"] = "absolute"
    """The same for salinities. On the plane, practical salinity becomes Reference Salinity."""
    compression: ClassVar[tuple[float, ...]] = _COMPRESSION

    def term(self, depths: Array | None, density: float) -> PolynomialDensity | DensityAtAnyDepth:
        return _term(_table(), depths, density)

    def input_kind(self, name: str) -> str | None:
        """That of a temperature or a salinity whose file does not say, if the case gives one."""
        return getattr(self, key) if (key := f"input_{name}") in self.model_fields_set else None


class Eos80(Options):
    """Sea water in potential temperature and practical salinity, as models with UNESCO's equation of 1980 hold it.

    The density is that of TEOS-10, with its polynomial fitted anew in these variables.
    """

    type: Literal["eos80"] = "eos80"

    compression: ClassVar[tuple[float, ...]] = _COMPRESSION

    def term(self, depths: Array | None, density: float) -> PolynomialDensity | DensityAtAnyDepth:
        practical, potential = (part.ravel() for part in np.meshgrid(np.linspace(0, 42, 22), np.linspace(-2, 40, 22)))
        absolute = gsw.SR_from_SP(practical)
        own, theirs = _powers(practical, potential), _powers(absolute, gsw.CT_from_pt(absolute, potential))
        for plane in (table := _table()):
            is_used = plane != 0
            plane[is_used] = np.linalg.lstsq(own[:, is_used], theirs[:, is_used] @ plane[is_used], rcond=None)[0]
        return _term(table, depths, density)

    def input_kind(self, name: str) -> str | None:
        """That of a temperature or a salinity whose file does not say."""
        return HELD_WITH[self.type][name]


def _powers(salinity: Array, temperature: Array) -> Array:
    """s^i τ^j as (sample, j, i)."""
    degrees, s = np.arange(_DEGREE + 1), np.sqrt((salinity + 32) / _SALINITY_UNIT)
    return (temperature[:, None, None] / 40) ** degrees[:, None] * s[:, None, None] ** degrees


EquationOfState = Annotated[Teos10 | Eos80 | LinearEquationOfState, ByType()]
