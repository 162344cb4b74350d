"""The k-ε closure, with the stability functions of Canuto et al. (2001), version A: Umlauf & Burchard (2005).

∂k/∂t = ∂/∂z (ν ∂k/∂z) + P + B − ε,    ∂ε/∂t = ∂/∂z (ν / σ_ε ∂ε/∂z) + ε / k (c₁ P + c₃ B − c₂ ε)

with P = ν |∂u/∂z|², B = −κ N², ν = c_μ k² / ε and κ = c_μ' k² / ε. The stability functions c_μ and c_μ' are in
quasi-equilibrium: they depend on α_N = (k N / ε)² alone, with the α_M = (k |∂u/∂z| / ε)² at which P + B = ε.

k and ε lie on the tops of the layers, and are not advected.

Sources are explicit, and sinks and diffusion implicit, so both stay positive. No k crosses the centres of the top
and the lowest layer, and the flux of ε there is that of the law of the wall (Burchard & Petersen 1999).
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above
from fvpetsc.assembly.field import Field
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing, thickness
from fvpetsc.models.ocean.mixing.closure import VerticalClosure, felt_viscosity
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.tracers.network import Spokes
from fvpetsc.models.variables import Variable
from fvpetsc.options import NonNegative, Positive
from fvpetsc.physics.drag import VON_KARMAN, LogarithmicDrag
from fvpetsc.solvers.tridiagonal import ColumnSolver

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


class KEpsilon(VerticalClosure):
    """Two equations for the energy k of the turbulence and its dissipation ε, with the stability functions of
    Canuto et al. (2001). It mixes unstable water by itself."""

    type: Literal["k-epsilon"] = "k-epsilon"
    viscosity: NonNegative = 1e-5
    """The background viscosity in m²/s, which is added."""
    diffusivity: NonNegative = 1e-6
    """The background diffusivity in m²/s, which is added."""
    surface_roughness: Positive = 0.02
    """Metres. That of the bed is the logarithmic drag's, or else zero."""

    def process(self, setting: Setting) -> Process:
        return Turbulence(setting, self)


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


# The flux of ε is taken this part of a layer from the wall, not half, so that the law of the wall solves the
# discrete equation on the first interface.
_WALL = 4 / 7
# Turbulence fills a column of the depth H in about H / u*, and u* is near 1 cm/s. A dozen steps must resolve that.
_SECONDS_PER_METRE, _SHORTEST_NEED = 8.0, 120.0


class _Columns(NamedTuple):
    wet: Array
    layers: Form
    spokes: Spokes
    stratification: Array
    energy: Array
    dissipation: Array
    viscosity: Array
    diffusivity: Array
    surface_roughness: float
    bed_roughness: Array


class Turbulence(Process):
    def __init__(self, setting: Setting, options: KEpsilon) -> None:
        self._water, self._options = water, _ = setting.water, options
        columns, drag = water.columns, water.options.drag
        self._state = columns.field(2).values
        self._state[:, 0], self._state[:, 1] = LEAST_ENERGY, LEAST_DISSIPATION
        self._masses = columns.field(2).values
        self._coupling = columns.field().values
        self._solver = ColumnSolver(columns)
        bed = drag.lengths(columns.points) if isinstance(drag, LogarithmicDrag) else np.zeros(len(columns.points))
        self._columns = _Columns(
            columns.owned_wet,
            water.geometry.scalars.form,
            setting.network.spokes,
            water.stratification.values,
            self._state[:, 0],
            self._state[:, 1],
            water.viscosity.values,
            water.diffusivity.values,
            options.surface_roughness,
            bed,
        )

    def variables(self) -> list[Variable]:
        columns = self._water.columns
        state = columns.layers(self._state)
        outputs = [
            self._water.on_interfaces("turbulent_energy", self._state[:, 0], "m2 s-2", "turbulent kinetic energy"),
            self._water.on_interfaces("dissipation", self._state[:, 1], "m2 s-3", "dissipation of turbulent energy"),
        ]
        history = Variable(
            "turbulence_previous", columns.points, state.view, "1", "k and epsilon", role="history", is_handed_on=True
        )
        return [
            *self._water.mixing_variables(on_request=False),
            history,
            *(replace(output, on_request=True) for output in outputs),
        ]

    def accurate_step(self) -> float:
        area, volume = self._water.area.owned[:, 0].sum(), self._water.volume.owned.sum()
        comm = self._water.columns.points.comm
        return max(float(f"{_SECONDS_PER_METRE * comm.allreduce(volume) / comm.allreduce(area):.3g}"), _SHORTEST_NEED)

    def mix(self, step: float, velocity: Field) -> None:
        columns, masses, coupling = self._columns, self._masses, self._coupling
        height = self._water.geometry.scalars.height()
        if step > 0:
            _find_coefficients(columns, height, 0.0, 0.0, False)
            self._water.viscosity.update_ghosts()
            _add_sources(columns, step, velocity.values, masses, coupling)
            self._solver.solve(masses[:, 0], coupling, self._state[:, :1])
            self._solver.solve(masses[:, 1], coupling, self._state[:, 1:])
        _find_coefficients(columns, height, self._options.viscosity, self._options.diffusivity, step > 0)


