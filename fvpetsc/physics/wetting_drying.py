"""The option of a shoreline that moves. Each grid discretises it after Stelling & Duinmeijer (2003)."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options, Positive

SHELTERED_DEPTHS = 10.0
"""In water thinner than this many minimum depths the wind stress fades."""
_CELL_OVER_MINIMUM_DEPTH = 200.0


class WettingDrying(Options):
    """Water may leave ground and flood it again. Dry ground has the elevation of its bed."""

    minimum_depth: Positive = 0.01
    """Metres. Water that is thinner stands still. If it is left out on a mesh whose cells are under 2 m wide, as
    in a laboratory flume, it is a two-hundredth of their width."""
    start: Literal["at-once", "when-needed"] = "at-once"
    """With "when-needed", cell-vertex shallow water takes its cheaper step for a wet sea until some water has lost most
    of its depth."""

    def on(self, mesh: DistributedMesh) -> Self:
        """With the default that suits the mesh. Collective."""
        if "minimum_depth" in self.model_fields_set:
            return self
        area = mesh.comm.allreduce(float(mesh.shapes.area[: mesh.cells.owned].sum()))
        # Rounded, it is the same on any number of ranks.
        scaled = float(f"{(area / mesh.cells.total) ** 0.5 / _CELL_OVER_MINIMUM_DEPTH:.3g}")
        return self.model_copy(update={"minimum_depth": min(self.minimum_depth, scaled)})


def _switch(given: Any) -> Any:
    if given is True or isinstance(given, Mapping):
        return WettingDrying(**({} if given is True else given))
    if given is False or given == "auto" or isinstance(given, WettingDrying):
        return given
    raise InputError(f'should be true, false, "auto" or a table of keys, not {given!r}')


WettingDryingOption = Annotated[WettingDrying | Literal["auto", False], BeforeValidator(_switch)]


def chosen(option: WettingDryingOption, points: Points, column: Array) -> WettingDrying | None:
    """The scheme, if it is on. Else `column`, the depth plus the initial elevation, must be positive. Collective."""
    if isinstance(option, WettingDrying):
        assert points.mesh is not None
        return option.on(points.mesh)
    height, place = points.largest(-column)
    if height >= 0:
        raise InputError(f"there is no water at {place}; depth is positive down, and wetting_drying is off", "depth")
    return None
