"""A forcing as a function of time, and its gentle start."""

import math
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from fvpetsc.arrays import Array
from fvpetsc.options import Duration, Options, PositiveDuration, seconds

InTime = Callable[[float], Array]


def signed_seconds(given: Any) -> float:
    """A duration that may be negative, as "-3 h" is."""
    text = str(given.total_seconds() if isinstance(given, timedelta) else given).strip()
    return -seconds(text[1:]) if text.startswith("-") else seconds(text)


SignedDuration = Annotated[float, BeforeValidator(signed_seconds)]


class Ramp(Options):
    """How a forcing grows from zero. A duration alone stands for half a cosine from the start of the run."""

    duration: PositiveDuration
    """The time over which the forcing grows."""
    shape: Literal["cosine", "tanh"] = "cosine"
    """ADCIRC and SCHISM take tanh(2 t / duration), which has reached 0.964 after the duration."""
    start: SignedDuration = 0.0
    """The time of the run at which it begins."""

    def at(self, time: float) -> float:
        elapsed = max(time - self.start, 0.0)
        return math.tanh(2 * elapsed / self.duration) if self.shape == "tanh" else ramp(elapsed, self.duration)


class _End(float):
    """The time at which a ramp ends, which is all that most of its readers ask."""

    table: Ramp


def _as_end(given: Any) -> float:
    if isinstance(given, _End):
        return given
    if not isinstance(given, Mapping | Ramp):
        return seconds(given)
    table = given if isinstance(given, Ramp) else Ramp(**given)
    end = _End(max(table.start + table.duration, 0.0))
    end.table = table
    return end


if TYPE_CHECKING:
    RampOption = float
else:
    RampOption = Annotated[
        Duration | Ramp,
        PlainValidator(_as_end),
        PlainSerializer(lambda end: end.table.model_dump() if isinstance(end, _End) else end),
    ]


def ramp(time: float, end: RampOption) -> float:
    """The factor of a forcing at `time`. For a plain number it is half a cosine from 0 to 1, and 1 from `end` on."""
    if isinstance(end, _End):
        return end.table.at(time)
    return 1.0 if time >= end else (1 - math.cos(math.pi * time / end)) / 2
