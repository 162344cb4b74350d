"""Lets the parts of a step share their halo exchanges, and work on the interior while those are under way."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.assembly.columns import Columns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.shapes import closed


class Request(NamedTuple):
    """The fields whose ghosts a part needs before it goes on, and what it can do without them."""

    fields: Sequence[Field]
    meanwhile: Callable[[], None] | None = None


Work = Iterator[Request]
"""A generator that computes, and yields wherever it needs ghosts. It must yield the same on all ranks."""


class Exchanges:
    """Keeps a `Halo` for each set of fields that has travelled together."""

    def __init__(self) -> None:
        self._halos: dict[tuple[Field, ...], Halo] = {}

    def run(self, *works: Work) -> None:
        """Do all `works` side by side, with one message to each neighbour for their first requests, and so on."""
        while requests := [request for work in works if (request := next(work, None)) is not None]:
            self.serve(*requests)

    def serve(self, *requests: Request) -> None:
        fields = tuple(dict.fromkeys(field for request in requests for field in request.fields))
        if fields and fields not in self._halos:
            self._halos[fields] = Halo(*fields)
        if fields:
            self._halos[fields].begin()
        for request in requests:
            if request.meanwhile is not None:
                request.meanwhile()
        if fields:
            self._halos[fields].end()


class Split(NamedTuple):
    """The wet layers of the owned columns in two parts, each with zeros for the other. A kernel takes either."""

    interior: Array
    """Of the columns that share no cell's corners with a ghost."""
    rim: Array

    @classmethod
    def of(cls, columns: Columns) -> Self:
        """For columns below cells or vertices."""
        mesh, wet = columns.mesh, columns.owned_wet
        corners, is_near = closed(mesh.cell_vertices), np.arange(len(mesh.vertices)) >= mesh.vertices.owned
        if columns.location == "cell":
            is_near[corners[mesh.cells.owned :]] = True
            is_rim = is_near[corners[: len(wet)]].any(axis=1)
        else:
            is_near[corners[is_near[corners].any(axis=1) | (np.arange(len(corners)) >= mesh.cells.owned)]] = True
            is_rim = is_near[: len(wet)]
        last = np.flatnonzero(is_rim).max(initial=-1)
        return cls(wet * ~is_rim, (wet * is_rim)[: last + 1])


def ghost_rows(points: Array, rows: Points, columns: Points) -> Array:
    """From the `columns` that each owned row lists, those of all local rows; -1 for an absent one. Collective."""
    of_ghosts = positions_in(columns.index, rows.with_ghosts(columns.index[points])[rows.owned :])
    return np.concatenate([points, of_ghosts])


def with_ghost_rows(stencil: Stencil, rows: Points, columns: Points, width: int) -> Stencil:
    """The stencil of all local rows, which have up to `width` entries that are all here. Collective."""
    _, point, weight = stencil.padded(width)
    point = ghost_rows(point.reshape(-1, width), rows, columns)[rows.owned :].ravel()
    weight = rows.with_ghosts(weight.reshape(-1, width))[rows.owned :].ravel()
    start = np.append(stencil.start, stencil.start[-1] + width * np.arange(1, len(rows.ghosts) + 1))
    return Stencil(
        start.astype(np.uint32), np.append(stencil.point, point).astype(np.uint32), np.append(stencil.weight, weight)
    )
