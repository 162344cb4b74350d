"""Values at nodes that have no axes, as on a curvilinear grid or a mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.grid import require_known_dimensions
from fvpetsc.files.datasets.node_cache import shared_numbers


@dataclass(frozen=True)
class Nodes:
    """They are counted through the `dimensions` in the order of the file. One with no position has NaN."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    x: Array
    y: Array
    cells: Callable[[], Array]
    """Makes the cells between which to interpolate, as rows of four nodes with -1 as the last of a triangle."""
    has_coast: bool = True
    """Whether its rim may be a coast, which a finer mesh passes here and there."""
    least_size: float = 0.0
    """Metres that a node stands for, where its cells are smaller."""

    def read(self, variable: Any, nodes: Array, at: Mapping[str, int]) -> Array:
        """NaN where missing. `at` gives the index along the other dimensions."""
        require_known_dimensions(variable, (*self.dimensions, *at))
        if not {*self.dimensions} <= {*variable.dimensions}:
            raise InputError(f"{variable.name} does not lie along {' and '.join(self.dimensions)}")
        if nodes.size == 0:
            return np.zeros(nodes.shape)
        lines = dict(zip(self.dimensions, np.unravel_index(nodes, self.shape), strict=True))
        window = {name: slice(int(line.min()), int(line.max()) + 1) for name, line in lines.items()}
        index: dict[str, int | slice] = {**at, **window}
        block = shared_numbers(variable, tuple(index.get(name, 0) for name in variable.dimensions))
        return block[tuple(lines[name] - window[name].start for name in variable.dimensions if name in lines)]
