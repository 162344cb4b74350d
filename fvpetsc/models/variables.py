"""How a model declares its fields. Output, checkpoints and health checks are generic over these."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.points import Points
from fvpetsc.storage.netcdf import Contents, Domain, NameTaken
from fvpetsc.timestepping.ab3_am4 import History

T = TypeVar("T")

Counters = dict[str, Array]
"""Single numbers that go on through a run, such as a ledger, and are alike on all ranks.

Each is an array without axes, which a restart writes into.
"""

# By these words QGIS knows the two parts of a vector.
_LONG_NAMES = {"u": "u component of velocity", "v": "v component of velocity"}


@dataclass(frozen=True)
class Variable:
    """One scalar field of a model, declared for its output, checkpoints and health checks.

    `points` are those of the mesh on which it lies, such as `mesh.vertices`. `values` is a function that gives the
    array; for state it must give a view, which a restart writes into. `role` is "state" (written and checkpointed),
    "history" (only checkpointed), "diagnostic" (only written) or "constant" (written once).
    """

    name: str
    points: Points
    values: Callable[[], Array]
    """Returns one row for each owned or local point. All ranks call it together. For state it returns a
    view, which a restart writes into."""
    units: str
    long_name: str
    standard_name: str | None = None
    """From the CF table, where that has one."""
    role: Literal["state", "history", "diagnostic", "constant"] = "state"
    """State is output and checkpointed. History, which is all else that the next step needs, is only
    checkpointed. A diagnostic is only output, and a constant is output once."""
    vertical: Literal["layer", "interface", "level", "density_class"] | None = None
    """What the columns of a three-dimensional field stand for."""
    wet: Array | None = None
    """How many columns of each row lie in the water; the others are missing values."""
    on_request: bool = False
    """Whether it is written only where `variables` names it."""
    is_handed_on: bool = False
    """Whether a new run takes over this history, which belongs to the water and not to the time scheme."""
    is_of_step: bool = False
    """Whether it is a rate over the last step, whose sum through time is to be exact."""
    request: Callable[[], None] | None = None
    """That of one of the `Model.latent_variables`."""
    coordinate: Array | None = None
    """The depth of each level, or the greatest density of each class but the last."""

    @property
    def owned(self) -> Array:
        return self.values()[: self.points.owned]

    @property
    def is_restarted(self) -> bool:
        return self.role in ("state", "history")

    @property
    def attributes(self) -> dict[str, Any]:
        """What a file says of it."""
        long_name = _LONG_NAMES.get(self.name, self.long_name)
        return {"units": self.units, "long_name": long_name, "standard_name": self.standard_name}

    def masked(self, values: Array, rows: Array | None = None) -> Array:
        """`values`, which stand for `rows` or else the owned rows, with NaN below the bed."""
        if self.wet is None:
            return values
        wet = self.wet[: len(values)] if rows is None else self.wet[rows]
        return np.where(np.arange(values.shape[1]) < wet[:, None], values, np.nan)


def on_the_mesh(domain: Domain, maps: Sequence[Variable], others: Sequence[Variable] = (), **settings: Any) -> Contents:
    """The mesh and the present values of `maps`, with room for `others`. The `settings` are those of `Contents`."""
    contents, variables = Contents(domain.mesh.comm, **settings), [*maps, *others]
    contents.add_levels(domain, "elevation" if domain.has_surface else None)
    for vertical, coordinate in {v.vertical: v.coordinate for v in variables if v.coordinate is not None}.items():
        contents.add_coordinate(str(vertical), coordinate)
    contents.add_mesh(domain, [variable.points for variable in variables])
    for v in maps:
        contents.add_map(v.name, v.points, v.masked(v.owned.astype(float)), v.vertical, **v.attributes)
    return contents


def distinct(*parts: Mapping[str, T] | Iterable[tuple[str, T]]) -> dict[str, T]:
    """The named values of all `parts`. None may take the place of another."""
    joined: dict[str, T] = {}
    for part in parts:
        for name, value in part.items() if isinstance(part, Mapping) else part:
            if name in joined:
                raise NameTaken(name)
            joined[name] = value
    return joined


_STANDARD = {
    "depth": ("m", "depth below the datum", "sea_floor_depth_below_geoid"),
    "water_depth": ("m", "water depth", "sea_floor_depth_below_sea_surface"),
    "elevation": ("m", "surface elevation", "sea_surface_height_above_geoid"),
    "u": ("m s-1", "eastward velocity", "eastward_sea_water_velocity"),
    "v": ("m s-1", "northward velocity", "northward_sea_water_velocity"),
    "normal_velocity": ("m s-1", "velocity across the edge, to the right of its direction", None),
    "w": ("m s-1", "upward velocity", "upward_sea_water_velocity"),
    "vorticity": ("s-1", "relative vorticity", "ocean_relative_vorticity"),
}


def standard_variable(name: str, points: Points, values: Callable[[], Array], **details: Any) -> Variable:
    """A variable that several models have, described alike in all."""
    return Variable(name, points, values, *_STANDARD[name], **details)


def history_variables(name: str, units: str, history: History) -> list[Variable]:
    points = history.present.space.points
    return [
        Variable(
            f"{name}_previous",
            points,
            lambda: history.previous.values,
            units,
            "one step back",
            role="history",
        ),
        Variable(f"{name}_earlier", points, lambda: history.earlier.values, units, "two steps back", role="history"),
    ]


_IN_ALL_FILES = (
    "elevation|depth|u|v|time|corner|mesh|distance|bound|time_bounds|wet_fraction|water_depth|layer_thickness"
    r"|(node|face|edge|station)(_\w+)?|\w+_(previous|earlier)"
)


def tracer_name(*taken: str) -> AfterValidator:
    """The check of a name, for a model whose files hold the variables `taken` besides those that all hold."""

    def checked(name: str) -> str:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError("a tracer's name is a letter followed by letters, digits and underscores")
        if name in taken or re.fullmatch(_IN_ALL_FILES, name):
            raise InputError("the output files use this name already; choose another for the tracer")
        return name

    return AfterValidator(checked)
