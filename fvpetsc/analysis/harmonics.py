"""Tidal constants by least squares, from sums that grow during the run."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.constituents import frequency
from fvpetsc.options import duration_text

# Enough that no overtide up to the twelfth is aliased.
_SAMPLES_PER_PERIOD = 24


class HarmonicFit:
    """Fits mean + Σ A cos(ωt − φ) at each of `count` points."""

    def __init__(self, constituents: Sequence[str], count: int) -> None:
        self.constituents = list(constituents)
        self._frequencies = np.array([frequency(name) for name in constituents])
        size = 1 + 2 * len(constituents)
        self.normal_matrix = np.zeros((size, size))
        self.sums = np.zeros((count, size))

    @property
    def sampling_interval(self) -> float:
        """The longest time that may pass between samples."""
        return 2 * math.pi / self._frequencies.max() / _SAMPLES_PER_PERIOD

    def require_resolved(self, record: float) -> None:
        """Rayleigh's criterion: each two frequencies, the mean's among them, must part by a whole cycle."""
        named = {"the mean": 0.0, **dict(zip(self.constituents, self._frequencies, strict=True))}
        first, second = min(combinations(named, 2), key=lambda pair: abs(named[pair[0]] - named[pair[1]]))
        needed = 2 * math.pi / abs(named[first] - named[second])
        if record < 0.99 * needed:
            raise InputError(
                f"telling {second} from {first} takes a record of {duration_text(needed)}, and this one lasts "
                f"{duration_text(max(record, 0))}; run longer, start earlier or analyse fewer constituents"
            )

    def add(self, time: float, values: Array) -> None:
        angles = self._frequencies * time
        basis = np.concatenate([[1.0], np.cos(angles), np.sin(angles)])
        self.normal_matrix += np.outer(basis, basis)
        self.sums += np.outer(values, basis)

    def solve(self) -> tuple[Array, dict[str, Array]]:
        """The mean, and A exp(−iφ) of each constituent."""
        mean, *parts = np.linalg.solve(self.normal_matrix, self.sums.T)
        count = len(self.constituents)
        return mean, {name: parts[k] - 1j * parts[count + k] for k, name in enumerate(self.constituents)}
