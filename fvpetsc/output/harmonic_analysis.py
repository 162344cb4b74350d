"""Tidal constants by least squares."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tides.constituents import Phasors, frequency
from fvpetsc.options import duration_text
from fvpetsc.timestepping.clock import Clock

# Enough that no overtide up to the twelfth is aliased.
_SAMPLES_PER_PERIOD = 24


class HarmonicFit:
    """Fits mean + Σ Re(A exp(−iφ) z(t)) to fields of the given shapes, with the z of the tidal forcing.

    So φ is the lag behind cos ωt, or with a start date the Greenwich phase, and A is free of the nodal factor.
    """

    def __init__(self, constituents: Sequence[str], clock: Clock, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.constituents = list(constituents)
        self._frequencies = np.array([frequency(name) for name in constituents])
        self._phasors = Phasors(constituents, clock)
        size = 1 + 2 * len(constituents)
        self.normal_matrix = np.zeros((size, size))
        self.sums = {name: np.zeros((*shape, size)) for name, shape in shapes.items()}

    @property
    def sampling_interval(self) -> float:
        """The longest time that may pass between samples."""
        return 2 * math.pi / self._frequencies.max() / _SAMPLES_PER_PERIOD

    def require_resolved(self, wanted: Sequence[str], record: float, step: float) -> None:
        """Rayleigh's criterion: each of `wanted` must part by a whole cycle from all others, and from the mean."""
        if step > (third := 2 * math.pi / self._frequencies.max() / 3):
            fastest = self.constituents[self._frequencies.argmax()]
            raise InputError(f"the time step must be under {duration_text(third)} to sample {fastest}")
        named = {"the mean": 0.0, **dict(zip(self.constituents, self._frequencies, strict=True))}
        pairs = (pair for pair in combinations(named, 2) if set(pair) & set(wanted))
        first, second = min(pairs, key=lambda pair: abs(named[pair[0]] - named[pair[1]]))
        needed = 2 * math.pi / abs(named[first] - named[second])
        if record < 0.99 * needed:
            fewer = "analyse fewer constituents" if second in wanted else f"leave {second} out of the forcing"
            raise InputError(
                f"telling {second} from {first} takes a record of {duration_text(needed)}, and this one lasts "
                f"{duration_text(max(record, 0))}; run longer or {fewer}"
            )

    def add(self, time: float, fields: Mapping[str, Array]) -> None:
        phasors = self._phasors(time)
        basis = np.concatenate([[1.0], phasors.real, phasors.imag])
        self.normal_matrix += np.outer(basis, basis)
        for name, values in fields.items():
            self.sums[name] += values[..., None] * basis

    def solve(self, name: str) -> tuple[Array, dict[str, Array]]:
        """The mean of a field, and A exp(−iφ) of each constituent."""
        # Without BLAS, whose round-off would depend on where a point stands in the array.
        inverse = np.linalg.inv(self.normal_matrix)
        mean, *parts = ((self.sums[name] * row).sum(axis=-1) for row in inverse)
        count = len(self.constituents)
        return mean, {tide: parts[k] - 1j * parts[count + k] for k, tide in enumerate(self.constituents)}


def ellipse(u: Array, v: Array) -> tuple[Array, Array, Array, Array]:
    """The ellipse of a current whose components have the constants A exp(−iφ).

    u + iv = exp(iθ) [M cos(ωt − g) + i m sin(ωt − g)]. The results are M, m (positive if the current turns
    anticlockwise), θ in degrees from 0 to 180, and g in degrees from 0 to 360.
    """
    anticlockwise, clockwise = (u + 1j * v) / 2, np.conj(u - 1j * v) / 2
    leading, trailing = np.angle(anticlockwise, deg=True), np.angle(clockwise, deg=True)
    inclination = (leading + trailing) / 2 % 180
    radii = np.abs(anticlockwise), np.abs(clockwise)
    return radii[0] + radii[1], radii[0] - radii[1], inclination, (inclination - leading) % 360
