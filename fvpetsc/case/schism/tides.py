"""The tides of a SCHISM run: on its boundaries, and as a potential."""

import math
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.draft import Draft, ramp_table
from fvpetsc.case.schism.bctides import Wave
from fvpetsc.case.schism.fields import Fields
from fvpetsc.case.schism.folder import Folder
from fvpetsc.case.tidal_arguments import TidalArguments, nearest_constituent
from fvpetsc.forcing.tides.constants import amplitude_and_phase, complex_amplitude
from fvpetsc.forcing.tides.constituents import LINES, frequency

_SAME_PHASE = 2e-3
"""Radians. Two frequencies are the same if they part by less in the whole run."""
_ELASTICITY = 0.69
"""SCHISM's 1 + k − h, for all constituents."""


class Tides:
    def __init__(self, folder: Folder, fields: Fields, draft: Draft) -> None:
        self._folder, self._fields, self._draft = folder, fields, draft
        self._phasors = TidalArguments(draft)

    def on_boundary(self, boundary: str, vertices: Array, tide: Array) -> tuple[dict[str, Any], Array]:
        """The `constituents` for constants that are (wave, vertex), and the steady level among them."""
        found: dict[str, Any] = {}
        lines: dict[float, tuple[Wave, Array]] = {}
        for wave, constants in zip(self._folder.bctides.waves, tide, strict=False):
            _, others = lines.get(wave.frequency, (wave, 0))
            lines[wave.frequency] = wave, others + constants * wave.phasor
        steady = lines.pop(0, (None, np.zeros(len(vertices))))[1].real
        for number, (wave, constants) in enumerate(lines.values(), start=1):
            if not constants.any():
                continue
            if (name := self._name(wave)) is not None and name not in found:
                found[name] = self._constituent(f"{boundary}/{name}", vertices, constants / self._phasors[name])
            else:
                keys = self._constituent(f"{boundary}/tide_{number}", vertices, constants)
                found[f"tide_{number}"] = {"period": 2 * math.pi / wave.frequency, **keys}
        return found, steady

    def potential(self) -> None:
        """Where SCHISM's amplitude is not the standard one, the difference is added as a loading."""
        folder, draft, settings = self._folder, self._draft, self._folder.settings
        loading, waves = settings.choice("iloadtide", *range(5)), folder.bctides.potential
        if folder.depth.max() < folder.bctides.cut_off:
            waves = []
        if waves and not folder.mesh.surface.is_sphere:
            draft.lose("ntip", "there is no tidal potential, which needs a mesh in longitude and latitude")
            waves = []
        table: dict[str, Any] = {"constituents": [], "self_attraction": settings["loadtide_coef"] * (loading == 2)}
        for wave in waves:
            name = self._name(wave)
            if name is None or name not in LINES or not LINES[name].amplitude or name in table["constituents"]:
                draft.lose("ntip", f"the potential has no line {wave.name} at {wave.frequency:g} rad/s")
                continue
            table["constituents"].append(name)
            wanted, given = self._equilibrium(wave, loading == 1) / self._phasors[name], self._standard(name)
            if np.abs(wanted - given).max() > 0.01 * np.abs(given).max():
                everywhere = np.arange(len(given))
                table[f"loading.{name}"] = self._constituent(f"loading/{name}", everywhere, wanted - given)
        if table["constituents"]:
            draft.tables["forcing.tidal_potential"] = table | ramp_table(settings.ramp("dramp"))
            if folder.depth.min() < folder.bctides.cut_off:
                draft.replaced.append(f"tip_dp = {folder.bctides.cut_off:g} m: the potential acts in all depths")
        elif loading == 2:
            draft.tables["model"]["gravity"] = 9.81 * (1 - settings["loadtide_coef"])
        if loading > 2:
            draft.lose("iloadtide", "there is no self-attraction; see forcing.tidal_potential.self_attraction")

    def _equilibrium(self, wave: Wave, with_loading: bool) -> Array:
        """SCHISM's η_eq is the real part of this times exp(iωt)."""
        lon, lat = np.radians(self._folder.geographic)
        shape = (3 * np.sin(lat) ** 2 - 1, np.sin(2 * lat), np.cos(lat) ** 2)[wave.species]
        found = _ELASTICITY * wave.amplitude * wave.phasor * shape * np.exp(1j * wave.species * lon)
        if with_loading:
            found += complex_amplitude(*self._folder.columns(f"loadtide_{wave.name[:6]}.gr3", 2)[2:])
        return found

    def _standard(self, name: str) -> Array:
        (lon, lat), line = np.radians(self._folder.geographic), LINES[name]
        shape = ((1 - 3 * np.sin(lat) ** 2) / 2, np.sin(2 * lat), np.cos(lat) ** 2)[line.doodson[0]]
        return line.elasticity * line.amplitude * shape * np.exp(1j * line.doodson[0] * lon)

    def _name(self, wave: Wave) -> str | None:
        """That of its frequency, if it has one. Its first use fixes its argument."""
        name = nearest_constituent(wave.frequency, wave.name)
        if abs(frequency(name) - wave.frequency) > min(_SAME_PHASE / self._folder.duration, 1e-8):
            return None
        self._phasors.fix(name, wave.phasor)
        return name

    def _constituent(self, name: str, vertices: Array, constants: Array) -> dict[str, Any]:
        amplitude, phase = amplitude_and_phase(constants)
        rows = np.column_stack([*self._fields.places(vertices)[:2], amplitude.round(8), phase.round(5)])
        if not np.ptp(rows[:, 2:], axis=0).any():
            return {"amplitude": float(rows[0, 2]), "phase": float(rows[0, 3])}
        header = [*self._fields.axes, "amplitude", "phase"]
        return {"file": self._draft.table_file(f"{name}.csv", header, rows.tolist())}
