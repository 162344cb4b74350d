"""SCHISM's vgrid.in. Its levels are counted from the bed up."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.lines import Lines, leading_numbers

_THINNEST = 0.1
"""Metres. Ground that is dry at rest has its levels in so much water."""
_MOST_LEVELS = 2000
_SHELF = 200.0
"""Metres. A deeper sea that SCHISM gives localised levels gets level ones."""


class Levels(ABC):
    """Below the vertices of a mesh whose bed lies at `depth`."""

    count: int

    def __init__(self, depth: Array) -> None:
        self.depth = np.maximum(depth, _THINNEST)

    @abstractmethod
    def heights(self, vertices: Array) -> Array:
        """z at rest, as (vertex, level). Levels below the bed lie on it."""

    @abstractmethod
    def as_layers(self) -> tuple[dict[str, Any], str]:
        """The keys of the nearest layers of a case, and how those differ."""

    def _depths_below(self, vertex: int) -> Array:
        """The distinct ones, from the surface down."""
        return np.unique(-self.heights(np.array([vertex]))[0]) + 0.0

    def _as_sigma(self, vertex: int) -> dict[str, Any]:
        parts = (depths := self._depths_below(vertex)) / depths[-1]
        if np.allclose(np.diff(parts), parts[1], rtol=1e-3):
            return {"vertical_coordinate": "sigma", "layers": len(parts) - 1}
        return {"vertical_coordinate": "sigma", "levels": parts.round(6).tolist()}


class _SZ(Levels):
    """Song & Haidvogel's s-coordinate down to the depth h_s, and fixed levels below."""

    def __init__(self, lines: Lines, depth: Array) -> None:
        super().__init__(depth)
        count, fixed, self._transition = lines.read(1, "iif", "nvrt, kz and h_s")[0]
        if not (1 <= fixed < count <= _MOST_LEVELS and 0 < self._transition < 1e30):
            raise lines.error(f"these should be 1 <= kz < nvrt <= {_MOST_LEVELS} and h_s > 0")
        self.count = int(count)
        _skip_heading(lines)
        self._fixed = np.append(lines.read(int(fixed), "if", "a number and a z")[:-1, 1], -self._transition)
        if not (np.diff(self._fixed) > 0).all() or not -1e30 < self._fixed[0] <= -depth.max():
            raise lines.error(f"the z-levels should rise from below the deepest bed, at {-depth.max():g}, to -h_s")
        _skip_heading(lines)
        self._critical, bottom, surface = lines.read(1, "fff", "h_c, theta_b and theta_f")[0]
        if not (0 <= self._critical < 1e30 and 0 <= bottom <= 1 and 1e-30 < surface <= 100):
            raise lines.error("these should be h_c >= 0, 0 <= theta_b <= 1 and 0 < theta_f <= 100")
        self._sigma = sigma = lines.read(int(count - fixed) + 1, "if", "a number and a sigma")[:, 1]
        sigma[[0, -1]] = -1, 0
        if not (np.diff(sigma) > 0).all():
            raise lines.error("the sigma of the levels up to here should rise from -1 to 0")
        self._stretched = (1 - bottom) * np.sinh(surface * sigma) / np.sinh(surface)
        self._stretched += bottom * (np.tanh(surface * (sigma + 0.5)) / np.tanh(surface / 2) - 1) / 2
        self._stretched[[0, -1]] = -1, 0

    def heights(self, vertices: Array) -> Array:
        depth = self.depth[vertices, None]
        upper = np.minimum(depth, self._transition)
        even = np.minimum(upper, self._critical)
        return np.hstack([np.maximum(self._fixed[:-1], -depth), even * self._sigma + (upper - even) * self._stretched])

    def as_layers(self) -> tuple[dict[str, Any], str]:
        if self.depth.max() > self._transition:
            levels = np.append(self._depths_below(int(self.depth.argmax()))[:-1].round(4), np.ceil(self.depth.max()))
            keys = {"vertical_coordinate": "hybrid", "levels": levels.tolist(), "sigma_depth": self._transition}
            return keys, "the s-levels of the depth h_s are scaled to all shallower water"
        typical = int(np.abs(self.depth - self.depth @ self.depth / self.depth.sum()).argmin())
        is_even = self.depth.max() <= self._critical or np.allclose(self._stretched, self._sigma, atol=1e-3)
        return self._as_sigma(
            typical
        ), "" if is_even else f"all columns are stretched as one of {self.depth[typical]:g} m"


