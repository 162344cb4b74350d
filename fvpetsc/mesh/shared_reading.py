"""Lets all ranks read a UGRID mesh together, so that none ever holds more than its share.

Each rank reads a slab of the nodes and one of the faces. The faces are then sorted along a Hilbert curve into compact
pieces, and the slab of a node answers all questions about it and about the edges that start there. The repairs and
checks are those of `MeshFile.build`. A file that fails one is left to that, which names the fault.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import faults, repaired
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.formats import MeshFile
from fvpetsc.mesh.formats.placing import geometry_by_crs, placed
from fvpetsc.mesh.formats.ugrid_slabs import Slab, read_slab, slab_start
from fvpetsc.mesh.mesh import Mesh, Weir, renumbered_weirs
from fvpetsc.mesh.ordering import CURVE_BITS, hilbert_distance
from fvpetsc.mesh.pieces import Delivery, Header, Piece
from fvpetsc.options import about
from fvpetsc.parallel import MPI, collective, on_first_rank


def read_piece(source: MeshFile, comm: MPI.Comm) -> tuple[Piece, list[tuple[int, str]]]:
    """This rank's piece, and the notes and warnings to log if it is used. Or all ranks raise `InputError`."""
    with collective(comm):
        if source.periodic_x or source.periodic_y:
            raise InputError("its periodic sides are to be joined")
        slab = read_slab(source.file, comm.rank, comm.size)
    reading = _Reading(slab, source, comm)
    notes = [(logging.INFO, f"Mesh: {note}") for note in reading.notes]
    return reading.piece(source), notes + [(logging.WARNING, f"{source.file}: {text}") for text in slab.warnings]


