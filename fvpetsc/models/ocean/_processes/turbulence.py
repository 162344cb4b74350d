"""The k-ε closure in each column, on the tops of the layers. k and ε are not advected.

Sources are explicit, and sinks and diffusion implicit, so both stay positive. No k crosses the centres of the top
and the lowest layer, and the flux of ε there is that of the law of the wall (Burchard & Petersen 1999).
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above, row
from fvpetsc.assembly.field import Field
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean._layers.columns import Form, inverse_spacing, thickness
from fvpetsc.models.ocean._tracers.step import Spokes
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.variables import Variable
from fvpetsc.physics.log_layer import LogarithmicDrag
from fvpetsc.physics.mixing.k_epsilon import (
    C1,
    C2,
    C3_STABLE,
    C3_UNSTABLE,
    C_MU,
    LEAST_DISSIPATION,
    LEAST_ENERGY,
    LEAST_RATE_OVER_N,
    SIGMA_EPSILON,
    KEpsilon,
    stability_functions,
)
from fvpetsc.solvers.tridiagonal import ColumnSolver

# The flux of ε is taken this part of a layer from the wall, not half, so that the law of the wall solves the
# discrete equation on the first interface.
_WALL = 4 / 7
# Turbulence fills a column of the depth H in about H / u*, and u* is near 1 cm/s. A dozen steps must resolve that.
_SECONDS_PER_METRE, _SHORTEST_NEED = 8.0, 120.0


def processes(setting: Setting) -> list[Process]:
    options = setting.water.options.vertical_mixing
    return [Turbulence(setting, options)] if isinstance(options, KEpsilon) else []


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
        self._masses, self._coupling, self._solver = (
            columns.field(2).values,
            columns.field().values,
            ColumnSolver(columns),
        )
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
        return [history, *(replace(output, on_request=True) for output in outputs)]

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


@inlined
def felt_viscosity(columns: Any, p: int, k: Block) -> Lanes:
    """The velocity feels a mean over neighbouring columns, so its shear works against that. With a column's own
    viscosity alone, a pattern that the mean does not see would grow unchecked."""
    spokes, here, total, count = columns.spokes, columns.viscosity[p, k], 0.0, 0.0
    for j in row(spokes.start, p):
        total += where(k < spokes.wet[j], columns.viscosity[spokes.neighbour[j], k] - here, 0.0)
        count += 1
    return here + total * (2 / (3 * count))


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
