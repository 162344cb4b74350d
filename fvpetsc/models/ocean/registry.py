"""The list of processes, which the grids share. A new one is a file beside this and a line here."""

from collections.abc import Callable, Sequence

from fvpetsc.models.ocean import eddies, relaxation
from fvpetsc.models.ocean.diagnostics import mixed_layer, transports
from fvpetsc.models.ocean.mixing import algebraic, k_epsilon, tke
from fvpetsc.models.ocean.process import Process, Processes, Setting
from fvpetsc.models.ocean.surface import fluxes

_MAKERS: list[Callable[[Setting], Sequence[Process]]] = [
    fluxes.given_wind,
    algebraic.processes,
    k_epsilon.processes,
    tke.processes,
    eddies.processes,
    fluxes.processes,
    relaxation.processes,
    relaxation.sponges,
    mixed_layer.processes,
    transports.processes,
]
"""Each gives those of its processes that the options ask for. They act in this order."""


def processes_of(setting: Setting) -> Processes:
    return Processes(setting, [process for make in _MAKERS for process in make(setting)])
