"""The tides of an ADCIRC run: its boundaries, its potential with fort.24, and its harmonic analysis."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.adcirc.control import Wave
from fvpetsc.case.adcirc.run import Run
from fvpetsc.case.draft import duration
from fvpetsc.case.tidal_arguments import TidalArguments, nearest_constituent
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import find_variable, numbers, opened, texts
from fvpetsc.files.lines import Lines
from fvpetsc.forcing.ramp import signed_seconds
from fvpetsc.forcing.tides.constants import amplitude_and_phase, complex_amplitude
from fvpetsc.forcing.tides.constituents import LINES, NAMES, frequency, name_of_period
from fvpetsc.mesh.formats.content import Numbering, blame, companion, required

_DRIFT, _DRIFT_OF_THE_POTENTIAL = 0.01, 0.05
"""The radians by which a wave may part from a known constituent in the run, and still be taken for that."""


class Tides:
    def __init__(self, run: Run) -> None:
        self._run, self._control, self._draft = run, run.control, run.draft
        self._phasors = TidalArguments(run.draft)

    def potential(self) -> None:
        run, control, draft = self._run, self._control, self._draft
        if not control["NTIP"] or not control.potential:
            return
        if control["ICS"] == 1:
            draft.lose("NTIP", "the tidal potential needs a mesh in longitude and latitude")
            return
        loading, table = self._loading() if control["NTIP"] == 2 else {}, dict[str, Any](constituents=[])
        for wave in control.potential:
            constants = loading.get(wave.name.upper(), np.zeros(1))
            if not (wave.factor and (wave.equilibrium or constants.any())):
                continue
            name = self._nearest(wave, _DRIFT_OF_THE_POTENTIAL)
            if name not in LINES or not LINES[name].amplitude or name in table["constituents"]:
                draft.lose(wave.name, f"the potential has no constituent of {wave.frequency:.9g} rad/s")
                continue
            table["constituents"].append(self._fixed(name, wave))
            if abs((ratio := wave.equilibrium / (LINES[name].amplitude * LINES[name].elasticity)) - 1) > 1e-3:
                table[f"scale.{name}"] = round(ratio, 5)
            if loading:
                table[f"loading.{name}"] = self._table(f"loading_{name}", np.arange(len(constants)), constants)
        if table["constituents"]:
            ramp = run.ramp("DRampTip") or ({"ramp": 0} if "ramp" in draft.tables["forcing"] else {})
            draft.tables["forcing.tidal_potential"] = table | {"self_attraction": 0} | ramp

    def on_boundary(self, boundary: str, vertices: Array, rows: slice) -> tuple[dict[str, Any], Array]:
        """The keys of its constituents, and the steady level. The `rows` are its own among all open vertices."""
        summed, steady = dict[str, Array](), np.zeros(len(vertices))
        for wave, table in self._control.tides:
            constants = complex_amplitude(*table[rows, :2].T) * self.phasor(wave)
            if wave.frequency == 0:
                steady += constants.real
            else:
                name = self._fixed(self._nearest(wave), wave)
                summed[name] = summed.get(name, 0) + constants / self._phasors[name]
        keys = {}
        for name, constants in summed.items():
            period = {} if name in NAMES else {"period": 2 * math.pi / frequency(name)}
            keys[f"constituents.{name}"] = self._table(f"{boundary}_{name}", vertices, constants) | period
        return keys, steady

    def analysis(self) -> None:
        control, draft = self._control, self._draft
        start, end = (86400 * control[name] - self._run.offset for name in ("THAS", "THAF"))
        if not any(control[name] for name in ("NHASE", "NHASV", "NHAGE", "NHAGV")) or end <= start:
            return
        ramps = [table["ramp"] for table in draft.tables.values() if table.get("ramp")]
        ramped = max(
            (sum(signed_seconds(one.get(key, 0)) for key in ("start", "duration")) for one in ramps), default=0
        )
        if start < ramped:
            draft.replaced.append("THAS: the harmonic analysis begins only when the ramps have ended")
        if max(start, ramped) >= self._run.length:
            return
        names = []
        for wave in (wave for wave in control.analysed if wave.frequency):
            names.append(name := self._fixed(self._nearest(wave), wave))
            if abs(self.phasor(wave) / self._phasors[name] - 1) > 1e-3:
                draft.replaced.append(f"the analysis of {name} takes the nodal factor and the argument of its forcing")
            if name not in NAMES:
                draft.replaced.append(f"the analysis of {wave.name} is written under the name of its period, {name}")
        names = self._resolved(list(dict.fromkeys(names)), self._run.length - max(start, ramped))
        if names:
            keys = {"constituents": names, "start": duration(max(start, ramped, 0))}
            draft.tables["output"]["harmonics"] = keys | {"currents": bool(control["NHASV"] or control["NHAGV"])}
            if end < self._run.length:
                draft.replaced.append("THAF: the harmonic analysis goes on to the end of the run")

    def _resolved(self, names: list[str], record: float) -> list[str]:
        """Those that part by a whole cycle from the mean and from all other tides, which ADCIRC does not ask."""
        others = {name: [0.0, *(frequency(other) for other in self._phasors if other != name)] for name in names}
        least = 0.99 * 2 * math.pi / record
        kept = [name for name in names if min(abs(frequency(name) - other) for other in others[name]) >= least]
        if lost := [name for name in names if name not in kept]:
            self._draft.replaced.append(f"NFREQ: the record is too short to analyse {', '.join(lost)}")
        return kept

    def phasor(self, wave: Wave) -> complex:
        """f exp(i(V + u)) at the start of the run."""
        elapsed = self._run.offset - 86400 * self._control["REFTIM"]
        return cmath.rect(wave.factor, math.radians(wave.argument) + wave.frequency * elapsed)

    def _nearest(self, wave: Wave, drift: float = _DRIFT) -> str:
        """The name that the constituent has here, by its frequency. One that is not known is named by its period."""
        name = nearest_constituent(wave.frequency, wave.name)
        if abs(frequency(name) - wave.frequency) * max(self._run.length, 86400) < drift or not wave.frequency:
            return name
        return name_of_period(2 * math.pi / wave.frequency)

    def _fixed(self, name: str, wave: Wave) -> str:
        self._phasors.fix(name, self.phasor(wave))
        return name

    def _loading(self) -> dict[str, Array]:
        """The constants at all vertices, by the names of the constituents in upper case."""
        run, names = self._run, [wave.name.upper() for wave in self._control.potential]
        path = companion(run.folder, "fort.24.nc") or required(run.folder, "fort.24")
        found = self._loading_in_netcdf(path) if path.suffix.lower() == ".nc" else self._loading_in_text(path, names)
        for name in names:
            if name not in found or found[name].shape != run.mesh.x.shape or not np.isfinite(found[name]).all():
                raise InputError(f"{path} lacks the loading of {name} at some or all of the nodes of fort.14")
        return found

    def _loading_in_text(self, path: Path, names: list[str]) -> dict[str, Array]:
        """Older versions of ADCIRC took the blocks in the order of fort.15, so that holds if none has a known name."""
        lines, count, blocks = Lines(path), len(self._run.mesh.x), []
        numbering = Numbering(self._run.mesh.vertex_id(np.arange(count)), lambda cause, _: lines.error(cause))
        for _ in names:
            name = lines.text[lines.take(4, "the heading of a constituent")[-1]].split()[0].upper()
            rows, values = lines.take(count, f"the loading of {name}"), np.full(count, np.nan, dtype=complex)
            ids, amplitude, phase = lines.table(rows, "iff", "a node, an amplitude and a phase").T
            if (is_wrong := ~(np.abs([amplitude, phase]) < 1e6).all(axis=0)).any():
                raise lines.error("this is no amplitude and phase", rows[is_wrong.argmax()])
            values[numbering.indices(ids, blame(lines, rows))] = complex_amplitude(amplitude, phase)
            blocks.append((name, values))
        if all(name not in names for name, _ in blocks):
            return {name: values for name, (_, values) in zip(names, blocks, strict=True)}
        return dict(blocks)

    def _loading_in_netcdf(self, path: Path) -> dict[str, Array]:
        with opened(path) as file:

            def by_constituent(name: str, values: Array) -> Array:
                return values if find_variable(file, name).dimensions[0] == "num_constituents" else values.T

            names = [name.upper() for name in texts(find_variable(file, "constituents"), along="num_constituents")]
            constants = (by_constituent(name, numbers(file[name])) for name in ("sal_amplitude", "sal_phase"))
            return dict(zip(names, complex_amplitude(*constants), strict=True))

    def _table(self, name: str, vertices: Array, constants: Array) -> dict[str, Any]:
        (amplitude, phase), mesh = amplitude_and_phase(constants), self._run.mesh
        rows = np.column_stack([mesh.x[vertices], mesh.y[vertices], amplitude.round(8), phase.round(5)]).tolist()
        return {"file": self._draft.table_file(f"tides/{name}.csv", [*self._run.axes, "amplitude", "phase"], rows)}
