"""The processes that change the tracers, for a step that does not call `Processes`."""

import numpy as np

from fvpetsc.models.ocean._processes import relaxation, surface_fluxes
from fvpetsc.models.ocean._processes.process import Setting
from fvpetsc.models.ocean.water import Water
from fvpetsc.timestepping.clock import Clock


class TracerSources:
    def __init__(self, water: Water, clock: Clock) -> None:
        setting = Setting(water, water.columns, water.tracers, lambda: water.tracers)
        self._members = [*surface_fluxes.processes(setting), *relaxation.processes(setting)]
        self.fresh_water = np.zeros(water.columns.points.owned)
        for member in self._members:
            member.begin(clock)

    def update(self, time: float) -> None:
        self.fresh_water[:] = 0
        for member in self._members:
            member.prepare(time, self.fresh_water)

    def apply(self, step: float) -> None:
        for member in self._members:
            member.react(step)
