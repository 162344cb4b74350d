"""Where the sea freezes, and how much of it can."""

import gsw
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.atmosphere.bulk import FRESH_WATER_DENSITY
from fvpetsc.models.ocean.equation_of_state import Eos80, LinearEquationOfState, Teos10
from fvpetsc.models.ocean.water import HEAT_CAPACITY, Water

_FREEZING_SLOPE = -0.054
"""K per g/kg, with a linear equation of state."""
_SALTIEST_BRINE = 120.0
"""g/kg, up to which TEOS-10 gives the freezing point."""
_LAST_WATER = 0.1
"""Ice leaves this many metres of water, or this part of a sea that is less than a metre deep."""


def can_freeze(water: Water) -> bool:
    """On a bare plane with a linear equation of state, the temperature may have any zero."""
    is_linear = isinstance(water.options.equation_of_state, LinearEquationOfState)
    return not is_linear or water.columns.mesh.surface.is_on_earth


def freezing_point(water: Water, salinity: Array, depth: Array | float = 0.0) -> Array:
    """In the model's kind of temperature. A metre stands for a decibar."""
    if isinstance(water.options.equation_of_state, Teos10):
        return gsw.CT_freezing_poly(salinity.clip(0, _SALTIEST_BRINE), depth, 0)
    if isinstance(water.options.equation_of_state, Eos80):
        absolute = gsw.SR_from_SP(salinity).clip(0, _SALTIEST_BRINE)
        return gsw.pt_from_CT(absolute, gsw.CT_freezing_poly(absolute, depth, 0))
    return _FREEZING_SLOPE * salinity.clip(min=0)


class TopLayer:
    """The present one, at the owned points."""

    def __init__(self, water: Water, step: float) -> None:
        self._water, (self.temperature, salinity) = water, water.tracers.owned[:, :2, 0].T
        self.salinity, self.freezing_point = salinity.clip(min=0), freezing_point(water, salinity)
        self.thickness = water.volume.owned[:, 0] / water.area.owned[:, 0]
        capacity = (water.options.density * HEAT_CAPACITY / step) * self.thickness
        self.warmth = capacity * (self.temperature - self.freezing_point)
        """The W/m² that would bring it to its freezing point in one step."""

    def spare_water(self) -> tuple[Array, Array]:
        """The kg/m² that may freeze in one step, and whether there is enough water to float the ice."""
        geometry, owned = self._water.geometry, slice(len(self.thickness))
        column, last = geometry.scalars.height()[owned], _LAST_WATER * geometry.depth[owned].clip(0, 1)
        exposure = 1 if geometry.exposure is None else geometry.exposure[owned]
        # A fixed top layer that freezes away is a fault of the case, which the run reports.
        top = self.thickness if geometry.moves else geometry.top[owned]
        spare = np.minimum(top * np.minimum(1 - self.salinity / _SALTIEST_BRINE, 0.5), column - last)
        return FRESH_WATER_DENSITY * exposure * spare.clip(min=0), (column > 2 * last) & (exposure == 1)
