"""The defaults of the harmonic analysis and of the scores, which follow from the ramps and tides of the forcing."""

import math
from collections.abc import Iterator

from fvpetsc.choices import Choices
from fvpetsc.errors import InputError
from fvpetsc.forcing.tides.constituents import frequency
from fvpetsc.models.model import Model
from fvpetsc.options import Options, duration_text
from fvpetsc.output.options import Output
from fvpetsc.timestepping.clock import Clock

_ALIKE = 0.1
"""Two constituents that part by fewer cycles in the record are one to the fit."""


def with_harmonic_choices(output: Output, model: Model, clock: Clock, choices: Choices) -> Output:
    """`output` with the open keys of `harmonics` filled in. A new run may not analyse a ramp."""
    if output.harmonics is None:
        return output
    listed, tables = output.harmonics.constituents, dict(_forcing_tables(model))
    ramp, key = _last_ramp(model)
    if (end := ramp - clock.origin) > 0:
        output = choices.fill(output, "harmonics.start", end, f"{key} ends then", "output")
        assert output.harmonics is not None
        if clock.first == 0 and output.harmonics.start < end - clock.step:
            raise InputError(
                f"this lies within {key}, which ends after {duration_text(end)}, so the amplitudes would be too low; "
                "start later, or leave this key out",
                "output.harmonics.start",
            )
    assert output.harmonics is not None
    forced = [name for table in tables.values() for name in _constituents(table) if name not in listed]
    if others := _distinct(forced, clock.length - output.harmonics.start):
        reason = "they are forced, and would leak into the constituents that are listed"
        output = choices.fill(output, "harmonics.also_fitted", others, reason, "output")
    return output


def with_score_choices(output: Output, model: Model, clock: Clock, choices: Choices) -> Output:
    """`output` with scores that begin after the ramps, if the run outlasts those."""
    end, key = _last_ramp(model)
    if output.stations is None or not output.stations.observations or not clock.origin < end < clock.duration:
        return output
    return choices.fill(output, "stations.scores_from", end, f"{key} ends then", "output")


def _last_ramp(model: Model) -> tuple[float, str]:
    """Its end and its key."""
    ramps = ((getattr(table, "ramp", 0.0), f"{key}.ramp") for key, table in _forcing_tables(model))
    return max(ramps, default=(0.0, ""))


def _forcing_tables(model: Model) -> Iterator[tuple[str, Options]]:
    if (forcing := getattr(model.options, "forcing", None)) is not None:
        yield "forcing", forcing
        for key in ("tidal_potential", "wind"):
            if (part := getattr(forcing, key, None)) and part.ramp:
                yield f"forcing.{key}", part
    for name, boundary in getattr(model.options, "boundaries", {}).items():
        yield f"boundaries.{name}", boundary


def _constituents(table: Options) -> list[str]:
    potential = getattr(table, "tidal_potential", None)
    return potential.constituents if potential else getattr(table, "lines", [])


def _distinct(names: list[str], record: float) -> list[str]:
    """Without those that over `record` seconds are like the mean, or like one before them."""
    kept: list[str] = []
    for name in names:
        nearest = min(abs(frequency(name) - other) for other in [0.0, *map(frequency, kept)])
        if nearest * record > 2 * math.pi * _ALIKE:
            kept.append(name)
    return kept
