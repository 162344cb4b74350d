"""What a thermometer or a salinometer would read in an ocean that holds the variables of TEOS-10."""

from typing import NamedTuple

import gsw

from fvpetsc.arrays import Array
from fvpetsc.files.datasets.netcdf import is_netcdf
from fvpetsc.inputs.kinds import kind_in
from fvpetsc.inputs.quantities import SALINITY, TEMPERATURE
from fvpetsc.models.variables import Variable
from fvpetsc.output.options import Observation

_MEASURED = {
    "sea_water_conservative_temperature": (TEMPERATURE, "in-situ"),
    "sea_water_absolute_salinity": (SALINITY, "practical"),
}


def observed_kind(observation: Observation, variable: Variable, is_on_earth: bool) -> str | None:
    """None if the model's values stand as they are. A bare plane is an experiment in the model's own kinds."""
    quantity, kind = _MEASURED.get(variable.attributes.get("standard_name", ""), (None, None))
    if quantity is None:
        return None
    if observation.quantity is not None:
        kind = observation.quantity.rpartition("-")[0]
    elif not is_on_earth:
        return None
    elif is_netcdf(observation.file):
        found = kind_in(observation.file, observation.variable or observation.field, quantity)
        kind = found.stated or found.customary or kind
    return kind if kind in ("in-situ", "potential", "practical") else None


class Instrument(NamedTuple):
    kind: str
    depth: float
    position: tuple[float, float] | None
    """The longitude and the latitude. On the plane the water has no anomaly of salinity."""

    def reading(self, values: Array, salinity: Array) -> Array:
        """For the model's `values` of what it measures, in water of this Absolute Salinity."""
        lon, lat = self.position or (0.0, 45.0)
        pressure = gsw.p_from_z(-self.depth, lat)
        if self.kind == "practical":
            return gsw.SP_from_SA(values, pressure, lon, max(lat, -86)) if self.position else gsw.SP_from_SR(values)
        return gsw.t_from_CT(salinity, values, pressure if self.kind == "in-situ" else 0)
