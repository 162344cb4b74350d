"""Tracers that a case gives for some columns, in the model's own measures."""

from collections.abc import Mapping

from fvpetsc.arrays import Array
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Places, Source
from fvpetsc.models.ocean.water import UNITS, Water
from fvpetsc.timestepping.clock import Clock


class GivenWater:
    """`sources` has them by their keys below `key`, for the `rows` of the water's points. Collective."""

    def __init__(self, water: Water, sources: Mapping[str, Source], key: str, rows: Array, clock: Clock) -> None:
        points, z = water.columns.points, water.heights(rows)
        self._sampled = {
            water.names.index(name.removeprefix("tracers.")): Sampled(
                source, points, f"{key}.{name}", clock, units=UNITS.get(name), z=z, rows=rows
            )
            for name, source in sources.items()
        }
        self._converted = [name for name, source in sources.items() if source.needs_conversion]
        places = Places(points.surface, points.x[rows, None], points.y[rows, None], z)
        self._convert = water.options.equation_of_state.conversion(places)

    def put(self, time: float, layers: Array, among: Array | slice = slice(None)) -> None:
        """Write them to the rows `among` of `layers`, which is (row, tracer, layer), and leave the others."""
        for number in sorted(self._sampled, reverse=True):
            values = self._sampled[number].update(time)
            if number == 1 and "salinity" in self._converted:
                values = self._convert.salinity(values)
            elif number == 0 and "temperature" in self._converted:
                values = self._convert.temperature(values, layers[among, 1])
            layers[among, number] = values
