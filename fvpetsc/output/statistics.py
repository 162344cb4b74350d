"""A stream whose records are means, extremes, variances or covariances over every step of an interval."""

import re
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.options import about
from fvpetsc.output.fields import FieldWriter
from fvpetsc.output.options import StreamOutput
from fvpetsc.output.selection import in_window, moved, side_by_side
from fvpetsc.output.tallies import TALLIES, Covariance, Mean, Tally
from fvpetsc.output.writer import named_variable
from fvpetsc.storage import migrations
from fvpetsc.storage.checkpoint import Checkpoint, Entries
from fvpetsc.storage.hdf5 import Rows
from fvpetsc.storage.netcdf import DIMENSION, Contents, NameTaken
from fvpetsc.timestepping.clock import Clock

_WHILE_WET = " (over the time that the ground is wet)"


class StatisticWriter(FieldWriter):
    """Where ground can dry, the level and the other properties of the water count while it is there."""

    time_attributes = {"bounds": "time_bounds"}
    takes_states = False

    def __init__(self, model: Model, clock: Clock, directory: Path, name: str, options: StreamOutput) -> None:
        self._tallies: dict[str, Tally] = {}
        self._methods: dict[str, str] = {}
        """How each variable comes about, in the words of CF."""
        self._needing_water: set[str] = set()
        self._wet_fraction: list[Variable] = []
        super().__init__(model, clock, directory, name, options)
        self._since = self._written_until = self._latest = self._time = clock.first_time
        self._end, self._has_started = super().next_due(clock.first_time), False

    @property
    def records(self) -> int:
        return max(super().records - 1, 1)

    def next_due(self, time: float) -> float:
        return time

    @property
    def written(self) -> list[Variable]:
        return self.variables + self._wet_fraction

    def choose(self) -> list[Variable]:
        statistic, selected = self.options.statistic, []
        if self.ground is not None:
            meaning = "part of the time that the ground is under water"
            self._is_wet = np.zeros(self.ground.points.owned)
            self._wet = Variable("wet_fraction", self.ground.points, self._is_wet.view, "1", meaning, role="diagnostic")
            self._wet_fraction = [self._tallied(self._wet.name, "mean", Mean, [self._wet])]
        for variable in self.chosen():
            shown = self._tallied(variable.name, statistic, TALLIES[statistic], [variable])
            if statistic == "variance":
                shown = replace(shown, units=product_of_units(variable.units, variable.units), standard_name=None)
            selected.append(shown)
        for number, names in enumerate(self.options.covariances):
            with about(f"covariances[{number}]"):
                first, second = pair = [named_variable(self.model, name, list(DIMENSION)) for name in names]
                shown = self._tallied(f"{first.name}_{second.name}_covariance", "mean", Covariance, pair)
            units = product_of_units(first.units, second.units)
            meaning = f"covariance of {first.long_name} and {second.long_name}"
            selected.append(replace(shown, units=units, long_name=meaning, standard_name=None))
        return selected

    def contents(self) -> Contents:
        contents = super().contents()
        contents.add_dimension("bound", 2)
        contents.declare("time_bounds", ["time", "bound"], float)
        return contents

    def declare(self, contents: Contents, variable: Variable, **attributes: Any) -> None:
        methods = f"time: {self._methods[variable.name]}{_WHILE_WET * (variable.name in self._needing_water)}"
        super().declare(contents, variable, cell_methods=methods, **attributes)

    def memory(self) -> Entries:
        kept = {f"{key}/{v.name}": (v.points, a) for v, tally in self._in_use() for key, a in tally.kept.items()}
        return super().memory() | kept | {"since": self._since}

    def recall(self, checkpoint: Checkpoint, group: str) -> None:
        super().recall(checkpoint, group)
        if checkpoint.get(f"{group}/since") is None:
            return
        self._since = self._written_until = checkpoint[f"{group}/since"]
        self._start()
        for v, tally in self._in_use():
            migrations.upgrade_mean(checkpoint, group, v.name, v.points, tally.kept)
            tally.kept = {key: checkpoint.rows(f"{group}/{key}/{v.name}", v.points) for key in tally.kept}

    def open(self) -> None:
        super().open()
        if not self._has_started:
            self._start()

    def mark(self) -> None:
        super().mark()
        self._marked_tallies = deepcopy([tally.kept for _, tally in self._in_use()])
        self._marked_times = self._since, self._time, self._end

    def go_back(self) -> None:
        super().go_back()
        for (_, tally), kept in zip(self._in_use(), deepcopy(self._marked_tallies), strict=True):
            tally.kept = kept
        self._since, self._time, self._end = self._marked_times

    def write(self, time: float) -> None:
        if time <= self._time:
            return
        self._look_at_the_ground()
        for _, tally in self._in_use():
            tally.add(time - self._time)
        self._time = time
        if self.clock.reaches(time, self._end):
            self._close(time)

    def write_last(self) -> None:
        self._close(self._time)

    def time_rows(self, times: Array) -> list[Rows]:
        """Records are kept by the end of their interval, and stored at its middle."""
        bounds = np.column_stack([np.append(self._written_until, times[:-1]), times])
        self._written_until = times[-1]
        return [Rows("time", bounds.mean(axis=1)), Rows("time_bounds", bounds)]

    def _tallied(self, name: str, method: str, kind: type[Tally], given: list[Variable]) -> Variable:
        """Set up the tally of the model's variables `given`, and return where its values lie."""
        if name in self._tallies:
            raise NameTaken(name)
        inputs = [self.at_depths(variable) for variable in given]
        inputs, is_wet = side_by_side(*inputs) if len(inputs) == 2 else inputs, None
        if self.ground is not None and any(map(self.ground.needs_water, given)):
            self._needing_water.add(name)
            wet = in_window(moved(self._wet, inputs[0].points), self.window)
            is_wet = wet.values if inputs[0].points is self._wet.points else lambda: np.floor(wet.values() + 1e-9)
        inputs = [in_window(variable, self.window) for variable in inputs]
        self._tallies[name], self._methods[name] = kind(inputs, is_wet), method
        return replace(inputs[0], name=name)

    def _in_use(self) -> list[tuple[Variable, Tally]]:
        return [(variable, self._tallies[variable.name]) for variable in self.written]

    def _look_at_the_ground(self) -> None:
        if self.ground is not None:
            self._is_wet[:] = self.ground.is_wet()

    def _start(self) -> None:
        self._look_at_the_ground()
        for _, tally in self._in_use():
            tally.start()
        self._has_started = True

    def _close(self, time: float) -> None:
        results = []
        for variable, tally in self._in_use():
            seconds = time - self._since
            if variable.name in self._needing_water:
                seconds = np.where((wet := self._tallies["wet_fraction"].kept["sums"]) > 0, wet, np.nan)
            results.append(variable.masked(tally.result(seconds)).astype(self.dtype))
        self.keep(time, results)
        self._start()
        self._since, self._end = time, super().next_due(time)


def product_of_units(*factors: str) -> str:
    """Of departures from a mean, so a temperature is in kelvins: "m s-1" and "degC" give "m s-1 K"."""
    scale, powers = 1.0, Counter[str]()
    for word in " ".join(factors).split():
        if parts := re.fullmatch(r"([A-Za-z_]+)(-?\d+)?", word.replace("degC", "K")):
            powers[parts[1]] += int(parts[2] or 1)
        elif re.fullmatch(r"1(e-?\d+)?", word):
            scale *= float(word)
        else:
            return " ".join(f"({factor})" for factor in factors)
    words = [f"{unit}{power if power != 1 else ''}" for unit, power in powers.items() if power]
    return " ".join([f"1e{round(np.log10(scale))}"] * (scale != 1) + words) or "1"