class _Reading:
    def __init__(self, slab: Slab, source: MeshFile, comm: MPI.Comm) -> None:
        self._slab, self._comm, self.notes = slab, comm, []
        self._starts = slab_start(slab.node_count, np.arange(comm.size + 1), comm.size)
        first = comm.allreduce(slab.first, op=MPI.MAX)
        faces = np.where(slab.faces < 0, -1, slab.faces + (slab.first - first))
        self._require(slab.sources == comm.bcast(slab.sources), "a coordinate or the depth is empty in parts")
        self._require((faces[:, :3] >= 0).all(), "a face has fewer than three corners")
        self._width = 3 + self._any((faces[:, 3] >= 0).any())
        faces, self._cell_index = self._along_curve(faces[:, : self._width])

        nodes, corners = np.unique(faces, return_inverse=True)
        corners, nodes = corners.reshape(faces.shape) - (nodes[:1] < 0).sum(), nodes[nodes >= 0]
        delivery, asked = self._ask(nodes)
        used = np.bincount(asked, minlength=len(slab.nodes)) > 0
        self._vertex_count = comm.allreduce(int(used.sum()))
        renumbered = np.where(used, (comm.exscan(int(used.sum())) or 0) + np.cumsum(used) - 1, -1)
        self._nodes, self._vertex_index = nodes, delivery.answer(renumbered[asked].astype(np.int32))
        self._shared = self._owners(delivery, asked)
        x, y, *depth = delivery.answer(slab.nodes[asked]).T
        self._require(np.isfinite([x, y, *depth]).all(), "a coordinate or a depth is missing")

        details: dict[str, Any] = {**slab.details, "boundaries": {}, "open_boundaries": (), "weirs": ()}
        details["geometry"] = self._geometry(source, x, y)
        details |= {"vertex_ids": nodes + first, "cell_ids": self._cell_index + first}
        with collective(comm):
            mesh = Mesh(x, y, corners, depth=depth[0] if depth else None, **details)
            clockwise = int((mesh.shapes.area < 0).sum())
            self._mesh = repaired(placed(mesh, source.crs or mesh.crs, slab.crs))[0]
            if found := faults(self._mesh):
                raise InputError(found[0].text)
        if unused := slab.node_count - self._vertex_count:
            self.notes.append(f"left out {unused} unused {'vertex' if unused == 1 else 'vertices'}")
        if clockwise := comm.allreduce(clockwise):
            self.notes.append(f"turned {clockwise} of {slab.face_count} cells from clockwise to anticlockwise")
        self._number_edges()
        self._gather_rim()

    def piece(self, source: MeshFile) -> Piece:
        """With the keys that every recipe has."""
        mesh, comm = source.with_crs(self._mesh), self._comm

        def boundaries() -> tuple[tuple[str, ...], dict[str, Array], tuple[Weir, ...]]:
            rim, index = self._rim
            for name, stretch in (source.boundaries or {}).items():
                with about(f"boundaries.{name}"):
                    if rim is None:
                        raise InputError("the mesh has no boundary")
                    rim = rim.with_stretch(name, stretch)
            if rim is None:
                return (), {}, ()
            named = {name: edge_keys(*index[pairs].T) for name, pairs in rim.boundaries.items()}
            return rim.open_boundaries, named, renumbered_weirs(rim.weirs, index)

        counts = self._vertex_count, self._edge_count, self._slab.face_count
        details: tuple[Any, ...] = self._width, mesh.depth is not None, mesh.levels, *on_first_rank(boundaries, comm)
        details += (mesh.choices,)
        indices = self._vertex_index, self._edge_index, self._cell_index
        return Piece(Header(mesh.surface, *counts, *details), mesh, *indices, self._on_rim, self._shared)

    def _any(self, found: Any) -> bool:
        return self._comm.allreduce(bool(found), op=MPI.LOR)

    def _require(self, holds: Any, otherwise: str) -> None:
        if self._any(not holds):
            raise InputError(otherwise)

    def _ask(self, nodes: Array) -> tuple[Delivery, Array]:
        """The way to the slabs that have `nodes`, and the rows of this rank's slab that are asked for."""
        delivery = Delivery(self._starts.searchsorted(nodes, "right") - 1, self._comm)
        return delivery, delivery.send(nodes) - self._starts[self._comm.rank]

    def _along_curve(self, faces: Array) -> tuple[Array, Array]:
        """This rank's equal share of all faces, in the order of their first corners on the curve, and their indices."""
        comm, count, places = self._comm, self._slab.face_count, self._slab.nodes[:, :2]
        delivery, asked = self._ask(faces[:, 0])
        places = np.nan_to_num(delivery.answer(places[asked])).clip(-1e12, 1e12)
        box = np.array([-places.min(axis=0), places.max(axis=0)])
        comm.Allreduce(MPI.IN_PLACE, box, op=MPI.MAX)
        distance = hilbert_distance(places[:, 0] + box[0, 0], places[:, 1] + box[0, 1], box.sum(axis=0).max())
        # Bisection finds the distances before which each rank's share of the faces lies.
        ordered, wanted = np.sort(distance), slab_start(count, np.arange(1, comm.size), comm.size)
        cuts = np.zeros(comm.size - 1, dtype=np.int64)
        for bit in reversed(range(CURVE_BITS)):
            before = ordered.searchsorted(cuts | 1 << bit)
            comm.Allreduce(MPI.IN_PLACE, before)
            cuts[before <= wanted] |= 1 << bit
        delivery = Delivery(cuts.searchsorted(distance, "right"), comm)
        index = slab_start(count, comm.rank, comm.size) + np.arange(len(faces), dtype=np.int32)
        order = np.argsort(delivery.send(distance), kind="stable")
        return delivery.send(faces)[order], delivery.send(index)[order]

    def _owners(self, delivery: Delivery, asked: Array) -> tuple[Array, Array, Array]:
        """A vertex belongs to the first piece that has it."""
        claims = np.column_stack([delivery.senders, delivery.send(np.arange(len(self._nodes)))])
        _, first, claimed = np.unique(asked, return_index=True, return_inverse=True)
        owner, at_owner = delivery.answer(claims[first][claimed]).T
        foreign = np.flatnonzero(owner != self._comm.rank)
        return foreign, owner[foreign], at_owner[foreign]

    def _geometry(self, source: MeshFile, x: Array, y: Array) -> str:
        stated = self._slab.geometry
        self._require((stated, source.geometry) != ("sphere", "plane"), "its geometry is not the one asked for")
        fits_degrees = not self._any(((np.abs(x) > 720) | (np.abs(y) > 90.001)).any())
        if (geometry := source.geometry or stated or geometry_by_crs(source.crs, self._slab.crs, fits_degrees)) is None:
            raise InputError("its geometry is not known")
        return geometry

    def _number_edges(self) -> None:
        """In the order of their pairs of nodes, as `Edges` does; and look for the faults between pieces."""
        comm, mesh, edges = self._comm, self._mesh, self._mesh.edges
        is_side, pairs = mesh.cells >= 0, self._nodes[edges.vertices]
        is_forwards = edges.vertices[edges.of_cells, 0] == mesh.cells
        uses = np.column_stack([edges.cell_count, np.bincount(edges.of_cells[is_side], is_forwards[is_side])])
        delivery = self._ask(pairs[:, 0])[0]
        keys, edge = np.unique(delivery.send(edge_keys(*pairs.T)), return_inverse=True)
        cells, forwards = (np.bincount(edge, use, len(keys)) for use in delivery.send(uses.astype(np.int8)).T)
        self._require(((cells == 1) | ((cells == 2) & (forwards == 1))).all(), "cells overlap")
        self._edge_count = comm.allreduce(len(keys))
        self._edge_index = delivery.answer(((comm.exscan(len(keys)) or 0) + edge).astype(np.int32))
        self._on_rim = delivery.answer((cells == 1)[edge])

    def _gather_rim(self) -> None:
        """Boundaries are named on the first rank, on a fan of triangles that has the same rim as the mesh."""
        mesh, ends = self._mesh, self._mesh.edges.vertices[self._on_rim]
        parts = self._comm.gather((self._nodes[ends], self._vertex_index[ends], mesh.x[ends], mesh.y[ends]))
        self._rim: tuple[Mesh | None, Array] = None, np.zeros(0)
        with collective(self._comm):
            if parts is not None:
                self._rim = _fan(mesh, self._slab.details, *(np.concatenate(p) for p in zip(*parts, strict=True)))


