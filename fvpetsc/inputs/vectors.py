"""One component of a vector in a model's axes, from the two that its files have in theirs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.components import Component, component_of, partner_file, partner_names
from fvpetsc.files.datasets.netcdf import attribute, find_variable, opened
from fvpetsc.inputs.gridded_records import GriddedRecords, Selection
from fvpetsc.inputs.layout import layout_of
from fvpetsc.inputs.records import Records
from fvpetsc.inputs.source import Hole, Places, Remark
from fvpetsc.inputs.turning import axes_differ, is_curvilinear

_UNITS_OF_VECTORS = ("m s-1", "N m-2", "m2 s-1", None)


class Part(NamedTuple):
    paths: Sequence[Path]
    name: str


class TurnedRecords(Records):
    def __init__(self, own: GriddedRecords, other: GriddedRecords, component: Component) -> None:
        self._parts, self._is_x = (own, other), component.direction == "x"
        self.axes, self.is_upward = own.axes, own.is_upward
        pairs = zip(own.axes, other.axes, strict=False)
        if len(own.axes) != len(other.axes) or not all(np.array_equal(a.seconds, b.seconds) for a, b in pairs):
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
    if places.units not in _UNITS_OF_VECTORS:
        return None
    with opened(paths[0]) as file:
        variable = find_variable(file, selection.name)
        direction, stated = component_of(variable)
        if (direction := direction or places.direction) is None:
            return None
        layout = layout_of(variable, places.surface)
        if layout and not layout.surface.is_sphere and attribute(file, "source").startswith("fvpetsc"):
            # On a plane, the output of fvpetsc calls its axes east and north.
            stated = True
        has_own_axes = is_curvilinear(layout) or bool(layout and not layout.surface.is_sphere)
        is_along_grid = next(choice for choice in (along_grid, stated, has_own_axes) if choice is not None)
        if not axes_differ(is_along_grid, layout, places.surface):
            return None
        partner = partner or _partner_of(variable, paths)
        if partner is None and places.direction is None and not attribute(variable, "standard_name"):
            return None
    if partner is None:
        cause = f"{selection.name} in {paths[0]} must be turned into the model's axes, which needs the other component"
        raise InputError(f'{cause}; name it, as in partner = {{ file = "v.nc", variable = "v" }}')
    if along_grid is None and stated is None and has_own_axes:
        cause = f"{selection.name} in {paths[0]} may lie along the axes of its grid, or east or north"
        raise InputError(f"{cause}; true says the former, and false the latter", "along_grid")
    own, other = (Component(axis, is_along_grid) for axis in (direction, "y" if direction == "x" else "x"))
    parts = (
        (paths, selection._replace(component=own)),
        (partner.paths, selection._replace(name=partner.name, component=other)),
    )
    return TurnedRecords(GriddedRecords(*parts[0], places), GriddedRecords(*parts[1], places), own)


def _partner_of(variable: Any, paths: Sequence[Path]) -> Part | None:
    names = list(partner_names(variable))
    for name in names:
        if name in variable.group().variables:
            return Part(paths, name)
    beside = [found for path in paths if names and (found := partner_file(path, variable.name, names[0]))]
    return Part(beside, names[0]) if len(beside) == len(paths) else None
