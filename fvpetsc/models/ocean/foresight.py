"""What the inputs of an ocean tell of its top layer and its mixing, before it runs."""

from collections.abc import Mapping

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.forcing.boundaries.outlook import boundary_rows, scattered_times, sea_levels
from fvpetsc.forcing.ramp import ramp
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Source
from fvpetsc.mesh.shapes import closed
from fvpetsc.messages import log, silenced
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.ocean.water import Water
from fvpetsc.options import about
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock

_NEAR = 0.8
"""A fall through this part of the top layer draws a warning, since bays and winds add to it."""
_LOOKS_AT_THE_SURFACE = 24
_SPURIOUS_DIFFUSIVITY = 1e-4
"""m²/s across level surfaces: ten times that of the thermocline."""
_STRATIFIED = 1e-7
"""N² in 1/s²."""


def foresee(
    water: Water, options: OceanOptions, elevation: Array, boundaries: Mapping[str, Boundary], clock: Clock
) -> None:
    """`elevation` is that at the owned points. Collective."""
    mesh, top = water.columns.mesh, float(water.columns.levels.thickness[0])
    if all(not boundary.gives_level for boundary in boundaries.values()):
        _check_budgets(water, options, elevation, boundaries, clock)
    elif not water.geometry.moves:
        for key, is_clamped, lowest, _ in sea_levels(boundaries, mesh, mesh.edges, clock, None):
            fall, place = mesh.edges.largest(-lowest)
            _judge(fall, top, f"the level falls to {-fall:.3g} m at {place}", key, is_clamped)


def require_level_diffusion(water: Water, options: OceanOptions) -> None:
    """Refuse a diffusivity K along sigma layers whose slope s makes K s² mix a stratified sea. Collective."""
    mesh = water.columns.mesh
    if options.diffusion is None or options.sloping_diffusion or not water.geometry.follows_bed:
        return
    water.update_pressure()
    corners, columns, sloping = closed(mesh.cell_vertices), water.columns, water.geometry.sloping
    is_stratified = (
        columns.layers(water.stratification.values)[:, :sloping].max(axis=1)[corners].max(axis=1) > _STRATIFIED
    )
    lowest = water.heights()[:, 0] * (columns.levels.interfaces[sloping] / columns.levels.centres[0])
    slope = np.abs((mesh.shapes.corner_gradient * lowest[corners]).sum(axis=1))
    with silenced(), about("diffusion"):
        across, place = mesh.cells.largest(options.diffusion.strength(mesh, "cell") * slope**2 * is_stratified)
    if across > _SPURIOUS_DIFFUSIVITY:
        raise InputError(
            f"it acts along the sigma layers, and so with {across:.2g} m²/s across the stratification in {place}; "
            "leave it out, or accept that with sloping_diffusion = true",
            "diffusion",
        )


def _judge(fall: float, top: float, finding: str, key: str, is_sure: bool) -> None:
    text = (
        f"{finding}, and the top layer is {top:g} m thick; it must never run dry, so let the second of model.levels "
        f"be at least {fall / _NEAR:.3g} m, or take the cell-vertex grid with moving layers"
    )
    if fall >= top and is_sure:
        raise InputError(text, key)
    if fall > _NEAR * top:
        log.warning(f"{key}: {text}")


def _check_budgets(
    water: Water, options: OceanOptions, elevation: Array, boundaries: Mapping[str, Boundary], clock: Clock
) -> None:
    """In a closed basin the mean level follows from the fluxes alone."""
    mesh, forcing, area = water.columns.mesh, options.forcing, water.area.owned[:, 0]
    times = scattered_times(clock, _LOOKS_AT_THE_SURFACE)

    def running_total(rates: Array) -> Array:
        rates = mesh.comm.allreduce(rates)
        return np.cumsum(np.append(0, np.diff(times) * (rates[1:] + rates[:-1]) / 2))

    def through_surface(source: Source, name: str) -> Array:
        with silenced():
            flux = Sampled(source, water.columns.points, f"forcing.{name}", clock, rows=slice(len(area)))
        with collective(mesh.comm):
            return np.array([ramp(time, forcing.ramp) * (area @ flux.update(time)) for time in times])

    gains = {}
    if forcing.fresh_water_flux is not None:
        gains["forcing.fresh_water_flux"] = through_surface(forcing.fresh_water_flux, "fresh_water_flux")
    for name, boundary in boundaries.items():
        if not boundary.gives_level:
            rows = boundary_rows(mesh, mesh.edges, name)
            with silenced(), about(f"boundaries.{name}"):
                inflow = boundary.inflow(mesh.edges, rows, clock, mesh.edge_length[rows], np.ones(len(rows)))
                with collective(mesh.comm):
                    gains[f"boundaries.{name}"] = np.array([inflow(time).sum() for time in times])
    if gains and not (water.geometry.moves or forcing.atmosphere or forcing.runoff or forcing.balance_fresh_water):
        totals = {key: running_total(rates) for key, rates in gains.items()}
        lowest = mesh.comm.allreduce(area @ elevation) + np.sum(list(totals.values()), axis=0).min()
        fall, key = -lowest / mesh.comm.allreduce(area.sum()), min(totals, key=lambda key: totals[key].min())
        top = float(water.columns.levels.thickness[0])
        _judge(fall, top, f"the basin loses so much water that its level falls to about {-fall:.3g} m", key, False)