class _Localised(Levels):
    """LSC²: each vertex has its own sigma, from its own lowest level."""

    def __init__(self, lines: Lines, depth: Array) -> None:
        super().__init__(depth)
        (self.count,) = lines.counts("nvrt")
        if not 2 <= self.count <= _MOST_LEVELS:
            raise lines.error(f"nvrt should be from 2 to {_MOST_LEVELS}")
        rows, count = lines.rest(), len(depth)
        try:
            numbers = np.array(" ".join(line.partition("!")[0] for line in lines.text[rows]).split(), dtype=float)
        except ValueError:
            raise lines.error("below nvrt there should be nothing but numbers", 1) from None
        if len(numbers) == count + self.count * (count + 1):
            lowest, sigma = numbers[:count], numbers[count:].reshape(self.count, -1)[:, 1:].T
        elif len(rows) == count:
            lowest, sigma = self._by_vertex(lines, rows)
        else:
            raise lines.error(f"the file does not have {self.count} levels for each of {count:,} vertices")
        sigma = np.where(np.arange(1, self.count + 1) > lowest[:, None], sigma, -1)
        sigma[:, -1] = 0
        if not (is_sound := (np.diff(sigma) >= 0).all(axis=1) & (lowest >= 1) & (lowest < self.count)).all():
            raise lines.error(f"the levels of vertex {is_sound.argmin() + 1} do not rise from -1 to 0", 1)
        self._sigma = sigma

    def _by_vertex(self, lines: Lines, rows: Array) -> tuple[Array, Array]:
        """Older versions have a line for each vertex: its number, its lowest level, and the sigma from there up."""
        lowest = lines.table(rows, "ii", "a vertex and its lowest level")[:, 1]
        sigma = np.zeros((len(rows), self.count))
        for level in np.unique(lowest[(lowest >= 1) & (lowest < self.count)]).astype(int):
            layout, chosen = "ii" + "f" * (self.count - level + 1), lowest == level
            sigma[chosen, level - 1 :] = lines.table(rows[chosen], layout, "the sigma of a vertex")[:, 2:]
        return lowest, sigma

    def heights(self, vertices: Array) -> Array:
        return self._sigma[vertices] * self.depth[vertices, None]

    def as_layers(self) -> tuple[dict[str, Any], str]:
        deepest = int(self.depth.argmax())
        if self.depth[deepest] <= _SHELF or np.ptp(self._sigma, axis=0).max() < 1e-3:
            return self._as_sigma(deepest), "all columns have the sigma of the deepest"
        levels = np.append(self._depths_below(deepest)[:-1].round(4), np.ceil(self.depth[deepest]))
        return {
            "vertical_coordinate": "hybrid",
            "levels": levels.tolist(),
        }, "the levels are those of the deepest column"


def read_levels(path: Path, depth: Array) -> Levels:
    lines = Lines(path)
    if (kind := lines.counts("ivcor")[0]) not in (1, 2):
        raise lines.error("ivcor should be 1 for LSC2 or 2 for SZ")
    return _Localised(lines, depth) if kind == 1 else _SZ(lines, depth)


def _skip_heading(lines: Lines) -> None:
    """`Lines` has dropped one that is blank or a comment."""
    if lines.left and not leading_numbers(lines.text[lines.next]):
        lines.next += 1
