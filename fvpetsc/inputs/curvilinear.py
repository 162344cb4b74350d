"""Grids that are given by the position of each node: curvilinear, rotated and tripolar ones."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import horizontal_values, is_rotated, plane_of
from fvpetsc.files.datasets.netcdf import MOST_VALUES, attribute, numbers
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.mesh.surface import Surface

_SEAM = 2.5
"""Two rims are joined if they lie within so many steps of each other."""


def curvilinear_nodes(variable: Any, x_coordinate: Any, y_coordinate: Any, surface: Surface) -> Nodes:
    dimensions = tuple(name for name in variable.dimensions if name in plane_of(x_coordinate) + plane_of(y_coordinate))
    shape = tuple(variable.shape[variable.dimensions.index(name)] for name in dimensions)
    if len(shape) != 2 or min(shape) < 2 or shape[0] * shape[1] > MOST_VALUES // 5:
        raise InputError(f"{x_coordinate.name} and {y_coordinate.name} make no grid of a usable size")

    def spread(coordinate: Any) -> Array:
        values, plane = horizontal_values(coordinate), plane_of(coordinate)
        values = values if len(plane) == 2 else values[None]
        return np.broadcast_to(values if plane[-1] == dimensions[1] else values.T, shape).copy()

    x, y = spread(x_coordinate), spread(y_coordinate)
    if is_rotated(x_coordinate):
        x, y = _unrotated(x, y, _mapping_of(variable))
    for blank in (0, -1):
        # NEMO leaves these in the sub-domains that are all land.
        if (is_blank := (x == blank) & (y == blank)).sum() > 2:
            x[is_blank] = np.nan
    if surface.is_sphere:
        x[np.abs(y) > 90.001] = np.nan
    number = np.arange(x.size).reshape(shape)
    x, y = x.ravel(), y.ravel()
    is_closed = shape[1] > 4 and _are_neighbours(surface, x, y, number[:, -1], number[:, 0], number[:, 1])
    number = np.column_stack([number, number[:, 0]]) if is_closed else number
    return Nodes(
        dimensions, shape, x, y, lambda: _quads(_folded(surface, x, y, number, is_closed)), has_coast=is_closed
    )


def _are_neighbours(surface: Surface, x: Array, y: Array, others: Array, rim: Array, inner: Array) -> bool:
    return _steps_apart(surface, x, y, others, rim, inner) < _SEAM


def _steps_apart(surface: Surface, x: Array, y: Array, others: Array, rim: Array, inner: Array) -> float:
    """How far `others` typically lie from the nodes of a `rim`, in steps from that to the `inner` line."""
    apart, step = (surface.distance(x[rim], y[rim], x[line], y[line]) for line in (others, inner))
    known = (step > 0) & np.isfinite(apart)
    return float(np.quantile(apart[known] / step[known], 0.75)) if known.any() else np.inf


def _folded(surface: Surface, x: Array, y: Array, number: Array, is_closed: bool) -> Array:
    """The last row of a tripolar grid faces itself, backwards, so that row is added once more."""
    if not (is_closed and surface.is_sphere):
        return number
    last, inner = number[-1, :-1], number[-2, :-1]
    mirrors = [np.roll(last[::-1], shift) for shift in range(-2, 3)]
    steps = [_steps_apart(surface, x, y, mirror, last, inner) for mirror in mirrors]
    mirror = mirrors[int(np.argmin(steps))]
    return np.vstack([number, np.append(mirror, mirror[0])]) if min(steps) < _SEAM else number


def _quads(number: Array) -> Array:
    corners = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _mapping_of(variable: Any) -> Any:
    for other in variable.group().variables.values():
        if attribute(other, "grid_north_pole_latitude") and attribute(other, "grid_north_pole_longitude"):
            return other
    raise InputError(f"{variable.name} lies on a rotated grid, but no grid mapping gives its pole")


def _unrotated(lon: Array, lat: Array, mapping: Any) -> tuple[Array, Array]:
    """True longitudes and latitudes, from those about the pole of a CF rotated_latitude_longitude mapping."""
    names = "grid_north_pole_longitude", "grid_north_pole_latitude", "north_pole_grid_longitude"
    pole_lon, pole_lat, turn = (np.radians(float(attribute(mapping, name) or 0)) for name in names)
    ring, axial = np.cos(np.radians(lat)) * np.exp(1j * (np.radians(lon) - turn)), np.sin(np.radians(lat))
    ring, axial = (
        np.sin(pole_lat) * ring.real - np.cos(pole_lat) * axial + 1j * ring.imag,
        np.cos(pole_lat) * ring.real + np.sin(pole_lat) * axial,
    )
    return np.degrees(np.angle(-ring * np.exp(1j * pole_lon))), np.degrees(np.arctan2(axial, np.abs(ring)))


def x_directions(file: Any, nodes: Nodes, surface: Surface) -> Array:
    """The direction in which the last index rises at each node, as east + i north.

    It is the file's own where that has ROMS's `angle` or WRF's COSALPHA and SINALPHA.
    """
    if (stated := _stated_directions(file, nodes.shape)) is not None:
        return stated.ravel()
    x, y = nodes.x.reshape(nodes.shape), nodes.y.reshape(nodes.shape)

    def towards(shift: int) -> Array:
        padded = (np.pad(a, ((0, 0), (2, 2)), constant_values=np.nan)[:, 2 + shift :][:, : x.shape[1]] for a in (x, y))
        with np.errstate(invalid="ignore"):
            return surface.offset(x, y, *padded)

    ahead, behind = towards(1), towards(-1)
    along = ahead - behind
    # At a rim the differences are one-sided, and of second order where they can be.
    for instead in (4 * ahead - towards(2), towards(-2) - 4 * behind, ahead, -behind, 1):
        along = np.where(np.isnan(along), instead, along)
    return unit(along).ravel()


def _stated_directions(file: Any, shape: tuple[int, ...]) -> Array | None:
    def plane(name: str) -> Array:
        return numbers(file[name], (*[0] * (file[name].ndim - 2), slice(None), slice(None)))

    if "angle" in file.variables and file["angle"].dimensions[-2:] == ("eta_rho", "xi_rho"):
        is_in_degrees = attribute(file["angle"], "units").lower().startswith("deg")
        directions = np.exp(1j * plane("angle") * (np.pi / 180 if is_in_degrees else 1))
    elif {"COSALPHA", "SINALPHA"} <= {*file.variables}:
        directions = plane("COSALPHA") + 1j * plane("SINALPHA")
    else:
        return None
    directions = staggered(directions, shape, np.add)
    return None if directions is None or np.isnan(directions).any() else unit(directions)


def staggered(centred: Array, shape: tuple[int, ...], combine: np.ufunc) -> Array | None:
    """Values at the centres of a ROMS grid, brought to its u or v points if `shape` is theirs."""
    if centred.shape[0] == shape[0] + 1:
        centred = combine(centred[1:], centred[:-1])
    if centred.shape[1] == shape[1] + 1:
        centred = combine(centred[:, 1:], centred[:, :-1])
    return centred if centred.shape == shape else None
