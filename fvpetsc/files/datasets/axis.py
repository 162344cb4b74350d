"""One horizontal axis of a grid, in rising order whatever the order of its file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError


class Bracket(NamedTuple):
    """The two grid lines around each point."""

    lower: Array
    upper: Array
    weight: Array
    """Of the upper line."""
    outside: Array


@dataclass(frozen=True)
class Axis:
    """Grid lines are counted in rising order. Each outermost line also stands for the half step beyond it."""

    dimension: str
    values: Array
    in_file: Array
    """The file's index of each line."""
    period: float | None
    is_closed: bool
    """Whether the first line follows the last, a period on."""

    @classmethod
    def of(cls, dimension: str, given: Array, period: float | None = None) -> "Axis":
        values, in_file = np.unique(given, return_index=True)
        if len(values) < 2 or not np.isfinite(values).all():
            raise InputError(f"the axis {dimension} needs at least two different values, and no missing one")
        if period is None:
            return cls(dimension, values, in_file, None, False)
        steps = np.diff(values)
        usual, widest, around = np.median(steps), steps.argmax(), values[0] + period - values[-1]
        if around < 1.5 * usual and steps[widest] > max(3 * usual, period / 10):
            # A region that was cut out across the seam of its source.
            values = np.concatenate([values[widest + 1 :] - period, values[: widest + 1]])
            values, first = np.unique(values, return_index=True)
            return cls(dimension, values, np.roll(in_file, -widest - 1)[first], period, False)
        once = values < values[0] + period - 1e-3 * usual
        return cls(dimension, values[once], in_file[once], period, around < 1.5 * max(steps[0], steps[-1]))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def step(self) -> float:
        """The mean distance between lines."""
        return self.period / len(self) if self.period and self.is_closed else np.ptp(self.values) / (len(self) - 1)

    def position(self, lines: Array) -> Array:
        """The coordinates of lines, which on a closed axis may be counted on past either end."""
        return self.values[lines % len(self)] + lines // len(self) * (self.period or 0.0)

    def bracket(self, points: Array, margin: float = 0.5) -> Bracket:
        """`margin` is how far the grid reaches beyond its outermost lines, in steps."""
        lines = self.position(np.arange(len(self) + self.is_closed))
        reach = 0 if self.is_closed else margin * (1 + 1e-3)
        first, last = lines[0] - reach * (lines[1] - lines[0]), lines[-1] + reach * (lines[-1] - lines[-2])
        if self.period:
            points = np.where((points < first) | (points > last), first + (points - first) % self.period, points)
        lower = (np.searchsorted(lines, points, side="right") - 1).clip(0, len(lines) - 2)
        weight = ((points - lines[lower]) / (lines[lower + 1] - lines[lower])).clip(0, 1)
        outside = ~((points >= first) & (points <= last)) & (not self.is_closed)
        return Bracket(lower, (lower + 1) % len(self), weight, outside)

    def window(self, lines: Array, margin: float = 0.0) -> Array:
        """The shortest run of lines that holds `lines` and all within `margin` of them."""
        lines = np.unique(lines)
        first, last = lines[0], lines[-1]
        if self.is_closed and len(lines) > 1 and (gaps := np.diff(lines)).max() > first + len(self) - last:
            first, last = lines[gaps.argmax() + 1], lines[gaps.argmax()] + len(self)
        near = np.arange(first - len(self), last + len(self)) if self.is_closed else np.arange(len(self))
        low, high = self.position(np.array([first, last]))
        near = near[(self.position(near) >= low - margin) & (self.position(near) <= high + margin)]
        return np.arange(len(self)) if len(near) >= len(self) else near % len(self)

    def stretches(self, lines: Array) -> tuple[list[slice], Array]:
        """The slices of the file that hold `lines`, and where each line stands once those are joined."""
        in_file = self.in_file[lines]
        is_needed = np.zeros(in_file.max() + 3, dtype=bool)
        is_needed[in_file + 1] = True
        ends = np.flatnonzero(is_needed[1:] != is_needed[:-1]).tolist()
        return list(map(slice, ends[::2], ends[1::2])), is_needed.cumsum()[in_file + 1] - 1
