"""The faults that the water of any ocean grid can show."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.points import Points
from fvpetsc.models.model import SHORTER_STEP, Symptom
from fvpetsc.models.ocean.equation_of_state import LinearEquationOfState
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.ocean.surface.freezing import can_freeze, freezing_point
from fvpetsc.models.ocean.tracers.implicit_upwind import Crowding
from fvpetsc.models.ocean.tracers.network import Scheme
from fvpetsc.models.ocean.water import Water
from fvpetsc.parallel import MPI

_FAR_BELOW_FREEZING, _NEARLY_FREEZING = 1.0, 0.02
_NEGATIVE_SALINITY = -0.1
# The part of a tracer's range by which a step may overshoot, with a scheme that promises bounds and with any other.
_OVERSHOOT = {True: 1e-5, False: 0.5}
_COLDEST, _HOTTEST = -12.0, 100.0
_FASTEST, _FASTEST_IN_THE_DEEP, _DEEP = 12.0, 6.0, 500.0
"""m/s: the strongest tidal races reach 10, and currents over 500 m of water half of that."""
_ANY_ZERO = "on a bare plane the temperature of a linear equation of state has any zero, and nothing stops its cooling"


def unnatural_current(points: Points, speed: Array, depth: Array, is_on_earth: bool) -> Symptom:
    """`speed` is the greatest in each column. Off the Earth, an idealised overflow may fall as fast as a tidal race."""
    excess = speed - np.where(is_on_earth & (depth[: len(speed)] > _DEEP), _FASTEST_IN_THE_DEEP, _FASTEST)
    return Symptom("the current is faster than any in the sea", points, excess, f"check the forcing, or {SHORTER_STEP}")


class WaterHealth:
    def __init__(self, water: Water, crowding: Crowding, scheme: Scheme, options: OceanOptions) -> None:
        self._water, self._crowding, self._tolerance = water, crowding, _OVERSHOOT[scheme.keeps_bounds]
        self._points = water.columns.points
        self._withholds_cooling = bool(options.forcing.heat_flux and not options.sea_ice and can_freeze(water))

    def forget(self) -> None:
        self._crowding.clear()
        self._water.geometry.thinnest_top.fill(np.inf)

    def symptoms(self) -> list[Symptom]:
        return [*self._emptied_layers(), *self._unnatural_water()]

    def _unnatural_water(self) -> list[Symptom]:
        """Under a linear equation of state the temperature may have any zero."""
        water = self._water
        if isinstance(water.options.equation_of_state, LinearEquationOfState):
            return []
        temperature = water.columns.layers(water.tracer(0))[: self._points.owned]
        excess = np.maximum(_COLDEST - temperature.min(axis=1), temperature.max(axis=1) - _HOTTEST)
        complaint = f"the temperature has left the range from {_COLDEST:g} to {_HOTTEST:g} °C"
        return [Symptom(complaint, self._points, excess, "check the temperatures and the fluxes that are given")]

    def _emptied_layers(self) -> list[Symptom]:
        geometry, points, overshoot = self._water.geometry, self._points, self._overshoot()
        if geometry.exposure is not None:
            return []
        thinnest, top = geometry.thinnest_top[: points.owned], geometry.top[: points.owned]
        part = "the top layer"
        cure = 'make that layer thicker than the sea falls, or take vertical_coordinate = "z-star"'
        if geometry.moves:
            part, cure = "the water column", 'take vertical_coordinate = "hybrid" with wetting_drying = true'
        return [
            Symptom(f"{part} is dry", points, -thinnest, f"{cure}, or {SHORTER_STEP}"),
            Symptom(f"{part} is almost dry, and a step empties it", points, (thinnest < top / 2) * overshoot, cure),
            Symptom("a step empties a layer and takes a tracer out of its bounds", points, overshoot, SHORTER_STEP),
        ]

    def cautions(self) -> list[Symptom]:
        water, points = self._water, self._points
        temperature, salinity = (water.columns.layers(water.tracer(number))[: points.owned] for number in (0, 1))
        frost = freezing_point(water, salinity, -water.heights(slice(points.owned))) - temperature
        frost[~water.columns.is_wet[: points.owned]] = -_FAR_BELOW_FREEZING
        return [
            Symptom(
                "the flow renews a layer more than once in a step, counting its vertical part,",
                points,
                self._crowding.courant - 1,
                "tracers are advected to first order there and the flow may turn unstable, so shorten the time step",
                is_of_step=self._water.geometry.exposure is None,
            ),
            Symptom(
                f"the sea is more than {_FAR_BELOW_FREEZING:g} K below its freezing point",
                points,
                frost.max(axis=1) - _FAR_BELOW_FREEZING,
                "check the temperatures that are given" if can_freeze(water) else _ANY_ZERO,
            ),
            Symptom(
                "the sea has reached its freezing point, where forcing.heat_flux cools it no further,",
                points,
                (frost[:, 0] + _NEARLY_FREEZING) * self._withholds_cooling,
                "add sea_ice for the ice that would form",
            ),
            Symptom(
                "the salinity is negative",
                points,
                _NEGATIVE_SALINITY - salinity.min(axis=1),
                'check the salinities that are given, and take tracer_advection = "muscl-fct" at sharp fronts',
            ),
        ]

    def _overshoot(self) -> Array:
        """Positive where a step has overshot by more than is tolerated."""
        water, comm, overshoot = self._water, self._points.comm, self._crowding.overshoot
        if not comm.allreduce(bool(overshoot.any()), op=MPI.LOR):
            return overshoot[:, 0]
        values = water.columns.layers(water.tracers.values).transpose(1, 0, 2)[:, water.columns.is_wet]
        extremes = np.array([values.max(axis=1, initial=-np.inf), -values.min(axis=1, initial=np.inf)])
        comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
        # Round-off is all the range that a uniform tracer has.
        scale = np.maximum(extremes.sum(axis=0), 1e-6 * np.abs(extremes).max(axis=0) + 1e-300)
        return (overshoot / scale).max(axis=1) - self._tolerance
