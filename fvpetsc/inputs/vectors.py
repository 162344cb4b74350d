"""One component of a vector in a model's axes, from the two that its files have in theirs."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.components import Component, component_of, partner_file, partner_names
from fvpetsc.files.datasets.netcdf import attribute, find_variable, numbers, opened
from fvpetsc.files.datasets.windows import Window
from fvpetsc.inputs.gridded_records import GriddedRecords, Selection
from fvpetsc.inputs.land import staggered
from fvpetsc.inputs.layout import Layout, Reader
from fvpetsc.inputs.placing import layout_of
from fvpetsc.inputs.records import Records, have_same_times
from fvpetsc.inputs.source import Hole, Places, Remark
from fvpetsc.mesh.locator import POLAR_LATITUDE
from fvpetsc.mesh.surface import Surface


class Part(NamedTuple):
    paths: Sequence[Path]
    name: str


class _ComponentRecords(GriddedRecords):
    """The vector that one component adds, as x + iy in the model's axes.

    That vector is what is interpolated. Unlike the component, it keeps its sign across the fold of a tripolar grid.
    """

    def __init__(self, paths: Sequence[Path], selection: Selection, places: Places, component: Component) -> None:
        super().__init__(paths, selection, places)
        self._factor = places.surface.east(places.x.ravel(), places.y.ravel()) * (
            1 if component.direction == "x" else 1j
        )
        self._directions = None
        if component.is_along_grid and (regridder := self._regridder):
            if not regridder.layout.surface.is_sphere:
                self._factor *= np.conj(regridder.layout.surface.east(regridder.x, regridder.y))
            if (layout := regridder.layout).is_curvilinear:
                x, y = layout.positions(np.arange(np.prod(layout.shape)).reshape(layout.shape))
                with opened(paths[0]) as file:
                    stated = _stated_directions(file, layout.shape)
                self._directions = np.radians(x), _directions(layout.surface, x, y) if stated is None else stated

    def _columns(self, variable: Any, when: dict[str, int], readers: list[Any]) -> Array:
        if self._directions is None or (regridder := self._regridder) is None:
            return super()._columns(variable, when, readers) * self._factor[:, None]
        lon, directions = self._directions

        def vectors(read: Reader, pole: int, window: Window) -> Array:
            return read(window) * window.of(directions) * np.exp(1j * pole * window.of(lon))

        # East and north swing around a pole, so near one the vectors are taken in the axes of its tangent plane.
        poles = np.sign(regridder.y) * (np.abs(regridder.y) > POLAR_LATITUDE) * regridder.layout.surface.is_sphere
        columns = np.zeros((len(poles), len(readers)), dtype=complex)
        for pole in np.unique(poles):
            turned = regridder([partial(vectors, read, pole) for read in readers])
            columns[poles == pole] = (turned * np.exp(-1j * pole * np.radians(regridder.x))[:, None])[poles == pole]
        return columns * self._factor[:, None]


class TurnedRecords(Records):
    def __init__(self, own: GriddedRecords, other: GriddedRecords, component: Component) -> None:
        self._parts, self._is_x = (own, other), component.direction == "x"
        self.axes, self.is_upward, self.is_inflow = own.axes, own.is_upward, own.is_inflow
        if not have_same_times(own, other):
            raise InputError("the two components of a vector that is to be turned must have the same times", "partner")

    def values(self, file: int, record: int) -> Any:
        vector = self._parts[0].values(file, record) + self._parts[1].values(file, record)
        return vector.real if self._is_x else vector.imag

    @property
    def hole(self) -> Hole:
        return self._parts[0].hole

    def remarks(self) -> list[Remark]:
        return self._parts[0].remarks()


def turned_records(
    paths: Sequence[Path], selection: Selection, places: Places, partner: Part | None, along_grid: bool | None
) -> TurnedRecords | None:
    """None if the variable is no component of a vector, or is along the model's axis as it stands."""
    if not selection.quantity.is_vector:
        return None
    with opened(paths[0]) as file:
        variable = find_variable(file, selection.name)
        direction, stated = component_of(variable)
        if (direction := direction or selection.quantity.direction) is None:
            return None
        layout = layout_of(variable, places.surface)
        if layout and not layout.surface.is_sphere and attribute(file, "source").startswith("fvpetsc"):
            # On a plane, the output of fvpetsc calls its axes east and north.
            stated = True
        has_own_axes = layout is not None and (layout.is_curvilinear or not layout.surface.is_sphere)
        is_along_grid = next(choice for choice in (along_grid, stated, has_own_axes) if choice is not None)
        if not _axes_differ(layout if is_along_grid and has_own_axes else None, places.surface):
            return None
        partner = partner or _partner_of(variable, paths)
        if partner is None and selection.quantity.direction is None and not attribute(variable, "standard_name"):
            return None
    if partner is None:
        cause = f"{selection.name} in {paths[0]} must be turned into the model's axes, which needs the other component"
        raise InputError(f'{cause}; name it, as in partner = {{ file = "v.nc", variable = "v" }}')
    if along_grid is None and stated is None and has_own_axes:
        cause = f"{selection.name} in {paths[0]} may lie along the axes of its grid, or east or north"
        raise InputError(f"{cause}; true says the former, and false the latter", "along_grid")
    own, other = (Component(axis, is_along_grid) for axis in (direction, "y" if direction == "x" else "x"))
    return TurnedRecords(
        _ComponentRecords(paths, selection, places, own),
        _ComponentRecords(partner.paths, selection._replace(name=partner.name), places, other),
        own,
    )


def _axes_differ(grid: Layout | None, model: Surface) -> bool:
    """Whether components along a `grid`, or else east and north, differ from the model's."""
    if grid is None:
        return not model.is_sphere and model.is_on_earth
    return grid.is_curvilinear or model.is_sphere or grid.surface.crs != model.crs


def _partner_of(variable: Any, paths: Sequence[Path]) -> Part | None:
    names = list(partner_names(variable))
    for name in names:
        if name in variable.group().variables:
            return Part(paths, name)
    beside = [found for path in paths if names and (found := partner_file(path, variable.name, names[0]))]
    return Part(beside, names[0]) if len(beside) == len(paths) else None


def _directions(surface: Surface, x: Array, y: Array) -> Array:
    """That in which the last index rises at each node of a curvilinear grid, as east + i north."""

    def towards(shift: int) -> Array:
        padded = (np.pad(a, ((0, 0), (2, 2)), constant_values=np.nan)[:, 2 + shift :][:, : x.shape[1]] for a in (x, y))
        with np.errstate(invalid="ignore"):
            return surface.offset(x, y, *padded)

    ahead, behind = towards(1), towards(-1)
    along = ahead - behind
    # At a rim the differences are one-sided, and of second order where they can be.
    for instead in (4 * ahead - towards(2), towards(-2) - 4 * behind, ahead, -behind, 1):
        along = np.where(np.isnan(along), instead, along)
    return unit(along)


def _stated_directions(file: Any, shape: tuple[int, ...]) -> Array | None:
    """Those of ROMS's `angle`, or of WRF's COSALPHA and SINALPHA."""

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
