"""Updates the ghosts of several fields with one message to each neighbouring rank."""

from typing import Protocol

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.points import Points, star_forest
from fvpetsc.parallel import MPI, PETSc

_EVENT = PETSc.Log.Event("Halo")


class Ghosted(Protocol):
    space: Space
    values: Array
    places: Array | None


class Halo:
    """Updates the ghosts of several `fields` in one message. They may lie on different locations.

    Work that needs no ghost, and changes none of the fields' ghosts, may stand between `begin` and `end`.
    """

    def __init__(self, *fields: Ghosted) -> None:
        comm = fields[0].space.mesh.comm
        self._forest = None
        if comm.size == 1:
            return
        shared = [_wanted_by_others(field.space.points) for field in fields]
        sent = [len(rows) * field.space.block for rows, field in zip(shared, fields, strict=True)]
        received = [len(field.space.points.ghosts) * field.space.block for field in fields]
        self._outbox, self._inbox = np.zeros(sum(sent)), np.zeros(sum(received))
        self._packing, self._unpacking = [], []
        owners, sources = [], []
        outboxes = np.split(self._outbox, np.cumsum(sent))
        inboxes = np.split(self._inbox, np.cumsum(received))
        for number, (field, rows) in enumerate(zip(fields, shared, strict=True)):
            points, block, shape = field.space.points, field.space.block, field.space.shape
            ghosts, places = slice(points.owned, None), field.places
            taken, filled = (rows, ghosts) if places is None else (places[rows].astype(int), places[ghosts].astype(int))
            self._packing.append((field.values, taken, outboxes[number].reshape(-1, *shape)))
            self._unpacking.append((field.values, filled, inboxes[number].reshape(-1, *shape)))
            place_in_outbox = np.zeros(points.owned, dtype=np.int64)
            place_in_outbox[rows] = sum(sent[:number]) + block * np.arange(len(rows))
            sources.append((points.with_ghosts(place_in_outbox)[points.owned :, None] + np.arange(block)).ravel())
            owners.append(np.repeat(points.ghost_owner, block))
        leaves = np.arange(len(self._inbox))
        self._forest = star_forest(comm, len(self._outbox), leaves, np.concatenate(owners), np.concatenate(sources))

    def update(self) -> None:
        """Copy the owners' values to the ghosts of all fields."""
        self.begin()
        self.end()

    def destroy(self) -> None:
        """Collective."""
        if self._forest is not None:
            self._forest.destroy()

    def begin(self) -> None:
        if self._forest is None:
            return
        with _EVENT:
            for values, rows, outbox in self._packing:
                values.take(rows, axis=0, out=outbox, mode="clip")
            self._forest.bcastBegin(MPI.DOUBLE, self._outbox, self._inbox, MPI.REPLACE)

    def end(self) -> None:
        if self._forest is None:
            return
        with _EVENT:
            self._forest.bcastEnd(MPI.DOUBLE, self._outbox, self._inbox, MPI.REPLACE)
            for values, ghosts, inbox in self._unpacking:
                values[ghosts] = inbox


def _wanted_by_others(points: Points) -> Array:
    """The owned points that are ghosts on some other rank."""
    forest = points.halo_forest()
    rows = np.flatnonzero(forest.computeDegree())
    forest.destroy()
    return rows
