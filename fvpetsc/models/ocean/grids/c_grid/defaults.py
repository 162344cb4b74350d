"""The values for the open keys that only the C-grid ocean has. Every function is collective."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.choices import is_open
from fvpetsc.models.model import Model
from fvpetsc.models.ocean.fronts import pressure_range
from fvpetsc.models.ocean.grids.c_grid.layout import Layout
from fvpetsc.models.ocean.model import wind_driven_speed
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.staggered.elevation import DAMPING_THETA, choose_theta

_KEYS_OF_A_FILTER = "filter_timescale", "filter_sweeps", "filter_tolerance", "surface_update"
_UNFORCED = 1 / 3
"""The part of the current of a forced sea that any sea is expected to have."""


def choose_schemes(model: Model, layout: Layout, water: Water, normal: Array) -> None:
    """`normal` is the initial velocity on the local edges."""
    options: Any = model.options
    if options.nonhydrostatic:
        model.choose("theta", DAMPING_THETA, "at 0.5 the nonhydrostatic pressure would swing from step to step")
    else:
        choose_theta(model)
    if options.surface_iterations == 1 and all(is_open(options, key) for key in _KEYS_OF_A_FILTER):
        if layout.mesh.cells.largest(1.0 * layout.mesh.shapes.is_triangle)[0] == 0:
            model.choose("divergence_filter", "none", "quads have no checkerboard")
        elif layout.levels.layers == 1:
            model.choose("divergence_filter", "none", "a single layer has no checkerboard")
    options = model.options
    if options.divergence_filter != "none":
        seconds = float(f"{_crossing_time(options, layout, water, normal):.2g}")
        model.choose("filter_timescale", seconds, "currents and internal waves cross a cell in this time")


def _crossing_time(options: Any, layout: Layout, water: Water, normal: Array) -> float:
    """Of a typical cell, by what feeds the checkerboard."""
    mesh, owned = layout.mesh, slice(layout.mesh.cells.owned)
    water.update_pressure()
    is_forced = options.boundaries or options.forcing.has_wind
    to_come = wind_driven_speed(layout.cells.depth[owned], options.gravity) * (1 if is_forced else _UNFORCED)
    present = mesh.edges.largest(np.abs(normal).max(axis=1))[0]
    front = pressure_range(layout.cells, water.pressure.values) ** 0.5
    speed = np.maximum(np.maximum(water.wave_speed()[owned], to_come), max(present, front))
    return float(mesh.cells.total / mesh.comm.allreduce((speed / mesh.shapes.size[owned]).sum()))