def _fan(like: Mesh, details: dict[str, Any], nodes: Array, *at_ends: Array) -> tuple[Mesh | None, Array]:
    """The fan with the file's boundaries, and the index of each of its vertices in the mesh."""
    named = {name: pairs for name, pairs in details["boundaries"].items() if len(pairs)}
    if not all(np.isin(edge_keys(*pairs.T), edge_keys(*nodes.T)).all() for pairs in named.values()):
        raise InputError("it names edges that are not on the boundary")
    if not all(np.isin(weir.vertices, nodes).all() for weir in details["weirs"]):
        raise InputError("it has weirs that are not on the boundary")
    if len(nodes) == 0:
        return None, nodes
    distinct, first, ends = np.unique(nodes.ravel(), return_index=True, return_inverse=True)
    index, x, y = (values.ravel()[np.append(first, 0)] for values in at_ends)
    cells = np.column_stack([ends.reshape(-1, 2), np.full(len(nodes), len(distinct))])
    boundaries = {name: distinct.searchsorted(pairs) for name, pairs in named.items()}
    opened = tuple(name for name in details["open_boundaries"] if name in named)
    weirs = tuple(weir._replace(vertices=distinct.searchsorted(weir.vertices)) for weir in details["weirs"])
    kept: dict[str, Any] = {"weirs": weirs, "depth": None, "vertex_ids": None, "cell_ids": None}
    return replace(like, x=x, y=y, cells=cells, boundaries=boundaries, open_boundaries=opened, **kept), index
