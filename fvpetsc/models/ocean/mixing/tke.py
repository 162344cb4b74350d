"""The closure of Gaspar, Grégoris & Lefevre (1990), with the length of Blanke & Delecluse (1993).

∂e/∂t = ∂/∂z (ν ∂e/∂z) + ν |∂u/∂z|² − κ N² − c_ε e^(3/2) / l + Langmuir cells,    ν = c_k l √e,    κ = ν / Pr

The length l is √(2e) / N, but grows no faster than the distance from the surface, the bed or a shorter length.

The energy lies on the tops of the layers, and is not advected.

Sources are explicit, and sinks and diffusion implicit, so the energy stays positive at any step. The shear produces
it with the viscosity under which that shear arose.
"""

import math
from collections.abc import Iterator
from typing import ClassVar, Literal, NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import above
from fvpetsc.assembly.field import Field
from fvpetsc.choices import Choice
from fvpetsc.forcing.atmosphere.air import GRAVITY, KARMAN
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.kernels.lanes import Lanes, blocks, where
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing, stretching, thickness
from fvpetsc.models.ocean.mixing.closure import VerticalClosure, felt_viscosity
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.tracers.network import Spokes
from fvpetsc.models.variables import Variable
from fvpetsc.options import NonNegative
from fvpetsc.solvers.tridiagonal import ColumnSolver

C_K, C_EPSILON = 0.1, 0.7
LEAST_ENERGY, LEAST_SURFACE_ENERGY = 1e-6, 1e-4
"""In m²/s²."""
SURFACE_ENERGY = 67.83
"""e / u*² under breaking waves: Mellor & Blumberg (2004)."""
CHARNOCK, LEAST_SURFACE_LENGTH = 2e5, 0.04
"""The length at the surface is κ `CHARNOCK` u*² / g."""
STOKES_DRIFT = 0.016 * (1025 / (1.22 * 1.5e-3)) ** 0.5
"""At the surface, over u*: 1.6% of the wind that has this stress."""


class Tke(VerticalClosure):
    """The closure of Gaspar et al. (1990), with one equation for the turbulent energy, for the ocean's mixed layer."""

    type: Literal["tke"] = "tke"
    viscosity: NonNegative = 1e-4
    """The least viscosity, in m²/s."""
    diffusivity: NonNegative = 1e-5
    """The least diffusivity, in m²/s."""
    convection: NonNegative = 1.0
    """The least diffusivity of unstable water."""
    langmuir: NonNegative | None = None
    """The vertical velocity of Langmuir cells over the Stokes drift, by default 0.085. With 0 there are none. The 0.15
    of Axell (2002) mixes too deep with Gaspar's Prandtl number of 1."""

    needs_friction: ClassVar[bool] = True

    def defaults(self) -> Iterator[Choice]:
        yield Choice("langmuir", 0.085, "it suits the warming of both a shelf sea and the open ocean")

    def process(self, setting: Setting) -> Process:
        return TkeMixing(setting, self)


_LEAST_LENGTH = 1e-6 / (C_K * math.sqrt(LEAST_ENERGY))
"""That of the molecular viscosity."""
_NEUTRAL = 1e-12
"""In 1/s²."""
_HELD = 1e20
"""A mass that holds the energy at the surface to its value."""


class _TkeColumns(NamedTuple):
    wet: Array
    layers: Form
    interfaces: Array
    spokes: Spokes
    friction: Array
    viscosity: Array
    stratification: Array
    energy: Array
    length: Array
    shear: Array
    """Squared."""


class TkeMixing(Process):
    def __init__(self, setting: Setting, options: Tke) -> None:
        self._water, self._options = water, _ = setting.water, options
        columns = water.columns
        self._state, self._work = columns.field(2).values, columns.field(3).values
        self._state[:, 0], self._state[:, 1] = LEAST_ENERGY, _LEAST_LENGTH
        self._solver = ColumnSolver(columns)
        grid = columns.owned_wet, water.geometry.scalars.form, columns.levels.interfaces
        fields = water.stratification.values, self._state[:, 0], self._state[:, 1], self._work[:, 2]
        self._columns = _TkeColumns(*grid, setting.network.spokes, setting.friction, water.viscosity.values, *fields)

    def variables(self) -> list[Variable]:
        columns = self._water.columns
        state = columns.layers(self._state)
        return [
            *self._water.mixing_variables(on_request=False),
            Variable(
                "tke_previous", columns.points, state.view, "1", "energy and length", role="history", is_handed_on=True
            ),
            self._water.on_interfaces("turbulent_energy", self._state[:, 0], "m2 s-2", "turbulent kinetic energy"),
        ]

    def refresh(self) -> None:
        self._set_coefficients()
        self._water.viscosity.update_ghosts()

    def mix(self, step: float, velocity: Field) -> None:
        columns, options = self._columns, self._options
        mass, coupling = self._work[:, 0], self._work[:, 1]
        _find_shear(columns, velocity.values)
        if step > 0:
            _add_sources(columns, step, options.langmuir or 0.0, mass, coupling)
            self._solver.solve(mass, coupling, self._state[:, :1])
            _find_length(columns)
        self._set_coefficients()

    def _set_coefficients(self) -> None:
        least = self._options.viscosity, self._options.diffusivity, self._options.convection
        _find_coefficients(self._columns, *least, self._water.viscosity.values, self._water.diffusivity.values)


