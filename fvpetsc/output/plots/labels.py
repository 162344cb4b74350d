"""Writes names beside points so that none covers another."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox

from fvpetsc.arrays import Array

_DISTANCES = 5, 14, 26, 40, 56
_DIRECTIONS = np.exp(1j * np.radians([-30, 150, -60, 120, 0, 180, -90, 90]))
_MOST_NAMES = 100


def name_points(axes: Any, names: Sequence[str], x: Array, y: Array) -> int:
    """The first names get the best places. Returns how many found none. The figure's layout must be final."""
    renderer = FigureCanvasAgg(axes.figure).get_renderer()
    pixels = axes.figure.dpi / 72
    places, frame = axes.transData.transform(np.column_stack([x, y])), axes.get_window_extent(renderer)
    taken, written = [Bbox([place - 2.5 * pixels, place + 2.5 * pixels]) for place in places], 0
    for name, *point, place in list(zip(names, x, y, places, strict=True))[:_MOST_NAMES]:
        text = axes.text(0, 0, name, fontsize=7, parse_math=False)
        size = text.get_window_extent(renderer).size + 2 * pixels
        text.remove()
        for distance, direction in product(_DISTANCES, _DIRECTIONS):
            towards = np.array([direction.real, direction.imag])
            middle = place + distance * pixels * towards + np.sign(towards.round(3)) * size / 2
            box = Bbox([middle - size / 2, middle + size / 2])
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                leader = (
                    {"arrowstyle": "-", "lw": 0.4, "color": "0.5", "shrinkA": 0} if distance > _DISTANCES[0] else None
                )
                style = {"ha": "center", "va": "center", "fontsize": 7, "parse_math": False, "arrowprops": leader}
                axes.annotate(name, point, (middle - place) / pixels, textcoords="offset points", **style)
                taken.append(box)
                written += 1
                break
    return len(names) - written
