"""The stress of a given wind."""

from fvpetsc.arrays import Array
from fvpetsc.models.ocean._processes.process import Process, Setting
from fvpetsc.timestepping.clock import Clock


def processes(setting: Setting) -> list[Process]:
    forcing = setting.water.options.forcing
    return [GivenWind(setting)] if forcing.wind or forcing.wind_stress else []


class GivenWind(Process):
    gives_stress = True

    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def begin(self, clock: Clock) -> None:
        self._stress = self._setting.water.options.forcing.stress(self._setting.flow.points, clock)

    def prepare(self, time: float, fresh_water: Array) -> None:
        if self._stress is not None:
            self._setting.stress[:] = self._stress.update(time)
