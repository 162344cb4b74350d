"""How deep sunlight goes: I(d) = I₀ Σ part exp(−attenuation d), over two or three bands."""

import numpy as np

from fvpetsc.arrays import Array, aligned_zeros
from fvpetsc.assembly.columns import TINY, below
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import LANES, Lanes, any_lane, blocks, where
from fvpetsc.models.ocean.surface.options import AirSeaForcing
from fvpetsc.models.ocean.water import Water
from fvpetsc.timestepping.clock import Clock

# Paulson & Simpson (1977), table 2: the first band's part, and both bands' lengths in metres.
_JERLOV = {
    "I": (0.58, 0.35, 23.0),
    "IA": (0.62, 0.6, 20.0),
    "IB": (0.67, 1.0, 17.0),
    "II": (0.77, 1.5, 14.0),
    "III": (0.78, 1.4, 7.9),
}
_DARK = 14.0
"""After this many lengths a band has no light left."""


def bands_of_water_type(name: str) -> tuple[Array, Array]:
    """The parts and the attenuations in 1/m."""
    part, short, long = _JERLOV[name]
    return np.array([part, 1 - part]), 1 / np.array([short, long])


def bands_of_chlorophyll(chlorophyll: Array) -> tuple[Array, Array]:
    """Infrared, red and blue-green, with attenuations for each of these mg/m³: Manizza et al. (2005)."""
    chlorophyll = np.maximum(chlorophyll, 0)
    red, blue = 0.225 + 0.037 * chlorophyll**0.629, 0.0232 + 0.074 * chlorophyll**0.674
    return np.array([0.58, 0.21, 0.21]), np.column_stack([np.full(len(red), 2.86), red, blue])


@inlined
def _decay(lengths: Lanes) -> Lanes:
    """exp(−lengths) within 1e-14 up to `_DARK`, as the 64th power of a Taylor polynomial."""
    x, result = lengths * (-1 / 64), 1.0
    for n in range(9, 0, -1):
        result = 1 + result * x * (1 / n)
    for _ in range(6):
        result = result * result
    return result


@inlined
def light_at(depth: Lanes, parts: Array, attenuation: Array, p: int) -> Lanes:
    """I / I₀ below the point p."""
    total = 0.0
    for band in range(len(parts)):
        lengths = attenuation[p, band] * depth
        if any_lane(lengths < _DARK):
            total += where(lengths < _DARK, parts[band] * _decay(min(lengths, _DARK)), 0.0)
    return total


class Light:
    """What reaches the bed warms the layer on it."""

    def __init__(self, water: Water, forcing: AirSeaForcing, clock: Clock) -> None:
        self._water, points = water, water.columns.points
        self._parts, attenuation = bands_of_water_type(forcing.water_type or "IB")
        self._attenuation, self._chlorophyll = np.tile(attenuation, (points.owned, 1)), None
        levels = water.columns.levels
        self._tops, self._passing = levels.stored(levels.interfaces[:-1]), aligned_zeros((1, levels.width))
        if forcing.chlorophyll is not None:
            owned = slice(points.owned)
            given = Sampled(forcing.chlorophyll, points, "forcing.chlorophyll", clock, rows=owned)
            self._chlorophyll = given

    def update(self, time: float) -> None:
        if self._chlorophyll is not None:
            self._parts, self._attenuation = bands_of_chlorophyll(self._chlorophyll.update(time))

    def kept_at_top(self) -> Array:
        """The part that the top layer absorbs."""
        columns, area = self._water.columns, self._water.area.owned
        depth = self._water.geometry.scalars.stretch[: len(area)] * columns.levels.thickness[0]
        return 1 - (np.exp(-self._attenuation * depth[:, None]) * self._parts).sum(axis=1) * area[:, 1] / area[:, 0]

    def absorb(self, warming: Array) -> None:
        """`warming` is the light of a step, in K m."""
        water, columns = self._water, self._water.columns
        grid = columns.owned_wet, self._tops, water.geometry.scalars.stretch
        sizes = water.area.values, water.volume.values
        _absorb(*grid, self._parts, self._attenuation, warming, *sizes, self._passing, water.tracer(0))


@kernel
def _absorb(
    wet: Array,
    tops: Array,
    stretch: Array,
    parts: Array,
    attenuation: Array,
    warming: Array,
    area: Array,
    volume: Array,
    passing: Array,
    temperature: Array,
) -> None:
    for p in range(len(wet)):
        lit = 0
        for k in blocks(wet[p]):
            light = where(k > 0, light_at(stretch[p] * tops[k], parts, attenuation, p), 1.0)
            if not any_lane(light > 0):
                break
            passing[0, k], lit = warming[p] * area[p, k] * light, min(lit + LANES, wet[p])
        for k in blocks(lit):
            absorbed = where(k < lit, passing[0, k] - below(passing, 0, k, lit), 0.0)
            temperature[p, k] += absorbed / max(volume[p, k], TINY)
