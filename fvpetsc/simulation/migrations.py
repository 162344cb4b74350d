"""What the checkpoints of earlier releases mean today."""

from collections.abc import Iterator
from typing import Any

from fvpetsc.choices import Choice
from fvpetsc.output.checkpoint import Checkpoint
from fvpetsc.simulation.changes import stored

_IMPLIED = {
    "mesh.crs": "none",
    "model.weirs": False,
    "forcing.runoff_distance": 500e3,
    "model.drag": "none",
    "model.gamma": None,
    "model.corner_weights": "kite-areas",
    "model.diagonal_fluxes": False,
    "model.runge_kutta": False,
    "model.filter_timescale": 0,
    "model.conservative_bores": False,
    "output.harmonics.also_fitted": [],
    "output.stations.scores_from": 0,
    "model.wetting_drying": False,
    "model.vertical_coordinate": "z",
    "model.partial_cells": False,
    "model.depth_mean": "arithmetic",
    "model.internal_tide_drag": None,
}
"""What the releases that stored no choices did about a key which their record of the case lacks."""


def stored_choices(checkpoint: Checkpoint) -> dict[str, Choice]:
    """Those with which a run began. The first releases stored the case with their defaults in it, and no choices."""
    if (choices := stored(checkpoint, "choices")) is not None:
        return {choice["key"]: Choice(**choice) for choice in choices}
    case = stored(checkpoint, "case")
    values = _IMPLIED | _implied_by(checkpoint, case) | {key: value for key, value in _entries(case) if value != "auto"}
    return {key: Choice(key, value, "the run began with it") for key, value in values.items()}


def _implied_by(checkpoint: Checkpoint, case: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {
        "model.free_surface": "split-explicit" if "history/steps_previous" in checkpoint.shapes else "implicit"
    }
    if checkpoint["model"] == "shallow-water, cell-vertex":
        values["model.momentum_advection"] = "upwind"
    for name in case.get("boundaries", {}):
        inflow = ["salinity", *(f"tracers.{tracer}" for tracer in case["initial"].get("tracers", {}))]
        values |= {f"model.inflow.{name}.{key}": None for key in inflow}
        values[f"boundaries.{name}.inverse_barometer"] = False
    return values


def _entries(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values and the tables at every depth, by their dotted keys."""
    for name, value in table.items():
        yield f"{prefix}{name}", value
        if isinstance(value, dict):
            yield from _entries(value, f"{prefix}{name}.")
