"""Vertical mixing whose coefficients follow from the present stratification and shear."""

from fvpetsc.assembly.field import Field
from fvpetsc.models.ocean._processes.process import Process, Setting


def processes(setting: Setting) -> list[Process]:
    return [AlgebraicMixing(setting)]


class AlgebraicMixing(Process):
    def __init__(self, setting: Setting) -> None:
        self._water = setting.water

    def mix(self, step: float, velocity: Field) -> None:
        self._water.update_mixing(velocity)
