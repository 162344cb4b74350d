"""All that is known of the checkpoints and the output of earlier releases. The rest of the package knows one format.

Version 1 was written by the releases 62e96d8 and, with more entries, 52123e9. A migration changes no file: it changes
what a checkpoint shows once it has been read.
"""

from collections.abc import Container, Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fvpetsc.arrays import Array

if TYPE_CHECKING:  # Reading output starts no MPI.
    from fvpetsc.mesh.distributed import DistributedMesh
    from fvpetsc.mesh.points import Points


class Entries(Protocol):
    """What a migration uses of a `Checkpoint`."""

    attributes: dict[str, Any]
    shapes: dict[str, tuple[int, ...]]
    notes: dict[str, Any]

    def __getitem__(self, name: str) -> Any: ...

    def rows(self, name: str, points: "Points") -> Array: ...

    def put_rows(self, name: str, points: "Points", rows: Array) -> None: ...


_IMPLIED: dict[str, Any] = {
    "mesh.crs": "none",
    "mesh.keep_passages": False,
    "model.weirs": False,
    "forcing.runoff_distance": 500e3,
    "model.drag": "none",
    "model.stabilisation_time": 0,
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
    "model.internal_tide_drag.limited": False,
    "model.believe_files": False,
    "model.eddies.interval": 0,
    "model.vertical_mixing.langmuir": 0.15,
    "model.sea_ice.advection": "upwind",
    "model.vertical_mixing.convective_viscosity": 0,
}
"""What the releases that stored no choices did about a key which their record of the case lacks."""
_NEW_DEFAULTS = {
    "model.transports.reference_salinity": 35,
    "model.sea_ice.advection": "upwind",
    "model.local_steps": "auto",
    "forcing.cyclone.strength": 1,
    "forcing.cyclone.size": 1,
    "model.wetting_drying.start": "at-once",
    "model.believe_files": True,
    "forcing.atmosphere.evaporation": True,
}
"""Of the keys that were added since 52123e9, those whose default is not false, zero or empty."""


def upgrade(checkpoint: Entries) -> None:
    """Give a checkpoint that has just been read the entries of today, as far as it alone tells them."""
    if checkpoint["format_version"] > 1:
        return
    notes = checkpoint.notes
    notes.setdefault("fingerprints", {"boundaries": {}, "files": {}})
    notes.setdefault("calls", None)
    # Those runs go on with the step and the substeps that they began with.
    checkpoint.attributes |= {"pace/step": checkpoint["time_step"], "pace/unsettled": -1}
    if "choices" not in notes:
        notes["choices"] = _implied_choices(checkpoint)


def _implied_choices(checkpoint: Entries) -> list[dict[str, Any]]:
    """The releases stored the case with their defaults in it, and no choices."""
    case, is_split = checkpoint.notes["case"], "history/steps_previous" in checkpoint.shapes
    values = _IMPLIED | {"model.free_surface": "split-explicit" if is_split else "implicit"}
    if checkpoint["model"] == "shallow-water, cell-vertex":
        values["model.momentum_advection"] = "upwind"
    if case["model"].get("vertical_coordinate") == "sigma":
        values["model.pressure_gradient"] = "cubic"
    for name in case.get("boundaries", {}):
        inflow = ["salinity", *(f"tracers.{tracer}" for tracer in case["initial"].get("tracers", {}))]
        values |= {f"model.inflow.{name}.{key}": None for key in inflow}
        values[f"boundaries.{name}.inverse_barometer"] = False
    values |= {key: value for key, value in _entries(case) if value != "auto"}
    return [{"key": key, "value": value, "reason": "the run began with it"} for key, value in values.items()]


