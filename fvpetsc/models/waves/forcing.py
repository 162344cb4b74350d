"""The waves that the boundaries, the weather and the tidal potential will raise. Every function is collective."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.boundaries.outlook import boundary_rows
from fvpetsc.forcing.tides.constituents import LINES, frequency
from fvpetsc.models.waves.sea import Sea, Wave
from fvpetsc.options import about
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock

Signal = Callable[[float], Array]
"""A forcing at some points, as the height in metres of the response to it. A vector is complex."""

# Primes, so that no round period hides between the looks.
_LOOKS_AT_BOUNDARIES, _LOOKS_AT_WEATHER, _CLOSER_LOOKS = 1021, 251, 127
_POINTS_OF_A_BOUNDARY, _POINTS_OF_WEATHER = 16, 256
_ORDER = 8
"""A difference of this order over the lag h passes the part sin⁸(ω h / 2) of a wave."""
_FAINT = 0.02
_TIDE_OVER_EQUILIBRIUM = 2.0


def boundary_waves(sea: Sea, clock: Clock) -> Iterator[Wave]:
    mesh, edges, options = sea.mesh, sea.mesh.edges, sea.options
    barometer = options.forcing.barometer(sea.gravity, options.density)
    for name, boundary in sea.boundaries.items():
        rows = boundary_rows(mesh, edges, name)
        inside = mesh.edge_cells[rows].max(axis=1)
        column, level, velocity = (
            mesh.cells.with_ghosts(values)[inside] for values in (sea.column, sea.elevation, sea.velocity)
        )
        speed, length = np.sqrt(sea.gravity * np.maximum(column, sea.depth / 10)), mesh.edge_length[rows]
        signals: list[tuple[Signal, Array]] = []
        with about(f"boundaries.{name}"):
            if not boundary.gives_level:
                inflow = boundary.inflow(edges, rows, clock, length, column)
                signals.append((_scaled(inflow, 1 / (length * speed)), column * np.abs(velocity) / speed))
            else:
                signals.append((boundary.elevation(edges, rows, clock, barometer), level))
            if boundary.radiates:
                current = boundary.current(edges, rows, clock, column)
                signals.append((_scaled(current, column / speed), velocity * column / speed))
            chosen = _few(sea, edges.index[rows], _POINTS_OF_A_BOUNDARY)
            for signal, present in signals:
                yield from _waves_of(sea, clock, signal, chosen, present, is_boundary=True)


def weather_waves(sea: Sea, clock: Clock) -> Iterator[Wave]:
    """The wind counts by its set-up, and the air pressure by its differences from place to place."""
    cells, options = sea.mesh.cells, sea.options
    chosen = _few(sea, cells.index[: cells.owned], _POINTS_OF_WEATHER)
    at_rest = np.zeros(cells.owned) if clock.origin == 0 else None
    weather = options.forcing.weather(cells, clock)
    if (stress := weather.stress()) is not None:
        set_up = sea.length / (2 * options.density * sea.gravity * sea.depth)
        yield from _waves_of(sea, clock, _scaled(stress.update, set_up), chosen, at_rest)
    if (rise := weather.inverse_barometer(sea.gravity * options.density)) is not None:
        yield from _waves_of(sea, clock, rise, chosen, sea.elevation, acts_by_slope=True)


def tidal_waves(sea: Sea) -> Iterator[Wave]:
    if (potential := sea.options.forcing.tidal_potential) is not None:
        for name in potential.constituents:
            part = min(frequency(name) * sea.crossing_time, 1) ** 2
            yield Wave(frequency(name), _TIDE_OVER_EQUILIBRIUM * part * LINES[name].amplitude, True)


def _scaled(signal: Signal, factor: Array | float) -> Signal:
    return lambda time: factor * signal(time)


def _few(sea: Sea, index: Array, count: int) -> Array:
    """The rows of up to `count` of the points with these numbers in the mesh file, whatever the partition."""
    everywhere = np.sort(np.concatenate(sea.mesh.comm.allgather(index)))
    places = np.linspace(0, len(everywhere) - 1, min(count, len(everywhere))).astype(int)
    return np.flatnonzero(np.isin(index, everywhere[places]))


def _waves_of(
    sea: Sea,
    clock: Clock,
    signal: Signal,
    rows: Array,
    present: Array | None,
    *,
    is_boundary: bool = False,
    acts_by_slope: bool = False,
) -> Iterator[Wave]:
    """A wave for each band of the signal's spectrum, and a seiche for its jump from the `present` state.

    After the whole run, ever shorter spans round its roughest moment are looked at.
    """

    def gathered(samples: Array) -> Array:
        whole = np.hstack(sea.mesh.comm.allgather(samples))
        return whole - whole.mean(axis=1, keepdims=True) if acts_by_slope else whole

    looks = _LOOKS_AT_BOUNDARIES if is_boundary else _LOOKS_AT_WEATHER
    start, span, largest, shortest = clock.origin, clock.length, 0.0, sea.cell_time
    while True:
        times, lag = np.linspace(start, start + span, looks + 1, retstep=True)
        with collective(sea.mesh.comm):
            samples = np.array([signal(time)[rows] for time in times.tolist()])
        samples = gathered(samples)
        if span == clock.length and present is not None:
            jump = np.abs(samples[0] - gathered(present[None, rows])).max(initial=0)
            yield Wave(2 * math.pi / sea.crossing_time, float(jump))
        if (largest := max(largest, np.abs(samples - samples[0]).max(initial=0))) == 0:
            return
        # Before a run the forcing stands still, so that one which sets in abruptly has a kink.
        before = looks * (start == 0)
        samples, roughness = np.vstack([samples[:1].repeat(before, axis=0), samples]), np.zeros(1)
        for stride in np.unique(np.round(2 ** np.arange(0, math.log2(len(samples) / _ORDER), 0.5)).astype(int)):
            band = samples
            for _ in range(_ORDER):
                band = (band[stride:] - band[:-stride]) / 2
            heights = np.abs(band).max(axis=1)
            roughness = heights if stride == 1 else roughness
            if stride * lag >= shortest:
                yield Wave(math.pi / float(stride * lag), float(heights.max()), is_boundary)
        yield Wave(math.pi / clock.length, float(largest), is_boundary)
        if lag <= 2 * shortest or not (is_boundary or roughness.max() > _FAINT * largest):
            return
        roughest = start + (roughness.argmax() + _ORDER / 2 - before) * lag
        looks, span = _CLOSER_LOOKS, 2 * _ORDER * float(lag)
        start = float(np.clip(roughest - span / 2, clock.origin, clock.duration - span))
