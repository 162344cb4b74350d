"""Reactions between tracers: a user's function of numbers, compiled and integrated at each point."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.models.user_terms.arguments import Arguments, in_water
from fvpetsc.models.variables import Variable


class Reactions:
    """The classical Runge-Kutta method in `substeps` parts of a step. It keeps every sum that the rates keep."""

    def __init__(
        self, function: Callable[..., Any], arguments: Arguments, tracers: Sequence[Variable], substeps: int
    ) -> None:
        self.name = getattr(function, "__name__", "reactions")
        self._arguments, self._tracers, self._substeps = arguments, tracers, substeps
        self._is_wet = in_water(tracers[0], np.ones(arguments.shape)) > 0
        names = arguments.names
        self._places = np.array([names.index(tracer.name) for tracer in tracers])
        self._integrate = _integrator(_compiled(function, names, tracers), len(names), len(tracers))
        self._clock = np.array([name == "t" for name in names], dtype=float)

    def advance(self, time: float, step: float) -> None:
        """Collective."""
        given = self._arguments.at(time).values()
        values = np.stack([np.broadcast_to(value, self._is_wet.shape)[self._is_wet] for value in given], axis=-1)
        self._integrate(values, self._places, self._clock, step / self._substeps, self._substeps)
        for tracer, place in zip(self._tracers, self._places, strict=True):
            tracer.owned[self._is_wet] = values[:, place]


def _compiled(function: Callable[..., Any], names: list[str], tracers: Sequence[Variable]) -> Any:
    """It returns a tuple of floats."""
    plain = getattr(function, "py_func", function)
    if list(getattr(getattr(plain, "__code__", None), "co_varnames", ())[: len(names)]) != names:
        raise InputError("this should be a plain function, with any parameters of its own last")
    count, compiled = len(names), numba.njit(plain, error_model="numpy")
    try:
        found = numba.njit(lambda values: compiled(*to_fixed_tuple(values, count)))(np.ones(count))
        if np.shape(found) == () and len(tracers) == 1:
            return numba.njit(lambda values: (1.0 * compiled(*to_fixed_tuple(values, count)),))
    except numba.core.errors.NumbaError as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip() and "Failed in" not in line]
        raise InputError(f"Numba cannot compile the function: {lines[0][:200]}; use numbers, math and NumPy") from None
    if not isinstance(found, tuple) or len(found) != len(tracers):
        raise InputError(f"the function should return a tuple of the rates of {', '.join(v.name for v in tracers)}")
    return numba.njit(lambda values: compiled(*to_fixed_tuple(values, count)))


def _integrator(rates: Any, count: int, changing: int) -> Callable[..., None]:
    @numba.njit(error_model="numpy")
    def integrate(values: Array, places: Array, clock: Array, step: float, steps: int) -> None:
        stage, slope, total = np.empty(count), np.zeros(count), np.empty(count)
        for point in values:
            for _ in range(steps):
                slope[:], total[:] = clock, 0.0
                for part, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                    for n in range(count):
                        stage[n] = point[n] + part * step * slope[n]
                    found = np.array(rates(stage))
                    for n in range(changing):
                        slope[places[n]] = found[n]
                    for n in range(count):
                        total[n] += weight * slope[n]
                for n in range(count):
                    point[n] += step / 6 * total[n]

    return integrate