def _entries(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values and the tables at every depth, by their dotted keys."""
    for name, value in table.items():
        yield f"{prefix}{name}", value
        if isinstance(value, dict):
            yield from _entries(value, f"{prefix}{name}.")


def upgrade_ledgers(checkpoint: Entries, mesh: "DistributedMesh") -> None:
    """Version 1 kept counters and ledgers as history, with a value at each point of the mesh. Collective."""
    if checkpoint["format_version"] > 1:
        return

    def taken(name: str) -> "tuple[Points, Array]":
        points = mesh.vertices if checkpoint[f"history/{name}/location"] == "vertex" else mesh.cells
        rows = checkpoint.rows(f"history/{name}", points)
        del checkpoint.shapes[f"history/{name}"]
        return points, rows

    counters = dict.fromkeys(["ice_mass_entered", "ice_salt_entered", "heat_input", "water_input"], 0)
    for old, new in (("steps_previous", "surface_steps"), ("drying_previous", "drying_has_started")):
        if f"history/{old}" in checkpoint.shapes:
            counters[new] = max(mesh.comm.allgather(round(taken(old)[1].max(initial=0))))
    tracers = "temperature", "salinity", *checkpoint.notes["case"].get("initial", {}).get("tracers", {})
    counters |= {f"tracers_relaxed/{name}": 0 for name in tracers}
    if "history/heat_transport_previous" in checkpoint.shapes:
        checkpoint.put_rows("history/salt_transport_previous", mesh.edges, np.zeros(mesh.edges.owned))
    if checkpoint["model"] == "shallow-water, cell-vertex":  # All cells took the same step.
        checkpoint.put_rows("history/step_class", mesh.cells, np.zeros(mesh.cells.owned))
        counters |= {"long_step": 0, "long_step_planned_for": 0}
    if "history/entered_previous" in checkpoint.shapes:
        names = "volume_entered", *(f"tracers_entered/{name}" for name in tracers)
        counters |= dict(zip(names, mesh.comm.allreduce(taken("entered_previous")[1].sum(axis=0)), strict=True))
    if "history/surface_previous" in checkpoint.shapes:
        points, rows = taken("surface_previous")
        area = (mesh.dual_area if points is mesh.vertices else mesh.shapes.area)[: points.owned]
        counters["heat_input"], counters["water_input"] = mesh.comm.allreduce(area @ rows[:, 2:])
        checkpoint.put_rows("history/surface_fluxes_previous", points, rows[:, :2])
    checkpoint.attributes |= {f"counters/{name}": value for name, value in counters.items()}


def upgrade_sums(
    checkpoint: Entries, points: "Points", water_depth: Array, dry_depth: float, of_water: list[str]
) -> None:
    """The means and harmonics of 62e96d8 took no heed of dry ground, which only the restored model can tell.

    The ground counts as having always been as wet as it is now. `of_water` names the fields that need water.
    """
    if checkpoint["format_version"] > 1:
        return
    shapes, wet = checkpoint.shapes, water_depth > dry_depth
    if "output/means/since" in checkpoint.attributes and "output/means/sums/wet_fraction" not in shapes:
        for name in sorted(shapes.keys() & {f"output/means/sums/{name}" for name in of_water}):
            checkpoint.put_rows(name, points, np.where(wet, checkpoint.rows(name, points).T, 0).T)
        steps = round((checkpoint["time"] - checkpoint["output/means/since"]) / checkpoint["time_step"], 6)
        checkpoint.put_rows("output/means/sums/wet_fraction", points, (steps + 0.5) * wet)
    if "output/harmonics/least_water_depth" not in shapes:
        checkpoint.put_rows("output/harmonics/least_water_depth", points, water_depth.copy())


def upgrade_mean(checkpoint: Entries, group: str, name: str, points: "Points", begun: dict[str, Array]) -> None:
    """The releases summed in steps, with half of the first state and the whole of the last.

    They did not keep that last state, which a mean that has `begun` at the restored model has.
    """
    sums, previous = (f"{group}/{key}/{name}" for key in ("sums", "previous"))
    if checkpoint["format_version"] == 1 and previous not in checkpoint.shapes:
        last = begun["previous"]
        checkpoint.put_rows(sums, points, checkpoint["time_step"] * (checkpoint.rows(sums, points) - last / 2))
        checkpoint.put_rows(previous, points, last)


def is_changed_by_release(key: str, before: dict[str, Any], now: dict[str, Any]) -> bool:
    """Whether the values of two cases, by their dotted keys, differ in `key` only as their releases record them.

    A key that is new and has its default was not offered before, and some that are gone are now chosen where needed.
    """
    if key not in before:
        return not now[key] or now[key] == _NEW_DEFAULTS.get(key)
    return key not in now and (before[key] is False or before[key] in ("arithmetic", "z"))


def dry_depth(attributes: dict[str, Any]) -> float:
    """The `dry_depth` of an output file in which ground dries. 62e96d8 did not state it."""
    return float(attributes.get("dry_depth", 0.02))


def can_dry(attributes: dict[str, Any], column: Array) -> bool:
    """For an output file. In those of 62e96d8 only a `column` of water that has no height shows it."""
    return "dry_depth" in attributes or bool(abs(np.fmin.reduce(column)) < 1e-5)


def statistic(attributes: dict[str, Any], variables: Container[str]) -> str:
    """That of an output file's records. The releases did not state it."""
    return str(attributes.get("statistic", "mean" if "time_bounds" in variables else "snapshot"))


def only_grows(attributes: Container[str]) -> bool:
    """Whether adding records to an output file moves nothing in it. In those of the releases the index branches."""
    return "statistic" in attributes


def is_dated(time: Any) -> bool:
    """For the variable `time` of an output file. Without a date, 62e96d8 gave it plain seconds."""
    return " since " in time.units and not hasattr(time, "undated")
