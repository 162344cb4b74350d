"""The constituents of an imported run, which another model gives by their frequencies and its own arguments."""

import cmath
import math

from fvpetsc.case.draft import Draft
from fvpetsc.forcing.tides.constituents import NAMES, frequency


def nearest_constituent(wanted: float, called: str) -> str:
    """By the frequency, and among equals by what the other model calls it."""
    return min(NAMES, key=lambda name: (abs(frequency(name) - wanted), name != called.upper()))


class TidalArguments(dict[str, complex]):
    """f exp(i(V + u)) at the start of the run. These become `time.tidal_arguments`, so constants stay as they are."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    def fix(self, name: str, phasor: complex) -> None:
        """Only the first use of a name counts."""
        if name not in self:
            phasor = self[name] = phasor or 1.0
            self._draft.tables["time.tidal_arguments"][name] = [abs(phasor), math.degrees(cmath.phase(phasor)) % 360]