@inlined
def _inside(k: Block, wet: int, values: Lanes, elsewhere: float) -> Lanes:
    return where(k > 0, where(k < wet, values, elsewhere), elsewhere)


@kernel
def _find_coefficients(columns: _Columns, height: Array, viscosity: float, diffusivity: float, limit: bool) -> None:
    """With the given background. `limit` keeps the eddies within Galperin's length and the water's depth."""
    for p in range(len(columns.wet)):
        wet, per_length = columns.wet[p], C_MU**0.75 / height[p]
        for k in blocks(wet):
            energy, dissipation, n2 = columns.energy[p, k], columns.dissipation[p, k], columns.stratification[p, k]
            if limit:
                energy = max(energy, LEAST_ENERGY)
                rate = math.sqrt(max(LEAST_RATE_OVER_N**2 * n2, per_length**2 * energy))
                dissipation = max(max(dissipation, rate * energy), LEAST_DISSIPATION)
                columns.energy[p, k] = _inside(k, wet, energy, LEAST_ENERGY)
                columns.dissipation[p, k] = _inside(k, wet, dissipation, LEAST_DISSIPATION)
            time = energy / max(dissipation, TINY)
            momentum, heat = stability_functions(time * time * n2)
            columns.viscosity[p, k] = _inside(k, wet, momentum * energy * time + viscosity, 0.0)
            columns.diffusivity[p, k] = _inside(k, wet, heat * energy * time + diffusivity, 0.0)


@kernel
def _add_sources(columns: _Columns, step: float, velocity: Array, masses: Array, coupling: Array) -> None:
    """Leave the terms of `ColumnSolver`. The masses hold the sinks, and that of ε also σ_ε."""
    layers = columns.layers
    for p in range(len(columns.wet)):
        wet = columns.wet[p]
        for k in blocks(wet):
            energy, dissipation, viscosity = columns.energy[p, k], columns.dissipation[p, k], columns.viscosity[p, k]
            per_spacing, upper, lower = (
                inverse_spacing(layers, p, k),
                thickness(layers, p, k - 1),
                thickness(layers, p, k),
            )
            shear = (above(velocity, p, k) - velocity[p, k]) * per_spacing
            production = felt_viscosity(columns, p, k) * dot(shear, shear)
            buoyancy = -columns.diffusivity[p, k] * columns.stratification[p, k]
            per_energy = 1 / max(energy, TINY)
            rate = dissipation * per_energy

            loss = 1 + step * (rate - min(production + buoyancy, 0.0) * per_energy)
            new_energy = (energy + step * max(production + buoyancy, 0.0)) / loss
            spacing = _inside(k, wet, 0.5 * (upper + lower), 1.0)
            columns.energy[p, k], masses[p, 0, k] = new_energy, spacing * loss

            to_surface, to_bed = _WALL * upper + columns.surface_roughness, _WALL * lower + columns.bed_roughness[p]
            walls = where(k == 1, 1 / to_surface, 0.0) + where(k == wet - 1, 1 / to_bed, 0.0)
            gain = rate * (C1 * production + where(buoyancy > 0, C3_UNSTABLE, C3_STABLE) * buoyancy)
            gain += (C_MU / SIGMA_EPSILON) * energy * energy * walls * per_spacing
            loss = 1 + step * C2 * rate
            columns.dissipation[p, k], masses[p, 1, k] = (
                (dissipation + step * gain) / loss,
                SIGMA_EPSILON * spacing * loss,
            )
            between = step * 0.5 * (viscosity + above(columns.viscosity, p, k)) / upper
            coupling[p, k] = where(k > 1, where(k < wet, between, 0.0), 0.0)
