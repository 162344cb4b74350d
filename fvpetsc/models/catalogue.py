"""The models and their grids, by the names that a case gives them. Only the one that is asked for is imported."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any, ClassVar

from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.models.model import Model

_CLASSES: dict[str, dict[str | None, str]] = {
    "ocean": {
        "a-grid": "ocean.grids.a_grid:AGridOcean",
        "c-grid": "ocean.grids.c_grid.model:CGridOcean",
        "cell-vertex": "ocean.grids.cell_vertex.model:CellVertexOcean",
    },
    "quasi-geostrophic": {None: "quasi_geostrophic.model:QuasiGeostrophic"},
    "shallow-water": {
        "c-grid": "shallow_water.c_grid.model:CGridShallowWater",
        "cell-vertex": "shallow_water.cell_vertex.model:CellVertexShallowWater",
    },
}
_DEFAULT_GRID = "cell-vertex"


def model_class(kind: object, keys: Mapping[str, Any]) -> type[Model]:
    """For the `type` of a model and its other keys."""
    grids = _entry(_CLASSES, kind, "type")
    return _imported(grids[None] if None in grids else _entry(grids, keys.get("grid", _DEFAULT_GRID), "grid"))


def all_models() -> Iterator[type[Model]]:
    for grids in _CLASSES.values():
        yield from map(_imported, grids.values())


def _entry(table: Mapping[Any, Any], name: object, key: str) -> Any:
    if name not in list(table):
        raise InputError(f"{name!r} is not known; {suggest(str(name), table)}", key)
    return table[name]


def _imported(name: str) -> type[Model]:
    return resolve_name(f"{__package__}.{name}")


class _Family(type):
    """Calling a family makes the model on the grid that the keys name. That model counts as an instance of it."""

    type: str

    def __call__(cls, mesh: AnyMesh, **keys: Any) -> Any:
        return model_class(cls.type, keys)(mesh, **keys)  # type: ignore[call-arg]

    def __instancecheck__(cls, model: object) -> bool:
        return isinstance(model, Model) and model.type == cls.type


class ShallowWater(metaclass=_Family):
    """The depth-averaged model, for tides, storm surges and floods.

    `mesh` is a `Mesh`, a `MeshFile` or a generator. The keywords are the keys of a case file's `[model]` table, and
    `initial`, `forcing` and `boundaries`. `grid` is "cell-vertex" or "c-grid", and the result is a `Model` on that
    grid.
    """

    type: ClassVar[str] = "shallow-water"


class Ocean(metaclass=_Family):
    """The three-dimensional Boussinesq model, for estuaries, shelf seas, basins and the globe.

    `mesh` is a `Mesh`, a `MeshFile` or a generator. The keywords are the keys of a case file's `[model]` table, and
    `initial`, `forcing` and `boundaries`. `grid` is "cell-vertex", "a-grid" or "c-grid", and the result is a `Model` on
    that grid.
    """

    type: ClassVar[str] = "ocean"
