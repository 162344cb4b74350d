"""The choices of an ocean that follow from the files of its forcing."""

from fvpetsc.choices import is_open
from fvpetsc.errors import InputError
from fvpetsc.forcing.air_sea import AirSeaForcing
from fvpetsc.forcing.file_field import FileField
from fvpetsc.forcing.record_dates import dates_in
from fvpetsc.forcing.runoff import is_global
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.model import Model

_LONGER_THAN_STORMS = 7 * 86400.0


def choose_for_inputs(model: Model, forcing: AirSeaForcing, mesh: DistributedMesh) -> None:
    """Collective."""
    if isinstance(forcing.runoff, FileField) and not is_global(mesh):
        model.choose("forcing.runoff_distance", "coast", "the rivers of other coasts do not enter a regional sea")
    if forcing.atmosphere and forcing.atmosphere.wind_speed and _is_mean_wind(forcing, mesh):
        model.choose("forcing.atmosphere.averaged_wind", True, "the wind's records are a week or more apart")


def require_storms(forcing: AirSeaForcing, mesh: DistributedMesh) -> None:
    """Collective."""
    if forcing.atmosphere and not forcing.atmosphere.wind_speed and _is_mean_wind(forcing, mesh):
        raise InputError(
            "the wind's records are a week or more apart, so they lack the storms that drive evaporation and mixing; "
            "give the mean speed here, or set averaged_wind = false to take the wind as it is",
            "forcing.atmosphere.wind_speed",
        )


def _is_mean_wind(forcing: AirSeaForcing, mesh: DistributedMesh) -> bool:
    """Whether its records say so, where the case does not."""
    if forcing.atmosphere is None or not is_open(forcing.atmosphere, "averaged_wind"):
        return False
    return any(dates.spacing >= _LONGER_THAN_STORMS for dates in dates_in(forcing.wind, mesh).values())