@inlined
def _per_prandtl(energy: Lanes) -> Lanes:
    """Pr is Gaspar's 1 in turbulence, and 10 at the least energy, which stands for internal waves."""
    return 1 - (0.9 * LEAST_ENERGY) / energy


@kernel
def _find_shear(columns: _TkeColumns, velocity: Array) -> None:
    for p in range(len(columns.wet)):
        for k in blocks(columns.wet[p]):
            shear = (above(velocity, p, k) - velocity[p, k]) * inverse_spacing(columns.layers, p, k)
            columns.shear[p, k] = dot(shear, shear)


@inlined
def _stir_by_langmuir_cells(columns: _TkeColumns, p: int, step: float, strength: float) -> None:
    """They reach as deep as the energy of the Stokes drift can lift water, and produce w³ / depth."""
    stretch, depths = stretching(columns.layers, p, 0), columns.interfaces
    drift = STOKES_DRIFT * math.sqrt(columns.friction[p])
    left, last = 0.5 * drift * drift / (stretch * stretch), 1
    while last < columns.wet[p]:
        left -= max(columns.stratification[p, last], 0.0) * depths[last] * 0.5 * (depths[last + 1] - depths[last - 1])
        if left <= 0:
            break
        last += 1
    for n in range(1, last):
        w = strength * drift * math.sin(math.pi * depths[n] / depths[last])
        columns.energy[p, n] += step * w * w * w / (stretch * depths[last])


@kernel
def _add_sources(columns: _TkeColumns, step: float, langmuir: float, mass: Array, coupling: Array) -> None:
    """Leave the terms of `ColumnSolver`. The mass holds the sinks."""
    layers, energy, length = columns.layers, columns.energy, columns.length
    for p in range(len(columns.wet)):
        wet = columns.wet[p]
        energy[p, 0] = max(SURFACE_ENERGY * columns.friction[p], LEAST_SURFACE_ENERGY)
        for k in blocks(wet):
            coupling[p, k] = C_K * length[p, k] * math.sqrt(energy[p, k])
            viscosity, n2, shear = coupling[p, k], columns.stratification[p, k], columns.shear[p, k]
            gain = felt_viscosity(columns, p, k) * shear - viscosity * _per_prandtl(energy[p, k]) * n2
            # The dissipation is linear about the old energy, which keeps a long step from flickering.
            rate = C_EPSILON * math.sqrt(energy[p, k]) / length[p, k]
            loss = 1 + step * (1.5 * rate - min(gain, 0.0) / energy[p, k])
            new = energy[p, k] + step * (max(gain, 0.0) + 0.5 * rate * energy[p, k])
            energy[p, k] = where(k > 0, where(k < wet, new, LEAST_ENERGY), energy[p, k])
            mass[p, k] = where(k > 0, loss, 1.0)
        if langmuir > 0:
            _stir_by_langmuir_cells(columns, p, step, langmuir)
        for n in range(wet - 1, 0, -1):
            coupling[p, n] = 0.5 * (coupling[p, n] + coupling[p, n - 1])
        for k in blocks(wet):
            upper = where(k > 0, thickness(layers, p, k - 1), 1.0)
            energy[p, k] = energy[p, k] / mass[p, k]
            mass[p, k] = where(k > 0, mass[p, k] * 0.5 * (upper + thickness(layers, p, k)), _HELD)
            coupling[p, k] = where(k > 0, where(k < wet, step * coupling[p, k] / upper, 0.0), 0.0)


@kernel
def _find_length(columns: _TkeColumns) -> None:
    energy, length, depths = columns.energy, columns.length, columns.interfaces
    for p in range(len(columns.wet)):
        wet, stretch = columns.wet[p], stretching(columns.layers, p, 0)
        for k in blocks(wet):
            energy[p, k] = where(k < wet, max(energy[p, k], LEAST_ENERGY), LEAST_ENERGY)
            free = math.sqrt(2 * energy[p, k] / max(columns.stratification[p, k], _NEUTRAL))
            length[p, k] = where(k < wet, max(free, _LEAST_LENGTH), _LEAST_LENGTH)
        length[p, 0] = limit = max(KARMAN * CHARNOCK / GRAVITY * columns.friction[p], LEAST_SURFACE_LENGTH)
        for n in range(1, wet):
            length[p, n] = limit = min(length[p, n], limit + stretch * (depths[n] - depths[n - 1]))
        limit = _LEAST_LENGTH
        for n in range(wet - 1, -1, -1):
            length[p, n] = limit = min(length[p, n], limit + stretch * (depths[n + 1] - depths[n]))


@kernel
def _find_coefficients(
    columns: _TkeColumns,
    least_viscosity: float,
    least_diffusivity: float,
    convection: float,
    viscosity: Array,
    diffusivity: Array,
) -> None:
    for p in range(len(columns.wet)):
        for k in blocks(columns.wet[p]):
            n2, inside = columns.stratification[p, k], where(k > 0, where(k < columns.wet[p], 1.0, 0.0), 0.0)
            turbulent = C_K * columns.length[p, k] * math.sqrt(columns.energy[p, k])
            least = max(where(n2 < -_NEUTRAL, convection, 0.0), least_diffusivity)
            viscosity[p, k] = inside * max(turbulent, least_viscosity)
            diffusivity[p, k] = inside * max(turbulent * _per_prandtl(columns.energy[p, k]), least)
