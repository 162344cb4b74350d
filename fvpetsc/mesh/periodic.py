"""Closes a mesh over its periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import has_position, without_unused_vertices
from fvpetsc.mesh.mesh import Mesh, renumbered_weirs

_SAME_PLACE = 0.02
"""As a fraction of the shortest boundary edge at a vertex; files round their coordinates."""


def joined(mesh: Mesh, axes: Sequence[str]) -> tuple[Mesh, list[str]]:
    """`mesh` with one vertex for any two that lie a period apart along one of `axes`, and notes on that.

    A mesh whose cells cross the seam already is kept. A period that does neither is an error.
    """
    notes = []
    for axis in axes if has_position(mesh).all() else []:
        key, period = f"periodic_{axis}", getattr(mesh, f"periodic_{axis}")
        if axis == "y" and mesh.geometry == "sphere":
            raise InputError("latitude cannot be periodic", key)
        count, extent = len(mesh.x), np.ptp(getattr(mesh, axis))
        steps = np.abs(np.diff(getattr(mesh, axis)[mesh.edges.vertices], axis=1))
        crossing = steps > max(period, extent) / 2 * (1 + 1e-9)
        if crossing.any():
            if np.abs(steps[crossing] - period).max() > 2 * steps[~crossing].max(initial=0):
                raise InputError(f"{period:g} does not fit the cells at the seam; the vertices span {extent:g}", key)
            continue
        mesh = _merged(mesh, axis, period)
        if len(mesh.x) == count:
            raise InputError(
                f"no cell crosses a seam, and no two sides lie {period:g} apart; the vertices span {extent:g}", key
            )
        notes.append(f"joined {count - len(mesh.x)} vertices to those a period away along {axis}")
    return mesh, notes


def _merged(mesh: Mesh, axis: str, period: float) -> Mesh:
    rim = mesh.edges.vertices[mesh.edges.cell_count == 1]
    if len(rim) == 0:
        return mesh
    points, vertices = np.column_stack([mesh.x, mesh.y]), np.unique(rim)
    shortest = np.full(len(points), np.inf)
    np.minimum.at(shortest, rim, np.linalg.norm(np.diff(points[rim], axis=1), axis=2))
    shift = period * np.array([axis == "x", axis == "y"])
    distance, nearest = KDTree(points[vertices]).query(points[vertices] - shift)
    twin = (distance <= _SAME_PLACE * shortest[vertices]) & (vertices[nearest] != vertices)
    along = getattr(mesh, axis)
    at_the_ends = np.minimum(along - along.min(), along.max() - along) <= _SAME_PLACE * shortest
    paired = np.isin(np.arange(len(points)), [vertices[twin], vertices[nearest[twin]]])
    if (alone := vertices[at_the_ends[vertices] & ~paired[vertices]]).size and abs(np.ptp(along) / period - 1) < 1e-3:
        raise InputError(
            f"vertex {mesh.vertex_id(alone[0])} lies on the seam, but no vertex matches it at the other end",
            f"periodic_{axis}",
        )
    # A wall along the axis has vertices a wrong period apart too, but a seam also runs across the axis.
    seam = np.abs(np.diff(points[rim[np.isin(rim, vertices[twin]).all(axis=1)]], axis=1))[..., int(axis == "x")]
    if seam.sum() <= _SAME_PLACE * shortest.min():
        return mesh
    if np.abs(np.diff(along[mesh.edges.vertices], axis=1)).max() >= period / 2:
        raise InputError("a periodic direction needs at least 3 cells", f"periodic_{axis}")
    kept = np.append(np.arange(len(points)), -1)
    kept[vertices[twin]] = vertices[nearest[twin]]
    closed = replace(mesh, cells=kept[mesh.cells], boundaries={n: kept[pairs] for n, pairs in mesh.boundaries.items()})
    on_rim = closed.on_rim(closed.boundaries)
    boundaries = {name: pairs[on_rim[name]] for name, pairs in closed.boundaries.items()}
    return without_unused_vertices(replace(closed, boundaries=boundaries, weirs=renumbered_weirs(mesh.weirs, kept)))
